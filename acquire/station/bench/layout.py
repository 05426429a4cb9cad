"""Where the slots and the reference strip lie on the glass, and the mask that holds them there."""

from pathlib import Path
from typing import NamedTuple

from acquire.station.base import outputs
from acquire.station.base.config import TraySection
from acquire.station.base.disk import write_whole

_MASK_NOTE = "Reference strip. Print at 100%, cut out the windows, and lay this side on the glass."
_FILTER_NOTE = "Tape a band of filter over each green outline, with its upper edge across the middle of the windows."
_FILTER_INK = "#6a6"
# How far a band of filter reaches past its windows. The ends take the tape.
_BAND_ENDS_MM = 8
_BAND_BELOW_MM = 3
_LABEL_ABOVE_MM = 1.5
_NOTE_ABOVE_MM = 2


class Window(NamedTuple):
    """In mm from the top left corner of the scan."""

    left: float
    top: float
    width: float
    height: float


def slot_windows(layout: TraySection) -> list[Window]:
    """In reading order."""
    return [
        Window(layout.left + column * layout.pitch_x, layout.top + row * layout.pitch_y, layout.size, layout.size)
        for row in range(layout.rows)
        for column in range(layout.columns)
    ]


def strip_windows(layout: TraySection) -> list[Window]:
    return [
        Window(layout.strip_left + number * layout.strip_pitch, layout.strip_top, layout.strip_size, layout.strip_size)
        for number in range(layout.strip_patches)
    ]


def filter_bands(layout: TraySection) -> list[Window]:
    """One for the strip, and then one for each row of slots."""
    slots = slot_windows(layout)
    rows = [strip_windows(layout), *(slots[at : at + layout.columns] for at in range(0, len(slots), layout.columns))]
    return [_band_over(row) for row in rows if row]


def _band_over(row: list[Window]) -> Window:
    first = row[0]
    left = max(first.left - _BAND_ENDS_MM, 0)
    right = row[-1].left + first.width + _BAND_ENDS_MM
    return Window(left, first.top + first.height / 2, right - left, first.height / 2 + _BAND_BELOW_MM)


def write_mask(layout: TraySection, target: Path) -> None:
    """A printable A4 SVG: dark, with white windows to cut out, and outlines for the filter if there is one."""
    slots = slot_windows(layout)
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" width="210mm" height="297mm" viewBox="0 0 210 297">',
        '<rect width="210" height="297" fill="#111"/>',
        *(_cut(window) for window in [*strip_windows(layout), *slots]),
        '<g font-family="sans-serif" font-size="3" fill="#777">',
        *(_text(slot.left, slot.top - _LABEL_ABOVE_MM, str(number)) for number, slot in enumerate(slots, start=1)),
        _text(layout.strip_left, layout.strip_top - _NOTE_ABOVE_MM, _MASK_NOTE),
        "</g>",
        *(_filter_marks(layout) if layout.filter else ()),
        "</svg>\n",
    ]
    outputs.guard(target, outputs.Kind.DRAWING)
    write_whole(target, "\n".join(lines).encode())


def _filter_marks(layout: TraySection) -> list[str]:
    bands = filter_bands(layout)
    lines = [f'<g font-family="sans-serif" font-size="3" fill="{_FILTER_INK}">']
    for band in bands:
        place = f'x="{band.left:g}" y="{band.top:g}" width="{band.width:g}" height="{band.height:g}"'
        lines.append(f'<rect {place} fill="none" stroke="{_FILTER_INK}" stroke-width="0.3" stroke-dasharray="2 1"/>')
    below = bands[0].top + bands[0].height + 2 * _NOTE_ABOVE_MM
    sizes = f"Cut 1 of {_size(bands[0])} and {layout.rows} of {_size(bands[-1])}, all from one sheet."
    lines.append(_text(layout.strip_left, below, _FILTER_NOTE))
    lines.append(_text(layout.strip_left, below + 2 * _NOTE_ABOVE_MM, sizes))
    return [*lines, "</g>"]


def _size(band: Window) -> str:
    return f"{band.width:g} × {band.height:g} mm"


def _cut(window: Window) -> str:
    size = f'width="{window.width:g}" height="{window.height:g}"'
    return f'<rect x="{window.left:g}" y="{window.top:g}" {size} fill="#fff"/>'


def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x:g}" y="{y:g}">{text}</text>'
