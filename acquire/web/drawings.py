"""Geometry for the console's SVG charts, and colours for its swatches."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from acquire.colour import Array, Lab_to_XYZ, delta_e

Row = Mapping[str, Any]
_SRGB_WHITE = (0.95047, 1.0, 1.08883)
_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 14, 10, 38


def screen_colours(lab: Any) -> list[str]:
    """sRGB for an eye that has adapted to the light that the Lab is under."""
    light = np.clip(Lab_to_XYZ(np.reshape(lab, (-1, 3)), _SRGB_WHITE) @ _TO_SRGB.T, 0, 1)
    levels = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    return ["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in np.round(255 * levels).astype(int).tolist()]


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
    """Lines and dots in the SVG's own units. A line's `style` is a class in the stylesheet."""

    title: str
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    width: int = 480
    height: int = 280
    x_names: dict[float, str] | None = None
    lines: list[dict[str, str]] = field(default_factory=list)
    dots: list[dict[str, Any]] = field(default_factory=list)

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
        self.lines.append({"points": points, "style": style, "label": label})

    def level(self, value: float, style: str, label: str = "") -> None:
        self.line(self.x_range, (value, value), style, label)

    def dot(self, x: float, y: float, label: str, *, fill: str = "#222", radius: float = 3) -> None:
        self.dots.append({"x": self.x(x), "y": self.y(y), "label": label, "fill": fill, "radius": radius})


def reflectance(report: Row) -> Plot | None:
    if not (curves := report.get("curves")):
        return None
    top = 108 * max(max(curve["reflectance"]) for curve in curves.values())
    ends = [nm for curve in curves.values() for nm in curve["wavelengths"]]
    plot = Plot("Reflectance", "Wavelength, nm", "%", (min(ends), max(ends)), (0, max(top, 5)), height=356)
    for name, curve in curves.items():
        label = "standard" if name == "standard" else report["role"] + " (estimated)" * report["estimated"]
        plot.line(
            curve["wavelengths"],
            100 * np.array(curve["reflectance"]),
            "dashed" if name == "standard" else "solid",
            label,
        )
    return plot


def _contour(centre: Array, size: float, formula: str) -> Array:
    """Offsets in a* and b* (2, n) at which ΔE from `centre` is `size`."""
    angles = np.linspace(0, 2 * math.pi, 73)
    steps = np.column_stack([np.zeros(73), np.cos(angles), np.sin(angles)])
    reach = np.ones((73, 1))
    for _ in range(4):
        reach *= size / delta_e(centre, centre + reach * steps, formula)[:, None]
    return (reach * steps)[:, 1:].T


def difference(report: Row) -> Plot | None:
    if report["delta_e"] is None:
        return None
    batch, offset = np.array([report[key] for key in "Lab"]), np.array([[report["da"]], [report["db"]]])
    standard, rules = batch - [report[key] for key in ("dL", "da", "db")], report["tolerance"]
    shapes = [(_contour(standard, rules["limit"], rules["formula"]), "dashed", "tolerance")]
    left = (
        rules["limit"] ** 2 - float(delta_e(standard, standard + np.array([report["dL"], 0, 0]), rules["formula"])) ** 2
    )
    if left > 1e-4:
        shapes.append((_contour(standard, left**0.5, rules["formula"]), "solid", "tolerance at this ΔL*"))
    if report["uncertainty"]:
        shapes.append(
            (offset + _contour(batch, min(report["uncertainty"], 10), "de2000"), "cloud", "scanner's 95% bound")
        )
    reach = 1.15 * max(abs(offset).max(), *(abs(shape).max() for shape, _, _ in shapes))
    plot = Plot(
        "Batch against standard",
        "greener ← Δa* → redder",
        "bluer ← Δb* → yellower",
        (-reach, reach),
        (-reach, reach),
        368,
        356,
    )
    for shape, style, label in shapes:
        plot.line(shape[0], shape[1], style, label)
    plot.dot(0, 0, "standard", fill="#fff")
    plot.dot(report["da"], report["db"], report["sample"], radius=4.5)
    return plot


def _series(title: str, y_label: str, days: Sequence[str], y_range: tuple[float, float]) -> Plot:
    last = len(days) - 1
    names = {
        float(at): days[at] for at in {days.index(days[n]) for n in (last // 2, last)} | {0} if at == 0 or at > last / 4
    }
    return Plot(
        title, "in order of time", y_label, (-0.04 * last - 0.5, 1.06 * last + 0.5), y_range, height=220, x_names=names
    )


def trends(batches: Sequence[Row], days: Sequence[str], limit: float) -> list[Plot]:
    if not batches:
        return []
    total = _series("Colour difference", "ΔE", days, (0, 1.1 * max(limit, *(row["delta_e"] for row in batches))))
    total.level(limit, "dashed", "present limit")
    plots = {"delta_e": total}
    for key, title in (("dL", "Lightness"), ("dC", "Chroma"), ("dH", "Hue")):
        reach = 1.1 * max(0.5, *(abs(row[key]) for row in batches))
        plots[key] = _series(title, f"Δ{key[1]}*", days, (-reach, reach))
        plots[key].line(range(len(batches)), [row[f"ewma_{key}"] for row in batches], "solid", "moving average")
    for key, plot in plots.items():
        for number, row in enumerate(batches):
            plot.dot(
                number,
                row[key],
                f"{row['sample']}: {row[key]:.2f}, {row['verdict']}",
                fill="#222" if row["source"] == "spectro" else "#fff",
            )
    return list(plots.values())


def control(chart: Row, days: Sequence[str]) -> Plot:
    reach = 1.15 * max(chart["limit"], *map(abs, chart["values"]))
    plot = _series(
        chart["name"][0].upper() + chart["name"][1:] + " (drifting)" * chart["drifting"], "", days, (-reach, reach)
    )
    for sign in (1, -1):
        plot.level(sign * chart["limit"], "dashed", "limit" * (sign > 0))
        plot.level(sign * chart["ewma_limit"], "dotted", "EWMA limit" * (sign > 0))
    plot.line(range(len(days)), chart["ewma"], "solid", "EWMA")
    for number, value in enumerate(chart["values"]):
        plot.dot(number, value, f"{days[number]}: {value:.2f}", fill="#fff", radius=2)
    return plot


def gamut(pairs: Sequence[Row], gaps: Sequence[Row]) -> list[Plot]:
    """The fitted colours, larger where their held-out error is, and the suggestions by their rank."""
    lab = np.array([pair["lab"] for pair in pairs] + [[row[key] for key in "Lab"] for row in gaps]).reshape(-1, 3)
    if not len(lab):
        return []
    chroma = np.hypot(lab[:, 1], lab[:, 2])
    reach = max(1.1 * float(chroma.max()), 10)
    views = [
        (Plot("Hue and chroma", "a*", "b*", (-reach, reach), (-reach, reach), 368, 356), lab[:, 1:]),
        (
            Plot("Lightness and chroma", "C*", "L*", (0, reach), (0, 100), 368, 356),
            np.column_stack([chroma, lab[:, 0]]),
        ),
    ]
    fills = screen_colours(lab)
    for plot, points in views:
        for pair, (x, y), fill in zip(pairs, points.tolist(), fills, strict=False):
            plot.dot(
                x,
                y,
                f"{pair['sample']}: {pair['error']:.2f} ΔE00",
                fill=fill,
                radius=round(min(3 + 2 * pair["error"], 9), 1),
            )
        for rank, (row, (x, y)) in enumerate(zip(gaps, points[len(pairs) :].tolist(), strict=True), start=1):
            plot.dot(x, y, row["sample"], fill="#fff", radius=7)
            plot.dots[-1]["text"] = rank
    return [plot for plot, _ in views]
