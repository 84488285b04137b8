"""What can be checked before anything starts, so that a mistake gives one clear message."""

from collections.abc import Iterator

from models.model_file import load_model
from models.scorer import RiskScorer
from service.config import BedConfig, WardConfig
from service.sources.playback_settings import FileSettings, SimulatorSettings
from service.sources.recordings import choose_sides, open_recording, read_beat_times
from streaming.errors import InputError
from streaming.events import Side, SignalKind

MAX_WIRES = 4
MIN_WIRE_RATE_HZ = 250

ISOLATION_WARNING = (
    "wires on the heart need a type CF isolated amplifier: a tiny leakage current can cause "
    "ventricular fibrillation."
)


def check_ward(config: WardConfig) -> Iterator[str]:
    """Yields lines to print at start-up. Raises InputError."""
    for bed in config.beds:
        try:
            yield from (f"{bed.name}: {line}" for line in _check_bed(bed))
        except InputError as error:
            raise InputError(f"{bed.name}: {error}") from None
    if any(bed.signal is SignalKind.ELECTROGRAM for bed in config.beds):
        yield f"Warning: {ISOLATION_WARNING}"


def _check_bed(bed: BedConfig) -> Iterator[str]:
    model = None if bed.model is None else load_model(bed.model)
    source = bed.source
    if isinstance(source, SimulatorSettings):
        if bed.sides is not None:
            raise InputError("the simulator places its own wires. Leave sides out.")
        return
    if isinstance(source, FileSettings):
        if source.beats is not None:
            if bed.signal is SignalKind.ELECTROGRAM:
                raise InputError("beat times are no signal, so they can't be an electrogram.")
            times = read_beat_times(source.path, source.beats, source.until_s)
            yield f"{len(times.times_s)} beat times"
            return
        recording = open_recording(source.path, source.read_options(bed.signal))
        yield recording.description
        yield from (f"Warning: {warning}" for warning in recording.warnings)
        names, rate_hz = recording.channel_names, recording.rate_hz
    else:
        names = tuple(f"ch{channel}" for channel in source.chosen_channels)
        rate_hz = source.board().rate_hz
        if bed.signal is SignalKind.ELECTROGRAM and source.development_board:
            yield (
                f"Warning: {source.protocol} is a development board with no patient isolation. "
                "NEVER connect it to wires on the heart."
            )
    sides: tuple[Side, ...] = ()
    if bed.signal is SignalKind.ELECTROGRAM:
        if len(names) > MAX_WIRES or rate_hz < MIN_WIRE_RATE_HZ:
            raise InputError(
                f"atrial wires are read on 1 to {MAX_WIRES} channels at {MIN_WIRE_RATE_HZ} Hz or "
                f"more, and this source has {len(names)} at {rate_hz:g} Hz. Choose its channels."
            )
        sides = choose_sides(names, bed.sides_flag)
        yield f"wires on the {', '.join(sides)}"
    if note := RiskScorer(model, sides).fallback_note:
        yield note
