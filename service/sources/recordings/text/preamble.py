"""What the lines above the samples say: the rate, the unit and the lead."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from service.sources.recordings.units import voltage_unit

_NUMBER = r"(?<![\d.])(\d{1,9}(?:\.\d+|,\d+(?=\W{0,2}(?:k?h(?:ert)?z|[;\t]|$)))?(?:e[-+]?\d\d?)?)"
_HERTZ = r"(k?)(?:hz|hertz|hercios|sps|samples ?(?:/|per) ?s|\u0433\u0446|ヘルツ|赫兹|赫茲)"
_RATE_KEY = (
    r"sampl\w{0,4}[ _-]?(?:rate|freq[a-z]*)|(?<![a-z])(?:fs|sfreq|srate|sr)(?![a-z])"
    r"|^\W*(?:rate|freq(?:uency)?)(?![a-z]|.*(?:notch|mains))"
    r"|abtast[a-z]*|messrate|chantillonnage|muestreo"
)
_KEYED_RATE = re.compile(rf"(?:{_RATE_KEY})[^\d]{{0,16}}?{_NUMBER}\W{{0,2}}(k(?=hz))?")
_BARE_RATE = re.compile(rf"{_NUMBER} ?{_HERTZ}")
_LEAST_BARE_RATE_HZ = 100.0
"""A lower frequency with no known key is more likely that of the mains, or of a filter."""
_INTERVAL = re.compile(
    rf"(?:sampl\w{{0,4}}[ _](?:interval|period)|^\W*interval)\W{{1,4}}{_NUMBER} ?(m?)s"
    rf"|{_NUMBER} ?(m?)sec/sample"
)
_OTHER_FREQUENCY = re.compile(
    r"filt|notch|mains|line|power|pass|cut|band|[hl]pf?\b|heart|pulse|\d ?(?:-|to) ?\d+ ?hz"
)
_OTHER_SENSOR = re.compile(r"\W*(?:acc|gyr|imu|mag|ppg|pleth|resp|temp|eda)(?!.*e[ck]g)")
_UNIT = re.compile(r"(?:\bunits?\W{1,4}|\bin |^[^,;:=\t]{1,20}[,;:=\t]\W{0,2})(\w+)(?![\w/])")
_LEAD = re.compile(r"\W*(?:lead|ableitung)\s*[,;:=\t]\W*(\w[\w ]{0,20})\W*", re.IGNORECASE)
_LONGEST_LINE = 1000


@dataclass(frozen=True, slots=True)
class Preamble:
    rates_hz: tuple[float, ...] = ()
    """Each different rate that it gives. More than one settles nothing."""
    unit: str | None = None
    lead: str | None = None
    rate_is_unnamed: bool = False
    """It is only a number of hertz, under no key that is known to mean the sample rate."""


def read_preamble(lines: Sequence[str]) -> Preamble:
    lines = [line[:_LONGEST_LINE].strip() for line in lines]
    plain = [line for line in map(str.casefold, lines) if not _OTHER_SENSOR.match(line)]
    rates = [_rate_hz(*found) for line in plain for found in _KEYED_RATE.findall(line)]
    rates = rates or [hz for line in plain if (hz := _rate_from_interval_hz(line))]
    # A watch writes its keys in the owner's language, but only the rate is in hertz.
    unnamed = [
        rate_hz
        for line in plain
        if not _OTHER_FREQUENCY.search(line)
        for found in _BARE_RATE.findall(line)
        if (rate_hz := _rate_hz(*found)) >= _LEAST_BARE_RATE_HZ
    ]
    units = {unit for line in lines if (unit := stated_unit(line))}
    leads = [lead[1] for line in lines if (lead := _LEAD.fullmatch(line))]
    return Preamble(
        tuple(dict.fromkeys(rates or unnamed)),
        units.pop() if len(units) == 1 else None,
        leads[0].strip() if leads else None,
        rate_is_unnamed=not rates,
    )


def stated_unit(line: str) -> str | None:
    """The unit in a line such as `Unit,µV` or `# values in mV`."""
    plain = line[:_LONGEST_LINE].casefold()
    units = [voltage_unit(word) for word in _UNIT.findall(plain)]
    # A bare V after some other key is more likely the lead.
    return next((u for u in units if u and (u != "V" or re.search(r"unit|volt", plain))), None)


def _rate_hz(number: str, kilo: str) -> float:
    grouped = not kilo and re.fullmatch(r"\d{1,2}[.,]\d{3}", number)  # 1,000 Hz
    return float(number.replace(",", ".")) * (1000 if kilo or grouped else 1)


def _rate_from_interval_hz(line: str) -> float | None:
    if not (found := _INTERVAL.search(line)):
        return None
    interval = float((found[1] or found[3]).replace(",", "."))
    return (1000 if found[2] or found[4] else 1) / interval if interval else None
