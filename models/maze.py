"""Hernández's (2017) three logistic scores for the rhythm after Cox-Maze surgery.

They answer a question asked before the operation, so no bed uses them.
"""

import math
from dataclasses import dataclass

CAVEAT = (
    "These scores were fitted on 27 patients and never validated. They expect lead V1, "
    "recorded within 24 h before Cox-Maze surgery. Do not base a decision on them."
)


@dataclass(frozen=True, slots=True)
class MazeModel:
    name: str
    label: str
    intercept: float
    per_dominant_hz: float
    per_sample_entropy: float
    per_f_wave_power: float

    def log_odds(self, dominant_hz: float, sample_entropy: float, f_wave_power: float) -> float:
        """Of being in AF at that time, from the indices of `streaming.organisation.published`."""
        return (
            self.intercept
            + self.per_dominant_hz * dominant_hz
            + self.per_sample_entropy * sample_entropy
            + self.per_f_wave_power * f_wave_power
        )

    def probability(self, dominant_hz: float, sample_entropy: float, f_wave_power: float) -> float:
        # The logistic function, in a form that cannot overflow.
        return (1 + math.tanh(self.log_odds(dominant_hz, sample_entropy, f_wave_power) / 2)) / 2


MAZE_MODELS = (
    MazeModel("af_at_discharge", "AF at discharge", -3.38, 0.0, 69.48, -96.64),
    MazeModel("af_at_3_to_6_months", "AF at 3 to 6 months", -9.2, 0.0, 112.94, -80.36),
    MazeModel("af_at_12_months", "AF at 12 months", -8.05, 0.326, 96.77, -126.87),
)
