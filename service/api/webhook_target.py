"""Where the webhook sends, and how it signs: by the Standard Webhooks convention."""

import base64
import hmac
import os
import re
from dataclasses import dataclass, field
from typing import Self

import httpx

from streaming.errors import InputError

_SECRET_PREFIX = "whsec_"
_LEAST_KEY_BYTES = 24
_MAKE_A_SECRET = f'Make one with: echo "{_SECRET_PREFIX}$(openssl rand -base64 32)"'


@dataclass(frozen=True, slots=True)
class WebhookTarget:
    """Neither field is ever shown: a URL may hold a password, or a token in its path."""

    url: httpx.URL = field(repr=False)
    key: bytes = field(repr=False)

    @classmethod
    def from_environment(cls) -> Self | None:
        """None while the webhook is off. Raises InputError if it is set up wrongly."""
        url = os.environ.get("AFWATCH_WEBHOOK_URL", "").strip()
        secret = os.environ.get("AFWATCH_WEBHOOK_SECRET", "").strip()
        return cls(_parse_url(url), _parse_secret(secret)) if url else None

    def signed_headers(self, message_id: str, sent_s: int, body: bytes) -> dict[str, str]:
        digest = hmac.digest(self.key, f"{message_id}.{sent_s}.".encode() + body, "sha256")
        return {
            "webhook-id": message_id,
            "webhook-timestamp": str(sent_s),
            "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
        }


def _parse_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        url.raw_host.decode().encode("idna")  # as the resolver will: it refuses an empty label
        has_port = url.port is None or 0 < url.port < 2**16
        has_address = has_port and re.fullmatch(rb"[\w.:-]+", url.raw_host)
        if url.scheme in ("http", "https") and has_address and len(text.split()) == 1:
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError(
        "AFWATCH_WEBHOOK_URL is not a web address. Write it as https://host:port/path."
    )


def _parse_secret(secret: str) -> bytes:
    if not secret:
        raise InputError(
            f"AFWATCH_WEBHOOK_URL needs AFWATCH_WEBHOOK_SECRET, to sign with. {_MAKE_A_SECRET}"
        )
    encoded = secret.removeprefix(_SECRET_PREFIX)
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if len(key) < _LEAST_KEY_BYTES:
        raise InputError(
            f"AFWATCH_WEBHOOK_SECRET must be {_SECRET_PREFIX} and then at least "
            f"{_LEAST_KEY_BYTES} random bytes in base64. {_MAKE_A_SECRET}"
        )
    return key
