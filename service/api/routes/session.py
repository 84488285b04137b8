"""The page's sign-in: it trades a token for a cookie that scripts can't read."""

from fastapi import APIRouter, Request, Response

from service.api.access import SESSION_COOKIE
from service.api.context import Api
from service.api.limits import SESSION_LIFETIME_S
from service.api.schemas import Session

router = APIRouter(prefix="/v1/session", tags=["session"])


@router.get("")
async def get_session(api: Api, request: Request) -> Session:
    """Who the server takes the caller for."""
    caller = request.state.caller
    return Session(name=caller.name, role=caller.role, needs_token=api.access.needs_token)


@router.post("")
async def sign_in(api: Api, request: Request, response: Response) -> Session:
    """Set a session cookie for the bearer of a token."""
    if api.access.needs_token:
        response.set_cookie(
            SESSION_COOKIE,
            await api.access.start_session(request.state.caller),
            max_age=SESSION_LIFETIME_S,
            httponly=True,
            samesite="strict",
            # The page's own origin says HTTPS even where a proxy has ended it.
            secure=request.headers.get("origin", request.url.scheme).startswith("https"),
        )
    return await get_session(api, request)


@router.delete("", status_code=204)
async def sign_out(api: Api, request: Request, response: Response) -> None:
    if session := request.cookies.get(SESSION_COOKIE):
        await api.store.tokens.end_session(session)
    response.delete_cookie(SESSION_COOKIE, httponly=True, samesite="strict")
