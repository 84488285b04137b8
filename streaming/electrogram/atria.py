"""Which peaks are atrial: the paper's clipping, two passes and discriminant."""

import numpy as np

from streaming.electrogram.conduction import follow_conduction, is_conducted
from streaming.electrogram.pending import ACCEPTED, FREE, LABELLED, NEW
from streaming.electrogram.shapes import ENERGY_SPAN
from streaming.electrogram.traces import ATRIAL, BLUNT, GOOD, RESIDUE, SHARP, Floats, Records, Table
from streaming.kernel import routine

CLEAR_CONTRAST = 30.0
"""The peaks of muscle noise seldom reach this."""

_GLOBAL_REACH = 55
_FIRST_PASS_SHARE = 0.2
_SECOND_PASS_SHARE = 0.02
_LONE_SHARE = 0.08
_SHADOW_SHARE = 0.25
"""Beside a much larger peak on its own wire, a peak is that one's tail, or noise."""
_SUPPORTED_CONTRAST = 5.0
_ACCOMPANIED_CONTRAST = 15.0
_DUE_CONTRAST = 6.0
"""In simulated AF, this admitted eleven true waves for each false one."""
# From two simulators: `_is_stray` drops about ten false peaks for each true one, and in AF a
# wavelike peak is true six times in seven.
_STRAY_SHARE = 0.07
_WAVE_SHARE = 0.1
_ON_TIME = 0.85
_FAR_CLEARER = 20.0
_ECHO_OVER_V = 3.0
_VOUCHING_CONTRAST = 300.0
_ECHO_OF_WAVE = 0.55
_SHORTEST_AF_CYCLE = 50
_NEAR_V = 45
_CANCELLING_ERROR = 0.3
"""The share of a V's sharp energy that may outlive its subtraction."""
_ECHO_NEAR_V = 0.7
_ECHO_OF_WEAK = 0.75
_ECHO_OF_ANY = 0.92
_LEAST_DISCRIMINANT = 4.0
"""Nine in ten of mitdb's ventricular ectopics are blunter than 2.4, and most A of 40 ms above 7."""
_REFRACTORY = 95
_LONGEST_AV = 120
_FAINT_ECHO = 0.275
LONG_CYCLE = 160
_USUAL_SHARE = 0.45
_MASK_REACH = 20
_WIDE_MASK_REACH = 32
_SURROUND = 55
_LEVEL_STEP = 0.15
PATIENCE_HOPS = 12
_LEVEL_DECAY = 0.85


@routine
def discriminant(wires: Records, w: int) -> float:
    """On this wire, a peak less sharp than this may be a V.

    It lies above the V but always well below the A, however many of those come in a row.
    """
    wire = wires[w]
    above_v = max(_LEAST_DISCRIMINANT, 2 * wire.v_energy[SHARP] / (wire.v_energy[BLUNT] + 1e-6))
    return float(max(min(above_v, wire.a_sharpness / 2.5), 0.5) if wire.a_sharpness else above_v)


@routine
def label_peaks(
    traces: Floats,
    wires: Records,
    peaks: Records,
    beats: Records,
    until: int,
    rapid: bool,
    out: Table,
) -> int:
    """Fill a row with the fields of an `AtrialEvent` for each new A in turn; return how many."""
    found = 0
    while True:
        p, earliest = len(peaks), float(until)
        for other in range(len(peaks)):
            if peaks[other].state == NEW and peaks[other].time < earliest:
                p, earliest = other, peaks[other].time
        if p == len(peaks):
            break
        peak = peaks[p]
        far = _is_far_field(wires, peaks, p, beats)
        peak.state = FREE if far else LABELLED
        sure = not far and _stands_out(wires, peaks, p, beats)
        sure = sure and (rapid or not _is_stray(wires, peaks, p))
        if sure:
            follow_conduction(wires, peak.wire, peak.time, beats)
        elif not (far or rapid):
            sure = is_conducted(wires, peaks, p, beats)
        if sure:
            _adopt(traces, wires, peaks, p)
        if sure or (rapid and _is_due(wires, peaks, p, far)):
            out[found, 0], out[found, 1] = peak.time, peak.wire
            out[found, 2], out[found, 3] = peak.contrast, peak.downslope
            out[found, 4], out[found, 5] = _surround(traces, wires, peak.wire, int(peak.time))
            out[found, 6] = 1.0 if sure else 0.0
            found += 1
    for p in range(len(peaks)):
        if peaks[p].state == LABELLED and peaks[p].time < until - 2 * _GLOBAL_REACH:
            peaks[p].state = FREE
    for w in range(len(wires)):
        wires[w].a_age += 1
        lowest = 1 + _ACCOMPANIED_CONTRAST * wires[w].noise[SHARP]
        if wires[w].a_age > PATIENCE_HOPS and wires[w].a_energy > lowest:
            wires[w].a_energy *= _LEVEL_DECAY
    return found


@routine
def _surround(traces: Floats, wires: Records, w: int, at: int) -> tuple[float, float]:
    """The blunt energy around an A as a share of the usual V's, and how far on its middle lies."""
    residue = traces[RESIDUE + BLUNT, w, at - _SURROUND : at + _SURROUND + 1]
    moment, mass = 0.0, 1e-9
    for near in range(len(residue)):
        energy = residue[near] * residue[near]
        moment += (near - _SURROUND) * energy
        mass += energy
    return mass / (ENERGY_SPAN * wires[w].v_energy[BLUNT] + 1.0), moment / mass


@routine
def _is_far_field(wires: Records, peaks: Records, p: int, beats: Records) -> bool:
    peak = peaks[p]
    least_sharpness = discriminant(wires, peak.wire)
    weak = peak.energy < _FIRST_PASS_SHARE * wires[peak.wire].a_energy
    for b in range(len(beats)):
        if beats[b].state >= ACCEPTED and abs(peak.time - beats[b].time) < _NEAR_V:
            return not _is_part_of_wave(wires, peaks, p) and bool(
                peak.energy < (1.0 if weak else _CANCELLING_ERROR) * peak.cancelled
                or peak.sharpness < least_sharpness * (2 if peak.echo[SHARP] > _ECHO_NEAR_V else 1)
                or _is_too_soon(wires, peaks, p)
                or peak.echo[SHARP] > (_ECHO_NEAR_V if weak else _ECHO_OF_ANY)
            )
    return bool(
        peak.sharpness < min(least_sharpness, _LEAST_DISCRIMINANT) / 3
        or (peak.sharpness < 1.5 * least_sharpness and peak.echo[BLUNT] > _ECHO_OF_ANY)
        or (weak and peak.echo[SHARP] > _ECHO_OF_WEAK)
        or (len(wires) > 2 and peak.echo[SHARP] > _ECHO_OF_ANY)
    )


@routine
def _is_part_of_wave(wires: Records, peaks: Records, p: int) -> bool:
    """A sizeable peak of its own shape, just as a new wave plainly passes another wire."""
    peak = peaks[p]
    wire = wires[peak.wire]
    if (
        peak.energy < max(_FIRST_PASS_SHARE * wire.a_energy, peak.cancelled)
        or peak.echo[SHARP] > _ECHO_OF_WAVE
        or peak.sharpness < _LEAST_DISCRIMINANT
        or peak.contrast < CLEAR_CONTRAST
    ):
        return False
    for o in range(len(peaks)):
        other = peaks[o]
        if other.state == FREE or other.wire == peak.wire or other.contrast < _VOUCHING_CONTRAST:
            continue
        fresh = other.time - wire.a_time > _GLOBAL_REACH
        local = other.energy > _ECHO_OVER_V * wires[other.wire].v_energy[SHARP]
        if fresh and local and abs(other.time - peak.time) < _GLOBAL_REACH:
            return True
    return False


@routine
def _is_too_soon(wires: Records, peaks: Records, p: int) -> bool:
    """After a long cycle the atrium stays refractory for longer. Only the usual A is let by, as
    it may be the flutter wave that keeps step with each V."""
    peak = peaks[p]
    wire = wires[peak.wire]
    usual = (
        _USUAL_SHARE < peak.energy / (wire.a_energy + 1e-6) < 1 / _USUAL_SHARE
        and peak.sharpness > _USUAL_SHARE * wire.a_sharpness
    )
    # What a V leaves behind comes one AV delay after the A, which may be longer than that.
    leftover = peak.energy < _ECHO_OVER_V * wire.v_energy[SHARP] and peak.echo[SHARP] > _FAINT_ECHO
    refractory = _LONGEST_AV if leftover else _REFRACTORY
    return bool(
        0 < peak.time - wire.a_time < refractory and wire.a_cycle > LONG_CYCLE and not usual
    )


@routine
def _stands_out(wires: Records, peaks: Records, p: int, beats: Records) -> bool:
    """A strong global event vouches for a weak wire. Anything else must speak for itself."""
    peak = peaks[p]
    global_share, accompanied, strongest = 0.0, False, True
    for o in range(len(peaks)):
        other = peaks[o]
        if other.state == FREE or o == p or abs(other.time - peak.time) > _GLOBAL_REACH:
            continue
        if other.state == NEW and _is_far_field(wires, peaks, o, beats):
            continue
        if other.wire == peak.wire:
            if peak.energy < _SHADOW_SHARE * other.energy:
                return False
            strongest &= other.energy <= peak.energy
        elif other.contrast >= _ACCOMPANIED_CONTRAST:
            accompanied = True
            if other.contrast >= CLEAR_CONTRAST:
                global_share += _clipped_share(other.energy, wires[other.wire].a_energy)
    if strongest and global_share >= _FIRST_PASS_SHARE:
        return bool(peak.contrast >= _SUPPORTED_CONTRAST)
    usual = wires[peak.wire].a_energy
    share = _clipped_share(peak.energy, usual)
    if share >= _FIRST_PASS_SHARE and usual > CLEAR_CONTRAST * wires[peak.wire].noise[SHARP]:
        return bool(peak.contrast >= _ACCOMPANIED_CONTRAST)
    if strongest and accompanied:
        return bool(peak.contrast >= _ACCOMPANIED_CONTRAST and share >= _SECOND_PASS_SHARE)
    least_share = _LONE_SHARE if len(wires) > 1 or not strongest else _SECOND_PASS_SHARE
    return bool(peak.contrast >= CLEAR_CONTRAST and share >= least_share)


@routine
def _is_stray(wires: Records, peaks: Records, p: int) -> bool:
    """Outside AF a wave reaches every wire, each in its own shape, and near its usual size."""
    peak = peaks[p]
    wire = wires[peak.wire]
    share = _clipped_share(peak.energy, wire.a_energy)
    if share < _STRAY_SHARE and peak.contrast < CLEAR_CONTRAST:
        return True
    if _is_outvoted(wires, peaks, p):
        return True
    if share > _USUAL_SHARE and peak.time - wire.a_time > _ON_TIME * wire.a_cycle:
        return False
    other_share = other_contrast = 0.0
    for o in range(len(peaks)):
        other = peaks[o]
        near = other.wire != peak.wire and abs(other.time - peak.time) < _GLOBAL_REACH
        if near and other.state != FREE:
            other_share = max(other_share, _clipped_share(other.energy, wires[other.wire].a_energy))
            other_contrast = max(other_contrast, other.contrast)
    if peak.echo[SHARP] > _ECHO_NEAR_V and peak.energy < _ECHO_OVER_V * wire.v_energy[SHARP]:
        return other_contrast < _VOUCHING_CONTRAST  # noise that came with the far field
    witnesses = 0
    for w in range(len(wires)):
        keen = wires[w].a_energy > peak.contrast * wires[w].noise[SHARP]
        witnesses += w != peak.wire and wires[w].a_age <= PATIENCE_HOPS and keen
    alone = witnesses > 0 and other_share < _WAVE_SHARE
    return bool(alone and share < _USUAL_SHARE and wire.a_cycle > LONG_CYCLE)


@routine
def _is_outvoted(wires: Records, peaks: Records, p: int) -> bool:
    """Clearer wires, in a slow rhythm, show no wave: two of them, or one that is far clearer."""
    peak, votes = peaks[p], 0
    for w in range(len(wires)):
        wire = wires[w]
        slow = wire.a_age <= PATIENCE_HOPS and wire.a_cycle > LONG_CYCLE
        if w == peak.wire or not slow or wire.fault != GOOD:
            continue
        silent = True
        for o in range(len(peaks)):
            other = peaks[o]
            near = other.wire == w and abs(other.time - peak.time) < _GLOBAL_REACH
            silent &= not (near and other.state != FREE and other.contrast >= _ACCOMPANIED_CONTRAST)
        as_clear = peak.contrast * wire.noise[SHARP]
        if silent and wire.a_energy > as_clear:
            votes += 2 if wire.a_energy > _FAR_CLEARER * as_clear else 1
    return votes >= 2


@routine
def _is_due(wires: Records, peaks: Records, p: int, far: bool) -> bool:
    """In AF a faint peak is likelier a wave than noise, if its wire has no better one near it.

    So is one that passed for `far` field, if it has a wave's size and no echo.
    """
    peak = peaks[p]
    sized = peak.energy > _WAVE_SHARE * wires[peak.wire].a_energy
    wavelike = sized and peak.echo[SHARP] < _ECHO_OF_WAVE
    if not (wavelike or (not far and peak.contrast >= _DUE_CONTRAST)):
        return False
    for o in range(len(peaks)):
        other = peaks[o]
        near = other.wire == peak.wire and abs(other.time - peak.time) < _SHORTEST_AF_CYCLE
        if near and other.state != FREE and other.energy > peak.energy:
            return False
    # The verdict outlasts AF by a second or two, but short cycles don't.
    for w in range(len(wires)):
        if max(wires[w].a_cycle, peak.time - wires[w].a_time) < LONG_CYCLE:
            return True
    return False


@routine
def _clipped_share(energy: float, usual: float) -> float:
    """Of the wire's usual A. Clipped, so that no wire dwarfs the others."""
    return energy / usual if energy < usual else 1.0


@routine
def _adopt(traces: Floats, wires: Records, peaks: Records, p: int) -> None:
    peak = peaks[p]
    wire = wires[peak.wire]
    dwarfs_v = peak.energy / peak.sharpness > 3 * wire.v_energy[BLUNT]
    reach = _WIDE_MASK_REACH if dwarfs_v else _MASK_REACH
    for at in range(int(peak.time) - reach, int(peak.time) + reach + 2):
        traces[ATRIAL, peak.wire, at] = np.float32(1)
    if wire.a_age > PATIENCE_HOPS and peak.contrast >= CLEAR_CONTRAST:
        wire.a_energy = 0.0  # learn it afresh
    wire.a_age, wire.a_cycle, wire.a_time = 0, abs(peak.time - wire.a_time), peak.time
    if peak.contrast >= _ACCOMPANIED_CONTRAST:
        wire.a_energy = _follow(wire.a_energy, peak.energy)
        wire.a_sharpness = _follow(wire.a_sharpness, peak.sharpness)


@routine
def _follow(usual: float, value: float) -> float:
    """A step towards the value. It rises faster than it falls, so small strays count for little."""
    return usual * (1 + _LEVEL_STEP * (min(max(value / usual, 0.5), 3.0) - 1)) if usual else value
