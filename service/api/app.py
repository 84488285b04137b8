"""The routes, the gate before them, and the tasks that run beside them."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from importlib.metadata import PackageNotFoundError, version

from fastapi import FastAPI, Security
from fastapi.openapi.models import HTTPBearer
from fastapi.security.base import SecurityBase

from service.api.access import Access
from service.api.context import Context
from service.api.errors import answer_errors, documented
from service.api.fhir import routes as fhir
from service.api.fhir.responses import OperationOutcomes
from service.api.guard import Guard
from service.api.hosts import HostPolicy
from service.api.metrics import CountRequests
from service.api.routes import alerts, beds, history, operations, pages, patients, session
from service.api.webhook import Webhook
from service.api.webhook_target import WebhookTarget
from service.store import Store
from service.watchdog import Watchdog

_GUARDED_ROUTERS = (alerts.router, patients.router, history.router, beds.router, session.router)
_RESTART_S = 1.0

_DESCRIPTION = """
Detection and early warning of atrial fibrillation. Advisory: it is not an arrest monitor.

OpenAPI can't describe the three WebSockets, which send JSON messages with a `type`:

| route | sends |
|---|---|
| `/v1/alerts/stream?after=CURSOR&patient=ID` | `alert`, `update`, `bed`, `reset`, `heartbeat` |
| `/v1/patients/{id}/live` | `waveform`, `status`, `heartbeat` |
| `/v1/beds/live` | `ward`, `heartbeat`; `waveform` for those named in `{"patients": [...]}` |
"""

logger = logging.getLogger(__name__)


class _DocumentedToken(SecurityBase):
    """Only tells OpenAPI of the token. It is `Guard` that checks it."""

    model = HTTPBearer(description="AFWATCH_TOKEN, or one from `afwatch token add`.")
    scheme_name = "token"

    async def __call__(self) -> None:
        return None


def create_app(
    store: Store, access: Access, hosts: HostPolicy, webhook: WebhookTarget | None = None
) -> FastAPI:
    context = Context(store, access)
    app = FastAPI(
        title="afwatch",
        version=_version(),
        description=_DESCRIPTION,
        lifespan=_run_tasks,
        docs_url=None,  # FastAPI's own pages load from a CDN
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    app.state.optional_jobs = [Webhook(store, webhook).run] if webhook else []
    for router in _GUARDED_ROUTERS:
        app.include_router(
            router,
            dependencies=[Security(_DocumentedToken())],
            responses=documented(401, 403, 422, 503),
        )
    app.include_router(fhir.router, dependencies=[Security(_DocumentedToken())])
    app.include_router(operations.router)
    pages.add_pages(app)
    answer_errors(app)
    app.add_middleware(Guard, access=access, hosts=hosts)
    app.add_middleware(OperationOutcomes)
    app.add_middleware(CountRequests, metrics=context.metrics)
    return app


def _version() -> str:
    try:
        return version("afwatch")
    except PackageNotFoundError:
        return "unknown"


@asynccontextmanager
async def _run_tasks(app: FastAPI) -> AsyncIterator[None]:
    context: Context = app.state.context
    jobs = (
        context.access.run,
        context.health.run,
        context.alert_feed.run,
        context.live_feed.run,
        Watchdog(context.store).run,
        *app.state.optional_jobs,
    )
    tasks = [asyncio.create_task(_keep_running(job)) for job in jobs]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=_RESTART_S)


async def _keep_running(job: Callable[[], Awaitable[None]]) -> None:
    """A task that died unnoticed would leave the clients in a silence that looks like health."""
    while True:
        try:
            await job()
        except Exception:
            logger.exception("%s failed, and starts again.", job.__qualname__)
        await asyncio.sleep(_RESTART_S)
