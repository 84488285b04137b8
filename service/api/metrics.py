"""Prometheus metrics. No label holds a patient's id: requests are counted by route, not by path."""

import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    Metric,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.alerts.events import AlertKind
from service.api.alert_feed import AlertFeed
from service.api.health import StoreHealth
from service.api.ingest_metrics import bed_states, ingest_loads
from service.api.live_feed import LiveFeed
from service.api.webhook import webhook_backlog
from service.store import Store
from service.store.connection import StoreUnavailableError


async def _active_alerts(store: Store) -> Iterable[Metric]:
    alerts, _ = await store.alerts.active()
    active = GaugeMetricFamily("afwatch_active_alerts", "Alerts active now.", labels=["kind"])
    for kind in AlertKind:
        active.add_metric([kind], sum(alert.kind is kind for alert in alerts))
    return [active]


STORE_COLLECTORS: tuple[Callable[[Store], Awaitable[Iterable[Metric]]], ...] = (
    _active_alerts,
    bed_states,
    ingest_loads,
    webhook_backlog,
)
"""Each is read at every scrape, and left out while the store is down."""


class _Collected(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        return self._metrics


class Metrics:
    def __init__(
        self, store: Store, health: StoreHealth, alerts: AlertFeed, live: LiveFeed
    ) -> None:
        self._store = store
        self._health = health
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        store_up = Gauge("afwatch_store_up", "1 while the store takes writes.", registry=registry)
        store_up.set_function(lambda: health.problem is None)
        clients = Gauge("afwatch_clients", "Open WebSockets.", ["stream"], registry=registry)
        clients.labels("alerts").set_function(lambda: alerts.n_clients)
        clients.labels("live").set_function(lambda: live.n_clients)
        self.requests = Counter(
            "afwatch_http_requests", "HTTP requests.", ["route", "status"], registry=registry
        )
        self.request_seconds = Histogram(
            "afwatch_http_request_seconds", "Time until an answer starts.", registry=registry
        )

    async def render(self) -> bytes:
        stored: list[Metric] = []
        if self._health.problem is None:
            with suppress(StoreUnavailableError):
                for collect in STORE_COLLECTORS:
                    stored += await collect(self._store)
        return generate_latest(self._registry) + generate_latest(_Collected(stored))


class CountRequests:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def count_and_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "path", "other")
                self._metrics.requests.labels(route, message["status"]).inc()
                self._metrics.request_seconds.observe(time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, count_and_send if scope["type"] == "http" else send)
