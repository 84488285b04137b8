"""What the QRS stage remembers, laid out as records that its kernels change in place."""

import numpy as np

from streaming.ecg.conditioning import FILTERS, SIGNALS
from streaming.ecg.network import QRS_INPUTS, activity_type
from streaming.ecg.vectors import RING, WRAP
from streaming.kernel import inner_routine

TICK = 8
"""Everything but filtering happens once in this many working samples."""
LOOK_AHEAD = 26
"""A peak is judged with this much of the signal after it: enough to tell a P wave by its QRS."""

SHAPES = 5
SHAPE_LENGTH = 24
SHAPE_LEAD_IN = 14
"""A template starts this many samples before the peak of the slope's envelope."""
MAX_LAG = 4
LAGS = 2 * MAX_LAG + 1

MAX_PENDING = 32
RR_BINS = 96
MAX_LEARNING_PEAKS = 24
MAX_FINDINGS = 128

# What a finding reports.
BEAT, SIGNAL_LOST, SIGNAL_FOUND, FIBRILLATION_START, FIBRILLATION_END = range(5)

LEAD = np.dtype(
    [
        ("signals", SIGNALS),
        ("slope_level", "f8"),  # the height of a usual beat in each envelope
        ("body_level", "f8"),
        ("slope_root", "f8"),  # the running mean of each envelope's root: squared, its background
        ("body_root", "f8"),
        ("agreement", "f8"),  # how well recent beats matched their templates in this lead
        ("weight", "f8"),
        ("vote", "f8"),  # `weight` for the peak in hand; 0 if the lead is dead there
        ("templates", "f4", (SHAPES, SHAPE_LENGTH)),
        ("template_norms", "f8", (SHAPES,)),
        ("stretch", "f4", (SHAPE_LENGTH + 2 * MAX_LAG,)),
        ("stretch_norm", "f8"),
        ("aligned", "f4", (SHAPE_LENGTH,)),
    ],
    align=True,
)

CANDIDATE = np.dtype(
    [
        ("peak_at", "i8"),
        ("aligned_at", "f8"),  # where the peak would be, by the template that fits best
        ("shape", "i8"),
        ("fit", "f8"),
        ("contrast", "f8"),  # its height over the background, in the best lead
        ("odds", "f8"),  # of being a beat, from the waveform alone
        ("future", "f8"),  # the summed weight of all sequences of beats that could follow it
    ],
    align=True,
)

FINDING = np.dtype(
    [
        ("what", "i8"),
        ("at", "f8"),
        ("known_at", "i8"),
        ("follows_gap", "?"),
        ("noisy", "?"),
        ("cause", "i8"),
    ],
    align=True,
)

QRS_STATE = np.dtype(
    [
        ("filters", FILTERS),
        ("seen", "i8"),  # input samples
        ("made", "i8"),  # working samples
        ("now_at", "i8"),  # the last tick; the rings may already hold later samples
        ("scanned_at", "i8"),
        ("envelope", "f4", (RING,)),  # of all leads together; a usual beat reaches 1
        ("clutter", "f8", (2,)),  # the rejected peaks of the last second or two, and of longer
        ("activity", activity_type(QRS_INPUTS)),
        ("n_logged", "i8"),
        # Templates.
        ("learned", "?"),
        ("learned_at", "i8"),
        ("main_shape", "i8"),
        ("shape_counts", "f8", (SHAPES,)),
        ("shape_offsets", "f8", (SHAPES,)),  # from `aligned_at` to the beat's centre
        ("lag_scores", "f8", (LAGS,)),
        ("peaks_at", "f8", (MAX_LEARNING_PEAKS,)),
        ("peak_heights", "f8", (MAX_LEARNING_PEAKS,)),
        ("peak_shapes", "f4", (MAX_LEARNING_PEAKS, 2 * SHAPE_LENGTH)),
        ("members_at", "f8", (MAX_LEARNING_PEAKS,)),
        # The sequence of beats.
        ("pending", CANDIDATE, (MAX_PENDING,)),
        ("n_pending", "i8"),
        ("rr_density", "f4", (RR_BINS,)),
        ("usual_rr", "f8"),
        ("last_beat_at", "f8"),
        ("last_organised_at", "f8"),  # the last beat that fibrillation could not have made
        # Quality.
        ("last_sure_at", "f8"),
        ("last_strong_at", "f8"),
        ("lost", "?"),
        ("gap", "?"),  # since the last beat that was reported
        ("missing_at", "i8"),
        ("still_ticks", "i8"),
        ("stalled_at", "i8"),
        ("fibrillating", "?"),
        ("fibrillation_votes", "i8"),
        ("findings", FINDING, (MAX_FINDINGS,)),
        ("n_findings", "i8"),
    ],
    align=True,
)


@inner_routine
def tick_row(start_at: int) -> int:
    """Where a tick starts in the rings. The mask shows the compiler that it never wraps."""
    return start_at & (WRAP - TICK + 1)
