"""A wide ventricular ectopic under a sinus A, which hides it from the search for new shapes."""

from collections.abc import Sequence

from streaming.electrogram.atrial_beats import AtrialBeat
from streaming.electrogram.middle import middle
from streaming.electrogram.traces import GRID_HZ

_LEAST_BEATS = 3
_ABOVE_USUAL = 1.4
"""Breathing moves the energy of an A by less than this."""
_LEAST_SIZE = 0.08
"""In blunt energy, as a share of the usual V."""


def fused_v_s(beat: AtrialBeat, conducted: Sequence[AtrialBeat]) -> float | None:
    """The time of the V that kept this sinus A from being conducted, or None if it was blocked.

    A blocked A looks like the conducted ones. With a V under it, its wires are much blunter.
    """
    moment = mass = 0.0
    votes = 0
    for event in beat.events:
        usual = [each for other in conducted for each in other.events if each.wire == event.wire]
        if len(usual) < _LEAST_BEATS:
            continue
        surround = middle(each.surround for each in usual)
        if event.surround > _ABOVE_USUAL * surround + _LEAST_SIZE:
            own_moment = surround * middle(each.surround_lag for each in usual)
            excess = event.surround - surround
            lag = (event.surround * event.surround_lag - own_moment) / excess
            weight = excess / event.surround
            moment += weight * (event.time_s + lag / GRID_HZ)
            mass += weight
            votes += 1
    return moment / mass if 2 * votes >= len(beat.events) else None
