"""Which atrium each wire lies on."""

import re
from collections.abc import Sequence

from streaming.errors import InputError
from streaming.events import Side

_SPELLINGS = {"right": Side.RIGHT, "r": Side.RIGHT, "left": Side.LEFT, "l": Side.LEFT}
_NAME_WORDS = {
    **_SPELLINGS,
    **dict.fromkeys(("ra", "hra", "raa"), Side.RIGHT),
    # The coronary sinus runs along the left atrium.
    **dict.fromkeys(("la", "laa", "cs"), Side.LEFT),
}


def parse_sides(flag: str) -> tuple[Side, ...]:
    words = [word.strip().casefold() for word in flag.split(",")]
    if not all(word in _SPELLINGS for word in words):
        raise InputError(
            f"--sides takes left or right for each wire, as in right,right,left; not {flag!r}."
        )
    return tuple(_SPELLINGS[word] for word in words)


def side_in_name(name: str) -> Side | None:
    words = re.findall(r"[a-z]+", name.casefold())
    sides = {_NAME_WORDS[word] for word in words if word in _NAME_WORDS}
    return sides.pop() if len(sides) == 1 else None


def choose_sides(channel_names: Sequence[str], sides_flag: str | None) -> tuple[Side, ...]:
    """From `--sides`, else from the names, else the usual layout: only the last of several left."""
    if sides_flag is not None:
        sides = parse_sides(sides_flag)
        if len(sides) != len(channel_names):
            raise InputError(
                f"--sides names {len(sides)} wires, but the channels are "
                f"{', '.join(channel_names)}. Give one side for each, or choose with --channels."
            )
        return sides
    named = [side_in_name(name) for name in channel_names]
    if len(named) > 1 and not any(named):
        named[-1] = Side.LEFT
    return tuple(side or Side.RIGHT for side in named)
