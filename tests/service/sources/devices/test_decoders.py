"""Properties that every decoder has, whatever its bytes."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.sources.devices.bitalino import BitalinoCodec
from service.sources.devices.boards import BOARDS
from service.sources.devices.lines import MAX_LINE_BYTES, LineCodec, LineLayout
from service.sources.devices.sync_frames import FrameLayout, SyncFrameCodec

N_FRAMES = 200
CODECS = {name: board.codec for name, board in BOARDS.items()} | {
    "bitalino-3": BitalinoCodec(3),
    "lines": LineCodec(LineLayout(columns=3)),
    "frames": SyncFrameCodec(
        FrameLayout(
            size=5, sync="FF", sample_offsets=(1, 3), sample_type="int16", byte_order="little"
        )
    ),
}
every_codec = pytest.mark.parametrize("codec", CODECS.values(), ids=CODECS)
counted = pytest.mark.parametrize(
    "codec", [codec for codec in CODECS.values() if codec.counter_modulus]
)
cut_points = st.lists(st.integers(0, 8000), max_size=12)


def some_counts(codec, n_frames=N_FRAMES):
    return np.random.default_rng(1).integers(100, 1000, (n_frames, codec.n_channels)).astype(float)


def decode(codec, data, cuts=()):
    decoder, pieces = codec.decoder(), []
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    for start, stop in pairwise(edges):
        pieces.append(decoder.feed(data[start:stop]))
        assert decoder.pending_bytes <= MAX_LINE_BYTES + 1
    return np.concatenate(pieces)


@every_codec
@settings(max_examples=25)
@given(data=st.data(), cuts=cut_points)
def test_any_bytes_cut_anywhere_give_the_same_and_never_crash(codec, data, cuts):
    good = codec.encode(some_counts(codec))
    stretches = st.tuples(st.integers(0, len(good)), st.integers(0, 600))
    pieces = st.one_of(
        st.binary(max_size=80),
        st.text("0123456789.,;:-+eE! \r\n", max_size=80).map(str.encode),
        st.tuples(st.binary(max_size=3), st.integers(0, 1500)).map(lambda p: p[0] * p[1]),
        stretches.map(lambda at: good[at[0] : at[0] + at[1]]),
    )
    stream = b"".join(data.draw(st.lists(pieces, max_size=8)))
    np.testing.assert_array_equal(decode(codec, stream, cuts), decode(codec, stream))


@every_codec
def test_one_byte_at_a_time_gives_every_frame(codec):
    counts = some_counts(codec, 40)
    data = codec.encode(counts)
    decoded = decode(codec, data, range(len(data)))
    assert decoded.tolist() in (counts[:-1].tolist(), counts[1:].tolist())


@every_codec
def test_noise_is_never_taken_for_frames(codec):
    noise = np.random.default_rng(2).bytes(200_000)
    assert len(decode(codec, noise, range(0, len(noise), 5000))) == 0


@every_codec
def test_it_locks_on_from_any_byte(codec):
    data = codec.encode(some_counts(codec))
    whole = decode(codec, data)
    for start in range(1, 34):
        decoded = decode(codec, data[start:])
        assert len(decoded) >= len(whole) - 1 - start * N_FRAMES / len(data)
        np.testing.assert_array_equal(decoded, whole[-len(decoded) :])


@every_codec
@settings(max_examples=25)
@given(place=st.floats(0.3, 0.6), n_cut=st.integers(0, 12), noise=st.binary(max_size=12))
def test_damage_costs_only_the_frames_near_it(codec, place, n_cut, noise):
    data = codec.encode(some_counts(codec))
    whole, at = decode(codec, data), int(place * len(data))
    decoded = decode(codec, data[:at] + noise + data[at + n_cut :])
    before = int(place * N_FRAMES) - 3
    after = N_FRAMES - int((at + n_cut) / len(data) * N_FRAMES) - 4
    np.testing.assert_array_equal(decoded[:before], whole[:before])
    np.testing.assert_array_equal(decoded[-after:], whole[-after:])
    assert abs(len(decoded) - len(whole)) <= (0 if codec.counter_modulus else 3)


@counted
@pytest.mark.parametrize("n_lost", [1, 7, 14])
def test_a_counter_turns_lost_frames_into_a_gap_of_their_length(codec, n_lost):
    counts = some_counts(codec, 400)
    data = codec.encode(counts[:250]) + codec.encode(counts[250 + n_lost :], 250 + n_lost)
    counts[249 : 250 + n_lost] = np.nan
    np.testing.assert_array_equal(decode(codec, data), counts[:-1])


@counted
def test_noise_that_outlasts_the_counter_is_a_gap_of_its_length(codec):
    counts = some_counts(codec, 800)
    data = bytearray(codec.encode(counts))
    data[100 * codec.size : 700 * codec.size] = b"\x11" * 600 * codec.size
    counts[99:700] = np.nan
    np.testing.assert_array_equal(decode(codec, bytes(data)), counts[:-1])


def test_a_payload_full_of_sync_bytes_does_not_mislead():
    codec = CODECS["cyton"]
    counts = np.full((50, 8), float(0xC0A0C0 - 2**24))
    np.testing.assert_array_equal(decode(codec, codec.encode(counts)[2:]), counts[2:])


def test_a_line_that_never_ends_is_one_lost_sample():
    data = b"\n" + b"5\n" * 6 + b"1" * 100_000 + b"\n" + b"6\n" * 6
    decoded = decode(LineCodec(LineLayout()), data, range(0, len(data), 999))
    np.testing.assert_array_equal(decoded[:, 0], [5] * 6 + [np.nan] + [6] * 6)
