"""Compiling the kernels: once, on as many cores as there are, and before any patient waits."""

import json
import subprocess
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from numba.core import event

from service.child import child_command
from service.pipeline import Pipeline, PipelineSpec
from service.sources.playback import new_simulator
from service.sources.playback_settings import SimulatorSettings
from service.sources.simulator.scenario import Scenario
from streaming.events import SignalKind
from streaming.organisation import monitor

_NOTICE = "Compiling the detectors. This takes about a minute, the first time only."
_BEAT_TIMES = "beat times"
_ORGANISATION = "organisation"
_SIGNAL_S = 670
"""Through the first window and score, and then into AF."""


class _OnFirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, callback: Callable[[], None]) -> None:
        self._pending = [callback]

    def on_start(self, _: object) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def helped_compiling(
    signals: Collection[SignalKind], tell: Callable[[str], None]
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """If numba begins to compile inside the block, its cache is cold: say so, and have other
    processes fill it with what the block will need after its first detector."""
    helpers: dict[str, subprocess.Popen[bytes]] = {}
    with ExitStack() as stack:

        def share_the_work() -> None:
            tell(_NOTICE)
            for part in _parts(signals)[1:]:
                helper = subprocess.Popen(child_command("kernels"), stdin=subprocess.PIPE)
                helpers[part] = stack.enter_context(helper)
                assert helper.stdin is not None
                orders = json.dumps({"part": part, "signals": [*signals]})
                helper.stdin.write(orders.encode() + b"\n")
                helper.stdin.flush()

        with event.install_listener("numba:compile", _OnFirstCompile(share_the_work)):
            yield helpers


def warm_up(signals: Collection[SignalKind], tell: Callable[[str], None] = print) -> None:
    with helped_compiling(signals, tell) as helpers:
        for part in _parts(signals):
            if part in helpers:
                helpers[part].wait()
            warm_up_part(part, signals)


def warm_up_part(part: str, signals: Collection[SignalKind]) -> None:
    if part == _ORGANISATION:
        monitor.warm_up(signals)
    elif part == _BEAT_TIMES:
        times_s = np.resize([0.8, 0.81, 0.5, 1.1, 0.79], _SIGNAL_S).cumsum().tolist()
        Pipeline(PipelineSpec(None, organisation=False)).push_beat_times(times_s, _SIGNAL_S)
    else:
        settings = SimulatorSettings(scenario=Scenario.AF, turn_s=610)
        simulator = new_simulator(SignalKind(part), settings)
        rate_hz = simulator.rate_hz
        samples = simulator.read(round(_SIGNAL_S * rate_hz))
        spec = PipelineSpec(rate_hz, samples.shape[1], simulator.sides, organisation=False)
        pipeline = Pipeline(spec)
        pipeline.push(samples)
        pipeline.push(np.full_like(samples[: round(20 * rate_hz)], np.nan))


def _parts(signals: Collection[SignalKind]) -> list[str]:
    return [*sorted(signals), _BEAT_TIMES, _ORGANISATION]


if __name__ == "__main__":
    warm_up([*SignalKind])
