"""The colour of one swatch, averaged in linear light."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from acquire.colour import Array
from acquire.errors import ShadelabError

Pixels = NDArray[Any]
_CELLS = 14
_OUTLIER_SIGMAS = 3.5
_LEAST_SIGMA = 0.002


class ImageError(ShadelabError, ValueError):
    """An image cannot be read, or does not show what it should."""


@dataclass(frozen=True)
class Box:
    """A rectangle in pixels about its centre, turned clockwise by `angle` degrees."""

    x: float
    y: float
    width: float
    height: float
    angle: float = 0.0

    def scaled(self, share: float) -> "Box":
        return Box(self.x, self.y, self.width * share, self.height * share, self.angle)

    def corners(self) -> Array:
        return np.asarray(cv2.boxPoints(((self.x, self.y), (self.width, self.height), self.angle)), np.float64)


@dataclass(frozen=True)
class Average:
    """`light` is linear RGB on 0-1. `unevenness` is the relative spread of lightness over the swatch,
    weave aside. `rejected` and `clipped` are shares of its area."""

    light: Array
    unevenness: float
    rejected: float
    clipped: float


@lru_cache(maxsize=4)
def _light_table(levels: int, gamma: float) -> NDArray[np.float32]:
    return (np.linspace(0, 1, levels) ** gamma).astype(np.float32)


def to_light(pixels: Pixels, gamma: float) -> NDArray[np.float32]:
    return _light_table(np.iinfo(pixels.dtype).max + 1, gamma)[pixels]


def cut_out(pixels: Pixels, box: Box) -> Pixels:
    corners, (rows, columns) = box.corners(), pixels.shape[:2]
    if corners.min() < -1 or (corners.max(axis=0) > (columns + 1, rows + 1)).any():
        raise ImageError(f"a swatch at {box.x:.0f}, {box.y:.0f} lies outside the {columns} × {rows} image")
    size = max(round(box.width), 1), max(round(box.height), 1)
    cos, sin = np.cos(np.radians(box.angle)), np.sin(np.radians(box.angle))
    turn = np.array([[cos, -sin], [sin, cos]])
    origin = np.array([box.x, box.y]) - 0.5 - turn @ (np.array(size) - 1) / 2
    # Nearest pixels, as interpolation would average encoded values.
    flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
    return np.asarray(
        cv2.warpAffine(pixels, np.column_stack([turn, origin]), size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
    )


def averages(pixels: Pixels, boxes: Sequence[Box], gamma: float) -> list[Average]:
    """Lint, creases and pen marks are rejected by whole cells, each larger than the weave.

    Rejecting single pixels would cut off the weave's shadows, and so lighten every cloth.
    """
    by_size = defaultdict(list)
    for number, box in enumerate(boxes):
        area = cut_out(pixels, box)
        by_size[area.shape].append((number, area))
    found: dict[int, Average] = {}
    for members in by_size.values():
        numbers, areas = zip(*members, strict=True)
        found.update(zip(numbers, _alike(np.stack(areas), gamma), strict=True))
    return [found[number] for number in range(len(boxes))]


def _alike(areas: Pixels, gamma: float) -> list[Average]:
    """Areas of one size, such as a chart's patches, are worked on together."""
    grid = tuple(min(max(side // 3, 1), _CELLS) for side in (areas.shape[2], areas.shape[1]))
    cells = np.array(
        [cv2.resize(to_light(area, gamma), grid, interpolation=cv2.INTER_AREA).reshape(-1, 3) for area in areas],
        np.float64,
    )
    roots = np.cbrt(cells)
    lightness = roots.mean(axis=2, keepdims=True)
    looks = np.concatenate([lightness, roots - lightness], axis=2)
    offsets = abs(looks - np.median(looks, axis=1, keepdims=True))
    sigma = np.maximum(1.4826 * np.median(offsets, axis=1, keepdims=True), _LEAST_SIGMA)
    kept = (offsets <= _OUTLIER_SIGMAS * sigma).all(axis=2)
    rejected = 1 - kept.mean(axis=1)
    kept[rejected > 0.75] = True
    levels = cells.mean(axis=2)
    unevenness = levels.std(axis=1, where=kept) / (levels.mean(axis=1, where=kept) + 0.02)
    # A dark channel that touches zero here and there is only noise; one mostly at zero is lost.
    at_top, at_zero = (
        np.max([(areas[..., channel] == end).mean(axis=(1, 2)) for channel in range(3)], axis=0)
        for end in (np.iinfo(areas.dtype).max, 0)
    )
    clipped = np.maximum(at_top, at_zero * (at_zero > 0.25))
    return list(
        map(
            Average, cells.mean(axis=1, where=kept[..., None]), unevenness.tolist(), rejected.tolist(), clipped.tolist()
        )
    )
