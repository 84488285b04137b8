"""Wires on the atria in; activations, beats and rhythm out.

After Dubé et al. 2009 (Physiol. Meas. 30:1303) and Xiong's thesis of 2012, made causal.
docs/atrial-wires.md lists the departures.
"""

from collections.abc import Sequence

from streaming.electrogram.activations import ActivationFinder, Findings
from streaming.electrogram.beats import BeatFormer
from streaming.electrogram.quality import Floors
from streaming.electrogram.rhythm import AtrialRhythm
from streaming.electrogram.slope import SlopeFilter
from streaming.electrogram.traces import SHARP, Traces
from streaming.electrogram.usability import Usability
from streaming.electrogram.ventricular_runs import VentricularRuns
from streaming.errors import InputError
from streaming.events import Activation, Beat, Chamber, Event, PrematureAtrial, Side
from streaming.samples import Samples

_LOWEST_RATE_HZ = 200.0
_HOPS_PER_VERDICT = 4
_READABLE_CONTRAST = 6.0


class ElectrogramDetector:
    """An activation is emitted within a second, once the first three have passed."""

    def __init__(self, rate_hz: float, sides: Sequence[Side], floors: Floors | None = None) -> None:
        if not rate_hz >= _LOWEST_RATE_HZ:
            raise InputError(
                f"{rate_hz:g} Hz is too slow for atrial wires, whose deflections last 10 to 40 ms. "
                "Record at 250 Hz or more."
            )
        self._rate_hz = rate_hz
        self._traces = Traces(len(sides))
        self._slope = SlopeFilter(rate_hz, sides)
        self._finder = ActivationFinder(self._traces, floors or Floors())
        self._beats = BeatFormer(sides)
        self._rhythm = AtrialRhythm(len(sides))
        self._runs = VentricularRuns()
        self._usability = Usability()
        self._hops = 0

    def push(self, samples: Samples) -> list[Event]:
        """Activations, beats, premature atrial beats, episodes of every kind, RhythmSettled."""
        slope = self._slope
        events: list[Event] = []
        while len(samples) >= (wanted := slope.wanted):
            slope.add(samples[:wanted])
            samples = samples[wanted:]
            self._traces.advance()
            self._beats.add_spikes(slope.write(self._traces))
            for findings in self._finder.step():
                if findings.until_s > 0:
                    self._interpret(findings, slope.count / self._rate_hz, events)
        if len(samples):
            slope.add(samples)
        return events

    def _interpret(self, findings: Findings, now_s: float, events: list[Event]) -> None:
        rhythm, usability = self._rhythm, self._usability
        events += usability.push(findings, self._noisy_wires(), rhythm.rapid, now_s)
        if usability.blind or usability.cause == "no_beats":
            self._beats.mark_gap(findings.until_s)
        events += _activations(findings, now_s)
        for activation in findings.atrial:
            rhythm.add(activation)
        for event in self._beats.push(findings, now_s, rhythm.rapid):
            events.append(event)
            if isinstance(event, PrematureAtrial):
                rhythm.add_ectopic(event)
            elif isinstance(event, Beat):
                events += self._runs.add(event, rhythm.rapid)
        self._hops += 1
        if self._hops % _HOPS_PER_VERDICT == 0:
            blind = usability.blind or (usability.cause is not None and not findings.atrial)
            events += self._runs.expire(findings.until_s, now_s)
            events += rhythm.judge(findings.until_s, now_s, blind)

    def _noisy_wires(self) -> list[bool]:
        noise = self._finder.quality.noise[SHARP].tolist()
        levels = self._finder.atria.levels
        return [0 < a < _READABLE_CONTRAST * n for a, n in zip(levels, noise, strict=True)]


def _activations(findings: Findings, now_s: float) -> list[Activation]:
    found = [Activation(a.time_s, now_s, a.wire, Chamber.ATRIUM) for a in findings.atrial]
    for event, wires in findings.ventricular:
        found += [Activation(event.time_s, now_s, wire, Chamber.VENTRICLE) for wire in wires]
        found.sort(key=lambda activation: activation.time_s)
    return found
