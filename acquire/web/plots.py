"""The geometry of a chart, in the SVG's own units."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_LEFT = 46
_RIGHT = 14
_TOP = 10
_BOTTOM = 38


class Line(NamedTuple):
    """`style` is a class in the stylesheet."""

    points: str
    style: str
    label: str


class Dot(NamedTuple):
    x: float
    y: float
    label: str
    fill: str
    radius: float
    text: str


def _ticks(low: float, high: float) -> list[float]:
    rough = (high - low) / 6
    step = next(
        m * 10 ** math.floor(math.log10(rough))
        for m in (1, 2, 5, 10)
        if m * 10 ** math.floor(math.log10(rough)) >= rough
    )
    return [round(n * step, 9) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


@dataclass
class Plot:
    title: str
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    width: int = 480
    height: int = 280
    x_names: dict[float, str] | None = None
    lines: list[Line] = field(default_factory=list)
    dots: list[Dot] = field(default_factory=list)

    @property
    def frame(self) -> tuple[int, int, int, int]:
        return _LEFT, _TOP, self.width - _RIGHT, self.height - _BOTTOM

    def x(self, value: float) -> float:
        (low, high), (left, _, right, _) = self.x_range, self.frame
        return round(left + (value - low) / (high - low) * (right - left), 1)

    def y(self, value: float) -> float:
        (low, high), (_, top, _, bottom) = self.y_range, self.frame
        return round(bottom - (value - low) / (high - low) * (bottom - top), 1)

    @property
    def x_ticks(self) -> list[tuple[float, str]]:
        names = self.x_names or {value: f"{value:g}" for value in _ticks(*self.x_range)}
        return [(self.x(value), name) for value, name in names.items()]

    @property
    def y_ticks(self) -> list[tuple[float, str]]:
        return [(self.y(value), f"{value:g}") for value in _ticks(*self.y_range)]

    def line(self, xs: Any, ys: Any, style: str, label: str = "") -> None:
        points = " ".join(f"{self.x(x)},{self.y(y)}" for x, y in zip(map(float, xs), map(float, ys), strict=True))
        self.lines.append(Line(points, style, label))

    def level(self, value: float, style: str, label: str = "") -> None:
        self.line(self.x_range, (value, value), style, label)

    def dot(self, x: float, y: float, label: str, *, fill: str = "#222", radius: float = 3, text: str = "") -> None:
        self.dots.append(Dot(self.x(x), self.y(y), label, fill, radius, text))
