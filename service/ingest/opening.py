"""From a bed's settings to its source, and the pipeline that fits it."""

from functools import cache

from models.model_file import load_model
from service.alerts.settings import AlertSettings
from service.config import BedConfig
from service.pipeline import PipelineSpec
from service.sources.devices.source import DeviceSource
from service.sources.live import Source
from service.sources.playback import new_simulator, play_recording, play_simulator
from service.sources.playback_settings import FileSettings, SimulatorSettings
from service.sources.recordings import choose_sides
from service.sources.recordings.feed import open_feed
from streaming.events import Side, SignalKind

_load_once = cache(load_model)


def open_bed(bed: BedConfig, alerts: AlertSettings) -> tuple[Source, PipelineSpec]:
    """No port is opened until the source is streamed."""
    settings = bed.source
    source: Source
    sides: tuple[Side, ...] = ()
    if isinstance(settings, FileSettings):
        options = settings.read_options(bed.signal)
        feed = open_feed(settings.path, options, sides=bed.sides_flag, beats=settings.beats)
        source, sides = play_recording(feed.source, settings), feed.sides
    elif isinstance(settings, SimulatorSettings):
        simulator = new_simulator(bed.signal, settings)
        source, sides = play_simulator(simulator, settings), simulator.sides
    else:
        source = DeviceSource(settings)
        if bed.signal is SignalKind.ELECTROGRAM:
            sides = choose_sides(source.channel_names, bed.sides_flag)
    model = None if bed.model is None else _load_once(bed.model)
    spec = PipelineSpec(source.rate_hz, len(source.channel_names), sides, model, alerts=alerts)
    return source, spec
