"""Who is calling: by a bearer token, or by the session that the page got for one."""

import asyncio
import hmac
import secrets
from contextlib import suppress
from dataclasses import dataclass

from service.api.limits import SESSION_LIFETIME_S
from service.store.connection import StoreUnavailableError
from service.store.tokens import LOCAL_NAME, SHARED_NAME, Role, TokenStore, digest_of

SESSION_COOKIE = "afwatch_session"

_REFRESH_S = 1.0


@dataclass(frozen=True, slots=True)
class Caller:
    name: str
    role: Role
    digest: str | None
    """Of the token. None on a server that needs none."""


_LOCAL = Caller(LOCAL_NAME, Role.CLINICIAN, None)


def _proof(session: str, digest: str) -> str:
    """Ties a session to its token, without storing a hash of AFWATCH_TOKEN, which may be weak."""
    return hmac.new(session.encode(errors="replace"), digest.encode(), "sha256").hexdigest()


class Access:
    """Holds the tokens in memory, so that streams stay open while the store is down."""

    def __init__(self, tokens: TokenStore, shared_token: str | None, *, exposed: bool) -> None:
        """`exposed` says that other machines can reach the server."""
        self._tokens = tokens
        self._shared = (
            [Caller(SHARED_NAME, Role.CLINICIAN, digest_of(shared_token))] if shared_token else []
        )
        self._by_digest: dict[str | None, Caller] = {}
        self.needs_token = exposed or bool(shared_token)

    @property
    def has_token(self) -> bool:
        return bool(self._by_digest)

    async def refresh(self) -> None:
        stored = await self._tokens.all()
        named = [Caller(t.name, t.role, t.digest) for t in stored if t.revoked is None]
        self._by_digest = {caller.digest: caller for caller in (*named, *self._shared)}
        # One way only: a store that comes back empty must not open the server.
        self.needs_token |= bool(stored)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_REFRESH_S)
            with suppress(StoreUnavailableError):
                await self.refresh()

    async def identify(self, token: str | None, session: str | None) -> Caller | None:
        if not self.needs_token:
            return _LOCAL
        if token is not None:
            return await self._holder_of(token)
        if session and (proof := await self._tokens.session_proof(session)):
            for digest, caller in self._by_digest.items():
                if digest and hmac.compare_digest(proof, _proof(session, digest)):
                    return caller
        return None

    def still_admits(self, caller: Caller) -> bool:
        return not self.needs_token or caller.digest in self._by_digest

    async def start_session(self, caller: Caller) -> str:
        session = secrets.token_urlsafe(32)
        proof = _proof(session, caller.digest or "")
        await self._tokens.add_session(session, proof, SESSION_LIFETIME_S)
        return session

    async def _holder_of(self, token: str) -> Caller | None:
        digest = digest_of(token)
        if digest not in self._by_digest:  # it may have been added a moment ago
            with suppress(StoreUnavailableError):
                await self.refresh()
        return self._by_digest.get(digest)
