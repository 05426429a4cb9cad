"""Reads the tray through the filter, and sees how each band of it lies."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acquire.colour import Array
from acquire.imaging.average import averages
from acquire.imaging.filtered import clean_light, is_black
from acquire.imaging.halves import Halves, halves
from acquire.imaging.stray import Surroundings
from acquire.station.base.config import TraySection
from acquire.station.bench.captured import FilterCapture, Lie, SwatchCapture
from acquire.station.bench.layout import slot_windows, strip_windows
from acquire.station.bench.locating import MM_AN_INCH, boxes_of
from drivers.base import Scan

_MOST_SPREAD = 0.03  # between repeated scans
_DARK_FLOOR = 0.01
_SHOWS_A_FILTER_ABOVE = 0.02  # in linear light; a darker window, such as an empty one, may hide it
_NOT_IN_PLACE = {
    "missing": "no filter is seen over it, so it has no second view",
    "shifted": "the filter over it has moved, so it has no second view",
}
_SPOILED = "the filter has moved onto its bare half; lay the filter on the mask's green outline, and scan again"
_TOO_DARK = "it is too dark to be read through the filter, so it has no second view"
_NOT_CLEAN = "rings or dust on the filter spoil its second view; wipe the filter and the glass, and lay the filter flat"


class Parts(NamedTuple):
    """The halves of every slot and every patch of the strip."""

    slots: list[Halves]
    strip: list[Halves]


class Seen(NamedTuple):
    """Linear light: as each scan had it, and their mean less stray light."""

    each: Array
    light: Array


def parts_of(scan: Scan, layout: TraySection, gamma: float) -> Parts:
    clearance = layout.filter_clearance * scan.dpi / MM_AN_INCH
    slots, strip = (
        [halves(scan.pixels, window, gamma, clearance) for window in boxes_of(windows, scan.dpi)]
        for windows in (slot_windows(layout), strip_windows(layout))
    )
    return Parts(slots, strip)


def lies_on_the_strip(scan: Scan, layout: TraySection, gamma: float) -> bool:
    """For a station that is not set up for a filter."""
    clearance = layout.filter_clearance * scan.dpi / MM_AN_INCH
    patches = boxes_of(strip_windows(layout), scan.dpi)
    return _usual([halves(scan.pixels, patch, gamma, clearance).lie for patch in patches]) == "in place"


def seen_through(scans: Sequence[Scan], arounds: Sequence[Surroundings], part: Halves, gamma: float) -> Seen | str:
    """Or why there is no second view. It must be clean in every scan."""
    if part.filtered is None:
        return _SPOILED if part.is_spoiled else _NOT_IN_PLACE[part.lie]
    if is_black(scans[0].pixels, part.filtered):
        return _TOO_DARK
    each = []
    corrected = []
    for scan, around in zip(scans, arounds, strict=True):
        light = clean_light(scan.pixels, part.filtered, part.bare, gamma)
        if light is None:
            return _NOT_CLEAN
        each.append(light)
        corrected.append(around.removed(light, part.filtered))
    if (np.std(each, axis=0) / (np.mean(each, axis=0) + _DARK_FLOOR)).max() > _MOST_SPREAD:
        return _NOT_CLEAN
    return Seen(np.array(each), np.mean(corrected, axis=0))


def added_to(swatch: SwatchCapture, part: Halves, seen: Seen | str, gamma: float) -> SwatchCapture:
    if part.is_spoiled:
        swatch = replace(swatch, flag=swatch.flag or "uneven")
    if isinstance(seen, str):
        return replace(swatch, details=replace(swatch.details, no_second_view=seen))
    return replace(
        swatch,
        rgb2=(seen.each.mean(axis=0) ** (1 / gamma)).tolist(),
        light2=seen.light.tolist(),
        details=replace(swatch.details, scans2=(seen.each ** (1 / gamma)).tolist()),
    )


def of_the_filter(scan: Scan, parts: Parts, strip: Sequence[Seen | str], columns: int, gamma: float) -> FilterCapture:
    rows = [parts.slots[at : at + columns] for at in range(0, len(parts.slots), columns)]
    return FilterCapture(
        strip=[seen.light.tolist() if isinstance(seen, Seen) else None for seen in strip],
        on_the_strip=_usual([part.lie for part in parts.strip]),
        spoils_the_strip=any(part.is_spoiled for part in parts.strip),
        on_the_rows=[_lie_of_row(scan, row, gamma) for row in rows],
    )


def _lie_of_row(scan: Scan, row: Sequence[Halves], gamma: float) -> Lie:
    bare = averages(scan.pixels, [part.bare for part in row], gamma)
    is_light = [one.light.min() > _SHOWS_A_FILTER_ABOVE for one in bare]
    return _usual([part.lie for part, shows in zip(row, is_light, strict=True) if shows or part.lie != "missing"])


def _usual(lies: Sequence[Lie]) -> Lie:
    return Counter(lies).most_common(1)[0][0] if lies else "in place"
