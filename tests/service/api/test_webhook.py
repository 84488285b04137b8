import asyncio
import base64
import json
import logging
import re
import signal
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest
import standardwebhooks

from service.api import webhook
from service.api.server import ApiOptions, check_api
from service.api.webhook_target import WebhookTarget
from service.messages import PatientFacts
from service.store import keys
from service.store.webhooks import WebhookCursor, read_backlog
from streaming.errors import InputError
from tests.support.api import RunningApi
from tests.support.processes import Server
from tests.support.store import make_alert, wait_until

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()
DOCS = Path(__file__).parents[3] / "docs/integrations.md"
HANG, DROP = "hang", "drop"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server
        body = self.rfile.read(int(self.headers["content-length"]))
        answer = receiver.answers.pop(0) if receiver.answers else receiver.usual_answer
        post = SimpleNamespace(path=self.path, headers=self.headers, body=body, answer=answer)
        post.time_s, post.message = time.monotonic(), json.loads(body)
        receiver.posts.append(post)
        if answer == HANG:
            self.rfile.read(1)  # until the sender hangs up
        elif answer != DROP:
            self.send_response(answer)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://user:hidden-word@127.0.0.1:{self.server_port}/hidden-path"
        self.posts, self.answers, self.usual_answer = [], [], 204

    def taken(self):
        """Each alert's id or reset's reason, in order."""
        messages = [post.message for post in self.posts if post.answer == 204]
        return [message.get("reason") or message["alert"]["id"] for message in messages]


@pytest.fixture
def receiver():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


@pytest.fixture
async def start_sender(store, receiver, monkeypatch):
    monkeypatch.setenv("AFWATCH_WEBHOOK_URL", receiver.url)
    monkeypatch.setenv("AFWATCH_WEBHOOK_SECRET", SECRET)
    for name, value in {"FIRST_RETRY_S": 0.02, "LONGEST_RETRY_S": 0.08, "RENEW_S": 0.05}.items():
        monkeypatch.setattr(webhook, name, value)
    tasks = []

    async def start():
        sender = webhook.Webhook(store, WebhookTarget.from_environment())
        tasks.append(asyncio.create_task(sender.run()))
        while await read_backlog(store.connection) is None:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        return tasks[-1]

    yield start
    for task in tasks:
        await stop(task)


async def stop(task):
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled(), task.exception()


async def until(condition):
    await asyncio.to_thread(wait_until, condition)


async def until_sent(store):
    async with asyncio.timeout(60):
        while await read_backlog(store.connection) != 0:  # noqa: ASYNC110
            await asyncio.sleep(0.02)


async def raise_alerts(store, *ids, **changes):
    for alert_id in ids:
        await store.alerts.raise_alert(make_alert(id=alert_id, **changes))


async def test_it_starts_from_now_and_resumes_after_a_restart(store, receiver, start_sender):
    await raise_alerts(store, "before")
    sender = await start_sender()
    await raise_alerts(store, "a", "b")
    await until_sent(store)
    await stop(sender)
    assert await read_backlog(store.connection) is None
    await raise_alerts(store, "c", "d")
    await start_sender()
    await until_sent(store)
    assert receiver.taken() == ["a", "b", "c", "d"]


async def test_the_reference_library_and_the_docs_verify_it(store, receiver, start_sender):
    await start_sender()
    await raise_alerts(store, "a", patient="Zoë <script>")
    await until_sent(store)
    [post] = receiver.posts
    message = standardwebhooks.Webhook(SECRET).verify(post.body, dict(post.headers))
    assert (message["type"], message["alert"]["patient"]) == ("alert", "Zoë <script>")
    assert post.headers["authorization"] == "Basic dXNlcjpoaWRkZW4td29yZA=="

    [code] = re.findall(r"```python\n(.*?)```", DOCS.read_text(), re.DOTALL)
    exec(code, names := {})
    is_genuine = names["is_genuine"]
    assert is_genuine(SECRET, post.headers, post.body)
    assert not is_genuine(SECRET, post.headers, post.body.replace(b"medium", b"low"))
    assert not is_genuine(SECRET.replace("A", "B"), post.headers, post.body)
    stale = WebhookTarget.from_environment().signed_headers("m", int(time.time()) - 600, b"{}")
    assert not is_genuine(SECRET, stale, b"{}")


async def test_a_message_is_retried_under_one_id_and_the_next_waits(
    store, receiver, start_sender, caplog
):
    caplog.set_level(logging.INFO, "service")
    failures = [500, 404, 307, DROP, 429, *[503] * 12]
    receiver.answers = list(failures)
    await start_sender()
    await raise_alerts(store, "a", "b", patient="hidden-patient")
    await until_sent(store)  # with no cap on the back-off, this would take 40 minutes
    *attempts, second = receiver.posts
    assert [post.answer for post in attempts] == [*failures, 204]
    assert len({(post.headers["webhook-id"], post.body) for post in attempts}) == 1
    assert second.headers["webhook-id"] != attempts[0].headers["webhook-id"]
    assert receiver.taken() == ["a", "b"]
    assert {post.path for post in receiver.posts} == {"/hidden-path"}
    assert all(b.time_s - a.time_s >= 0.08 for a, b in pairwise(attempts[2:]))
    assert caplog.text.count("answered 503") == 1 and "redirects are not" in caplog.text
    assert "taking messages again" in caplog.text and "hidden" not in caplog.text


async def test_a_receiver_that_hangs_is_tried_again(store, receiver, start_sender, monkeypatch):
    monkeypatch.setattr(webhook, "ANSWER_TIMEOUT_S", 1)
    receiver.answers = [HANG]
    await start_sender()
    await raise_alerts(store, "a")
    await until_sent(store)
    assert receiver.posts[0].answer == HANG and set(receiver.taken()) == {"a"}


async def test_of_several_processes_one_sends_and_another_takes_over(store, receiver, start_sender):
    first = await start_sender()
    await start_sender()
    await start_sender()
    ids = [f"a{n}" for n in range(20)]
    await raise_alerts(store, *ids)
    await until_sent(store)
    receiver.answers = [HANG]
    await raise_alerts(store, "cut")
    await until(lambda: len(receiver.posts) > 20)
    await stop(first)
    await until_sent(store)
    assert receiver.taken() == [*ids, "cut"]
    assert len({post.headers["webhook-id"] for post in receiver.posts[20:]}) == 1


async def test_a_dead_sender_is_replaced_and_cannot_move_the_cursor(store, receiver, start_sender):
    dead = WebhookCursor(store.connection, lease_s=1)
    assert await dead.claim()
    await raise_alerts(store, "a")
    await start_sender()
    await until_sent(store)
    assert receiver.taken() == ["a"]
    assert not await dead.advance(0) and await dead.claim() is None


async def test_a_gap_from_retention_is_logged_and_told(store, receiver, start_sender, caplog):
    await stop(await start_sender())
    await raise_alerts(store, "a", "b", "c")
    await store.connection.call("XTRIM", keys.LOG, "MINID", 3)
    await store.connection.call("HSET", keys.META, "log_trimmed", 2)
    receiver.answers = [500]
    await start_sender()
    await until_sent(store)
    assert receiver.taken() == ["cursor_expired", "c"]
    assert caplog.text.count("has a gap") == 1


async def test_it_outlasts_the_store_and_tells_of_one_that_was_emptied(
    store, valkey, receiver, start_sender
):
    await start_sender()
    await raise_alerts(store, "a")
    await until_sent(store)
    valkey.kill()
    await asyncio.to_thread(valkey.start)
    await store.connection.call("FLUSHALL")
    await raise_alerts(store, "b", "c")
    await until(lambda: "c" in receiver.taken())
    await until_sent(store)
    assert receiver.taken()[-3:] == ["cursor_unknown", "b", "c"]


async def test_an_erased_patient_is_not_sent(store, receiver, start_sender):
    await stop(await start_sender())
    await store.ward.set_facts("gone", PatientFacts())
    for alert_id, patient in (("a", "gone"), ("b", "p1"), ("c", "gone")):
        await raise_alerts(store, alert_id, patient=patient)
    await store.upkeep.erase("gone")
    await start_sender()
    await until_sent(store)
    assert receiver.taken() == ["b"]


@pytest.mark.parametrize(
    ("url", "secret", "cause"),
    [
        ("http://127.0.0.1/hidden", "", "needs AFWATCH_WEBHOOK_SECRET"),
        ("http://127.0.0.1/hidden", "hidden", "at least 24 random bytes"),
        ("http://127.0.0.1/hidden", "hidden é" * 9, "at least 24 random bytes"),
        *(
            (url, SECRET, "not a web address")
            for url in (
                *("127.0.0.1/hidden", "ftp://127.0.0.1/hidden", "http:///hidden", "http://[hidden"),
                *("http://127.0.0.1:hidden", "http://127.0.0.1:99999", "http://hidden..invalid"),
            )
        ),
    ],
)
async def test_bad_settings_stop_the_start_and_are_not_shown(
    url, secret, cause, monkeypatch, tmp_path
):
    monkeypatch.setenv("AFWATCH_WEBHOOK_URL", url)
    monkeypatch.setenv("AFWATCH_WEBHOOK_SECRET", secret)
    with pytest.raises(InputError, match=cause) as refusal:
        await check_api(ApiOptions("127.0.0.1", 0), f"unix://{tmp_path}/never-reached")
    assert "hidden" not in str(refusal.value)


def test_it_is_off_without_a_url(monkeypatch):
    monkeypatch.setenv("AFWATCH_WEBHOOK_URL", "")
    monkeypatch.setenv("AFWATCH_WEBHOOK_SECRET", SECRET)
    assert WebhookTarget.from_environment() is None


def test_the_api_process_sends_shows_its_backlog_and_logs_no_secret(valkey, receiver, tmp_path):
    settings = {"AFWATCH_WEBHOOK_URL": receiver.url, "AFWATCH_WEBHOOK_SECRET": SECRET}
    receiver.usual_answer = 500
    other = RunningApi(valkey.url)
    try:
        assert "webhook" not in other.http.get("/metrics").text
        with Server(tmp_path / "log", "api", "--redis", valkey.url, **settings) as server:

            def wait_for_backlog(size):
                line = f"afwatch_webhook_backlog {size}.0"
                wait_until(lambda: line in server.http.get("/metrics").text)

            wait_for_backlog(0)
            other.raise_alert(make_alert(id="a", patient="hidden-patient"))
            wait_for_backlog(1)
            server.wait_for_output("answered 500")
            receiver.usual_answer = 204
            wait_for_backlog(0)
            assert server.stop(signal.SIGINT) == 0
        assert other.run(read_backlog(other.store.connection)) is None
    finally:
        other.stop()
    assert receiver.taken() == ["a"]
    assert not re.search(f"hidden|Traceback|{re.escape(SECRET[6:])}", server.output)
