"""Wires on the atria in; activations, beats and rhythm out.

After Dubé et al. 2009 (Physiol. Meas. 30:1303) and Xiong's thesis of 2012, made causal.
docs/atrial-wires.md lists the departures.
"""

from collections.abc import Sequence
from operator import attrgetter

from streaming.electrogram.activations import ActivationFinder
from streaming.electrogram.beats import BeatFormer
from streaming.electrogram.findings import Findings
from streaming.electrogram.quality import Floors
from streaming.electrogram.rhythm import AtrialRhythm
from streaming.electrogram.slope import SlopeFilter
from streaming.electrogram.usability import Usability
from streaming.electrogram.ventricular_runs import VentricularRuns
from streaming.errors import InputError
from streaming.events import Activation, Chamber, Event, PrematureAtrial, Side
from streaming.samples import Samples

_LOWEST_RATE_HZ = 200.0
_MOST_WIRES = 16
_HOPS_PER_BEAT_ROUND = 2
_HOPS_PER_VERDICT = 4
_QUALITY_LEAD_S = 0.25
"""The wires are judged this far ahead of the activations."""
_TIME = attrgetter("time_s")
_A, _V = Chamber.ATRIUM, Chamber.VENTRICLE


class ElectrogramDetector:
    """After the first 3 s, an activation is emitted within 1 s, and a beat within 1.5 s."""

    def __init__(self, rate_hz: float, sides: Sequence[Side], floors: Floors | None = None) -> None:
        if not rate_hz >= _LOWEST_RATE_HZ:
            raise InputError(
                f"{rate_hz:g} Hz is too slow for atrial wires, whose deflections last 10 to 40 ms. "
                "Record at 250 Hz or more."
            )
        if not 1 <= len(sides) <= _MOST_WIRES:
            raise InputError(f"Can't read {len(sides)} wires. Choose 1 to {_MOST_WIRES} channels.")
        self._rate_hz = rate_hz
        self._wires = range(len(sides))
        self._slope = SlopeFilter(rate_hz, sides)
        self._finder = ActivationFinder(len(sides), floors or Floors())
        self._beats = BeatFormer(sides)
        self._rhythm = AtrialRhythm(len(sides))
        self._runs = VentricularRuns()
        self._usability = Usability(len(sides))
        self._hops = 0

    def push(self, samples: Samples) -> list[Event]:
        """Activations, beats, premature atrial beats, episodes of every kind, RhythmSettled."""
        slope, finder = self._slope, self._finder
        events: list[Event] = []
        at, length = 0, len(samples)
        while (stop := at + slope.wanted) <= length:
            slope.add(samples[at:stop])
            at = stop
            if spikes_s := slope.write(finder.traces, finder.end):
                self._beats.add_spikes(spikes_s)
            for findings in finder.step():
                self._take(findings, slope.count / self._rate_hz, events)
        if at < length:
            slope.add(samples[at:])
        return events

    def _take(self, findings: Findings, now_s: float, events: list[Event]) -> None:
        until_s, blindness, atrial, ventricular = findings
        activations = [Activation(a.time_s, now_s, a.wire, _A) for a in atrial]
        # What was admitted because of AF must not be evidence for it.
        if atrial := [a for a in atrial if a.sure]:
            self._beats.add_atrial(atrial)
            self._rhythm.add(atrial)
            self._usability.add_atrial(atrial)
        for v in ventricular:
            self._usability.add_ventricular(v)
            if self._rhythm.rapid and self._usability.invents_beats:
                self._beats.mark_gap(v.time_s)
                continue
            activations += [
                Activation(v.time_s, now_s, wire, _V) for wire in self._wires if v.wires >> wire & 1
            ]
            activations.sort(key=_TIME)
            self._beats.add_ventricular(v)
        events += activations
        if blindness:
            self._beats.mark_gap(until_s + _QUALITY_LEAD_S)
            self._usability.add_blind_hop(until_s, blindness)
        self._hops += 1
        if self._hops % _HOPS_PER_BEAT_ROUND == 0:
            self._form_beats(until_s, now_s, events)
        if self._hops % _HOPS_PER_VERDICT == 0:
            self._judge(until_s, now_s, events)

    def _form_beats(self, until_s: float, now_s: float, events: list[Event]) -> None:
        rapid = self._rhythm.rapid
        for event in self._beats.form(until_s, now_s, rapid):
            events.append(event)
            if isinstance(event, PrematureAtrial):
                self._rhythm.add_ectopic(event)
            elif self._rhythm.fibrillating and not self._usability.shows_ventricles:
                event.noisy = True
            else:
                events += self._runs.add(event, rapid)

    def _judge(self, until_s: float, now_s: float, events: list[Event]) -> None:
        usability = self._usability
        events += self._runs.expire(until_s, now_s)
        events += self._rhythm.judge(until_s, now_s, usability.hides_atria(until_s))
        self._finder.rapid = self._rhythm.rapid
        events += usability.judge(until_s, now_s, self._rhythm.rapid)
        if usability.cause == "no_beats":
            self._beats.mark_gap(until_s)
