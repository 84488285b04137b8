"""A median cheap enough to take at every beat."""

from collections.abc import Iterable


def middle(values: Iterable[float]) -> float:
    """The upper median. There must be a value."""
    ordered = sorted(values)
    return ordered[len(ordered) // 2]
