"""The console's charts, and the colours of its swatches."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any

import numpy as np

from acquire.colour import Lab_to_XYZ, delta_e
from acquire.qc.ellipse import lightness_limit, tolerance_ellipse
from acquire.qc.tolerance import Tolerance
from acquire.station.modelling.advice import FittedColour, Suggestion
from acquire.station.reports import labels
from acquire.station.reports.charts import ControlChart
from acquire.station.reports.report import Curve, Report
from acquire.station.reports.shades import TrendPoint
from acquire.station.reports.standard import StandardReport
from acquire.web.plots import Plot
from db.measurements import Result
from db.records import Rules

_SRGB_WHITE = (0.95047, 1.0, 1.08883)
_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
_SQUARE = (368, 356)
_SMALL_SQUARE = (312, 300)
_BAR = (96, 300)
_FILLS: dict[str | None, str] = {"pass": "#bdbdbd", "fail": "#7d1c1c"}
_WIDEST_BOUND_DRAWN = 10


def screen_colours(lab: Any) -> list[str]:
    """sRGB for an eye that has adapted to the light that the Lab is under."""
    light = np.clip(Lab_to_XYZ(np.reshape(lab, (-1, 3)), _SRGB_WHITE) @ _TO_SRGB.T, 0, 1)
    levels = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    return ["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in np.round(255 * levels).astype(int).tolist()]


def reflectance(report: Report, height: int = 356) -> Plot | None:
    if report.curves is None:
        return None
    label = f"{report.role} (estimated)" if report.estimated else report.role
    sides = [(report.curves.standard, "dashed", "standard"), (report.curves.batch, "solid", label)]
    return curves_plot(sides, height)


def standard_curves(standard: StandardReport) -> Plot | None:
    styles = ("solid", "dashed")
    labels = [f"specular {one.conditions.specular}" if one.conditions.specular else "" for one in standard.readings]
    curves = [one.curve for one in standard.readings]
    return curves_plot(list(zip(curves, styles, labels, strict=False)), _SMALL_SQUARE[1])


def curves_plot(sides: Sequence[tuple[Curve | None, str, str]], height: int) -> Plot | None:
    """Each side is a curve, its style and its label."""
    curves = [curve for curve, _, _ in sides if curve]
    if not curves:
        return None
    top = 108 * max(max(curve.reflectance) for curve in curves)
    ends = [nm for curve in curves for nm in curve.wavelengths]
    plot = Plot("Reflectance", "Wavelength, nm", "%", (min(ends), max(ends)), (0, max(top, 5)), height=height)
    for curve, style, name in sides:
        if curve:
            plot.line(curve.wavelengths, 100 * np.array(curve.reflectance), style, name)
    return plot


def difference(report: Report) -> Plot | None:
    if report.da is None or report.db is None or report.tolerance is None:
        return None
    tolerance = Tolerance.from_rules(report.tolerance)
    batch = np.array([report.L, report.a, report.b])
    standard = batch - np.array([report.dL, report.da, report.db])
    offset = np.array([[report.da], [report.db]])
    shapes = [(tolerance_ellipse(standard, tolerance.limit, tolerance.formula).T, "dashed", "tolerance")]
    used_by_lightness = float(delta_e(standard, standard + np.array([report.dL, 0, 0]), tolerance.formula))
    left = tolerance.limit**2 - used_by_lightness**2
    if left > 1e-4:
        shapes.append((tolerance_ellipse(standard, left**0.5, tolerance.formula).T, "solid", "tolerance at this ΔL*"))
    if report.uncertainty:
        bound = tolerance_ellipse(batch, min(report.uncertainty, _WIDEST_BOUND_DRAWN), "de2000").T
        shapes.append((offset + bound, "cloud", "scanner's 95% bound"))
    reach = 1.15 * max(abs(offset).max(), *(abs(shape).max() for shape, _, _ in shapes))
    span = (-reach, reach)
    plot = Plot("Batch against standard", "greener ← Δa* → redder", "bluer ← Δb* → yellower", span, span, *_SQUARE)
    for shape, style, label in shapes:
        plot.line(shape[0], shape[1], style, label)
    plot.dot(0, 0, "standard", fill="#fff")
    plot.dot(report.da, report.db, report.sample, radius=4.5)
    return plot


def batches_about_the_standard(
    batches: Sequence[Result], judged: Result, current: Result | None, rules: Rules | None = None
) -> list[Plot]:
    """The Δa/Δb plot and the lightness bar. The standard and its tolerance are those that `judged` was held to."""
    rules = rules or judged.tolerance
    if rules is None or judged.delta_e is None:
        return []
    tolerance = Tolerance.from_rules(rules)
    standard = np.array([judged.L, judged.a, judged.b]) - np.array([judged.dL, judged.da, judged.db])
    shown = [one for one in batches if one.delta_e is not None and (current is None or one.id != current.id)]
    shown += [current] if current else []
    offsets = np.array([(one.dL, one.da, one.db) for one in shown], dtype=float)
    outline = tolerance_ellipse(standard, tolerance.limit, tolerance.formula).T
    reach = 1.15 * max(abs(outline).max(), abs(offsets[:, 1:]).max())
    span = (-reach, reach)
    square = Plot("Hue and chroma", "greener ← Δa* → redder", "bluer ← Δb* → yellower", span, span, *_SMALL_SQUARE)
    square.line(outline[0], outline[1], "dashed", "tolerance")
    most_lighter = lightness_limit(standard, tolerance.limit, tolerance.formula)
    height = 1.15 * max(most_lighter, abs(offsets[:, 0]).max())
    bar = Plot("Lightness", "", "darker ← ΔL* → lighter", (-1, 1), (-height, height), *_BAR, x_names={0: ""})
    bar.level(most_lighter, "dashed")
    bar.level(-most_lighter, "dashed")
    for one, (dL, da, db) in zip(shown, offsets.tolist(), strict=True):
        label = f"{one.sample}: ΔE {labels.delta_e(one.delta_e, one.tolerance)}, {one.verdict}"
        fill, radius = ("#111", 6.0) if one is current else (_FILLS.get(one.verdict, "#fff"), 3.5)
        square.dot(da, db, label, fill=fill, radius=radius)
        bar.dot(0, dL, label, fill=fill, radius=radius)
    return [square, bar]


def _series(title: str, y_label: str, days: Sequence[str], y_range: tuple[float, float]) -> Plot:
    last = len(days) - 1
    names = {
        float(at): days[at] for at in {days.index(days[n]) for n in (last // 2, last)} | {0} if at == 0 or at > last / 4
    }
    return Plot(
        title, "in order of time", y_label, (-0.04 * last - 0.5, 1.06 * last + 0.5), y_range, height=220, x_names=names
    )


def trends(batches: Sequence[TrendPoint], zone: tzinfo, limit: float) -> list[Plot]:
    if not batches:
        return []
    days = [f"{batch.taken_at.astimezone(zone):%d %b %y}" for batch in batches]
    totals = [batch.delta_e or 0.0 for batch in batches]
    total = _series("Colour difference", "ΔE", days, (0, 1.1 * max(limit, *totals)))
    total.level(limit, "dashed", "present limit")
    _dot_batches(total, batches, totals)
    plots = [total]
    for key, title in (("dL", "Lightness"), ("dC", "Chroma"), ("dH", "Hue")):
        values = [getattr(batch, key) for batch in batches]
        reach = 1.1 * max(0.5, *map(abs, values))
        plot = _series(title, f"Δ{key[1]}*", days, (-reach, reach))
        plot.line(range(len(batches)), [getattr(batch, f"ewma_{key}") for batch in batches], "solid", "moving average")
        _dot_batches(plot, batches, values)
        plots.append(plot)
    return plots


def _dot_batches(plot: Plot, batches: Sequence[TrendPoint], values: Sequence[float]) -> None:
    for number, (batch, value) in enumerate(zip(batches, values, strict=True)):
        fill = "#222" if batch.source == "spectro" else "#fff"
        plot.dot(number, value, f"{batch.sample}: {value:.2f}, {batch.verdict}", fill=fill)


def control(chart: ControlChart, zone: tzinfo) -> Plot:
    days = [f"{at.astimezone(zone):%d %b}" for at in chart.times]
    reach = 1.15 * max(chart.limit, *map(abs, chart.values))
    title = chart.name[0].upper() + chart.name[1:]
    plot = _series(f"{title} (drifting)" if chart.drifting else title, "", days, (-reach, reach))
    plot.level(chart.limit, "dashed", "limit")
    plot.level(-chart.limit, "dashed")
    plot.level(chart.ewma_limit, "dotted", "limit of the average")
    plot.level(-chart.ewma_limit, "dotted")
    plot.line(range(len(days)), chart.ewma, "solid", "moving average")
    for number, value in enumerate(chart.values):
        plot.dot(number, value, f"{days[number]}: {value:.2f}", fill="#fff", radius=2)
    return plot


def gamut(pairs: Sequence[FittedColour], suggestions: Sequence[Suggestion]) -> list[Plot]:
    """The fitted colours, larger where their held-out error is, and the suggestions by their rank."""
    gaps = [one for one in suggestions if one.L is not None]
    lab = np.array([*(pair.lab for pair in pairs), *((one.L, one.a, one.b) for one in gaps)]).reshape(-1, 3)
    if not len(lab):
        return []
    chroma = np.hypot(lab[:, 1], lab[:, 2])
    reach = max(1.1 * float(chroma.max()), 10)
    views = [
        (Plot("Hue and chroma", "a*", "b*", (-reach, reach), (-reach, reach), *_SQUARE), lab[:, 1:]),
        (
            Plot("Lightness and chroma", "C*", "L*", (0, reach), (0, 100), *_SQUARE),
            np.column_stack([chroma, lab[:, 0]]),
        ),
    ]
    fills = screen_colours(lab)
    for plot, points in views:
        for pair, (x, y), fill in zip(pairs, points.tolist(), fills, strict=False):
            radius = round(min(3 + 2 * pair.error, 9), 1)
            plot.dot(x, y, f"{pair.sample}: {pair.error:.2f} ΔE00", fill=fill, radius=radius)
        for rank, (gap, (x, y)) in enumerate(zip(gaps, points[len(pairs) :].tolist(), strict=True), start=1):
            plot.dot(x, y, gap.sample, fill="#fff", radius=7, text=str(rank))
    return [plot for plot, _ in views]
