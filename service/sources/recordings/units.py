"""Units of voltage, as files spell them."""

import re

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}

# Case folding turns the micro sign into the Greek letter.
_SPELLINGS = {
    "nV": r"nv|nanovolts?",
    "uV": r"[u\u03bc]v|(?:[u\u03bc]|mi[ck]ro ?)(?:v|volts?)|\u043c\u043a\u0432",
    "mV": r"mv|(?:m|mill?i ?)volts?|\u043c\u0432",
    "V": r"v|volts?",
}
_OTHER_QUANTITIES = re.compile(
    r"mm ?hg|cm ?h2o|k?pa|mbar|%|bpm|/?min|pm|ohms?|deg ?[cf]|°[cf]|m?g|m/s.*|l/(?:s|min)|m?s|hz"
)


def voltage_unit(spelling: str | None) -> str | None:
    """The key in MICROVOLTS, or None if it is no voltage."""
    plain = (spelling or "").strip().casefold()
    return next((unit for unit, known in _SPELLINGS.items() if re.fullmatch(known, plain)), None)


def is_other_quantity(spelling: str | None) -> bool:
    return bool(_OTHER_QUANTITIES.fullmatch((spelling or "").strip().casefold()))
