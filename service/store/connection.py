"""The connection to one server or a cluster, and what its failures mean."""

import asyncio
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias
from urllib.parse import urlsplit

from redis.asyncio import BlockingConnectionPool, Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import (
    AuthenticationError,
    OutOfMemoryError,
    RedisClusterException,
    RedisError,
)

from service.store import keys
from streaming.errors import InputError

Command: TypeAlias = tuple[str | bytes | int | float, ...]

TIMEOUT_S = 3.0
"""A frozen server must be noticed inside the 5 s after which a dashboard calls itself stale."""
_MAX_CONNECTIONS = 32
_FAILURES = (RedisError, RedisClusterException, OSError)


class StoreUnavailableError(Exception):
    """The store is down, frozen or full. The message says which, and is safe to show."""


def explain(error: BaseException) -> str:
    """The cause, without the failed command: that would name a patient."""
    text = str(error)
    if isinstance(error, OutOfMemoryError) or "maxmemory" in text:
        return "The store is full. Raise its maxmemory, or shorten the retention."
    if "MISCONF" in text:
        return "The store can't write to its disk. Free some space there."
    if isinstance(error, AuthenticationError):
        return "The store refused the password. Give it as redis://:PASSWORD@host:port."
    if "timeout" in type(error).__name__.lower():
        return f"The store did not answer within {TIMEOUT_S:g} s. Check that it is not frozen."
    # A server that writes each command to disk before it answers exits when that disk is full.
    return (
        f"The store is unreachable ({type(error).__name__}). "
        "Check that it is running, and that its disk has room."
    )


def without_password(url: str) -> str:
    scheme, _, rest = url.partition("://")
    return f"{scheme}://{rest.rpartition('@')[2].partition('?')[0]}"


def as_dict(fields: Sequence[bytes]) -> dict[bytes, bytes]:
    return dict(zip(fields[::2], fields[1::2], strict=True))


async def _answer(request: Awaitable[Any]) -> Any:
    task = asyncio.current_task()
    assert task is not None
    n_cancels = task.cancelling()
    try:
        async with asyncio.timeout(TIMEOUT_S):
            return await request
    except _FAILURES as error:
        raise StoreUnavailableError(explain(error)) from error
    finally:
        # On Python 3.11 the client can swallow a cancellation that comes in mid-write, and a
        # polling loop would then never stop.
        if task.cancelling() > n_cancels:
            raise asyncio.CancelledError


class Connection:
    def __init__(self, client: Redis | RedisCluster) -> None:
        self._client: Any = client

    @classmethod
    async def open(cls, url: str) -> "Connection":
        # RESP2 fixes the shape of the replies, whatever the server and the client's default.
        options: dict[str, Any] = {
            "protocol": 2,
            "socket_timeout": None,  # `_answer` times a whole batch, at less cost
            "socket_connect_timeout": TIMEOUT_S,
        }
        try:
            if urlsplit(url).scheme not in ("redis", "rediss", "unix"):
                raise ValueError("unknown scheme")
            # One immediate retry replaces a pooled connection that died while it was idle.
            pool = BlockingConnectionPool.from_url(
                url, max_connections=_MAX_CONNECTIONS, retry=Retry(NoBackoff(), 1), **options
            )
        except ValueError:
            raise InputError(
                "--redis is not a Redis URL. Write it as redis://host:6379, rediss://host:6379 "
                "or unix:///path/to/socket."
            ) from None
        connection = cls(Redis.from_pool(pool))
        try:
            if (await connection.call("INFO", "cluster")).get("cluster_enabled"):
                await connection.close()
                connection = cls(RedisCluster.from_url(url, **options))
            await connection._check_format()
        except BaseException as error:
            await connection.close()
            if isinstance(error, StoreUnavailableError):
                raise InputError(f"Can't use Redis at {without_password(url)}. {error}") from None
            raise
        return connection

    async def call(self, *command: str | bytes | int | float) -> Any:
        return await _answer(self._client.execute_command(*command))

    async def try_each(self, commands: Sequence[Command]) -> list[Any]:
        """Send commands in one round trip. A command that is refused has its error as its reply."""
        if not commands:
            return []
        pipeline = self._client.pipeline(transaction=False)
        for command in commands:
            pipeline.execute_command(*command)
        return list(await _answer(pipeline.execute(raise_on_error=False)))

    async def call_each(self, commands: Sequence[Command]) -> list[Any]:
        replies = await self.try_each(commands)
        for reply in replies:
            if isinstance(reply, Exception):
                raise StoreUnavailableError(explain(reply)) from reply
        return replies

    async def check(self) -> None:
        await self.call("SET", keys.PROBE, 1)

    async def rewrite_files(self) -> None:
        """Until it is rewritten, the append-only file still holds whatever was deleted."""
        # A managed Redis refuses the command, and rewrites when it sees fit.
        with suppress(StoreUnavailableError):
            if isinstance(self._client, RedisCluster):
                nodes = RedisCluster.ALL_NODES
                await _answer(self._client.execute_command("BGREWRITEAOF", target_nodes=nodes))
                return
            await self.call("BGREWRITEAOF")
            while True:
                state = await self.call("INFO", "persistence")
                if not (state["aof_rewrite_in_progress"] or state["aof_rewrite_scheduled"]):
                    return
                await asyncio.sleep(0.05)

    async def close(self) -> None:
        await self._client.aclose()

    async def _check_format(self) -> None:
        stored = await self.call("HGET", keys.META, "format")
        if stored is None:
            await self.call("HSETNX", keys.META, "format", keys.FORMAT_VERSION)
        elif stored != str(keys.FORMAT_VERSION).encode():
            raise InputError(
                f"The store holds format {stored.decode(errors='replace')}, and this afwatch reads "
                f"format {keys.FORMAT_VERSION}. Upgrade afwatch; nothing was changed."
            )
