"""The CSV files and `alerts.jsonl`. Rows go to disk as they come."""

import csv
import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from models.scorer import RiskScore
from service.alerts.events import AlertRaised
from service.episodes import Episode
from service.pipeline import Output
from streaming.events import Activation, Beat, Organisation, Window
from streaming.features import FEATURE_NAMES
from streaming.organisation.measures import MEASURE_NAMES

COLUMNS = {
    "beats.csv": ("time_s", "kind", "origin", "emitted_s"),
    "activations.csv": ("time_s", "channel", "kind", "emitted_s"),
    "episodes.csv": ("kind", "start_s", "end_s", "emitted_s", "heart_rate_bpm", "af_burden"),
    "windows.csv": ("end_s", *FEATURE_NAMES, "usable_fraction", "af_fraction", "risk", "model"),
    "organisation.csv": ("end_s", *MEASURE_NAMES),
}

_TIME_DECIMALS = 6


class Tables:
    def __init__(self, folder: Path, patient: str, files: ExitStack) -> None:
        """`files` closes what this opens."""
        self._folder = folder
        self._files = files
        self._patient = patient
        self._beat = self._open_table("beats.csv")
        self._activation = self._open_table("activations.csv")
        self._episode = self._open_table("episodes.csv")
        self._window = self._open_table("windows.csv")
        self._organisation = self._open_table("organisation.csv")
        self._alerts = self._open("alerts.jsonl")
        self._n_alerts = 0
        self._unscored: dict[float, Window] = {}

    def write(self, outputs: Iterable[Output]) -> None:
        for it in outputs:
            if isinstance(it, Beat):
                self._beat((_time(it.time_s), it.kind, it.origin, _time(it.emitted_s)))
            elif isinstance(it, Activation):
                self._activation((_time(it.time_s), it.channel, it.kind, _time(it.emitted_s)))
            elif isinstance(it, Window):
                self._unscored[it.end_s] = it
            elif isinstance(it, RiskScore):
                self._write_window(self._unscored.pop(it.end_s), it)
            elif isinstance(it, Organisation):
                measures = [_number(it.measures.get(name)) for name in MEASURE_NAMES]
                self._organisation((_time(it.end_s), *measures))
            elif isinstance(it, AlertRaised):
                self._write_alert(it)

    def write_episodes(self, episodes: Iterable[Episode]) -> None:
        """All at once, as they end in another order than they start."""
        for it in episodes:
            times = [_time(it.start_s), _time(it.end_s), _time(it.start_emitted_s)]
            self._episode((it.kind, *times, _number(it.heart_rate_bpm), _number(it.af_burden)))

    def _write_window(self, window: Window, score: RiskScore) -> None:
        values = [window.features.get(name) for name in FEATURE_NAMES]
        values += [window.usable_fraction, window.af_fraction]
        self._window((_time(window.end_s), *map(_number, values), score.risk, _text(score.model)))

    def _write_alert(self, alert: AlertRaised) -> None:
        self._n_alerts += 1
        line: dict[str, object] = {
            "id": f"{self._patient}-{self._n_alerts}",
            "patient": self._patient,
            "bed": self._patient,
            "kind": alert.kind,
            "priority": alert.priority,
            "time_s": _time(alert.emitted_s),
            "onset_s": _time(alert.onset_s),
            "message": alert.message,
            "evidence": alert.evidence,
        }
        if "rhythm" in alert.evidence:
            line["rhythm"] = alert.evidence["rhythm"]
        self._alerts.write(json.dumps(line) + "\n")

    def _open(self, name: str) -> TextIO:
        path = self._folder / name
        return self._files.enter_context(path.open("w", encoding="utf-8", newline=""))

    def _open_table(self, name: str) -> Callable[[Sequence[object]], object]:
        write_row = csv.writer(self._open(name), lineterminator="\n").writerow
        write_row(COLUMNS[name])
        return write_row


def _time(time_s: float | None) -> float | None:
    return None if time_s is None else round(time_s, _TIME_DECIMALS)


def _number(value: float | None) -> str | None:
    return None if value is None else f"{value:.9g}"


def _text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
