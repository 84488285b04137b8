"""Alerts, and the ward-wide log through which they reach every client.

An alert is a hash of parts that have different writers: the condition (`body`) belongs to ingest,
the acknowledgement and the review to people. One script changes a part and appends all the parts
to the log, so no writer undoes another, and the log never misses a change.
"""

import re
import time
from collections.abc import Sequence

from service.messages import (
    Alert,
    AlertMessage,
    Bed,
    BedMessage,
    Page,
    Review,
    Signature,
    to_ms,
    to_time,
)
from service.store import keys
from service.store.connection import Command, Connection, as_dict
from service.store.paging import PageQuery
from streaming.errors import InputError

BLOCK_MS = 1000
"""An idle read returns well inside the connection's time-out."""

# KEYS: alert, log, meta, active. ARGV[1] is the wall time, by which the log is trimmed.
_APPEND = """
local function append(type)
  local position = redis.call('HINCRBY', KEYS[3], 'log_last', 1)
  redis.call('XADD', KEYS[2], position .. '-0', 'type', type, 'stored_s', ARGV[1],
             unpack(redis.call('HGETALL', KEYS[1])))
end
"""
_RAISE = f"""{_APPEND}
if redis.call('EXISTS', KEYS[1]) == 1 then return 0 end
redis.call('HSET', KEYS[1], 'body', ARGV[3], 'revision', 0)
if ARGV[4] == '1' then redis.call('SADD', KEYS[4], ARGV[2]) end
redis.call('ZADD', KEYS[5], 0, ARGV[5])
redis.call('ZADD', KEYS[6], 0, ARGV[5])
append('alert')
return 1
"""
# An ended condition stays ended, and a repeated or overtaken change does nothing.
_CHANGE = f"""{_APPEND}
if redis.call('SISMEMBER', KEYS[4], ARGV[2]) == 0 then return 0 end
if ARGV[4] == '1' and tonumber(redis.call('HGET', KEYS[1], 'revision')) >= tonumber(ARGV[5]) then
  return 0
end
redis.call('HSET', KEYS[1], 'body', ARGV[3], 'revision', ARGV[5])
if ARGV[4] == '0' then redis.call('SREM', KEYS[4], ARGV[2]) end
append('update')
return 1
"""
_SIGN = f"""{_APPEND}
if redis.call('EXISTS', KEYS[1]) == 0 then return {{}} end
if ARGV[4] == 'replace' or redis.call('HEXISTS', KEYS[1], ARGV[2]) == 0 then
  redis.call('HSET', KEYS[1], ARGV[2], ARGV[3])
  append('update')
end
return redis.call('HGETALL', KEYS[1])
"""
# The active alerts and the log's position, at one instant. Every key has the ward's hash tag.
_ACTIVE = """
local alerts = {}
for i, id in ipairs(redis.call('SMEMBERS', KEYS[2])) do
  alerts[i] = redis.call('HGETALL', ARGV[1] .. id)
end
return {redis.call('HGET', KEYS[1], 'log_last') or '0', alerts}
"""


def parse_cursor(cursor: str) -> int:
    """A cursor of the log is its position: 0 lies before the first entry."""
    if not re.fullmatch(r"[0-9]{1,18}", cursor):
        raise InputError("That is not a cursor of this stream. Pass 0, or the last one received.")
    return int(cursor)


def index_entry(alert: Alert) -> str:
    return f"{to_ms(alert.time):015d}-{alert.id}"


def _script_keys(alert_id: str) -> Command:
    return (keys.alert(alert_id), keys.LOG, keys.META, keys.ACTIVE_ALERTS)


def _body(alert: Alert) -> str:
    return alert.model_dump_json(exclude={"acknowledged", "review"})


def raise_command(alert: Alert) -> Command:
    indexes = (keys.ALERTS_BY_TIME, keys.alerts_of(alert.patient))
    values = (int(time.time()), alert.id, _body(alert), int(alert.active), index_entry(alert))
    return ("EVAL", _RAISE, 6, *_script_keys(alert.id), *indexes, *values)


def change_command(alert: Alert, revision: int) -> Command:
    values = (int(time.time()), alert.id, _body(alert), int(alert.active), revision)
    return ("EVAL", _CHANGE, 4, *_script_keys(alert.id), *values)


def _to_alert(parts: dict[bytes, bytes]) -> Alert:
    alert = Alert.model_validate_json(parts[b"body"])
    if b"acknowledged" in parts:
        alert.acknowledged = Signature.model_validate_json(parts[b"acknowledged"])
    if b"review" in parts:
        alert.review = Review.model_validate_json(parts[b"review"])
    return alert


def to_message(entry_id: bytes, fields: dict[bytes, bytes]) -> AlertMessage | BedMessage:
    cursor = entry_id.partition(b"-")[0].decode()
    if fields[b"type"] == b"bed":
        return BedMessage(cursor=cursor, bed=Bed.model_validate_json(fields[b"body"]))
    is_new = fields[b"type"] == b"alert"
    return AlertMessage(
        type="alert" if is_new else "update", cursor=cursor, alert=_to_alert(fields)
    )


class AlertStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def raise_alert(self, alert: Alert) -> None:
        """Nothing happens if an alert with its id is already stored."""
        await self._connection.call(*raise_command(alert))

    async def end(self, alert: Alert, reason: str) -> None:
        """End a condition from outside its pipeline, saying why in the evidence."""
        ended = max(alert.time, to_time(time.time()))
        evidence = alert.evidence | {"ended_by": reason}
        alert = alert.model_copy(update={"active": False, "ended": ended, "evidence": evidence})
        await self._connection.call(*change_command(alert, to_ms(ended)))

    async def acknowledge(self, alert_id: str, signature: Signature) -> Alert | None:
        """The first acknowledgement stands. None if there is no such alert."""
        return await self._sign(alert_id, "acknowledged", signature, "keep")

    async def review(self, alert_id: str, review: Review) -> Alert | None:
        """The last review stands, and the log keeps the earlier ones."""
        return await self._sign(alert_id, "review", review, "replace")

    async def get(self, alert_id: str) -> Alert | None:
        return next(iter(await self.get_each([alert_id])), None)

    async def get_each(self, alert_ids: Sequence[str]) -> list[Alert]:
        commands = [("HGETALL", keys.alert(alert_id)) for alert_id in alert_ids]
        return [_to_alert(parts) for parts in await self._connection.call_each(commands) if parts]

    async def active(self) -> tuple[list[Alert], int]:
        """The active alerts, oldest first, and the position in the log at which that holds."""
        position, alerts = await self._connection.call(
            "EVAL", _ACTIVE, 2, keys.META, keys.ACTIVE_ALERTS, keys.alert("")
        )
        found = [_to_alert(as_dict(parts)) for parts in alerts if parts]
        return sorted(found, key=index_entry), int(position)

    async def page(self, query: PageQuery, patient: str | None = None) -> Page[Alert]:
        """Alerts as they stand now, by the time that they were raised."""
        first = f"{max(0, to_ms(query.since)):015d}" if query.since else ""
        cursor = query.checked_cursor(r"\d{15}-\w{1,64}")
        low = f"({cursor}" if cursor and cursor > first else f"[{first}"
        high = f"({max(0, to_ms(query.until) + 1):015d}" if query.until else "+"
        index = keys.ALERTS_BY_TIME if patient is None else keys.alerts_of(patient)
        found = await self._connection.call(
            "ZRANGEBYLEX", index, low, high, "LIMIT", 0, query.limit + 1
        )
        entries = [entry.decode() for entry in found[: query.limit]]
        return Page[Alert](
            items=await self.get_each([entry.partition("-")[2] for entry in entries]),
            next=entries[-1] if len(found) > query.limit else None,
        )

    async def log_span(self) -> tuple[int, int]:
        """The lowest and the highest position from which the log resumes with nothing lost."""
        trimmed, last = await self._connection.call("HMGET", keys.META, "log_trimmed", "log_last")
        return int(trimmed or 0), int(last or 0)

    async def read_log(
        self, after: int, *, limit: int = 500, wait: bool = False
    ) -> list[AlertMessage | BedMessage]:
        """Entries after a position. With `wait`, block for up to a second while there are none."""
        block = ("BLOCK", BLOCK_MS) if wait else ()
        reply = await self._connection.call(
            "XREAD", "COUNT", limit, *block, "STREAMS", keys.LOG, f"{after}-0"
        )
        return [to_message(*entry) for entry in reply[0][1]] if reply else []

    async def _sign(self, alert_id: str, part: str, value: Signature, mode: str) -> Alert | None:
        values = (int(time.time()), part, value.model_dump_json(), mode)
        parts = await self._connection.call("EVAL", _SIGN, 4, *_script_keys(alert_id), *values)
        return _to_alert(as_dict(parts)) if parts else None
