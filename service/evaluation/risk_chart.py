"""A small SVG chart whose axes start at zero."""

import math
from collections.abc import Sequence
from html import escape

_WIDTH, _HEIGHT = 440, 330
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 424, 10, 286


class Axis:
    def __init__(self, label: str, highest: float, step: float | None = None) -> None:
        self.label = label
        highest = max(highest, 1e-3)
        decade = 10 ** math.floor(math.log10(highest / 6))
        step = step or next(n * decade for n in (1, 2, 5, 10) if 6 * n * decade >= highest)
        self.ticks = [n * step for n in range(math.ceil(highest / step - 1e-9) + 1)]

    def place(self, value: float, start: float, end: float) -> float:
        return round(start + (end - start) * value / self.ticks[-1], 1)


class Chart:
    def __init__(
        self, title: str, x: Axis, y: Axis, note: str = "", *, legend_at_top: bool = False
    ) -> None:
        self.title, self.note = title, note
        self._x, self._y = x, y
        self._legend_at_top = legend_at_top
        self._marks: list[str] = []
        self._legend: list[tuple[str, str]] = []

    def line(
        self,
        points: Sequence[tuple[float, float]],
        colour: str,
        *,
        dashed: bool = False,
        label: str = "",
    ) -> None:
        path = " ".join("{},{}".format(*self._at(x, y)) for x, y in points)
        stroke = f'stroke="{colour}" stroke-width="2"' + ' stroke-dasharray="5 4"' * dashed
        self._marks.append(f'<polyline points="{path}" fill="none" {stroke}/>')
        if label:
            self._legend.insert(0, (label, stroke))

    def point(self, x: float, y: float, colour: str, label: str = "") -> None:
        x, y = self._at(x, y)
        self._marks.append(f'<circle cx="{x}" cy="{y}" r="3.5" fill="{colour}"/>')
        if label:
            is_at_left = x < _LEFT + 40
            self._marks.append(
                _text(x + (6 if is_at_left else -6), y - 6, label, "start" if is_at_left else "end")
            )

    def bar(self, start: float, end: float, height: float, colour: str) -> None:
        (left, top), (right, bottom) = self._at(start, height), self._at(end, 0)
        self._marks.append(
            f'<path d="M{left + 1},{top}H{right - 1}V{bottom}H{left + 1}Z" fill="{colour}"/>'
        )

    def as_svg(self) -> str:
        opening = (
            f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(self.title)}">'
        )
        return "".join([opening, *self._axes(), *self._marks, *self._key(), "</svg>"])

    def _at(self, x: float, y: float) -> tuple[float, float]:
        return self._x.place(x, _LEFT, _RIGHT), self._y.place(y, _BOTTOM, _TOP)

    def _axes(self) -> list[str]:
        parts = [_text((_LEFT + _RIGHT) / 2, _HEIGHT - 6, self._x.label, "middle")]
        upright = _text(-(_TOP + _BOTTOM) / 2, 13, self._y.label, "middle")
        parts.append(f'<g transform="rotate(-90)">{upright}</g>')
        for tick in self._x.ticks:
            x, _ = self._at(tick, 0)
            parts.append(f'<path d="M{x},{_TOP}V{_BOTTOM}" stroke="#e4e8ee"/>')
            parts.append(_text(x, _BOTTOM + 17, f"{tick:g}", "middle"))
        for tick in self._y.ticks:
            _, y = self._at(0, tick)
            parts.append(f'<path d="M{_LEFT},{y}H{_RIGHT}" stroke="#e4e8ee"/>')
            parts.append(_text(_LEFT - 7, y + 4, f"{tick:g}", "end"))
        return parts

    def _key(self) -> list[str]:
        x, y = (_RIGHT - 165, _BOTTOM - 17 * len(self._legend))
        if self._legend_at_top:
            x, y = _LEFT + 10, _TOP + 16
        return [
            f'<path d="M{x},{y + 17 * at}h18" {stroke}/>' + _text(x + 24, y + 17 * at + 4, label)
            for at, (label, stroke) in enumerate(self._legend)
        ]


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(text)}</text>'
