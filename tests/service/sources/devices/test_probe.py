import asyncio
import tomllib

import pytest

from service.sources.devices import probe
from service.sources.devices.emulator.outlets import PtyOutlet
from service.sources.devices.settings import SerialSettings
from streaming.errors import InputError
from tests.support.devices import playing, sweep


def suggested_source(port, finding):
    [bed] = tomllib.loads(probe.suggest_bed(port, finding))["beds"]
    return SerialSettings.model_validate(bed["source"])


async def test_listening_finds_boards_that_stream_and_boards_that_must_be_started(monkeypatch):
    monkeypatch.setattr(probe, "BAUD_RATES", (115_200, 57_600))
    monkeypatch.setattr(probe, "BOOT_S", 1.0)
    monkeypatch.setattr(probe, "_MEASURE_S", 1.0)

    async def check(protocol):
        with playing(sweep(60_000), protocol, PtyOutlet()) as port:
            finding = await probe.probe(port, tell=lambda _: None)
        assert finding.protocol == protocol
        assert finding.rate_hz == pytest.approx(250, rel=0.25)

    await asyncio.gather(*map(check, ["olimex", "ad8232", "cyton"]))


@pytest.mark.parametrize(
    ("finding", "baud", "rate_hz"),
    [
        (probe.Finding("cyton", 8, 115_200, 250.8), None, None),
        (probe.Finding("olimex", 6, 115_200, 124.7), 115_200, 125),
        (probe.Finding("ad8232", 1, 9600, 249.6), None, 250),
        (probe.Finding("lines", 3, 115_200, 333.2), 115_200, 333),
    ],
)
def test_the_suggestion_is_a_valid_source_that_names_what_is_unusual(finding, baud, rate_hz):
    source = suggested_source('/dev/odd"name', finding)
    assert (source.port, source.protocol) == ('/dev/odd"name', finding.protocol)
    assert (source.baud, source.rate_hz) == (baud, rate_hz)


async def test_a_missing_port_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="no port"):
        await probe.probe(str(tmp_path / "none"), tell=print)
