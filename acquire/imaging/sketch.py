"""A small, perceptually even copy of a scan, in which things are looked for."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from acquire.imaging.average import Box, Pixels

_LONG_SIDE = 640
# Roughly L*, a* and b* from cube-root RGB.
_AXES = np.array([[30, 60, 10], [150, -150, 0], [50, 50, -100]], np.float32)


@dataclass(frozen=True)
class Sketch:
    """`colour` is (rows, columns, 3) in units of about one ΔE. `grain` is the strength of the finest
    pattern, such as weave, in the same units. `scale` is the scan's pixels to one of ours."""

    colour: NDArray[np.float32]
    grain: NDArray[np.float32]
    scale: float

    def in_scan(self, box: Box) -> Box:
        """`box` is in OpenCV's coordinates, where a pixel's centre is a whole number."""
        return Box(
            (box.x + 0.5) * self.scale,
            (box.y + 0.5) * self.scale,
            box.width * self.scale,
            box.height * self.scale,
            box.angle,
        )


def sketch(pixels: Pixels, gamma: float) -> Sketch:
    scale = max(max(pixels.shape[:2]) / _LONG_SIDE, 1.0)
    size = max(round(pixels.shape[1] / scale), 1), max(round(pixels.shape[0] / scale), 1)
    top = np.iinfo(pixels.dtype).max
    small = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA).astype(np.float32) / top
    colour = np.cbrt(small**gamma + 0.003) @ _AXES.T
    thin = max(1, int(scale // 3))
    green = pixels[::thin, ::thin, 1].astype(np.float32)
    ripple = cv2.resize(cv2.absdiff(green, cv2.blur(green, (5, 5))), size, interpolation=cv2.INTER_AREA)
    return Sketch(colour.astype(np.float32), (ripple * (100 / top)).astype(np.float32), scale)
