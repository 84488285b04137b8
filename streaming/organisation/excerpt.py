"""The extracted atrial signal of a strip, and its spectrum, for drawing."""

from collections.abc import Sequence
from dataclasses import dataclass

from streaming.events import Side
from streaming.organisation.resampling import ATRIAL_RATE_HZ, WORKING_RATE_HZ, Floats
from streaming.organisation.spectrum import FREQUENCIES_HZ, clearest
from streaming.organisation.surface import atrial_leads
from streaming.organisation.window import SHORTEST_S, beat_marks, working_signal
from streaming.organisation.wires import atrial_wires
from streaming.samples import Samples


@dataclass(frozen=True, slots=True)
class AtrialExcerpt:
    channel: int
    """The clearest one, from 0."""
    rate_hz: float
    atrial_uv: Floats
    """From the strip's start. An ECG without its QRST, or a wire's envelope about its mean."""
    frequencies_hz: Floats
    power: Floats
    """In µV² per hertz, up to 20 Hz."""
    dominant_hz: float


def atrial_excerpt(
    samples: Samples,
    rate_hz: float,
    beat_times_s: Sequence[float] | Floats,
    sides: Sequence[Side] = (),
) -> AtrialExcerpt | None:
    """For a strip of AF, with beats timed from its start. None with no usable atrial signal."""
    signal = working_signal(samples, rate_hz, sides)
    if signal is None or len(samples) < SHORTEST_S * rate_hz:
        return None
    marks = beat_marks(sorted(beat_times_s), 0.0, signal.shape[1])
    if sides and (on_wire := clearest(atrial_wires(signal, marks))):
        wire, peak = on_wire
        channel, uv, uv_rate_hz, power = wire.channel, wire.envelope, WORKING_RATE_HZ, wire.power
    elif not sides and (on_lead := clearest(atrial_leads(signal, marks, 0))):
        lead, peak = on_lead
        channel, uv, uv_rate_hz, power = lead.channel, lead.atrial.uv, ATRIAL_RATE_HZ, lead.power
    else:
        return None
    return AtrialExcerpt(channel, uv_rate_hz, uv, FREQUENCIES_HZ.copy(), power, peak.frequency_hz)
