"""Beats sorted into families by shape, and the choice of the family that is normal here.

Nothing in this file depends on the class that a beat is given, so a wrong class can't feed itself.
"""

import numpy as np

from streaming.ecg.vectors import TINY, Record, Records, Vector, blend, dot, read_between
from streaming.kernel import inner_routine, routine

N_FAMILIES = 8
QRS_LENGTH, QRS_LEAD_IN = 32, 12  # from 96 ms before the marker to 160 ms after
P_LENGTH, P_LEAD_IN = 24, 31  # from 250 ms before the marker to 60 ms before

_SAME_FAMILY_FIT = 0.9
_SHAPE_BEATS = 16.0
_COUNT_DECAY, _SHARE_BEATS = 0.996, 10.0

# The normal family is common, narrow and not early. These powers let it win against a ventricular
# family that is as common (bigeminy), or several times commoner but half as wide again.
_EARLINESS_POWER, _WIDTH_POWER = 4.0, 3.0
_INCUMBENT_BONUS = 1.3
# A normal family that stays away this long is forgotten fast: the leads have been moved.
_ABSENT_BEATS, _ABSENT_DECAY = 12, 0.85

FAMILY = np.dtype(
    [
        ("count", "f8"),
        ("share", "f8"),  # of the last few beats
        ("width", "f8"),
        ("earliness", "f8"),  # means over its beats, as logarithms of ratios
        ("pause", "f8"),
        ("p_fit", "f8"),
        ("pacing", "f8"),
        ("absent", "i8"),
    ],
    align=True,
)

LEAD_SHAPES = np.dtype(
    [
        ("qrs", "f4", (QRS_LENGTH,)),  # of the beat in hand
        ("p", "f4", (P_LENGTH,)),
        ("qrs_norm", "f8"),
        ("families", "f4", (N_FAMILIES, QRS_LENGTH)),
        ("family_norms", "f8", (N_FAMILIES,)),
        ("previous_qrs", "f4", (QRS_LENGTH,)),
        ("usual_qrs", "f4", (QRS_LENGTH,)),  # of on-time beats only, unlike the normal family's
        ("qrs_error", "f8"),
        ("slope_error", "f8"),
        ("previous_p", "f4", (P_LENGTH,)),
        ("usual_p", "f4", (P_LENGTH,)),
        ("p_fit", "f8"),  # how well P waves usually repeat; low in AF
        ("p_step_fit", "f8"),
        ("p_error", "f8"),
        ("misfit", "f8"),  # how far beats usually stray from their own family: the lead's noise
        ("weight", "f8"),
    ],
    align=True,
)


@routine
def cut_out(shapes: Records, leads: Records, centre_at: float) -> None:
    """Take a beat's QRS and P wave from each lead, and weigh the leads."""
    total = 0.0
    for index in range(len(shapes)):
        lead, wave = shapes[index], leads[index].signals.wave
        read_between(wave, centre_at - QRS_LEAD_IN, lead.qrs)
        read_between(wave, centre_at - P_LEAD_IN, lead.p)
        _detrend(lead.qrs, 0.0)
        _detrend(lead.p, 1.0)
        lead.qrs_norm = np.sqrt(dot(lead.qrs, lead.qrs, 0))
        lead.weight = 1.0 / (lead.misfit + 0.03) if lead.qrs_norm > 100 * TINY else TINY
        total += lead.weight
    for lead in shapes:
        lead.weight /= total


@inner_routine
def _detrend(wave: Vector, tilt: float) -> None:
    """Take away the mean, and this share of the straight line."""
    length = len(wave)
    middle = 0.5 * (length - 1)
    mean = slope = 0.0
    for i in range(length):
        mean += wave[i] / length
        slope += wave[i] * (i - middle)
    slope *= tilt * 12.0 / (length * (length * length - 1))
    for i in range(length):
        wave[i] -= mean + slope * (i - middle)


@inner_routine
def lead_fit(lead: Record, family: int) -> float:
    scale = lead.qrs_norm * lead.family_norms[family] + TINY * TINY
    return float(dot(lead.qrs, lead.families[family], 0) / scale)


@routine
def joint_fit(shapes: Records, family: int) -> float:
    fit = 0.0
    for lead in shapes:
        fit += lead.weight * lead_fit(lead, family)
    return fit


@routine
def join_family(families: Records, shapes: Records, normal: int) -> int:
    """Put the beat in the family that it fits, or found one in place of the rarest."""
    best, best_fit, rarest = normal, joint_fit(shapes, normal), (normal + 1) % N_FAMILIES
    to_beat = best_fit + 0.02
    for index in range(N_FAMILIES):
        if index != normal and families[index].count < families[rarest].count:
            rarest = index
        if index != normal and to_beat < 0.99:
            fit = joint_fit(shapes, index)
            if fit > to_beat:
                best, best_fit, to_beat = index, fit, fit
    noise = 0.0
    for lead in shapes:
        noise += lead.weight * lead.misfit
    known = best_fit > _SAME_FAMILY_FIT - min(0.2, noise)
    for lead in shapes:
        lead.misfit += (0.12 if known else 0.04) * (1.0 - lead_fit(lead, best) - lead.misfit)
    if not known:
        best = rarest
        families[best].count = families[best].share = 0.0
    for index in range(N_FAMILIES):
        family = families[index]
        family.count = family.count * _COUNT_DECAY + (index == best)
        family.share += ((index == best) - family.share) / _SHARE_BEATS
        family.absent = 0 if index == best else family.absent + 1
    return best


@routine
def teach_family(families: Records, shapes: Records, index: int) -> None:
    share = learning_share(families[index])
    families[index].width = 0.0
    for lead in shapes:
        template = lead.families[index]
        blend(template, lead.qrs, share)
        lead.family_norms[index] = np.sqrt(dot(template, template, 0))
        families[index].width += lead.weight * width_of(template)


@inner_routine
def learning_share(family: Record) -> float:
    return float(1.0 / min(family.count, _SHAPE_BEATS))


@routine
def choose_normal(families: Records, normal: int, racing: bool) -> int:
    """`racing` holds the choice through a tachycardia, which is no sign of moved leads."""
    if racing:
        return normal
    if families[normal].absent > _ABSENT_BEATS:
        families[normal].count *= _ABSENT_DECAY
    best, to_beat = normal, _INCUMBENT_BONUS * _claim(families[normal])
    for index in range(N_FAMILIES):
        if index != normal and families[index].absent == 0 and _claim(families[index]) > to_beat:
            best = index
    return best


@routine
def _claim(family: Record) -> float:
    on_time = np.exp(_EARLINESS_POWER * min(0.05, family.earliness))
    return float(family.count * on_time / (family.width + TINY) ** _WIDTH_POWER)


@inner_routine
def width_of(qrs: Vector) -> float:
    """The spread in time of a complex's slopes, in samples. Needs no onset or offset."""
    mass, first, second = TINY * TINY, 0.0, 0.0
    for i in range(1, QRS_LENGTH - 4):
        step = np.float64(qrs[i] - qrs[i - 1])
        mass += step * step
        first += step * step * i
        second += step * step * i * i
    return float(np.sqrt(max(0.25, second / mass - (first / mass) ** 2)))


@inner_routine
def steepness_of(qrs: Vector) -> float:
    """The root of the summed squares of a complex's steps."""
    total = np.float32(0.0)
    for i in range(1, QRS_LENGTH):
        total += (qrs[i] - qrs[i - 1]) * (qrs[i] - qrs[i - 1])
    return float(np.sqrt(total))
