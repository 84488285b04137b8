"""Redis Streams: the only link between processes, and the record.

Every call raises `StoreUnavailableError` within a few seconds if the store can't answer.
"""

from service.store.alerts import AlertStore
from service.store.connection import Connection
from service.store.history import HistoryStore
from service.store.tokens import TokenStore
from service.store.upkeep import Upkeep
from service.store.ward import WardStore
from service.store.waveforms import WaveformStore


class Store:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.alerts = AlertStore(connection)
        self.history = HistoryStore(connection)
        self.tokens = TokenStore(connection)
        self.ward = WardStore(connection, self.alerts)
        self.upkeep = Upkeep(connection, self.alerts, self.ward)
        self.waveforms = WaveformStore(connection)

    @classmethod
    async def open(cls, url: str) -> "Store":
        """Connect to one server or a cluster. Raises InputError if it can't be used."""
        return cls(await Connection.open(url))

    async def check(self) -> None:
        """Prove that the store takes writes, which a full one doesn't."""
        await self.connection.check()

    async def close(self) -> None:
        await self.connection.close()
