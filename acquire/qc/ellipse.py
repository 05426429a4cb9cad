"""A tolerance as a closed line in the plane of Δa* and Δb*."""

import numpy as np

from acquire.colour import Array, delta_e

_POINTS = 73
_REFINEMENTS = 4


def tolerance_ellipse(standard: Array, limit: float, formula: str) -> Array:
    """Δa* and Δb* (n, 2) at which ΔE from the standard's Lab is `limit`, at the standard's own lightness."""
    angles = np.linspace(0, 2 * np.pi, _POINTS)
    offsets = np.column_stack([np.zeros(_POINTS), np.cos(angles), np.sin(angles)])
    for _ in range(_REFINEMENTS):
        offsets *= limit / delta_e(standard, standard + offsets, formula)[:, None]
    return offsets[:, 1:]


def lightness_limit(standard: Array, limit: float, formula: str) -> float:
    """The ΔL* that uses up the whole tolerance."""
    return limit / float(delta_e(standard, standard + np.array([1.0, 0, 0]), formula))
