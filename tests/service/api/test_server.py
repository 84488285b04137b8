"""The API and the token command as real processes."""

import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys

import httpx
import psutil
import pytest
from websockets.sync.client import connect

from service.api.server import ApiOptions, check_api
from streaming.errors import InputError
from tests.support.api import RunningApi, bearer, next_of
from tests.support.processes import ROOT, Process, Server, run
from tests.support.store import make_alert, wait_until


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("AFWATCH_TOKEN", raising=False)
    monkeypatch.delenv("AFWATCH_ALLOWED_HOSTS", raising=False)


@pytest.mark.parametrize(
    ("host", "allowed"), [("0.0.0.0", ""), ("::", ""), ("", ""), ("127.0.0.1", "ward.example")]
)
async def test_a_server_that_others_can_reach_needs_a_token(valkey, monkeypatch, host, allowed):
    monkeypatch.setenv("AFWATCH_ALLOWED_HOSTS", allowed)
    monkeypatch.setenv("AFWATCH_TOKEN", " ")
    with pytest.raises(InputError, match="AFWATCH_TOKEN"):
        await check_api(ApiOptions(host, 0), valkey.url)
    await check_api(ApiOptions(host, 0, token="a-token"), valkey.url)


async def test_a_named_token_is_enough_until_it_is_revoked(valkey, store):
    await store.tokens.add("wall", "viewer")
    await check_api(ApiOptions("0.0.0.0", 0), valkey.url)
    await store.tokens.revoke("wall")
    with pytest.raises(InputError, match="token is needed"):
        await check_api(ApiOptions("0.0.0.0", 0), valkey.url)


async def test_bad_tls_files_are_named(valkey, tmp_path):
    (tmp_path / "junk.pem").write_text("junk")
    for name in ("junk.pem", "missing.pem"):
        with pytest.raises(InputError, match=name):
            await check_api(ApiOptions("127.0.0.1", 0, tmp_path / name), valkey.url)
    with pytest.raises(InputError, match="--tls-cert"):
        await check_api(ApiOptions("127.0.0.1", 0, None, tmp_path / "junk.pem"), valkey.url)


def test_tokens_are_added_listed_and_revoked_with_no_server_running(tmp_path):
    def token(*arguments):
        return run("token", *arguments, "--data-dir", tmp_path)

    secret = token("add", "Nurse 7", "--role", "clinician").stdout.strip()
    assert secret.startswith("afw_")
    again = token("add", "Nurse 7")
    assert again.returncode == 2 and "Revoke it" in again.stderr
    assert token("revoke", "Nurse 7").returncode == 0
    assert re.fullmatch(r"Nurse 7  clinician  added \S+  revoked \S+\n", token("list").stdout)
    assert not any(secret.encode() in f.read_bytes() for f in tmp_path.rglob("*") if f.is_file())


def test_the_process_logs_no_secret_stays_light_and_stops_with_clients_attached(valkey, tmp_path):
    token, patient = "a-secret-token", "a-secret-patient"
    with Server(tmp_path / "log", "api", "--redis", valkey.url, AFWATCH_TOKEN=token) as server:
        server.http.put(f"/v1/patients/{patient}", json={}, headers=bearer(token))
        server.http.get(f"/v1/patients/{patient}?token={token}")
        url = f"ws://127.0.0.1:{server.port}/v1/patients/{patient}/live"
        with (
            connect(url, additional_headers=bearer(token), proxy=None) as client,
            socket.create_connection(("127.0.0.1", server.port)) as dawdler,
        ):
            next_of(client, "status")
            dawdler.sendall(b"PUT /v1/patients/p HTTP/1.1\r\nHost: localhost\r\n")
            if sys.platform == "linux":
                loaded = str(psutil.Process(server.popen.pid).memory_maps())
                assert not re.search("/(numba|scipy|pandas)/", loaded)
            assert server.stop(signal.SIGINT) == 0
        assert not re.search("secret|Traceback|ERROR", server.output)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_it_serves_tls(valkey, tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=afwatch -addext"
    names = "subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), names, "-out", cert, "-keyout", key], check=True)
    flags = ("--redis", valkey.url, "--port", 0, "--tls-cert", cert, "--tls-key", key)
    with Process(tmp_path / "log", "api", *flags, AFWATCH_TOKEN="a-token") as server:
        url = server.wait_for_output(r"https://\S+")[0]
        trusted = ssl.create_default_context(cafile=cert)
        with httpx.Client(verify=trusted, trust_env=False, timeout=60) as http:
            response = http.post(f"{url}/v1/session", headers=bearer("a-token"))
        assert "Secure" in response.headers["set-cookie"]


def test_the_subscriber_in_the_docs_resumes_after_a_restart(valkey, tmp_path):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
    assert len([line for line in code.splitlines() if line]) <= 10
    api = RunningApi(valkey.url)
    port, output = api.port, tmp_path / "output"
    api.raise_alert(make_alert(message="first"))
    command = [sys.executable, "-u", "-c", code.replace(":8000", f":{port}")]
    env = os.environ | {"no_proxy": "127.0.0.1"}
    with output.open("w") as file, subprocess.Popen(command, stdout=file, env=env) as subscriber:
        try:
            wait_until(lambda: "first" in output.read_text())
            api.stop()
            api = RunningApi(valkey.url)
            api.raise_alert(make_alert(message="second"))
            api.stop()
            api = RunningApi(valkey.url, port=port)
            wait_until(lambda: "second" in output.read_text())
        finally:
            subscriber.kill()
            api.stop()
    assert re.findall("first|second", output.read_text()) == ["first", "second"]
