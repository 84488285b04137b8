"""The life of a far-field V: matched or found, cancelled, reported, and learned from."""

import numpy as np

from streaming.electrogram import matching
from streaming.electrogram.atria import LONG_CYCLE, PATIENCE_HOPS
from streaming.electrogram.attachment import follow_attachment
from streaming.electrogram.due_beats import find_due_beat
from streaming.electrogram.locked_waves import unlearn_late_a, unlearn_locked_waves
from streaming.electrogram.pending import ACCEPTED, FREE, LEARNED, REPORTED, RIVAL, UNKNOWN
from streaming.electrogram.shapes import (
    LIFE_HOPS,
    are_alike,
    centre,
    commonest,
    make_room,
    measure,
)
from streaming.electrogram.traces import ATRIAL, BLUNT, GOOD, Floats, Records, Table
from streaming.electrogram.unknown_beats import LEAST_SIZE, find_unknown_beat
from streaming.kernel import lean_kernel, routine

REFRACTORY = 90

_SHORTEST_RR = 120
_SHORTEST_COUPLING = 140
"""Between an ectopic and a conducted beat, in either order."""
_CROWDING_FIT = 0.6
"""Poor matches that crowd each other are let by: they are how wires with no V are recognised."""
_LEAST_FIT = 0.3
_LEARNING_FIT = 0.4
_YOUNG_BEATS = 6
_FAVOUR = 0.08
"""For a shape seen often, so that the time marker doesn't hop between two shapes that are alike."""
_T_WAVE = 220
_T_WAVE_PEAK = 150
_T_WAVE_SHARE = 0.3
_LATE_T_WAVE_SHARE = 0.08
_LEAST_SHAPE_SIZE = 0.03


@lean_kernel
def find_rivals(
    traces: Floats,
    wires: Records,
    library: Records,
    shapes: Floats,
    beats: Records,
    work: Floats,
    strictness: float,
    start: int,
    stop: int,
) -> None:
    """List every match of every shape. Several may claim the same beat."""
    usual = commonest(library)
    for k in range(len(library)):
        if not library[k].life:
            continue
        size = library[k].energy / library[usual].energy
        if k != usual:
            library[k].life = library[k].life - 1 if size > _LEAST_SHAPE_SIZE else 0
        for row in range(
            matching.find_matches(traces, wires, shapes[k], work, strictness, start, stop)
        ):
            time, fit = work[matching.TIMES, row], work[matching.FITS, row]
            _add(beats, RIVAL, np.float64(time), k, np.float64(fit), size)


@routine
def settle_rivals(
    traces: Floats, library: Records, shapes: Floats, beats: Records, until: int
) -> tuple[float, int]:
    """Accept and cancel the matches that no later one can displace.

    Returns the last one's fit and how often its shape has been seen, or zeros.
    """
    fit, seen = 0.0, 0
    for _ in range(len(beats)):
        winner = _next_winner(library, beats, until)
        if winner < 0:
            break
        beat = beats[winner]
        if _is_t_wave(beats, beat.time, beat.size):
            beat.state = FREE
            continue
        beat.state = ACCEPTED
        matching.cancel(traces, shapes[beat.shape], beat.time)
        for k in range(len(library)):
            library[k].popularity *= 0.99
        entry = library[beat.shape]
        entry.popularity, entry.beats, entry.life = entry.popularity + 1, entry.beats + 1, LIFE_HOPS
        fit, seen = beat.fit, entry.beats
    return fit, seen


@routine
def _next_winner(library: Records, beats: Records, until: int) -> int:
    """The earliest rival before `until` with no better one near it. Those it beats are dropped."""
    while True:
        first = -1
        for b in range(len(beats)):
            if beats[b].state == RIVAL and (first < 0 or beats[b].time < beats[first].time):
                first = b
        if first < 0 or beats[first].time >= until:
            return -1
        best, most_merit = first, -np.inf
        for b in range(len(beats)):
            if beats[b].state == RIVAL and beats[b].time < beats[first].time + REFRACTORY:
                merit = beats[b].fit + _FAVOUR * min(library[beats[b].shape].popularity / 10, 1.0)
                if merit > most_merit:
                    best, most_merit = b, merit
        if best != first:
            beats[first].state = FREE
            continue
        for b in range(len(beats)):
            if b != first and beats[b].state == RIVAL:
                beats[b].state = FREE if beats[b].time < beats[first].time + REFRACTORY else RIVAL
        return first


@routine
def add_unknown_beat(
    traces: Floats, wires: Records, beats: Records, work: Floats, stop: int
) -> None:
    time, size = find_unknown_beat(traces, wires, work, stop)
    if size < LEAST_SIZE or _is_t_wave(beats, time, size):
        return
    for b in range(len(beats)):
        if beats[b].state != FREE and abs(beats[b].time - time) < REFRACTORY + 20:
            return
    _add(beats, ACCEPTED, time, UNKNOWN, 0.0, size)


@routine
def add_due_beat(
    traces: Floats, wires: Records, library: Records, shapes: Floats, beats: Records, until: int
) -> None:
    usual = commonest(library)
    if usual >= 0:
        time = find_due_beat(traces, wires, shapes[usual], beats, until)
        if time:
            _add(beats, ACCEPTED, time, usual, 0.0, 1.0)


@routine
def _is_t_wave(beats: Records, time: float, size: float) -> bool:
    for b in range(len(beats)):
        since = time - beats[b].time
        share = _T_WAVE_SHARE if since < _T_WAVE_PEAK else _LATE_T_WAVE_SHARE
        follows = beats[b].state >= ACCEPTED and 0 < since < _T_WAVE
        if follows and size < share * max(beats[b].size, 1.0):
            return True
    return False


@routine
def _add(beats: Records, state: int, time: float, shape: int, fit: float, size: float) -> None:
    for b in range(len(beats)):
        beat = beats[b]
        if beat.state == FREE:
            beat.state, beat.time, beat.shape, beat.fit, beat.size = state, time, shape, fit, size
            return


@routine
def report_beats(
    traces: Floats,
    wires: Records,
    library: Records,
    shapes: Floats,
    beats: Records,
    until: int,
    out: Table,
) -> int:
    """Fill a row of (time, wires as bits, fit, whether usual) for each new V. Returns how many."""
    found, usual = 0, commonest(library)
    for b in range(len(beats)):
        beat = beats[b]
        if beat.state != ACCEPTED or beat.time >= until:
            continue
        if _is_crowded_out(beats, b, usual) or _is_an_a(traces, wires, beats, b):
            beat.state = FREE
            continue
        beat.state = REPORTED
        known, matched, showing = beat.shape != UNKNOWN, 0, 0
        for w in range(len(wires)):
            shows = wires[w].a_age <= PATIENCE_HOPS
            if known:
                source = traces[BLUNT, w, int(beat.time) - matching.REACH :]
                fit, energy = matching.band_fit(source, shapes[beat.shape, BLUNT, w])
                if fit > _LEAST_FIT and energy > 2 * wires[w].noise[BLUNT]:
                    shows, matched = True, matched | 1 << w
            showing |= int(shows and wires[w].fault == GOOD and not wires[w].adrift) << w
        if known:
            follow_attachment(wires, matched)
        alike = known and (beat.shape == usual or are_alike(shapes[beat.shape], shapes[usual]))
        out[found, 0], out[found, 1], out[found, 2], out[found, 3] = (
            beat.time,
            float(showing),
            beat.fit,
            1.0 if alike else 0.0,
        )
        found += 1
    return found


@routine
def _is_crowded_out(beats: Records, b: int, usual: int) -> bool:
    """Whether a likelier V of the usual shape lies too close for the ventricles to beat twice."""
    beat = beats[b]
    reach, handicap = (_SHORTEST_RR, 0.0) if beat.shape == usual else (_SHORTEST_COUPLING, _FAVOUR)
    for o in range(len(beats)):
        other = beats[o]
        if o == b or other.state < ACCEPTED or other.shape != usual:
            continue
        if abs(other.time - beat.time) < reach and other.fit > max(
            beat.fit - handicap, _CROWDING_FIT
        ):
            return True
    return False


@routine
def _is_an_a(traces: Floats, wires: Records, beats: Records, b: int) -> bool:
    """The blunt part of a wide A can match the V. Then the true V follows, too soon after it."""
    time = beats[b].time
    for w in range(len(wires)):
        if wires[w].fault == GOOD and not (
            traces[ATRIAL, w, int(time)] and wires[w].a_cycle > LONG_CYCLE
        ):
            return False
    for o in range(len(beats)):
        if beats[o].state >= ACCEPTED and 0 < beats[o].time - time < _SHORTEST_COUPLING:
            return True
    return False


@routine
def learn_from_beats(
    traces: Floats,
    wires: Records,
    library: Records,
    shapes: Floats,
    beats: Records,
    work: Floats,
    until: int,
) -> None:
    """From those before `until`, around which every A is now known."""
    unlearn_locked_waves(traces, wires, library, shapes, beats)
    for b in range(len(beats)):
        beat = beats[b]
        if beat.state == LEARNED and beat.time < until - _T_WAVE:
            beat.state = FREE
        if beat.state != REPORTED or beat.time >= until:
            continue
        beat.state = LEARNED
        if beat.shape != UNKNOWN and beat.fit < _LEARNING_FIT:
            continue
        k = make_room(library, shapes) if beat.shape == UNKNOWN else beat.shape
        matching.learn(traces, shapes[k], beat.time)
        moved = library[k].beats < _YOUNG_BEATS and centre(shapes[k], work)
        for o in range(len(beats)):
            if beats[o].shape == k and (moved or beat.shape == UNKNOWN):
                beats[o].fit = min(beats[o].fit, _LEAST_FIT)  # matched to what is no longer there
        unlearn_late_a(wires, shapes[k])
        measure(library, shapes, k, wires)
