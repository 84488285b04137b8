import re

import httpx
import pytest
from fastapi.routing import iter_route_contexts
from starlette.routing import Mount
from websockets.exceptions import ConnectionClosed, InvalidStatus

from service.api import guard
from service.api.hosts import HostPolicy
from service.store import keys
from service.store.tokens import Role
from tests.support.api import RunningApi, bearer, next_of, until_heartbeat
from tests.support.store import make_alert, wait_until

WITHOUT_PATIENT_DATA = {
    *("/", "/docs", "/openapi.json", "/healthz", "/readyz", "/metrics"),
    "/static/vendor/swagger-ui/swagger-ui-bundle.js",
}


def guarded_routes(api):
    """Each method ("WS" for a WebSocket) and path of the route table, but for the public ones."""
    found = [
        (method, re.sub(r"{\w+}", "p1", route.path or route.original_route.path))
        for route in iter_route_contexts(api.app.routes)
        if not isinstance(route.original_route, Mount) and route.path not in WITHOUT_PATIENT_DATA
        for method in getattr(route.original_route, "methods", None) or ["WS"]
    ]
    assert {("WS", "/v1/patients/p1/live"), ("PUT", "/v1/patients/p1")} < set(found)
    return found


def status_of(api, method, path, headers):
    if method != "WS":
        return httpx.request(method, api.url + path, headers=headers, verify=False).status_code
    try:
        with api.connect(path, headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def add_token(api, name, role):
    return api.run(api.store.tokens.add(name, role))


def sign_in(api, token, **headers):
    response = api.http.post("/v1/session", headers=bearer(token) | headers)
    api.http.cookies.clear()
    return response.headers["set-cookie"]


def test_every_route_with_patient_data_needs_the_token(guarded_api):
    for method, path in guarded_routes(guarded_api):
        for headers in ({}, bearer("wrong"), {"Cookie": "afwatch_session=wrong"}):
            assert status_of(guarded_api, method, path, headers) == 401, (method, path)
        assert status_of(guarded_api, method, path, guarded_api.headers) not in (401, 403)
    for path in WITHOUT_PATIENT_DATA:
        assert status_of(guarded_api, "GET", path, {}) == 200


def test_a_route_that_is_added_later_is_closed(guarded_api):
    guarded_api.app.get("/new")(lambda: "patient data")
    assert status_of(guarded_api, "GET", "/new", {}) == 401
    assert status_of(guarded_api, "GET", "/new", guarded_api.headers) == 200


def test_a_viewer_reads_everything_and_changes_nothing(guarded_api):
    viewer = bearer(add_token(guarded_api, "wall", Role.VIEWER))
    for method, path in guarded_routes(guarded_api):
        is_allowed = method in ("GET", "WS") or path == "/v1/session"
        status = status_of(guarded_api, method, path, viewer)
        assert status not in (401, 403) if is_allowed else status == 403, (method, path)


@pytest.mark.parametrize("fixture", ["api", "guarded_api"])
def test_a_foreign_page_gets_nothing_with_or_without_a_token(fixture, request):
    api = request.getfixturevalue(fixture)
    for method, path in guarded_routes(api):
        for foreign in (
            {"Origin": "https://elsewhere.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "cross-site"},
        ):
            assert status_of(api, method, path, api.headers | foreign) == 403, (method, path)
    rebound = {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}
    assert status_of(api, "GET", "/v1/patients", api.headers | rebound) == 403
    assert status_of(api, "WS", "/v1/alerts/stream", api.headers | {"Origin": api.url}) == 101


@pytest.mark.parametrize(
    ("listening_on", "host", "is_allowed"),
    [
        ("127.0.0.1", "LOCALHOST:8000", True),
        ("127.0.0.1", "[::1]:8000", True),
        ("127.0.0.1", "ward.example", True),
        ("127.0.0.1", "192.0.2.1", False),
        ("127.0.0.1", "localhost.elsewhere.example", False),
        ("127.0.0.1", "localhost@elsewhere.example", False),
        ("0.0.0.0", "192.0.2.1:8000", True),
        ("0.0.0.0", "elsewhere.example", False),
    ],
)
def test_only_our_own_names_are_answered(listening_on, host, is_allowed):
    assert HostPolicy(listening_on, ["ward.example"]).allows_host(host) is is_allowed


def test_what_a_clinician_does_is_kept_with_their_name(guarded_api):
    token = add_token(guarded_api, "Nurse 7", Role.CLINICIAN)
    alert = guarded_api.raise_alert(make_alert())
    response = guarded_api.http.post(f"/v1/alerts/{alert.id}/acknowledge", headers=bearer(token))
    assert response.json()["acknowledged"]["by"] == "Nurse 7"


def test_a_session_works_on_any_api_process_until_it_is_signed_out(guarded_api, valkey):
    cookie = sign_in(guarded_api, "the-shared-token")
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and "Secure" not in cookie
    session = {"Cookie": cookie.partition(";")[0]}
    other = RunningApi(valkey.url, "the-shared-token")
    try:
        assert status_of(other, "WS", "/v1/alerts/stream", session) == 101
        assert status_of(other, "DELETE", "/v1/session", session) == 204
    finally:
        other.stop()
    assert status_of(guarded_api, "GET", "/v1/patients", session) == 401


def test_the_cookie_is_secure_behind_a_proxy_that_ends_tls(guarded_api):
    origin = guarded_api.url.replace("http", "https")
    assert "Secure" in sign_in(guarded_api, "the-shared-token", Origin=origin)


def test_the_store_holds_neither_a_token_nor_a_session(guarded_api):
    token = add_token(guarded_api, "wall", Role.VIEWER)
    session = re.match(r"afwatch_session=([^;]+)", sign_in(guarded_api, token))[1]
    [session_key] = guarded_api.call("KEYS", f"{keys.TOKENS}:*")
    stored = str([guarded_api.call("HVALS", keys.TOKENS), guarded_api.call("GET", session_key)])
    assert "wall" in stored
    assert token not in stored and session not in stored + session_key.decode()


def test_the_first_token_closes_an_open_server_and_revoking_it_does_not_reopen_it(api):
    with api.connect("/v1/alerts/stream") as anonymous:
        token = add_token(api, "wall", Role.VIEWER)
        with pytest.raises(ConnectionClosed, match="needs a valid token"):
            next_of(anonymous, "alert")
    session = {"Cookie": sign_in(api, token).partition(";")[0]}
    with api.connect("/v1/alerts/stream", bearer(token)) as client:
        until_heartbeat(client)
        api.run(api.store.tokens.revoke("wall"))
        with pytest.raises(ConnectionClosed, match="needs a valid token"):
            next_of(client, "alert")
    for headers in ({}, bearer(token), session):
        assert status_of(api, "GET", "/v1/patients", headers) == 401


def test_a_body_over_the_limit_is_refused_even_if_it_declares_no_length(api):
    chunks = (b" " * 1024 for _ in range(65))
    assert api.http.put("/v1/patients/p1", content=chunks).status_code == 413
    assert api.http.put("/v1/patients/p1", content=b" " * 1_000_000).status_code == 413


def test_streams_over_the_limit_are_refused_until_one_closes(api, monkeypatch):
    monkeypatch.setattr(guard, "MAX_SOCKETS", 1)
    with api.connect("/v1/alerts/stream"):
        assert status_of(api, "WS", "/v1/beds/live", {}) == 503
    wait_until(lambda: status_of(api, "WS", "/v1/beds/live", {}) == 101)


def test_every_answer_has_a_strict_content_security_policy(api):
    for path in ("/", "/docs", "/static/js/main.js", "/v1/patients", "/nowhere"):
        policy = api.http.get(path).headers["content-security-policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy
    assert api.http.get("/v1/patients").headers["cache-control"] == "no-store"
