"""QRST cancellation by adaptive singular value templates (Hernández 2017), for a live signal.

As published, each beat's template is the first singular vector of the 24 beats most like it, scaled
to the beat. `published.py` has the method to the letter. The departures here:

- It works on the signal's slope. Baseline wander then drops out, and a template can start and stop
  anywhere without leaving a step, so the joins need no smoothing.
- A beat's frame runs to the next QRS, not for the record's shortest interval, so that one short
  interval does not leave every T wave behind.
- Beats are aligned between samples, and the template's shift is fitted with its gain.
- A beat is never in its own template, and the pool takes in all beats nearly as alike as the 24th.
  Ectopic and paced beats pool by shape.
"""

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import kernel, routine
from streaming.organisation.resampling import Floats

POOL_BEATS = 24
POOL_SLACK = 3.0
"""Beats up to this many times as unlike as the 24th join too. Among beats of one shape, the most
alike are those with the same f-wave under them, and their template would cancel a fifth of it."""
LEAST_POOL_BEATS = 2
LEAST_CORRELATION = 0.8
"""Below it, another beat is of another shape."""

ARTEFACT_SLOPE_RATIO = 1.5
"""No part of a beat is this much steeper than its QRS."""

# In working samples, of 10 ms.
BEFORE = 12
"""From a frame's start to the centre of its QRS: room for a wide one."""
FRAME = 64
"""To the end of a long T wave."""
QRS_FRAME = 2 * BEFORE + 1

_SMOOTHING = np.convolve(np.convolve([1, 2, 1], [1, 1.618034, 1]), [-0.69, 2.38, -0.69])
"""Zeros at 50 Hz and at 40 Hz, where 60 Hz mains lands; then a lift that levels the atrial band."""
SLOPE_TAPS = np.convolve(_SMOOTHING / _SMOOTHING.sum(), [1, -1])


@kernel
def smoothed_slopes(leads: Floats, taps: Floats) -> Floats:
    """The step from each smoothed sample's predecessor; NaN beside missing signal and the ends."""
    n_leads, n = leads.shape
    slopes = np.full((n_leads, n), np.nan)
    for lead in range(n_leads):
        x = leads[lead]
        for at in range(4, n - 3):
            total = 0.0
            for k in range(4):
                total += taps[k] * (x[at + 3 - k] - x[at - 4 + k])
            slopes[lead, at] = total
    return slopes


@kernel
def qrs_centres(slopes: Floats, marks: Floats) -> Floats:
    """Move each mark to the centre of its QRS's slope energy, whichever peak the detector chose."""
    n_leads, n = slopes.shape
    centres = marks.copy()
    for beat in range(len(marks)):
        for _ in range(4):
            centre = centres[beat]
            energy = moment = 0.0
            for at in range(max(0, int(centre) - BEFORE + 1), min(n, int(centre) + BEFORE + 1)):
                taper = 1.0 - ((at - centre) / BEFORE) ** 2
                for lead in range(n_leads):
                    if not np.isnan(slopes[lead, at]):
                        energy += taper * slopes[lead, at] ** 2
                        moment += taper * slopes[lead, at] ** 2 * at
            if energy > 0.0:
                centres[beat] = moment / energy
    return centres


@kernel
def _shift(source: Floats, position: float, target: Floats, count: int) -> None:
    """Fill `target[:count]` from `source[position:]` by cubic interpolation; NaN past its ends."""
    whole = int(np.floor(position))
    u = position - whole
    w0, w1 = -u * (u - 1) * (u - 2) / 6, (u + 1) * (u - 1) * (u - 2) / 2
    w2, w3 = -(u + 1) * u * (u - 2) / 2, (u + 1) * u * (u - 1) / 6
    for k in range(count):
        at = whole + k
        if 1 <= at < len(source) - 2:
            outer = w0 * source[at - 1] + w3 * source[at + 2]
            target[k] = outer + w1 * source[at] + w2 * source[at + 1]
        else:
            target[k] = np.nan


@kernel
def cut_frames(slope: Floats, centres: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """Each beat's frame, aligned on its QRS, and its length up to a beat, a gap or an artefact."""
    frames = np.zeros((len(centres), FRAME))
    lengths = np.zeros(len(centres), np.int64)
    for beat in range(len(centres)):
        room = FRAME
        if beat + 1 < len(centres):
            room = min(FRAME, max(QRS_FRAME, int(centres[beat + 1] - centres[beat])))
        _shift(slope, centres[beat] - BEFORE, frames[beat], room)
        steepest = 0.0
        for k in range(room):
            size = abs(frames[beat, k])
            if k < QRS_FRAME:
                steepest = max(steepest, size)
            if not size <= ARTEFACT_SLOPE_RATIO * steepest:
                break
            lengths[beat] += 1
    return frames, lengths


@kernel
def _unit_shapes(frames: Floats, lengths: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Each QRS as a column of unit length (NaN if it is cut short), and the length it had."""
    shapes, norms = np.zeros((QRS_FRAME, len(frames))), np.zeros(len(frames))
    for beat in range(len(frames)):
        for k in range(QRS_FRAME):
            norms[beat] += frames[beat, k] * frames[beat, k]
        norms[beat] = np.sqrt(norms[beat]) if lengths[beat] >= QRS_FRAME else np.nan
        for k in range(QRS_FRAME):
            shapes[k, beat] = frames[beat, k] / norms[beat]
    return shapes, norms


@kernel
def _correlations(shapes: Floats, beat: int) -> Floats:
    """With every other beat; 0 with itself."""
    likeness = np.zeros(shapes.shape[1])
    for k in range(QRS_FRAME):
        row, own = shapes[k], shapes[k, beat]
        for other in range(len(likeness)):
            likeness[other] += own * row[other]
    likeness[beat] = 0.0
    return likeness


@routine
def _pool_threshold(likeness: Floats) -> float:
    """The correlation that admits `POOL_BEATS` beats (by bisection), widened by the slack."""
    low, high = LEAST_CORRELATION, 1.0
    for _ in range(14):
        middle, count = (low + high) / 2, 0
        for other in range(len(likeness)):
            count += likeness[other] >= middle
        low, high = (middle, high) if count >= POOL_BEATS else (low, middle)
    return max(LEAST_CORRELATION, 1.0 - POOL_SLACK * (1.0 - low))


@kernel
def _rank_one_template(
    frames: Floats, lengths: NDArray[np.int64], norms: Floats, likeness: Floats
) -> tuple[Floats, int]:
    """One power iteration from the beat itself, which for beats this alike has converged.

    It is padded by two samples at each end, for `_shift`. Where under three frames reach, it fades.
    Also gives the size of the pool.
    """
    template, weights = np.zeros(FRAME + 5), np.zeros(FRAME)
    body, threshold, size = template[2:], _pool_threshold(likeness), 0
    for other in range(len(likeness)):
        if likeness[other] >= threshold:
            frame, gain = frames[other], likeness[other] * norms[other]
            for k in range(lengths[other]):
                body[k] += gain * frame[k]
            weights[lengths[other] - 1] += gain * gain
            size += 1
    for k in range(FRAME - 1, 0, -1):
        weights[k - 1] += weights[k]
    least_weight = weights[0] * 3 / max(size, 3)
    for k in range(FRAME):
        body[k] /= max(weights[k], least_weight)
    return template, size


@routine
def _fit_gain_and_shift(frame: Floats, template: Floats) -> tuple[float, float]:
    """Least squares over the QRS. A wave and its slope are orthogonal, so each is fitted alone."""
    match = energy = slope_match = slope_energy = 0.0
    for k in range(QRS_FRAME):
        slope = (8 * (template[k + 3] - template[k + 1]) - template[k + 4] + template[k]) / 12
        match += frame[k] * template[k + 2]
        energy += template[k + 2] ** 2
        slope_match += frame[k] * slope
        slope_energy += slope**2
    gain = match / energy
    return gain, min(0.9, max(-0.9, slope_match / (gain * slope_energy)))


@kernel
def subtract_templates(
    slope: Floats, centres: Floats, frames: Floats, lengths: NDArray[np.int64], first_beat: int
) -> None:
    """Cancel the beats from `first_beat` on, in place. A beat like no other is blanked with NaN."""
    n_beats = len(centres)
    shapes, norms = _unit_shapes(frames, lengths)
    placed = np.zeros(FRAME)
    for beat in range(first_beat, n_beats):
        template, size = _rank_one_template(frames, lengths, norms, _correlations(shapes, beat))
        start = int(np.ceil(centres[beat] - BEFORE))
        count = FRAME - 1
        if beat + 1 < n_beats:
            count = min(count, int(np.ceil(centres[beat + 1] - BEFORE)) - start)
        if size < LEAST_POOL_BEATS:
            for at in range(max(0, start), min(len(slope), start + count)):
                slope[at] = np.nan
            continue
        gain, shift = _fit_gain_and_shift(frames[beat], template)
        _shift(template, 2 + start - (centres[beat] - BEFORE) + shift, placed, count)
        for k in range(min(count, len(slope) - start)):
            slope[start + k] -= gain * placed[k]


@kernel
def qrs_heights(frames: Floats, lengths: NDArray[np.int64]) -> Floats:
    """Each whole QRS's largest distance from the level at its onset, in either direction."""
    heights = np.zeros(len(frames))
    count = 0
    for beat in range(len(frames)):
        if lengths[beat] >= QRS_FRAME:
            level = 0.0
            for k in range(QRS_FRAME):
                level += frames[beat, k]
                heights[count] = max(heights[count], abs(level))
            count += 1
    return heights[:count]
