"""What the routes of one API process share, and the parameters that many of them take."""

import time
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query
from pydantic import BeforeValidator
from starlette.requests import HTTPConnection

from service.api.access import Access
from service.api.alert_feed import AlertFeed
from service.api.health import StoreHealth
from service.api.limits import DEFAULT_PAGE_ITEMS, MAX_PAGE_ITEMS
from service.api.live_feed import LiveFeed
from service.api.metrics import Metrics
from service.api.schemas import Time
from service.messages import Signature, to_time
from service.store import Store
from service.store.paging import PageQuery
from streaming.errors import InputError


class Context:
    def __init__(self, store: Store, access: Access) -> None:
        self.store = store
        self.access = access
        self.health = StoreHealth(store)
        self.alert_feed = AlertFeed(store.alerts, self.health)
        self.live_feed = LiveFeed(store, self.health)
        self.metrics = Metrics(store, self.health, self.alert_feed, self.live_feed)


# Dependencies are async even where they wait for nothing, or FastAPI would run them in a thread.
async def _context(connection: HTTPConnection) -> Context:
    context: Context = connection.app.state.context
    return context


Api = Annotated[Context, Depends(_context)]


async def _signature(connection: HTTPConnection) -> Signature:
    return Signature(by=connection.state.caller.name, time=to_time(time.time()))


Signed = Annotated[Signature, Depends(_signature)]

Limit = Annotated[int, Query(ge=1, le=MAX_PAGE_ITEMS, description="Items in a page.")]
# Some HTTP clients send a parameter whose value is null as an empty one.
_EMPTY_IS_NONE = BeforeValidator(lambda text: text or None)
PageCursor = Annotated[
    str | None, _EMPTY_IS_NONE, Query(description="`next` from the page before.")
]
_Bound = Annotated[Time | None, _EMPTY_IS_NONE, Query(description="ISO 8601, included.")]


async def _page_query(
    since: _Bound = None,
    until: _Bound = None,
    limit: Limit = DEFAULT_PAGE_ITEMS,
    cursor: PageCursor = None,
) -> PageQuery:
    if since and until and since > until:
        raise InputError("`since` is later than `until`. Swap them.")
    return PageQuery(since, until, limit, cursor)


Paging = Annotated[PageQuery, Depends(_page_query)]


class UnknownPatientError(HTTPException):
    def __init__(self) -> None:
        super().__init__(404, "There is no such patient. GET /v1/patients lists them.")


async def _known_patient(api: Api, patient: Annotated[str, Path(alias="id")]) -> str:
    if await api.store.ward.facts(patient) is None:
        raise UnknownPatientError
    return patient


KnownPatient = Annotated[str, Depends(_known_patient)]
