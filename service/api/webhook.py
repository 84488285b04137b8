"""Posts the ward's log to one receiver, in order, and each entry until it is taken."""

import asyncio
import hashlib
import logging
import ssl
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import TypeAlias

import httpx
from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from service.api.hosts import is_loopback
from service.api.schemas import Reset
from service.api.webhook_target import WebhookTarget
from service.messages import AlertMessage, BedMessage
from service.store import Store
from service.store.connection import StoreUnavailableError
from service.store.webhooks import Place, WebhookCursor, read_backlog

ANSWER_TIMEOUT_S = 10.0
FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 30.0
"""Short for a webhook: an alert should not wait long for a receiver that is back."""
LEASE_S = 6.0
"""Longer than a renewal's period and the store's time-out together."""
RENEW_S = 1.0
_RELEASE_S = 0.5
_MAX_ANSWER_BYTES = 64 * 1024

_EXPIRED = "Messages were trimmed from the store before they could be sent, so some are missed."
_UNKNOWN = "The store was emptied or replaced, so some messages may be missed."

_Message: TypeAlias = AlertMessage | BedMessage | Reset

logger = logging.getLogger(__name__)


class Webhook:
    """Every API process runs one, and the one that holds the lease sends."""

    def __init__(self, store: Store, target: WebhookTarget) -> None:
        self._log = store.alerts
        self._cursor = WebhookCursor(store.connection, LEASE_S)
        self._target = target
        self._retry_s = FIRST_RETRY_S
        self._failure: str | None = None
        self._reset: Reset | None = None

    async def run(self) -> None:
        url = self._target.url
        if url.scheme == "http" and not is_loopback(url.host):
            logger.warning("The webhook sends patient data unencrypted. Give it an https URL.")
        # Patient data goes to that address alone: by no redirect, and through no proxy.
        async with httpx.AsyncClient(
            follow_redirects=False,
            trust_env=False,
            verify=ssl.create_default_context(),
            timeout=None,
            headers={"content-type": "application/json", "user-agent": "afwatch"},
        ) as client:
            try:
                while True:
                    with suppress(StoreUnavailableError):
                        if place := await self._cursor.claim():
                            await self._send_while_leased(client, place)
                    await asyncio.sleep(RENEW_S)
            finally:
                with suppress(StoreUnavailableError, TimeoutError):
                    async with asyncio.timeout(_RELEASE_S):
                        await self._cursor.release()

    async def _send_while_leased(self, client: httpx.AsyncClient, place: Place) -> None:
        sending = asyncio.create_task(self._follow_log(client, place))
        try:
            while True:
                await asyncio.wait([sending], timeout=RENEW_S)
                if sending.done():
                    return sending.result()
                renewed = await self._cursor.claim()
                if renewed is None or renewed.epoch != place.epoch:
                    return None
        finally:
            sending.cancel()
            await asyncio.gather(sending, return_exceptions=True)

    async def _follow_log(self, client: httpx.AsyncClient, place: Place) -> None:
        position = place.position
        while True:
            # Read again for each attempt, so that a patient who is erased meanwhile is not sent.
            message, reached = await self._next_after(position)
            if message is not None and not await self._deliver(client, message, place.epoch):
                await asyncio.sleep(self._retry_s)
                self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
            elif reached != position:
                if not await self._cursor.advance(reached):
                    return
                position = reached

    async def _next_after(self, position: int | None) -> tuple[_Message | None, int]:
        """What to send, if anything, and the position once that is done."""
        oldest, newest = await self._log.log_span()
        if position is None or position > newest:
            return Reset(cursor=str(oldest), reason="cursor_unknown", detail=_UNKNOWN), oldest
        entries = await self._log.read_log(position, limit=1, wait=position == newest)
        oldest, _ = await self._log.log_span()  # after the read, which a trim may have preceded
        if position < oldest:
            return Reset(cursor=str(oldest), reason="cursor_expired", detail=_EXPIRED), oldest
        # With no entry, any positions up to `newest` were those of an erased patient.
        return (entries[0], int(entries[0].cursor)) if entries else (None, newest)

    async def _deliver(self, client: httpx.AsyncClient, message: _Message, epoch: str) -> bool:
        if isinstance(message, Reset) and message != self._reset:
            self._reset = message
            logger.error("The webhook has a gap, and tells its receiver. %s", message.detail)
        body = message.model_dump_json().encode()
        # Not the position alone: a store restored from a backup gives it to another entry.
        message_id = "msg_" + hashlib.sha256(epoch.encode() + body).hexdigest()[:32]
        headers = self._target.signed_headers(message_id, int(time.time()), body)
        failure = await self._post(client, headers, body)
        if failure and failure != self._failure:
            logger.error("The webhook's receiver %s. Messages wait, and are retried.", failure)
        elif self._failure and not failure:
            logger.info("The webhook's receiver is taking messages again.")
        self._failure = failure
        if failure is None:
            self._retry_s = FIRST_RETRY_S
        return failure is None

    async def _post(
        self, client: httpx.AsyncClient, headers: dict[str, str], body: bytes
    ) -> str | None:
        """Why it failed, in our own words: the error's or the receiver's might hold a secret."""
        try:
            async with (
                asyncio.timeout(ANSWER_TIMEOUT_S),
                client.stream("POST", self._target.url, headers=headers, content=body) as answer,
            ):
                async for _ in answer.aiter_raw():  # a connection is reused only once it is read
                    if answer.num_bytes_downloaded > _MAX_ANSWER_BYTES:
                        break
        except TimeoutError:
            return f"did not answer within {ANSWER_TIMEOUT_S:g} s"
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                return "has a certificate that is not trusted: name its authority in SSL_CERT_FILE"
            return f"is unreachable ({type(error).__name__})"
        if answer.is_redirect:
            return f"answered {answer.status_code}, and redirects are not followed"
        return None if answer.is_success else f"answered {answer.status_code}"


async def webhook_backlog(store: Store) -> Iterable[Metric]:
    if (backlog := await read_backlog(store.connection)) is None:
        return []
    return [GaugeMetricFamily("afwatch_webhook_backlog", "Messages not yet taken.", backlog)]
