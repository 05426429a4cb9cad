"""Where the slots and the reference strip lie on the glass, and the mask that holds them there."""

from pathlib import Path
from typing import NamedTuple

from acquire.station.base import outputs
from acquire.station.base.config import TraySection
from acquire.station.base.disk import write_whole

_MASK_NOTE = "Reference strip. Print at 100%, cut out the windows, and lay this side on the glass."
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


def write_mask(layout: TraySection, target: Path) -> None:
    """A printable A4 SVG: dark, with white windows to cut out."""
    slots = slot_windows(layout)
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" width="210mm" height="297mm" viewBox="0 0 210 297">',
        '<rect width="210" height="297" fill="#111"/>',
        *(_cut(window) for window in [*strip_windows(layout), *slots]),
        '<g font-family="sans-serif" font-size="3" fill="#777">',
        *(_text(slot.left, slot.top - _LABEL_ABOVE_MM, str(number)) for number, slot in enumerate(slots, start=1)),
        _text(layout.strip_left, layout.strip_top - _NOTE_ABOVE_MM, _MASK_NOTE),
        "</g>",
        "</svg>\n",
    ]
    outputs.guard(target, outputs.Kind.DRAWING)
    write_whole(target, "\n".join(lines).encode())


def _cut(window: Window) -> str:
    size = f'width="{window.width:g}" height="{window.height:g}"'
    return f'<rect x="{window.left:g}" y="{window.top:g}" {size} fill="#fff"/>'


def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x:g}" y="{y:g}">{text}</text>'
