import json
import time

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.support.api import next_of


def level_uv(message):
    return message["waveform"]["samples_uv"][0][0]


def test_a_patient_s_stream_has_the_last_seconds_then_new_frames_and_values(api):
    start_s = time.time()
    api.add_frame("p1", start_s, level_uv=1)
    api.add_frame("p2", start_s, level_uv=-1)
    api.report("ICU-1", "p1", heart_rate_bpm=88)
    with api.connect("/v1/patients/p1/live") as first:
        frame = next_of(first, "waveform")
        assert (level_uv(frame), frame["waveform"]["markers"][0]["label"]) == (1, "N")
        with api.connect("/v1/patients/p1/live") as second:
            api.add_frame("p1", start_s + 0.5, level_uv=2)
            assert [level_uv(next_of(second, "waveform")) for _ in range(2)] == [1, 2]
            assert next_of(second, "status")["status"]["heart_rate_bpm"] == 88
        assert level_uv(next_of(first, "waveform")) == 2


def test_one_socket_carries_the_ward_and_the_waveforms_that_it_asks_for(api):
    api.add_frame("p1")
    api.add_frame("p2")
    with api.connect("/v1/beds/live") as client:
        assert [bed["patient"] for bed in next_of(client, "ward")["beds"]] == ["p1", "p2", None]
        client.send(json.dumps({"patients": ["p2"]}))
        assert next_of(client, "waveform")["patient"] == "p2"
        client.send(json.dumps({"patients": ["p1"]}))
        assert next_of(client, "waveform")["patient"] == "p1"


@pytest.mark.parametrize("text", ["hello", json.dumps({"patients": list(map(str, range(65)))})])
def test_a_bad_request_closes_the_ward_s_socket_with_the_reason(api, text):
    with api.connect("/v1/beds/live") as client:
        client.send(text)
        with pytest.raises(ConnectionClosed, match="at most 64"):
            next_of(client, "waveform")


def test_an_unknown_patient_has_no_stream(api):
    with pytest.raises(InvalidStatus, match="404"), api.connect("/v1/patients/nobody/live"):
        pass
