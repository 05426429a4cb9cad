"""The plot of Δa* and Δb* on a lot's PDF, with a bar for ΔL*. Lengths are in millimetres."""

import math

from acquire.exchange.typesetting import GREY, INK, Colour, Style, Typesetter
from acquire.station.reports.lot_shades import Mark, Point, Scatter
from acquire.station.verdicts.disposition import Tone

TONES: dict[Tone, Colour] = {"pass": (23, 87, 43), "fail": (156, 28, 28), "check": (122, 82, 0)}
PLOT_WIDTH = 80.0
PLOT_HEIGHT = 78.0
_LEGEND_BOTTOM = 71.0
_NOTE = (
    "The square does not show lightness; the bar does. "
    "A roll inside the ellipse can still fail, if it is too light or too dark."
)
_SIDE = 52.0
_BAR_WIDTH = 6.0
_MARGIN = 1.15
_MARK = 0.75
_MOST_TICKS_A_SIDE = 3
_GRID = (225, 225, 225)
_AXIS = (150, 150, 150)
_TEXT = Style(6.5, colour=GREY)
_LEGEND: list[dict[Mark, str]] = [
    {"pass": "pass, accepted", "noted": "pass or accepted, see note"},
    {"fail": "fail, rejected", "check": "no result yet"},
]


def draw_plot(page: Typesetter, scatter: Scatter, left: float, top: float) -> None:
    _plane(page, scatter, left + 9, top + 3.5)
    _lightness(page, scatter, left + PLOT_WIDTH - _BAR_WIDTH - 1, top + 3.5)
    for row, marks in enumerate(_LEGEND):
        x = left + 9
        y = top + _LEGEND_BOTTOM - (len(_LEGEND) - row) * _TEXT.leading
        for mark, words in marks.items():
            _mark(page, mark, x + _MARK, y + _TEXT.leading / 2)
            page.line(words, _TEXT, x + 2.5, y)
            x += page.width(words, _TEXT) + 5
    _pen(page, INK, 0.25)
    with page.pdf.local_context(dash_pattern={"dash": 1, "gap": 0.7}):
        page.pdf.line(x, y + _TEXT.leading / 2, x + 4.4, y + _TEXT.leading / 2)
    page.line("tolerance", _TEXT, x + 5.4, y)
    page.block(page.wrap(_NOTE, _TEXT, PLOT_WIDTH - 9), _TEXT, left + 9, top + _LEGEND_BOTTOM + 1)


def _ticks(reach: float) -> list[float]:
    rough = reach / _MOST_TICKS_A_SIDE
    power = 10 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    count = int(reach / step)
    return [number * step for number in range(-count, count + 1)]


def _passes_first(scatter: Scatter) -> list[Point]:
    """So that no pass hides a roll that needs attention."""
    return sorted(scatter.points, key=lambda point: point.roll.tone != "pass")


def _tick_label(value: float) -> str:
    return f"{value:g}".replace("-", "−")


def _pen(page: Typesetter, colour: Colour, width: float) -> None:
    page.pdf.set_draw_color(*colour)
    page.pdf.set_line_width(width)


def _plane(page: Typesetter, scatter: Scatter, left: float, top: float) -> None:
    reach = _MARGIN * scatter.reach
    scale = _SIDE / (2 * reach)
    middle_x = left + _SIDE / 2
    middle_y = top + _SIDE / 2
    for tick in _ticks(reach):
        x = middle_x + tick * scale
        y = middle_y - tick * scale
        _pen(page, _GRID if tick else _AXIS, 0.15)
        page.pdf.line(x, top, x, top + _SIDE)
        page.pdf.line(left, y, left + _SIDE, y)
        page.line(_tick_label(tick), _TEXT, x, top + _SIDE + 0.5, align="centre")
        page.line(_tick_label(tick), _TEXT, left - 1, y - _TEXT.leading / 2, align="right")
    _pen(page, _AXIS, 0.2)
    page.pdf.rect(left, top, _SIDE, _SIDE)
    page.line("greener ← Δa* → redder", _TEXT, middle_x, top + _SIDE + 3.8, align="centre")
    with page.pdf.rotation(90, left - 9, middle_y):
        page.line("bluer ← Δb* → yellower", _TEXT, left - 9, middle_y, align="centre")
    for point in _passes_first(scatter):
        _mark(page, point.mark, middle_x + point.da * scale, middle_y - point.db * scale)
    _pen(page, INK, 0.25)
    with page.pdf.local_context(dash_pattern={"dash": 1, "gap": 0.7}):
        page.pdf.polyline([(middle_x + da * scale, middle_y - db * scale) for da, db in scatter.ellipse])


def _lightness(page: Typesetter, scatter: Scatter, left: float, top: float) -> None:
    reach = _MARGIN * max(scatter.lightness_limit, *(abs(point.dL) for point in scatter.points))
    scale = _SIDE / (2 * reach)
    middle_x = left + _BAR_WIDTH / 2
    middle_y = top + _SIDE / 2
    for tick in _ticks(reach):
        y = middle_y - tick * scale
        _pen(page, _GRID if tick else _AXIS, 0.15)
        page.pdf.line(left, y, left + _BAR_WIDTH, y)
        page.line(_tick_label(tick), _TEXT, left - 1, y - _TEXT.leading / 2, align="right")
    _pen(page, _AXIS, 0.2)
    page.pdf.rect(left, top, _BAR_WIDTH, _SIDE)
    page.line("lighter", _TEXT, middle_x, top - 3.5, align="centre")
    page.line("darker", _TEXT, middle_x, top + _SIDE + 0.5, align="centre")
    page.line("ΔL*", _TEXT, middle_x, top + _SIDE + 3.8, align="centre")
    for point in _passes_first(scatter):
        _mark(page, point.mark, middle_x, middle_y - point.dL * scale)
    _pen(page, INK, 0.25)
    with page.pdf.local_context(dash_pattern={"dash": 1, "gap": 0.7}):
        for limit in (scatter.lightness_limit, -scatter.lightness_limit):
            page.pdf.line(left, middle_y - limit * scale, left + _BAR_WIDTH, middle_y - limit * scale)


def _mark(page: Typesetter, mark: Mark, x: float, y: float) -> None:
    """Each has its own shape, for printers that have only black."""
    tone: Tone = "check" if mark == "noted" else mark
    _pen(page, TONES[tone], 0.3)
    page.pdf.set_fill_color(*TONES[tone])
    if mark == "noted":
        page.pdf.polygon([(x - _MARK, y + _MARK), (x + _MARK, y + _MARK), (x, y - _MARK)], style="F")
    elif mark == "fail":
        page.pdf.line(x - _MARK, y - _MARK, x + _MARK, y + _MARK)
        page.pdf.line(x - _MARK, y + _MARK, x + _MARK, y - _MARK)
    else:
        page.pdf.ellipse(x - _MARK, y - _MARK, 2 * _MARK, 2 * _MARK, style="F" if tone == "pass" else "D")
