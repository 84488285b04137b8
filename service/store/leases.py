"""Leases give each bed one writer.

An ingest process counts its own pulse up each second. Another takes its beds once it has watched
that count stand still for several of its own polls. No clock is involved, so a stepped clock or an
outage of the store, during which nobody can poll, never takes a bed from a live process.
"""

from collections.abc import Sequence

from service.store import keys
from service.store.connection import Connection, StoreUnavailableError

DEAD_AFTER_POLLS = 7

# ARGV: the new owner, then each bed and the owner that it must still have. '' is nobody.
_SWAP = """
for i = 2, #ARGV, 2 do
  if (redis.call('HGET', KEYS[1], ARGV[i]) or '') == ARGV[i + 1] then
    if ARGV[1] == '' then redis.call('HDEL', KEYS[1], ARGV[i])
    else redis.call('HSET', KEYS[1], ARGV[i], ARGV[1]) end
  end
end
"""


async def lease_holders(connection: Connection) -> dict[str, str]:
    stored = await connection.call("HGETALL", keys.LEASES)
    return {bed.decode(): owner.decode() for bed, owner in stored.items()}


class Leases:
    def __init__(self, connection: Connection, owner: str, beds: Sequence[str]) -> None:
        self._connection = connection
        self._owner = owner
        self._beds = beds
        self._pulses: dict[str, tuple[bytes, int]] = {}

    async def poll(self) -> set[str]:
        """Call it each second. Returns the beds that are ours."""
        try:
            await self._connection.call("HINCRBY", keys.PULSES, self._owner, 1)
            holders = await lease_holders(self._connection)
            alive = await self._living_owners()
            free = [bed for bed in self._beds if holders.get(bed) not in alive]
            if free:
                await self._swap(self._owner, {bed: holders.get(bed, "") for bed in free})
                holders = await lease_holders(self._connection)
        except StoreUnavailableError:
            self._pulses.clear()
            raise
        return {bed for bed in self._beds if holders.get(bed) == self._owner}

    async def release(self) -> None:
        await self._swap("", dict.fromkeys(self._beds, self._owner))
        await self._bury(self._owner)

    async def _living_owners(self) -> set[str]:
        watched = self._pulses
        self._pulses = {}
        for name, pulse in (await self._connection.call("HGETALL", keys.PULSES)).items():
            owner = name.decode()
            last_pulse, n_polls = watched.get(owner, (None, 0))
            n_polls = n_polls + 1 if pulse == last_pulse else 0
            if n_polls < DEAD_AFTER_POLLS:
                self._pulses[owner] = (pulse, n_polls)
            else:
                await self._bury(owner)
        return set(self._pulses)

    async def _bury(self, owner: str) -> None:
        await self._connection.call_each(
            [("HDEL", key, owner) for key in (keys.PULSES, keys.LOADS)]
        )

    async def _swap(self, new_owner: str, old_owners: dict[str, str]) -> None:
        pairs = [word for pair in old_owners.items() for word in pair]
        await self._connection.call("EVAL", _SWAP, 1, keys.LEASES, new_owner, *pairs)
