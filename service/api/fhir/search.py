"""What every search shares: its patient, its page, and the Bundle that answers it."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Query, Request

from service.api.context import Api
from service.api.fhir.capabilities import SEARCH_PARAMETERS
from service.api.fhir.finder import Found
from service.api.fhir.ids import find_patient
from service.api.fhir.responses import BASE_PATH, FhirResponse
from service.store.ward import WardStore
from streaming.errors import InputError

DEFAULT_COUNT = 100
MAX_COUNT = 1000

_PAGING = ("_count", "_cursor")
_HARMLESS = ("_format", "_pretty")


def base_url(request: Request) -> str:
    return str(request.base_url).rstrip("/") + BASE_PATH


class Search:
    def __init__(self, request: Request, count: int, cursor: str | None) -> None:
        self.count = min(count, MAX_COUNT)
        self.cursor = cursor
        self._base_url = base_url(request)
        self._type = request.scope["path"].rpartition("/")[2]
        known = (*SEARCH_PARAMETERS[self._type], *_PAGING)
        given = request.query_params.multi_items()
        self._used = [(name, value) for name, value in given if name in known]
        # A filter that was ignored would pass off the wrong data as the right ones.
        is_lenient = "handling=lenient" in request.headers.get("prefer", "")
        if not is_lenient and any(name not in known + _HARMLESS for name, _ in given):
            raise InputError(f"{self._type} can be searched only by {', '.join(known)}.")

    def bundle(self, found: Found) -> FhirResponse:
        links = {"self": self._used}
        if found.next is not None:
            kept = [(name, value) for name, value in self._used if name != "_cursor"]
            links["next"] = [*kept, ("_cursor", found.next)]
        url = f"{self._base_url}/{self._type}"
        is_whole = self.cursor is None and found.next is None
        return FhirResponse(
            {
                "resourceType": "Bundle",
                "type": "searchset",
                "total": len(found.resources) if is_whole else None,
                "link": [
                    {"relation": relation, "url": f"{url}?{urlencode(parameters)}".rstrip("?")}
                    for relation, parameters in links.items()
                ],
                "entry": [
                    {
                        "fullUrl": f"{url}/{each['id']}",
                        "resource": each,
                        "search": {"mode": "match"},
                    }
                    for each in found.resources
                ],
            }
        )


async def read_search(
    request: Request,
    count: Annotated[
        int,
        Query(alias="_count", ge=1, description=f"Entries in a page; at most {MAX_COUNT} come."),
    ] = DEFAULT_COUNT,
    cursor: Annotated[
        str | None, Query(alias="_cursor", description="Set by `next` links.")
    ] = None,
) -> Search:
    return Search(request, count, cursor)


async def read_patient(
    api: Api,
    request: Request,
    patient: Annotated[str | None, Query(description="`ID` or `Patient/ID`.")] = None,
    subject: Annotated[str | None, Query(description="The same as `patient`.")] = None,
) -> str | None:
    """The patient who is searched for. None if unknown: in FHIR that is a search with no match."""
    references = {
        reference.removeprefix(f"{base_url(request)}/").removeprefix("Patient/")
        for name in ("patient", "subject")
        for reference in request.query_params.getlist(name)
    }
    if len(references) == 1 and (reference := references.pop()):
        found = await _resolve(api.store.ward, reference)
        if found is not None or "," not in reference:
            return found
    raise InputError("Name one patient, as patient=ID. GET /fhir/Patient lists them.")


async def _resolve(ward: WardStore, reference: str) -> str | None:
    """By the resource's id, or else by our own, which is what a person would type."""
    if (patient := await find_patient(ward, reference)) is not None:
        return patient
    return None if await ward.facts(reference) is None else reference
