"""CIELAB, as ISO 11664-4 defines it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from acquire.colour._arrays import Array, join, split, triples, white_point

_KNEE = 6 / 29
_SLOPE = 841 / 108


class Differences(NamedTuple):
    """Batch minus standard. `dh` is in degrees, within ±180; `dH` has its sign; `dE` is ΔE*ab."""

    dL: Array
    da: Array
    db: Array
    dC: Array
    dh: Array
    dH: Array
    dE: Array


def XYZ_to_Lab(XYZ: ArrayLike, white: ArrayLike) -> Array:
    """L*, a*, b* (..., 3) of XYZ (..., 3). The white is on the same scale as XYZ."""
    ratio = triples(XYZ, "XYZ") / white_point(white)
    fx, fy, fz = split(np.where(ratio > _KNEE**3, np.cbrt(ratio), _SLOPE * ratio + 4 / 29))
    return join(116 * fy - 16, 500 * (fx - fy), 200 * (fy - fz))


def Lab_to_XYZ(Lab: ArrayLike, white: ArrayLike) -> Array:
    """XYZ (..., 3) on the scale of `white`."""
    L, a, b = split(triples(Lab, "Lab"))
    fy = (L + 16) / 116
    f = join(fy + a / 500, fy, fy - b / 200)
    return np.where(f > _KNEE, f**3, (f - 4 / 29) / _SLOPE) * white_point(white)


def hue_angle(a: Array, b: Array) -> Array:
    """Degrees, from 0 up to but not including 360. A neutral has hue 0."""
    # Adding zero turns -0.0 into 0.0, for which arctan2 would give 180 degrees.
    degrees = np.degrees(np.arctan2(b + 0.0, a + 0.0)) % 360
    return np.where(degrees == 360, 0.0, degrees)


def Lab_to_LCh(Lab: ArrayLike) -> Array:
    """L*, C*ab and hab in degrees (..., 3)."""
    L, a, b = split(triples(Lab, "Lab"))
    return join(L, np.hypot(a, b), hue_angle(a, b))


def LCh_to_Lab(LCh: ArrayLike) -> Array:
    """L*, a*, b* (..., 3) of L*, C*ab and hab in degrees."""
    L, C, h = split(triples(LCh, "LCh"))
    return join(L, C * np.cos(np.radians(h)), C * np.sin(np.radians(h)))


def hue_step(h0: Array, h1: Array) -> Array:
    step = h1 - h0
    return step - 360 * (step > 180) + 360 * (step < -180)


def differences(standard: ArrayLike, batch: ArrayLike) -> Differences:
    """Every signed CIELAB difference of `batch` from `standard`, both Lab (..., 3)."""
    dL, da, db = split(triples(batch, "the batch's Lab") - triples(standard, "the standard's Lab"))
    (_, C0, h0), (_, C1, h1) = split(Lab_to_LCh(standard)), split(Lab_to_LCh(batch))
    dh = np.where(C0 * C1 == 0, 0.0, hue_step(h0, h1))
    dH = 2 * np.sqrt(C0 * C1) * np.sin(np.radians(dh / 2))
    return Differences(dL, da, db, C1 - C0, dh, dH, np.sqrt(dL**2 + da**2 + db**2))
