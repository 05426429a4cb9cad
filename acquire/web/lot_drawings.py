"""The charts of a lot's page and of a certificate."""

from acquire.station.reports.lot_shades import Point, Scatter, Shade, scatter_of
from acquire.station.reports.report import Curves
from acquire.web.drawings import curves_plot
from acquire.web.plots import Plot

_MARGIN = 1.15
_SQUARE = (312, 300)
_OBLONG = (480, 300)
_FILLS = {"pass": "#222", "noted": "#e0a100", "fail": "#b3261e", "check": "#fff"}


def difference(shade: Shade) -> Plot | None:
    scatter = scatter_of(shade)
    return _plane(scatter) if scatter else None


def shade_plots(shade: Shade) -> list[Plot]:
    scatter = scatter_of(shade)
    return [_plane(scatter), _lightness(scatter)] if scatter else []


def reflectance(curves: Curves | None) -> Plot | None:
    sides = [(curves.standard, "dashed", "standard"), (curves.batch, "solid", "batch")] if curves else []
    return curves_plot(sides, _OBLONG[1])


def _plane(scatter: Scatter) -> Plot:
    span = (-_MARGIN * scatter.reach, _MARGIN * scatter.reach)
    plot = Plot("Δa* and Δb*", "greener ← Δa* → redder", "bluer ← Δb* → yellower", span, span, *_SQUARE)
    plot.line([da for da, _ in scatter.ellipse], [db for _, db in scatter.ellipse], "dashed", "tolerance")
    for point in scatter.points:
        _dot(plot, point.da, point.db, point)
    return plot


def _lightness(scatter: Scatter) -> Plot:
    reach = _MARGIN * max(scatter.lightness_limit, *(abs(point.dL) for point in scatter.points))
    count = len(scatter.points)
    plot = Plot(
        "Lightness", "rolls, as in the table", "darker ← ΔL* → lighter", (0, count + 1), (-reach, reach), *_OBLONG
    )
    plot.x_names = {float(place): str(place) for place in (1, (count + 1) // 2, count)}
    plot.level(scatter.lightness_limit, "dashed", "tolerance")
    plot.level(-scatter.lightness_limit, "dashed")
    for place, point in enumerate(scatter.points, start=1):
        _dot(plot, place, point.dL, point)
    return plot


def _dot(plot: Plot, x: float, y: float, point: Point) -> None:
    roll = point.roll
    group = f", group {roll.group}" if roll.group else ""
    plot.dot(x, y, f"{roll.sample}: {roll.disposition}{group}", fill=_FILLS[point.mark], radius=3.5)
