"""How hard each ingest process is working. The API turns these into its metrics."""

from pydantic import BaseModel

from service.store import keys
from service.store.connection import Connection

BLOCK_BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25)


class IngestLoad(BaseModel):
    """Counts run from the start of the process."""

    lag_s: dict[str, float] = {}
    gaps: dict[str, int] = {}
    """By bed, as the lag is."""
    block_counts: list[int] = [0] * (len(BLOCK_BUCKETS_S) + 1)
    block_sum_s: float = 0.0
    alerts: dict[str, int] = {}
    buffered_writes: int = 0
    dropped_writes: dict[str, int] = {}


async def write_load(connection: Connection, owner: str, load: IngestLoad) -> None:
    await connection.call("HSET", keys.LOADS, owner, load.model_dump_json())


async def read_loads(connection: Connection) -> dict[str, IngestLoad]:
    stored = await connection.call("HGETALL", keys.LOADS)
    return {owner.decode(): IngestLoad.model_validate_json(load) for owner, load in stored.items()}
