"""Stray light: what lies near a spot reflects lamp light back through the scanner and lights it again."""

from collections.abc import Sequence

import cv2
import numpy as np

from acquire.colour import Array
from acquire.imaging.average import Box, Pixels, to_light

_REACH_MM = 8.0
_CELL_MM = 2.0


class Surroundings:
    """A spot reads its true light times (1 + `strength` × the true light about it), channel by channel."""

    def __init__(self, pixels: Pixels, dpi: float, gamma: float, strength: float = 0.0) -> None:
        self._strength = strength
        thin = max(1, int(dpi // 50))
        light = to_light(pixels[::thin, ::thin], gamma)
        size = np.array(pixels.shape[1::-1])
        grid = np.maximum(np.round(size / dpi * 25.4 / _CELL_MM), 1).astype(int)
        seen = true = cv2.resize(light, tuple(grid.tolist()), interpolation=cv2.INTER_AREA)
        self._seen, self._per_pixel = seen, grid / size
        for _ in range(3 if strength else 1):
            self._near = cv2.GaussianBlur(true, (0, 0), _REACH_MM / _CELL_MM, borderType=cv2.BORDER_REPLICATE)
            true = seen / (1 + strength * self._near)

    def near(self, box: Box) -> Array:
        """The linear RGB that surrounds a box, its own included."""
        spots = box.scaled(0.58).corners() * self._per_pixel - 0.5
        return np.mean(
            [cv2.getRectSubPix(self._near, (1, 1), tuple(spot.tolist()))[0, 0] for spot in spots],
            axis=0,
            dtype=np.float64,
        )

    def backdrop(self, boxes: Sequence[Box]) -> float:
        """The median light of everything but the boxes: the card or mask, as a rule."""
        free = np.ones(self._seen.shape[:2], np.uint8)
        for box in boxes:
            cv2.fillConvexPoly(free, np.round(box.corners() * self._per_pixel).astype(np.int32), 0)
        return float(np.median(self._seen[free > 0])) if free.any() else 0.0

    def removed(self, light: Array, box: Box) -> Array:
        return light / (1 + self._strength * self.near(box))
