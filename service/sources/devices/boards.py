"""The boards that are known by name, from their vendors' firmware and documents."""

from dataclasses import dataclass, replace

import numpy as np

from service.sources.devices import bitalino
from service.sources.devices.codec import Codec, Counts
from service.sources.devices.lines import LineCodec, LineLayout
from service.sources.devices.sync_frames import FrameLayout, SyncFrameCodec
from streaming.samples import Samples

_TEN_BITS = (0, 1023)
_MAX_UV = 1e9
"""A kilovolt: larger readings are damage, and would overflow the filters."""


@dataclass(frozen=True, slots=True)
class Command:
    data: bytes
    reply_end: bytes = b""
    """If the board answers, how its answer ends."""


@dataclass(frozen=True, slots=True)
class Board:
    """A device as it is set up: what it sends, and what it is told."""

    title: str
    codec: Codec
    baud: int
    rate_hz: float
    uv_per_count: float
    zero_count: float = 0.0
    columns: tuple[int, ...] = (0,)
    """The chosen channels' places in a frame."""
    start: tuple[Command, ...] = ()
    stop: bytes = b""

    def microvolts(self, counts: Counts) -> Samples:
        with np.errstate(over="ignore"):
            uv = (counts[:, self.columns] - self.zero_count) * self.uv_per_count
        uv[np.abs(uv) > _MAX_UV] = np.nan
        return np.ascontiguousarray(uv, dtype=np.float32)


def _protocentral(payload_bytes: int, sample_type: str) -> SyncFrameCodec:
    layout = {
        "size": payload_bytes + 7,
        "sync": f"0A FA {payload_bytes:02X} 00 02",
        "footer": "00 0B",
        "sample_offsets": (5,),
        "sample_type": sample_type,
        "byte_order": "little",
    }
    return SyncFrameCodec(FrameLayout.model_validate(layout))


CYTON = Board(
    "OpenBCI Cyton",
    SyncFrameCodec(
        FrameLayout(
            size=33,
            sync="A0",
            footer="C?",
            counter_offset=1,
            sample_offsets=tuple(range(2, 26, 3)),
            sample_type="int24",
            byte_order="big",
        )
    ),
    baud=115_200,
    rate_hz=250.0,
    uv_per_count=4.5e6 / 24 / (2**23 - 1),
    # Opening the port resets nothing, so stop and reset first. `c` turns a Daisy module off: with
    # it on, every other frame would hold channels 9 to 16.
    start=(Command(b"s"), Command(b"v", reply_end=b"$$$"), Command(b"c"), Command(b"b")),
    stop=b"s",
)

ADS1292R = Board(
    "ProtoCentral ADS1292R shield",
    _protocentral(9, "int16"),
    baud=57_600,
    rate_hz=125.0,
    uv_per_count=1024 * 2.42e6 / 12 / (2**23 - 1),  # the firmware drops 10 bits; gain 12
)

HEALTHYPI = Board(
    "ProtoCentral HealthyPi 5",
    _protocentral(22, "int32"),
    baud=115_200,
    rate_hz=128.0,
    uv_per_count=1e6 / (2**17 * 80),
    start=(Command(bytes.fromhex("AA 55 10 00 00")),),
    stop=bytes.fromhex("AA 55 11 00 00"),
)

OLIMEX = Board(
    "Olimex SHIELD-EKG-EMG",
    SyncFrameCodec(
        FrameLayout(
            size=17,
            sync="A5 5A 02",
            counter_offset=3,
            sample_offsets=tuple(range(4, 16, 2)),
            sample_type="uint16",
            byte_order="big",
        ),
        _TEN_BITS,
    ),
    baud=57_600,
    rate_hz=250.0,  # documented as 256, but the sketch's timer ticks every 4 ms
    uv_per_count=3.3e6 / 1024 / 2848,  # at 3.3 V, with the gain trimmer as shipped
    zero_count=512,
)

BITALINO = Board(
    "BITalino (r)evolution",
    bitalino.BitalinoCodec(1),
    baud=115_200,
    rate_hz=1000.0,
    uv_per_count=3.3e6 / 1024 / 1100,
    zero_count=512,
    stop=bitalino.STOP_COMMAND,
)

AD8232 = Board(
    "AD8232 with an Arduino",
    LineCodec(LineLayout(), _TEN_BITS),
    baud=9600,
    rate_hz=250.0,  # for the emulator only: a bed must declare its sketch's rate
    uv_per_count=3.3e6 / 1024 / 1100,
    zero_count=512,
)

BOARDS = {
    "cyton": CYTON,
    "ads1292r": ADS1292R,
    "healthypi": HEALTHYPI,
    "olimex": OLIMEX,
    "bitalino": BITALINO,
    "ad8232": AD8232,
}


def bitalino_board(channels: tuple[int, ...], rate_hz: float) -> Board:
    """A BITalino sends only the channels that it is asked for, in ascending order."""
    commands = (BITALINO.stop, bitalino.RATE_COMMANDS[rate_hz], bitalino.start_command(channels))
    return replace(
        BITALINO,
        codec=bitalino.BitalinoCodec(len(channels)),
        rate_hz=rate_hz,
        columns=tuple(sorted(channels).index(channel) for channel in channels),
        start=tuple(map(Command, commands)),
    )


def bipolar_cyton(channels: tuple[int, ...]) -> Board:
    """Each channel reads between its own two pins, at gain 24, not against the shared SRB2."""
    *reset, begin = CYTON.start
    return replace(CYTON, start=(*reset, *(Command(b"x%d060100X" % c) for c in channels), begin))
