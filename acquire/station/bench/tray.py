"""Reads the declared swatches and the reference strip out of scans of the tray."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from acquire.colour import Array
from acquire.imaging.average import Average, Box, ImageError, averages
from acquire.imaging.overlay import overlay
from acquire.imaging.reading import SAMPLED_SHARE
from acquire.imaging.sketch import sketch
from acquire.imaging.stray import Surroundings
from acquire.imaging.swatches import find_swatches
from acquire.station.base.config import ScannerSection, TraySection
from acquire.station.bench.captured import SwatchCapture
from acquire.station.bench.layout import Window, slot_windows, strip_windows
from acquire.station.records.slots import Slot
from db.records import Details, Flag
from drivers.base import Scan

MM_AN_INCH = 25.4
_MOST_SPREAD = 3.0  # percent between repeated scans
_DARK_FLOOR = 0.01  # keeps the spread of a black swatch from being mere noise over nothing
_MOST_CLIPPED = 0.02
_MOST_REJECTED = 0.35
_MOST_UNEVEN = 0.10
# How far a swatch's centre may be from a window's, as a share of its size.
_IN_A_SLOT = 0.3
_ON_THE_STRIP = 1.0


@dataclass(frozen=True)
class TrayReading:
    """`strip` is linear light (patches, 3) less stray light."""

    swatches: list[SwatchCapture]
    strip: Array
    overlay: bytes


class _Located(NamedTuple):
    """`seen` is false for a swatch that was only expected there by the layout."""

    box: Box
    seen: bool


def boxes_of(windows: Sequence[Window], dpi: float) -> list[Box]:
    scale = dpi / MM_AN_INCH
    return [
        Box((left + width / 2) * scale, (top + height / 2) * scale, width * scale, height * scale)
        for left, top, width, height in windows
    ]


def read_tray(
    scans: list[Scan], slots: Sequence[Slot | None], layout: TraySection, settings: ScannerSection
) -> TrayReading:
    """Repeated scans are averaged in linear light; each one's own values are kept."""
    gamma = settings.gamma
    first = scans[0]
    samples = [slot for slot in slots if slot]
    located = _locate(first, slots, layout, gamma) if samples else []
    whole = [one.box for one in located] + boxes_of(strip_windows(layout), first.dpi)
    boxes = [box.scaled(SAMPLED_SHARE) for box in whole]
    means = []
    corrected = []
    for scan in scans:
        around = Surroundings(scan.pixels, scan.dpi, gamma, settings.stray_light)
        means.append(averages(scan.pixels, boxes, gamma))
        corrected.append([around.removed(one.light, box) for one, box in zip(means[-1], boxes, strict=True)])
    light = np.mean(corrected, axis=0).reshape(-1, 3)
    surround = around.backdrop(whole)
    swatches = [
        _swatch(sample, located[at], [of_one_scan[at] for of_one_scan in means], light[at], gamma, surround)
        for at, sample in enumerate(samples)
    ]
    labels = [str(number) for number, slot in enumerate(slots, start=1) if slot] + [""] * layout.strip_patches
    picture = overlay(first.pixels, gamma, boxes, labels, caption="SIMULATED" if first.identity.simulated else "")
    return TrayReading(swatches, light[len(samples) :], picture)


def _swatch(
    sample: Slot, located: _Located, repeats: list[Average], light: Array, gamma: float, surround: float
) -> SwatchCapture:
    each = np.array([one.light for one in repeats])
    spread = float((each.std(axis=0) / (each.mean(axis=0) + _DARK_FLOOR)).max() * 100)
    unevenness = max(one.unevenness for one in repeats)
    rejected = max(one.rejected for one in repeats)
    clipped = max(one.clipped for one in repeats)
    flag: Flag | None = None
    if clipped > _MOST_CLIPPED:
        flag = "clipped"
    elif rejected > _MOST_REJECTED or unevenness > _MOST_UNEVEN or spread > _MOST_SPREAD:
        flag = "uneven"
    details = Details(
        scans=(each ** (1 / gamma)).tolist(),
        box=list(map(float, astuple(located.box))),
        seen=located.seen,
        surround=surround,
        unevenness=unevenness,
        rejected=rejected,
        clipped=clipped,
    )
    rgb = (each.mean(axis=0) ** (1 / gamma)).tolist()
    return SwatchCapture(sample_id=sample.id, rgb=rgb, light=light.tolist(), spread=spread, flag=flag, details=details)


def _locate(scan: Scan, slots: Sequence[Slot | None], layout: TraySection, gamma: float) -> list[_Located]:
    """Swatches that lie in the layout's slots are assigned by slot; others, in reading order."""
    places = boxes_of(slot_windows(layout), scan.dpi)
    strip = boxes_of(strip_windows(layout), scan.dpi)
    found = [box for box in find_swatches(sketch(scan.pixels, gamma)) if _holder(strip, box, _ON_THE_STRIP) is None]
    declared = [number for number, slot in enumerate(slots) if slot]
    holders = [_holder(places, box, _IN_A_SLOT) for box in found]
    counts = f"{len(found)} swatches were found where {len(declared)} are declared"
    if None in holders:
        if len(found) != len(declared):
            raise ImageError(f"{counts}, and they are not in the tray's slots; nothing was assigned")
        return [_Located(box, seen=True) for box in found]
    if strays := [number for number in holders if number is not None and number not in declared]:
        raise ImageError(f"{counts}: slot {strays[0] + 1} holds one but is declared empty; nothing was assigned")
    unseen = [number for number in declared if number not in holders]
    if len(unseen) > max(1, len(declared) // 3):
        listed = ", ".join(str(number + 1) for number in unseen)
        raise ImageError(f"{counts}: slots {listed} look empty; nothing was assigned")
    located = []
    for number in declared:
        box = found[holders.index(number)] if holders.count(number) == 1 else places[number]
        located.append(_Located(box, seen=number in holders))
    return located


def _holder(places: list[Box], box: Box, share: float) -> int | None:
    """The place whose centre is within `share` of its size from the box's."""
    for number, place in enumerate(places):
        if abs(box.x - place.x) < share * place.width and abs(box.y - place.y) < share * place.height:
            return number
    return None
