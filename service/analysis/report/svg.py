"""The few SVG shapes that the report needs. All lengths are millimetres on paper."""

from collections.abc import Iterable
from html import escape

import numpy as np
from numpy.typing import ArrayLike

PAGE_WIDTH = 186.0
"""A4 within 12 mm margins, which also fits US Letter."""


def drawing(width: float, height: float, label: str, shapes: Iterable[str]) -> str:
    return (
        f'<svg viewBox="0 0 {width:g} {height:g}" role="img" aria-label="{escape(label)}">'
        f"{''.join(shapes)}</svg>"
    )


def figure(caption: str, note: str, body: str, anchor: str = "") -> str:
    identity = f' id="{escape(anchor)}"' if anchor else ""
    return (
        f'<figure{identity}><figcaption>{escape(caption)} <span class="note">{escape(note)}</span>'
        f"</figcaption>{body}</figure>\n"
    )


def text(x: float, y: float, content: str, anchor: str = "start", style: str = "") -> str:
    classes = f' class="{style}"' if style else ""
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{classes}>{escape(content)}</text>'


def box(x: float, y: float, width: float, height: float, style: str) -> str:
    return (
        f'<rect class="{style}" x="{x:.2f}" y="{y:.2f}" width="{width:.2f}" height="{height:.2f}"/>'
    )


def path(steps: str, style: str) -> str:
    return f'<path class="{style}" d="{steps}"/>' if steps else ""


def segments(ends: Iterable[tuple[float, float, float, float]], style: str) -> str:
    return path("".join(f"M{a:.2f} {b:.2f}L{c:.2f} {d:.2f}" for a, b, c, d in ends), style)


def curve(x: ArrayLike, y: ArrayLike, style: str) -> str:
    """A line through the points that breaks at each NaN. A lone point shows as a dot."""
    steps, drawing_on = [], False
    for across, down in zip(np.asarray(x).tolist(), np.asarray(y).tolist(), strict=True):
        if known := down == down:
            point = f"{across:.2f} {down:.2f}"
            steps.append(f" {point}" if drawing_on else f"M{point}L{point}")
        drawing_on = known
    return path("".join(steps), style)
