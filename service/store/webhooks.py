"""How far the webhook has got in the ward's log, and which API process is sending.

The lease expires by the store's clock. If that is stepped, the worst is a message sent twice.
"""

import secrets
from dataclasses import dataclass

from service.store import keys
from service.store.connection import Connection

_SENDER = f"{keys.WEBHOOKS}:sender"
_KEYS = (3, keys.WEBHOOKS, _SENDER, keys.META)
_LOST = -1

# ARGV: the claimant, the lease in ms, and for a new place its position ('' for now) and its epoch.
_CLAIM = """
if redis.call('HEXISTS', KEYS[1], 'position') == 0 then
  local start = ARGV[3] ~= '' and ARGV[3] or redis.call('HGET', KEYS[3], 'log_last') or 0
  redis.call('HSET', KEYS[1], 'position', start, 'epoch', ARGV[4])
end
if (redis.call('GET', KEYS[2]) or ARGV[1]) ~= ARGV[1] then return false end
redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2])
return redis.call('HMGET', KEYS[1], 'position', 'epoch')
"""
_ADVANCE = """
if redis.call('GET', KEYS[2]) ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'position', ARGV[2])
return 1
"""
_RELEASE = "if redis.call('GET', KEYS[2]) == ARGV[1] then redis.call('DEL', KEYS[2]) end"
_BACKLOG = """
local position = redis.call('HGET', KEYS[1], 'position')
if not position or redis.call('EXISTS', KEYS[2]) == 0 then return false end
local log = redis.call('HMGET', KEYS[3], 'log_trimmed', 'log_last')
return math.max(0, (log[2] or 0) - math.max(tonumber(position), tonumber(log[1] or 0)))
"""


@dataclass(frozen=True, slots=True)
class Place:
    position: int | None
    """Of the last entry that the receiver took. None if the store has lost it."""
    epoch: str
    """Differs between stores, whose positions all count from 1."""


class WebhookCursor:
    """One process's claim to be the sender. Only the sender can move the cursor."""

    def __init__(self, connection: Connection, lease_s: float) -> None:
        self._connection = connection
        self._lease_ms = round(lease_s * 1000)
        self._name = secrets.token_hex(8)
        self._was_placed = False

    async def claim(self) -> Place | None:
        """Take or renew the lease. None while another process has it."""
        # To start from now a second time, in a store that was emptied, would hide a gap.
        start = _LOST if self._was_placed else ""
        reply = await self._connection.call(
            "EVAL", _CLAIM, *_KEYS, self._name, self._lease_ms, start, secrets.token_hex(8)
        )
        self._was_placed = True
        if reply is None:
            return None
        position = int(reply[0])
        return Place(None if position == _LOST else position, reply[1].decode())

    async def advance(self, position: int) -> bool:
        """False if the lease has been lost."""
        return bool(await self._connection.call("EVAL", _ADVANCE, *_KEYS, self._name, position))

    async def release(self) -> None:
        await self._connection.call("EVAL", _RELEASE, *_KEYS, self._name)


async def read_backlog(connection: Connection) -> int | None:
    """How many entries of the log wait to be sent. None while no process is sending."""
    backlog = await connection.call("EVAL", _BACKLOG, *_KEYS)
    return None if backlog is None else int(backlog)
