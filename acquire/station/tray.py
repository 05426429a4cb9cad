"""Reads the declared swatches and the reference strip out of scans of the tray."""

from dataclasses import dataclass

import numpy as np

from acquire.colour import Array
from acquire.imaging.average import Average, Box, average
from acquire.imaging.stray import Surroundings
from acquire.station.config import ScannerSection, TraySection
from db.rows import Row
from drivers.base import Scan

Place = tuple[float, float, float, float]
SAMPLED_SHARE = 0.6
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
        (layout.strip_left + n * layout.strip_pitch, layout.strip_top, size, size)
        for n in range(layout.strip_patches)
    ]


def boxes_of(places: list[Place], dpi: float) -> list[Box]:
    return [Box(*(length * dpi / 25.4 for length in (x + w / 2, y + h / 2, w, h))) for x, y, w, h in places]


@dataclass(frozen=True)
class TrayReading:
    """`swatches` are ready to be spooled as JSON. `strip` is linear light (patches, 3) less stray light."""

    swatches: list[Row]
    strip: Array
    sampled: list[Box]


def read_tray(
    scans: list[Scan], slots: list[Row | None], layout: TraySection, settings: ScannerSection
) -> TrayReading:
    """Repeated scans are averaged in linear light; each one's own values are kept."""
    samples = [slot for slot in slots if slot]
    averages: list[list[Average]] = []
    corrected, near = [], []
    for scan in scans:
        found = locate(scan, slots, layout, settings)
        boxes = [box.scaled(SAMPLED_SHARE) for box in found + boxes_of(strip_places(layout), scan.dpi)]
        around = Surroundings(scan.pixels, scan.dpi, settings.gamma, settings.stray_light)
        averages.append([average(scan.pixels, box, settings.gamma) for box in boxes])
        corrected.append(
            [around.removed(one.light, box) for one, box in zip(averages[-1], boxes, strict=True)]
        )
        near.append([around.near(box) for box in boxes])
    light = np.mean(corrected, axis=0).reshape(-1, 3)
    swatches = []
    for index, sample in enumerate(samples):
        repeats = [one[index] for one in averages]
        each = np.array([one.light for one in repeats])
        quality = {
            key: max(getattr(one, key) for one in repeats) for key in ("unevenness", "rejected", "clipped")
        }
        box = boxes[index]
        swatches.append(
            {
                "sample_id": sample["id"],
                "rgb": (each.mean(axis=0) ** (1 / settings.gamma)).tolist(),
                "light": light[index].tolist(),
                "spread": float((each.std(axis=0) / np.maximum(each.mean(axis=0), 1e-6)).max() * 100),
                "flag": _flag(quality),
                "details": {
                    **quality,
                    "scans": (each ** (1 / settings.gamma)).tolist(),
                    "box": [box.x, box.y, box.width, box.height, box.angle],
                    "surround": float(np.mean([one[index] for one in near])),
                },
            }
        )
    return TrayReading(swatches, light[len(samples) :], boxes)


def locate(scan: Scan, slots: list[Row | None], layout: TraySection, settings: ScannerSection) -> list[Box]:
    return [box for box, slot in zip(boxes_of(slot_places(layout), scan.dpi), slots, strict=False) if slot]


def _flag(quality: dict[str, float]) -> str | None:
    if quality["clipped"] > _MOST_CLIPPED:
        return "clipped"
    return "uneven" if quality["rejected"] > _MOST_REJECTED or quality["unevenness"] > _MOST_UNEVEN else None
