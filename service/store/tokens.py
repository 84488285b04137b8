"""Named access tokens, and the dashboard's sessions. Neither secret is stored, only its hash."""

import hashlib
import re
import secrets
import time
from datetime import datetime
from enum import StrEnum

from pydantic import BaseModel

from service.messages import to_time
from service.store import keys
from service.store.connection import Connection
from streaming.errors import InputError

LOCAL_NAME = "local"
"""Who acts on a server that has no token."""
SHARED_NAME = "shared token"
"""Who acts with AFWATCH_TOKEN."""

_NAME_PATTERN = r"\w([\w .@-]{0,62}\w)?"

# A name can be given again once its token is revoked.
_ADD = """
local old = redis.call('HGET', KEYS[1], ARGV[1])
if old and cjson.decode(old).revoked == cjson.null then return 0 end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
return 1
"""


class Role(StrEnum):
    VIEWER = "viewer"
    CLINICIAN = "clinician"


class Token(BaseModel):
    name: str
    role: Role
    digest: str
    created: datetime
    revoked: datetime | None = None


def digest_of(secret: str) -> str:
    """A fast hash is enough, since the secrets that are stored are 256 random bits."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class TokenStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def add(self, name: str, role: Role) -> str:
        """Make a token and return its secret, which can't be had again."""
        if not re.fullmatch(_NAME_PATTERN, name) or name in (LOCAL_NAME, SHARED_NAME):
            raise InputError(
                "A token's name has 1 to 64 letters and digits, with spaces or . @ - between them, "
                f"and is neither '{LOCAL_NAME}' nor '{SHARED_NAME}'."
            )
        secret = f"afw_{secrets.token_urlsafe(32)}"
        token = Token(name=name, role=role, digest=digest_of(secret), created=to_time(time.time()))
        if not await self._connection.call(
            "EVAL", _ADD, 1, keys.TOKENS, name, token.model_dump_json()
        ):
            raise InputError(f"There is a token named '{name}'. Revoke it, or use another name.")
        return secret

    async def all(self) -> list[Token]:
        """By name, the revoked ones too."""
        stored = await self._connection.call("HVALS", keys.TOKENS)
        return sorted(map(Token.model_validate_json, stored), key=lambda token: token.name)

    async def revoke(self, name: str) -> None:
        """Its record stays, so that revoking the last token does not open the server to all."""
        token = next((token for token in await self.all() if token.name == name), None)
        if token is None:
            raise InputError(f"There is no token named '{name}'. See `afwatch token list`.")
        token.revoked = token.revoked or to_time(time.time())
        await self._connection.call("HSET", keys.TOKENS, name, token.model_dump_json())

    async def add_session(self, session: str, proof: str, lifetime_s: int) -> None:
        await self._connection.call("SET", _session_key(session), proof, "EX", lifetime_s)

    async def session_proof(self, session: str) -> str | None:
        proof = await self._connection.call("GET", _session_key(session))
        return None if proof is None else str(proof.decode())

    async def end_session(self, session: str) -> None:
        await self._connection.call("DEL", _session_key(session))


def _session_key(session: str) -> str:
    return f"{keys.TOKENS}:session:{digest_of(session)}"
