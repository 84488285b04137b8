"""Compiles the kernels before any port is opened, so that no patient waits for the compiler."""

import json
import logging
import subprocess
from collections.abc import Collection
from contextlib import ExitStack

import numpy as np

from service.child import child_command
from service.compiling import NOTICE, on_first_compile
from service.pipeline import Pipeline, PipelineSpec
from service.sources.playback import new_simulator
from service.sources.playback_settings import SimulatorSettings
from service.sources.simulator.scenario import Scenario
from streaming.events import SignalKind
from streaming.organisation import monitor

log = logging.getLogger(__name__)

_ORGANISATION = "organisation"
_SIGNAL_S = 670
"""Through the first window and score, and then into AF."""


def warm_up(signals: Collection[SignalKind]) -> None:
    """On a cold cache, other processes compile the later parts while this one does the first."""
    parts = [*sorted(signals), _ORGANISATION]
    helpers: dict[str, subprocess.Popen[bytes]] = {}
    with ExitStack() as stack:

        def share_the_work() -> None:
            log.info(NOTICE)
            for part in parts:
                helper = subprocess.Popen(child_command("kernels"), stdin=subprocess.PIPE)
                helpers[part] = stack.enter_context(helper)
                assert helper.stdin is not None
                orders = json.dumps({"part": part, "signals": [*signals]})
                helper.stdin.write(orders.encode() + b"\n")
                helper.stdin.flush()

        with on_first_compile(share_the_work):
            while parts:
                part = parts.pop(0)
                if part in helpers:
                    helpers[part].wait()
                warm_up_part(part, signals)


def warm_up_part(part: str, signals: Collection[SignalKind]) -> None:
    if part == _ORGANISATION:
        monitor.warm_up(signals)
        return
    simulator = new_simulator(SignalKind(part), SimulatorSettings(scenario=Scenario.AF, turn_s=610))
    samples = simulator.read(round(_SIGNAL_S * simulator.rate_hz))
    spec = PipelineSpec(simulator.rate_hz, samples.shape[1], simulator.sides, organisation=False)
    pipeline = Pipeline(spec)
    pipeline.push(samples)
    pipeline.push(np.full_like(samples[: round(20 * simulator.rate_hz)], np.nan))


if __name__ == "__main__":
    warm_up([*SignalKind])
