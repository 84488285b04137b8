"""Picking the heart's channels from among the others, by name."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from service.sources.recordings.limits import MAX_ANALYSED_CHANNELS
from service.sources.recordings.reader import Channel
from service.sources.recordings.units import is_other_quantity
from streaming.errors import InputError
from streaming.events import SignalKind

_MOST_LISTED = 40


class Looks(Enum):
    ECG = auto()
    WIRE = auto()
    OTHER = auto()
    UNKNOWN = auto()


def _any_word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.VERBOSE)


_ECG = re.compile(r"e[ck]g|ele[ck]tro[ck]ardio|экг|心电|心電")
_LEAD = re.compile(
    r"""(?:(?:lead|ableitung|derivation)\ ?)?
        (?: (?:ml|d)?\ ?i{1,3} | -?av[rlf] | m?v\ ?[1-9]?r? | v[xyz] | mcl\ ?\d? | c[mcs]5 | ml\d
          | a[is] | es | (?:ll|la)\ (?:ra|la) )
      | (?:lead|ableitung|derivation)\ ?\w{0,2}""",
    re.VERBOSE,
)
_UNIT_AFTER = re.compile(r" [mu\u03bc]v$")
_WIRE = _any_word(r"h?ra|[rl]aa|la|cs|aeg|i?egm|atri(?:al|um)|wire|electrogram|epicardial")
# Found beside an ECG and named after it, as in "ECG HR" or "ECG_EMG_Status1".
_DERIVED = _any_word(
    r"""hr|hrv|heart\ ?rate|bpm|pulse|rr|rri|ibi|st|status|quality|sqi|marker|markers|events?
      |annotations?|trigger|flags?|labels?|peaks?|beats?|lead\ ?off|loff|resp\w*|impedance
      |rate|onsets?|offsets?|phase"""
)
_OTHER = _any_word(
    r"""eeg|[ehv]?eog|emg|egg|eda|gsr|loc|roc|chin|leg|ppg|pleth\w*|bvp|spo2?|sao2?|osat|pcg|scg
      |abp|art|n?ibp|bp|pap|cvp|icp|[rl]ap|ua[pc]|ao|aobp|press\w*|(?:et)?co2?|o2|sv|flow|airflow
      |thor\w*|abd\w*|nasal|cannula|snore|sound|mic|pzt|rip|temp\w*|therm\w*|light|lux|position
      |acc\w*|gyr\w*|mag\w*|activity|steps|batt\w*|rssi|digital|analog\ channel|other|not\ used
      |index|counter|n?seq\w*|packet\w*|time\w*|date\w*|sync|photic|fs|id|xyz|btn
      |subject|participant"""
)
_SCALP_SITE = re.compile(r"(?:fp|af|fc|cp|po|[fcpot])(?:z|\d{1,2})(?: \w{1,3})?")
# Shimmer's amplifier records ECG under these names when it is left in its EMG mode.
_GENERAL_AMPLIFIER = re.compile(r"emg ch\d \d+bit")


def _plain(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def looks_like(channel: Channel) -> Looks:
    name = _plain(channel.name)
    if is_other_quantity(channel.unit) or _DERIVED.search(name):
        return Looks.OTHER
    if _LEAD.fullmatch(_UNIT_AFTER.sub("", name)):
        return Looks.ECG
    if _ECG.search(name):
        return Looks.WIRE if "atri" in name else Looks.ECG
    if _GENERAL_AMPLIFIER.search(name):
        return Looks.UNKNOWN
    sensor = _plain(channel.sensor)
    if _OTHER.search(name) or _SCALP_SITE.fullmatch(name):
        return Looks.OTHER
    if _WIRE.search(name):
        return Looks.WIRE
    if _ECG.search(sensor):
        return Looks.ECG
    return Looks.OTHER if _OTHER.search(sensor) else Looks.UNKNOWN


def pick_channels(
    channels: Sequence[Channel], wanted: Sequence[str], signal: SignalKind
) -> tuple[list[int], list[str]]:
    """The places of the channels to analyse, and warnings about the choice."""
    if wanted:
        return _pick_wanted(channels, wanted), []
    looks = [looks_like(channel) for channel in channels]
    warnings = []
    if signal is SignalKind.ELECTROGRAM:
        chosen = [i for i, look in enumerate(looks) if look in (Looks.WIRE, Looks.UNKNOWN)]
    elif not (chosen := [i for i, look in enumerate(looks) if look is Looks.ECG]):
        chosen = [i for i, look in enumerate(looks) if look is Looks.UNKNOWN]
        if len(chosen) > 1:
            warnings.append(
                "no channel is named as an ECG, so all that look like no other signal are used. "
                "Choose with --channels."
            )
    if not chosen:
        raise InputError(_nothing_found(channels, looks, signal))
    fastest_hz = max(channels[i].rate_hz for i in chosen)
    chosen = [i for i in chosen if channels[i].rate_hz == fastest_hz]
    if len(chosen) > MAX_ANALYSED_CHANNELS:
        warnings.append(
            f"only the first {MAX_ANALYSED_CHANNELS} of {len(chosen)} channels are used. "
            "Choose with --channels."
        )
    return chosen[:MAX_ANALYSED_CHANNELS], warnings


def _nothing_found(channels: Sequence[Channel], looks: list[Looks], signal: SignalKind) -> str:
    if signal is SignalKind.ECG:
        what, other, flag = "an ECG", Looks.WIRE, "--signal electrogram"
    else:
        what, other, flag = "an atrial wire", Looks.ECG, "--signal ecg"
    mend = f"Choose with --channels{f', or give {flag}' if other in looks else ''}."
    return f"no channel looks like {what}. Its channels are {_listing(channels)}. {mend}"


def _pick_wanted(channels: Sequence[Channel], wanted: Sequence[str]) -> list[int]:
    chosen: list[int] = []
    for name in wanted:
        matches = _matches(channels, name.strip())
        if not matches:
            raise InputError(
                f"it has no channel {name!r}. Give --channels names or numbers from "
                f"{_listing(channels)}."
            )
        if set(matches) <= set(chosen) and len(matches) == 1:
            raise InputError(f"--channels names {channels[matches[0]].name!r} twice.")
        chosen += [i for i in matches if i not in chosen]
    if len(chosen) > MAX_ANALYSED_CHANNELS:
        raise InputError(f"--channels takes at most {MAX_ANALYSED_CHANNELS} channels.")
    return chosen


def _matches(channels: Sequence[Channel], wanted: str) -> list[int]:
    """By number, by name (which several may share), or by words that only one name holds."""
    if re.fullmatch(r"[0-9]{1,9}", wanted):
        return [int(wanted) - 1] if 1 <= int(wanted) <= len(channels) else []
    plain = _plain(wanted)
    if same := [i for i, channel in enumerate(channels) if _plain(channel.name) == plain]:
        return same
    holding = [
        i
        for i, channel in enumerate(channels)
        if f" {plain} " in f" {_plain(channel.name)} " or _plain(channel.sensor) == plain
    ]
    return holding if plain and len(holding) == 1 else []


def _listing(channels: Sequence[Channel]) -> str:
    listed = [f"{i} {channel.name!r}" for i, channel in enumerate(channels[:_MOST_LISTED], 1)]
    unlisted = len(channels) - len(listed)
    return ", ".join(listed) + (f" and {unlisted} more" if unlisted else "")
