"""`afwatch evaluate wires`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from service.cli.console import progress_bars

commands = typer.Typer()

_JSON_FORMAT_VERSION = 1
_FIRST_UNTUNED_SEED = 3000
"""The detector was developed on seeds below this."""
_ROWS = (
    ("activations found", "found", "%"),
    ("  false", "false", "%"),
    ("  labelled right", "labelled_right", "%"),
    ("within AF and flutter: found", "af_found", "%"),
    ("  false", "af_false", "%"),
    ("  labelled right", "af_labelled_right", "%"),
    ("premature atrial beats found", "premature_found", "%"),
    ("  right when called", "premature_right", "%"),
    ("  side right", "side_right", "%"),
    ("ventricular beats found", "beats_found", "%"),
    ("  right when called", "beats_right", "%"),
    ("  class right", "class_right", "%"),
    ("longest delay to emission", "delay_s", "s"),
    ("  while learning, in the first 3 s", "learning_delay_s", "s"),
    ("longest delay to af_onset", "onset_delay_s", "s"),
    ("episodes of AF or flutter", "episodes", ""),
    ("  alerted", "episodes_alerted", ""),
    ("  named right", "episodes_named", ""),
    ("false episodes", "false_episodes", ""),
)


@commands.command("wires")
def evaluate_wires(
    folder: Annotated[
        Path,
        typer.Argument(help="Holds mitdb/ (MIT-BIH Arrhythmia) and noise/ (bw, em, ma of nstdb)."),
    ],
    patients: Annotated[int, typer.Option(min=1, help="How many to simulate.")] = 40,
    seed: Annotated[int, typer.Option(min=0, help="The first patient's.")] = _FIRST_UNTUNED_SEED,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Score the atrial-wire detector on simulated patients, five minutes each.

    The atrial signal is drawn; the far-field ventricular beats and the noise are real. Activations
    are matched on each wire, within 10 ms for A and 50 ms for V.
    """
    from service.evaluation.wires import WireScore, run_pipeline, score_patient
    from service.evaluation.wires_patients import RealSignals, make_test_patient

    real, total = RealSignals(folder), WireScore()
    with progress_bars() as bars:
        for patient_seed in bars.track(range(seed, seed + patients), description="patients"):
            patient = make_test_patient(real, patient_seed)
            total.add(score_patient(patient, run_pipeline(patient)))
    figures = total.figures()
    if as_json:
        head = {"format_version": _JSON_FORMAT_VERSION, "patients": patients, "seed": seed}
        print(json.dumps({**head, **figures}, indent=2))
        return
    print(
        f"{patients} simulated patients: {total.outside['true']} activations outside AF and "
        f"flutter, {total.inside['true']} within, {total.premature['true']} premature atrial beats"
    )
    for label, name, unit in _ROWS:
        print(f"{label:<36}{_cell(figures[name], unit):>10}")


def _cell(value: float | None, unit: str) -> str:
    if value is None:
        return "-"
    return f"{100 * value if unit == '%' else value:.2f} {unit}" if unit else f"{value}  "
