"""The simulated ward of `afwatch demo`."""

from service.config import BedConfig, WardConfig
from service.messages import PatientFacts
from service.sources.playback_settings import SimulatorSettings
from service.sources.simulator.scenario import Scenario
from streaming.events import SignalKind

_HISTORY_S = 45 * 60.0

_PATIENTS = (
    (SignalKind.ECG, Scenario.SINUS, 0.0, 1),
    # Not every seed's ectopy reaches the threshold. This one's does.
    (SignalKind.ECG, Scenario.ECTOPY, 15 * 60.0, 8),
    # Its AF is just under way, so the onset alert comes while the visitor watches.
    (SignalKind.ECG, Scenario.AF, _HISTORY_S - 15, 3),
    (SignalKind.ELECTROGRAM, Scenario.ECTOPY, 15 * 60.0, 4),
    (SignalKind.ECG, Scenario.AF, 22 * 60.0, 5),
    (SignalKind.ECG, Scenario.SINUS, 0.0, 6),
)


def demo_ward() -> WardConfig:
    beds = (
        BedConfig(
            name=f"Demo {number}",
            patient=f"sim-{number}",
            facts=PatientFacts(
                age_years=58 + 4 * number, prior_infarct=False, creatinine_umol_l=95
            ),
            signal=signal,
            source=SimulatorSettings(
                seed=seed, scenario=scenario, turn_s=turn_s, history_s=_HISTORY_S
            ),
        )
        for number, (signal, scenario, turn_s, seed) in enumerate(_PATIENTS, 1)
    )
    return WardConfig(beds=tuple(beds))
