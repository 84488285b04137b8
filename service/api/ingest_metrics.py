"""The ingest processes' metrics, which reach the API through the store."""

from collections.abc import Iterable
from itertools import accumulate

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

from service.messages import BedState
from service.store import Store
from service.store.loads import BLOCK_BUCKETS_S, read_loads


async def bed_states(store: Store) -> Iterable[Metric]:
    statuses = (await store.ward.statuses()).values()
    beds = GaugeMetricFamily("afwatch_beds", "Beds in each state.", labels=["state"])
    for state in BedState:
        beds.add_metric([state], sum(status.state is state for status in statuses))
    return [beds]


async def ingest_loads(store: Store) -> Iterable[Metric]:
    lag = GaugeMetricFamily(
        "afwatch_bed_lag_seconds", "Age of the last sample analysed.", labels=["ingest", "bed"]
    )
    gaps = CounterMetricFamily("afwatch_bed_gaps", "Gaps in the signal.", labels=["ingest", "bed"])
    blocks = HistogramMetricFamily(
        "afwatch_block_seconds", "Time to analyse and file one block.", labels=["ingest"]
    )
    alerts = CounterMetricFamily("afwatch_alerts", "Alerts raised.", labels=["ingest", "kind"])
    buffered = GaugeMetricFamily(
        "afwatch_buffered_writes", "Writes waiting for the store.", labels=["ingest"]
    )
    dropped = CounterMetricFamily(
        "afwatch_dropped_writes", "Writes dropped from a full buffer.", labels=["ingest", "kind"]
    )
    bounds = [*map(str, BLOCK_BUCKETS_S), "+Inf"]
    for owner, load in (await read_loads(store.connection)).items():
        for family, values in (
            (lag, load.lag_s),
            (gaps, load.gaps),
            (alerts, load.alerts),
            (dropped, load.dropped_writes),
        ):
            for label, value in values.items():
                family.add_metric([owner, label], value)
        buckets = list(zip(bounds, accumulate(load.block_counts), strict=True))
        blocks.add_metric([owner], buckets, load.block_sum_s)
        buffered.add_metric([owner], load.buffered_writes)
    return [lag, gaps, blocks, alerts, buffered, dropped]
