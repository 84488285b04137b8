import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from service.sources.devices.settings import SerialSettings, TcpSettings

FRAME = {
    "size": 6,
    "sync": "A5",
    "sample_offsets": [1, 3],
    "sample_type": "int16",
    "byte_order": "big",
}
DESCRIBED = {"protocol": "frames", "rate_hz": 500, "uv_per_count": 2}


@pytest.mark.parametrize("name", ["HealthyPi", "HEALTHYPI", "healthypi-5", " HealthyPi 5"])
def test_a_protocol_is_known_however_it_is_spelt(name):
    assert SerialSettings(port="p", protocol=name).protocol == "healthypi"


def test_only_the_named_boards_are_development_boards():
    assert TcpSettings(host="h", port=1, protocol="olimex").development_board
    assert not SerialSettings(port="p", frame=FRAME, **DESCRIBED).development_board


def test_a_boards_own_values_can_be_overridden():
    board = SerialSettings(
        port="p", protocol="olimex", rate_hz=125, uv_per_count=1.71, zero_count=0
    ).board()
    assert (board.rate_hz, board.uv_per_count, board.zero_count) == (125, 1.71, 0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"protocol": "cytom"}, "choose from cyton"),
        ({"channels": [0]}, "count from 1"),
        ({"channels": [9]}, "has 8"),
        ({"channels": [1, 1]}, "twice"),
        ({"port": None}, "port or usb_serial"),
        ({"port": "socket://127.0.0.1:1"}, 'kind = "tcp"'),
        ({"rate_hz": float("nan")}, "finite"),
        ({"rate_hz": 1e6}, "8000"),
        ({"uv_per_count": 0}, "uv_per_count"),
        ({"baudrate": 9600}, "baudrate"),
        ({"frame": FRAME}, 'only with protocol = "frames"'),
        ({"protocol": "ad8232"}, "needs rate_hz"),
        ({"protocol": "lines", "rate_hz": 250}, "uv_per_count"),
        ({"protocol": "bitalino", "rate_hz": 250}, "100 or 1000"),
        ({"protocol": "bitalino", "channels": [1, 2, 3, 4, 5]}, "four channels"),
        (DESCRIBED, "needs a frame table"),
        (DESCRIBED | {"frame": FRAME | {"sync": "A5 5"}}, "hexadecimal"),
        (DESCRIBED | {"frame": FRAME | {"sync": "??"}}, "at least one byte"),
        (DESCRIBED | {"frame": FRAME | {"size": 4}}, "between sync and footer"),
        (DESCRIBED | {"frame": FRAME | {"counter_offset": 2}}, "overlap"),
        (DESCRIBED | {"frame": FRAME | {"size": 5000}}, "1024"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        SerialSettings.model_validate({"port": "p", "protocol": "cyton"} | keys)


@given(
    changes=st.fixed_dictionaries(
        {},
        optional={
            "size": st.integers(0, 40),
            "sync": st.text("A5?x ", max_size=4),
            "footer": st.text("0D?", max_size=4),
            "counter_offset": st.integers(-1, 8),
            "sample_offsets": st.lists(st.integers(-1, 8), max_size=2),
            "sample_type": st.sampled_from(["uint8", "int24", "uint32", "float32", "long"]),
        },
    ),
    data=st.binary(max_size=200),
)
def test_any_frame_table_is_either_refused_or_usable(changes, data):
    try:
        board = SerialSettings(port="p", frame=FRAME | changes, **DESCRIBED).board()
    except ValidationError:
        return
    assert board.microvolts(board.codec.decoder().feed(data * 20)).shape[1] == 1
