"""Fit the timing network: `python -m service.fitting.af_timing FOLDER --out FILE`."""

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from service.cli.console import print_error, print_note, progress_bars
from service.evaluation.reference import list_records, read_reference
from service.fitting.gru import Adam, Floats, Gru, gradient, random_gru
from service.fitting.rr_series import AF, RR_S, VENTRICULAR, Series, SeriesSampler, labelled_series
from streaming.errors import InputError
from streaming.rhythm.intervals import N_FEATURES, describe_intervals, new_history
from streaming.rhythm.timing import LAG_BEATS, Network

_UNITS = 32
# Each round draws this many series, and steps along them with the state carried over.
_LANES = 128
_SERIES_BEATS = 768
_STEP_BEATS = 48
_LEARNING_RATE = 0.008
_WARM_UP_STEPS = 30
_WEIGHT_DECAY = 0.03


def fit_network(
    records: Sequence[Series], rounds: int, on_round: Callable[[], object] = lambda: None
) -> Gru:
    rng = np.random.default_rng(0)
    sampler = SeriesSampler(records, _SERIES_BEATS, rng)
    gru = random_gru(N_FEATURES, _UNITS, 1, rng)
    optimiser = Adam(gru, _WEIGHT_DECAY)
    step, n_steps = 0, rounds * _SERIES_BEATS // _STEP_BEATS
    for _ in range(rounds):
        features, labels = _draw_lanes(sampler)
        targets, weights = np.nan_to_num(labels), np.isfinite(labels).astype(np.float32)
        state = np.zeros((_LANES, _UNITS), np.float32)
        for at in range(0, _SERIES_BEATS, _STEP_BEATS):
            part = slice(at, at + _STEP_BEATS)
            _, slope, state = gradient(gru, features[part], state, targets[part], weights[part])
            step += 1
            schedule = min(1.0, step / _WARM_UP_STEPS) * (1.01 - step / n_steps)
            optimiser.step(slope, _LEARNING_RATE * schedule)
        on_round()
    return gru


def _draw_lanes(sampler: SeriesSampler) -> tuple[Floats, Floats]:
    features = np.empty((_LANES, _SERIES_BEATS, N_FEATURES), np.float32)
    labels = np.full((_SERIES_BEATS, _LANES, 1), np.nan, np.float32)
    for lane in range(_LANES):
        series = np.ascontiguousarray(sampler.draw().T)
        describe_intervals(new_history(), series[RR_S], series[VENTRICULAR], features[lane])
        labels[LAG_BEATS:, lane, 0] = series[AF, :-LAG_BEATS]
    return np.ascontiguousarray(features.transpose(1, 0, 2)), labels


def as_network(gru: Gru) -> Network:
    """Lay the weights out for the streaming kernel."""
    gates = np.concatenate([gru.from_input, gru.from_state, gru.bias], axis=1)
    return Network(np.concatenate(list(gates), axis=1), np.append(gru.to_output, gru.output_bias))


def weights_module(network: Network, fitted_on: str) -> str:
    def block(array: Floats) -> str:
        numbers = " ".join(f"{value:.3f}" for value in array.ravel())
        return '"""\n' + textwrap.fill(numbers, 100, break_on_hyphens=False) + '\n"""'

    return (
        '"""Weights of the timing network. Written by `python -m service.fitting.af_timing`.\n\n'
        f'Fitted on {fitted_on}; docs/af-detection.md credits the data.\n"""\n\n'
        f"FORMAT_VERSION = 1\n\nGATES = {block(network.gates)}\n\n"
        f"READOUT = {block(network.readout)}\n"
    )


def main(
    folder: Annotated[Path, typer.Argument(help="WFDB records with beat and rhythm labels.")],
    out: Annotated[Path, typer.Option(help="The module to write.")],
    rounds: Annotated[int, typer.Option(min=1, help="Each takes about a third of a second.")] = 600,
    hold_out: Annotated[
        int | None,
        typer.Option(min=0, max=1, help="Leave out every second record, from this one on."),
    ] = None,
) -> None:
    """Fit the network that finds AF in RR intervals, and write its weights as a Python module."""
    try:
        if not out.parent.is_dir():
            raise InputError(f"{out.parent} is not a folder. Make it, or choose another --out.")
        paths = [path for at, path in enumerate(list_records(folder)) if at % 2 != hold_out]
        with progress_bars() as bars:
            references = map(read_reference, bars.track(paths, description="Reading"))
            records = [labelled_series(labels) for labels in references if labels.rhythms]
            task = bars.add_task("Fitting", total=rounds)
            gru = fit_network(records, rounds, lambda: bars.advance(task))
    except InputError as error:
        print_error(str(error))
        raise typer.Exit(2) from error
    fitted_on = f"{len(records)} records, for {rounds} rounds"
    out.write_text(weights_module(as_network(gru), fitted_on), encoding="utf-8")
    print_note(f"Wrote {out}")


if __name__ == "__main__":
    typer.run(main)
