import numpy as np
import pytest

from service.sources.devices.emulator.playback import Playback


def tone(frequency_hz, rate_hz, n_samples, offset_uv=0):
    wave = offset_uv + 1000 * np.sin(2 * np.pi * frequency_hz * np.arange(n_samples) / rate_hz)
    return wave[:, None].astype(np.float32)


def resample(samples, from_hz, to_hz, piece):
    playback, pieces = Playback(iter(np.array_split(samples, 7)), from_hz, 1), []
    while len(block := playback.read(piece, to_hz)):
        pieces.append(block)
    return np.concatenate(pieces)


@pytest.mark.parametrize(
    ("from_hz", "to_hz"), [(360, 250), (130.06, 1000), (1000, 125), (250, 250)]
)
@pytest.mark.parametrize("piece", [5, 1000])
def test_resampling_keeps_time_amplitude_and_offset(from_hz, to_hz, piece):
    played = resample(tone(23, from_hz, round(4 * from_hz), 50_000), from_hz, to_hz, piece)
    assert len(played) / to_hz == pytest.approx(4, abs=0.01)
    expected = tone(23, to_hz, len(played), 50_000)
    np.testing.assert_allclose(played[100:-100], expected[100:-100], atol=3)


def test_what_the_lower_rate_cannot_carry_is_not_aliased():
    assert np.abs(resample(tone(100, 1000, 4000), 1000, 125, 50)[20:-20]).max() < 5
