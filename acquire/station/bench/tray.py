"""Reads the declared swatches and the reference strip out of scans of the tray."""

from dataclasses import astuple, dataclass

import numpy as np

from acquire.colour import Array
from acquire.imaging.average import Box, ImageError, averages
from acquire.imaging.overlay import overlay
from acquire.imaging.reading import SAMPLED_SHARE
from acquire.imaging.sketch import sketch
from acquire.imaging.stray import Surroundings
from acquire.imaging.swatches import find_swatches
from acquire.station.base.config import ScannerSection, TraySection
from db.rows import Row
from drivers.base import Scan

Place = tuple[float, float, float, float]
_MOST_SPREAD = 3.0  # percent between repeated scans
_MOST_CLIPPED, _MOST_REJECTED, _MOST_UNEVEN = 0.02, 0.35, 0.10


def slot_places(layout: TraySection) -> list[Place]:
    """Left, top, width and height in mm, in reading order."""
    return [
        (layout.left + column * layout.pitch_x, layout.top + row * layout.pitch_y, layout.size, layout.size)
        for row in range(layout.rows)
        for column in range(layout.columns)
    ]


def strip_places(layout: TraySection) -> list[Place]:
    size = layout.strip_size
    return [
        (layout.strip_left + n * layout.strip_pitch, layout.strip_top, size, size) for n in range(layout.strip_patches)
    ]


def boxes_of(places: list[Place], dpi: float) -> list[Box]:
    return [Box(*(length * dpi / 25.4 for length in (x + w / 2, y + h / 2, w, h))) for x, y, w, h in places]


@dataclass(frozen=True)
class TrayReading:
    """`swatches` are ready to be spooled as JSON. `strip` is linear light (patches, 3) less stray light."""

    swatches: list[Row]
    strip: Array
    overlay: bytes


def read_tray(scans: list[Scan], slots: list[Row | None], layout: TraySection, settings: ScannerSection) -> TrayReading:
    """Repeated scans are averaged in linear light; each one's own values are kept."""
    gamma, samples = settings.gamma, [slot for slot in slots if slot]
    located = _locate(scans[0], slots, layout, gamma) if samples else []
    whole = [box for box, _ in located] + boxes_of(strip_places(layout), scans[0].dpi)
    boxes = [box.scaled(SAMPLED_SHARE) for box in whole]
    means, corrected = [], []
    for scan in scans:
        around = Surroundings(scan.pixels, scan.dpi, gamma, settings.stray_light)
        means.append(averages(scan.pixels, boxes, gamma))
        corrected.append([around.removed(one.light, box) for one, box in zip(means[-1], boxes, strict=True)])
    light, backdrop = np.mean(corrected, axis=0).reshape(-1, 3), around.backdrop(whole)
    swatches = []
    for index, (sample, (box, seen)) in enumerate(zip(samples, located, strict=True)):
        repeats = [one[index] for one in means]
        each = np.array([one.light for one in repeats])
        quality = {key: max(getattr(one, key) for one in repeats) for key in ("unevenness", "rejected", "clipped")}
        spread = float((each.std(axis=0) / (each.mean(axis=0) + 0.01)).max() * 100)
        details = {
            "scans": (each ** (1 / gamma)).tolist(),
            "box": list(map(float, astuple(box))),
            "seen": seen,
            "surround": backdrop,
        }
        swatches.append(
            {
                "sample_id": sample["id"],
                "rgb": (each.mean(axis=0) ** (1 / gamma)).tolist(),
                "light": light[index].tolist(),
                "spread": spread,
                "flag": _flag(quality) or ("uneven" if spread > _MOST_SPREAD else None),
                "details": {**quality, **details},
            }
        )
    labels = [str(number) for number, slot in enumerate(slots, start=1) if slot] + [""] * layout.strip_patches
    picture = overlay(scans[0].pixels, gamma, boxes, labels, caption="SIMULATED" * scans[0].identity.simulated)
    return TrayReading(swatches, light[len(samples) :], picture)


def _locate(scan: Scan, slots: list[Row | None], layout: TraySection, gamma: float) -> list[tuple[Box, bool]]:
    """Where each declared sample is, and whether it was seen there or only expected by the layout.

    Swatches that lie in the layout's slots are assigned by slot; others, in reading order.
    """
    places, strip = (boxes_of(where(layout), scan.dpi) for where in (slot_places, strip_places))
    found = [box for box in find_swatches(sketch(scan.pixels, gamma)) if _holder(strip, box, 1.0) is None]
    declared = [number for number, slot in enumerate(slots) if slot]
    holders = [_holder(places, box, 0.3) for box in found]
    counts = f"{len(found)} swatches were found where {len(declared)} are declared"
    if None in holders:
        if len(found) != len(declared):
            raise ImageError(f"{counts}, and they are not in the tray's slots; nothing was assigned")
        return [(box, True) for box in found]
    if stray := next((number + 1 for number in holders if number is not None and number not in declared), None):
        raise ImageError(f"{counts}: slot {stray} holds one but is declared empty; nothing was assigned")
    unseen = [number for number in declared if number not in holders]
    if len(unseen) > max(1, len(declared) // 3):
        raise ImageError(f"{counts}: slots {', '.join(str(n + 1) for n in unseen)} look empty; nothing was assigned")
    return [(found[holders.index(n)] if holders.count(n) == 1 else places[n], n in holders) for n in declared]


def _holder(places: list[Box], box: Box, share: float) -> int | None:
    """The place whose centre is within `share` of its size from the box's."""
    near = (abs(box.x - p.x) < share * p.width and abs(box.y - p.y) < share * p.height for p in places)
    return next((number for number, is_near in enumerate(near) if is_near), None)


def _flag(quality: dict[str, float]) -> str | None:
    if quality["clipped"] > _MOST_CLIPPED:
        return "clipped"
    return "uneven" if quality["rejected"] > _MOST_REJECTED or quality["unevenness"] > _MOST_UNEVEN else None


def mask(layout: TraySection) -> str:
    """The layout as a printable A4 SVG: dark, with white windows to cut out."""
    windows = [*strip_places(layout), *slot_places(layout)]
    cuts = "".join(f'<rect x="{x:g}" y="{y:g}" width="{w:g}" height="{h:g}" fill="#fff"/>\n' for x, y, w, h in windows)
    labels = [(x, y - 1.5, str(number)) for number, (x, y, _, _) in enumerate(slot_places(layout), start=1)]
    labels.append(
        (
            layout.strip_left,
            layout.strip_top - 2,
            "Reference strip. Print at 100%, cut out the windows, and lay this side on the glass.",
        )
    )
    texts = "".join(f'<text x="{x:g}" y="{y:g}">{text}</text>\n' for x, y, text in labels)
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" width="210mm" height="297mm" viewBox="0 0 210 297">\n'
        f'<rect width="210" height="297" fill="#111"/>\n{cuts}'
        f'<g font-family="sans-serif" font-size="3" fill="#777">\n{texts}</g>\n</svg>\n'
    )
