"""Compiles the kernels before any port is opened, so that no patient waits for the compiler."""

import logging
import threading
from collections.abc import Collection

import numpy as np

from service.pipeline import Pipeline, PipelineSpec
from service.sources.playback import new_simulator
from service.sources.playback_settings import SimulatorSettings
from service.sources.simulator.scenario import Scenario
from streaming.events import SignalKind
from streaming.organisation import monitor

log = logging.getLogger(__name__)

_QUIET_FOR_S = 2.0
_SIGNAL_S = 670
"""Through the first window and score, and then into AF."""


def warm_up(signals: Collection[SignalKind]) -> None:
    notice = threading.Timer(
        _QUIET_FOR_S,
        log.info,
        ["Compiling the detectors. This takes a minute, the first time only."],
    )
    notice.daemon = True
    notice.start()
    for signal in signals:
        simulator = new_simulator(signal, SimulatorSettings(scenario=Scenario.AF, turn_s=610))
        spec = PipelineSpec(simulator.rate_hz, len(simulator.channel_names), simulator.sides)
        pipeline = Pipeline(spec)
        samples = simulator.read(round(_SIGNAL_S * simulator.rate_hz))
        pipeline.push(samples)
        pipeline.push(np.full_like(samples[: round(20 * simulator.rate_hz)], np.nan))
    if signals:
        monitor.warm_up()
    notice.cancel()


if __name__ == "__main__":
    warm_up(SignalKind)
