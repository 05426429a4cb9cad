"""Reflectance as logarithms, and its colour."""

from functools import cache

import numpy as np

from acquire.calibration.pairs import BANDS
from acquire.colour import Array, XYZ_to_Lab

# No cloth is darker or, even with a brightener, much lighter. A noisy band may read zero or less.
_DARKEST = 0.002
_LIGHTEST = 1.6
APART_NM = abs(BANDS[:, None] - BANDS)
_LAB_FROM_ROOTS = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
_BLUE = (BANDS >= 420) & (BANDS <= 460)
# A brightener turns violet and ultraviolet light into blue: a high peak there, and a steep fall to 400 nm.
_BRIGHT_PEAK = 0.7
_FALL_TO_VIOLET = 0.7


def to_logs(curves: Array) -> Array:
    return np.log(np.clip(curves, _DARKEST, _LIGHTEST))


def from_logs(logs: Array) -> Array:
    return np.exp(within_reason(logs))


def within_reason(logs: Array) -> Array:
    return np.clip(logs, np.log(_DARKEST / 2), np.log(_LIGHTEST))


def lab_of(curves: Array, weights: Array) -> Array:
    """`weights` (31, 3) turn a curve into XYZ."""
    return XYZ_to_Lab(curves @ weights, weights.sum(axis=0))


def lab_slopes(logs: Array, weights: Array) -> Array:
    """(3, 31): how Lab changes with the logarithm of each band."""
    curve = from_logs(logs)
    relative = weights / weights.sum(axis=0)
    root_slopes = (curve @ relative) ** (-2 / 3) / 3
    return _LAB_FROM_ROOTS @ (root_slopes[:, None] * relative.T * curve)


@cache
def smooth(reach_nm: float) -> Array:
    """(31, 31): the correlation of a wavy change that fades over `reach_nm`, by Matérn 5/2."""
    apart = APART_NM * 5**0.5 / reach_nm
    return (1 + apart + apart**2 / 3) * np.exp(-apart)


@cache
def very_smooth(reach_nm: float) -> Array:
    return np.exp(-((APART_NM / reach_nm) ** 2) / 2)


def is_brightened(curve: Array) -> bool:
    """A scanner's lamp has no ultraviolet, so it cannot see how much brightener a cloth holds."""
    peak = curve[_BLUE].max()
    return bool(peak > 1 or (peak > _BRIGHT_PEAK and curve[0] < _FALL_TO_VIOLET * peak))
