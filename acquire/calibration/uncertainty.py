"""How wrong a prediction may be, learned from held-out errors, and whether it lies among the fitted colours."""

import math

import numpy as np
from numpy.typing import NDArray

from acquire.calibration.local import nearest
from acquire.calibration.pairs import Pairs, Parameters, blocks
from acquire.colour import Array

_COVERAGE = 0.95
_WITH_ALL_PAIRS = 0.97  # the folds were fitted without a tenth of the pairs, and err a little more for it
_MOST_POINTS = 3000
_NEIGHBOURS = 12
_DOUBT = 8.0  # the overall error counts as this many neighbours
_STEEPEST = 2.0  # the error grows with the square of the gap until it is this many times, and then in step with it
_GAMUT_MARGIN = 0.02
_WIDEST_GAP = 0.35


def _directions(count: int = 300) -> Array:
    """Evenly over the sphere, on a Fibonacci spiral."""
    height = 1 - (2 * np.arange(count) + 1) / count
    turn = np.arange(count) * math.pi * (3 - 5**0.5)
    return np.column_stack([height, *(np.sqrt(1 - height**2) * wave(turn) for wave in (np.cos, np.sin))])


def _scale(indices: NDArray[np.intp], apart: Array, errors: Array, usual_gap: float, steepest: float) -> Array:
    """The error of the nearest pairs, raised where they are further off than usual."""
    nearby = (errors[indices].sum(axis=1) + _DOUBT * errors.mean()) / (indices.shape[1] + _DOUBT)
    further = np.hypot(1, apart.min(axis=1) / (2 * usual_gap))
    return nearby * further * np.minimum(further, steepest)


def fit(pairs: Pairs, points: Array, errors: Array) -> Parameters:
    """The bound is the local scale times the factor that covered 95% of held-out errors."""
    extent = (points @ _directions().T).max(axis=0)
    some = np.random.default_rng(0).permutation(len(pairs))[:_MOST_POINTS]
    folds = pairs.take(some).folds()
    points, errors = points[some], errors[some] + 1e-6
    neighbours = [nearest(points[fold], points[~fold], _NEIGHBOURS) for fold in folds]
    gaps = np.concatenate([apart.min(axis=1) for _, apart in neighbours])
    usual_gap = max(float(np.median(gaps)), 0.01)
    ratios = np.concatenate(
        [errors[f] / _scale(*near, errors[~f], usual_gap, _STEEPEST) for f, near in zip(folds, neighbours, strict=True)]
    )
    # Of very few errors even the worst is no 95% bound, so it is stretched.
    factor = _WITH_ALL_PAIRS * np.quantile(ratios, _COVERAGE) * max(1, 30 / len(ratios)) ** 0.5
    numbers = {"usual_gap": usual_gap, "factor": factor, "steepest": _STEEPEST}
    return {"points": points, "errors": errors, "extent": extent} | {key: np.array(one) for key, one in numbers.items()}


def predict(parameters: Parameters, points: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The 95% bound in ΔE00, and whether each point is inside the pairs' hull and in no wide gap of it."""
    known, usual_gap = parameters["points"], float(parameters["usual_gap"])
    indices, apart = nearest(points, known, _NEIGHBOURS)
    steepest = float(parameters.get("steepest", 1.0))  # the factor of a model of format 1 was found without it
    bound = parameters["factor"] * _scale(indices, apart, parameters["errors"], usual_gap, steepest)
    facing = _directions().T
    beyond = np.concatenate([(points[b] @ facing - parameters["extent"]).max(axis=1) for b in blocks(len(points))])
    gap = apart.min(axis=1)
    # No held-out pair lay this far outside, so the bound grows by about a tenth of the distance.
    bound = np.hypot(bound, 12 * np.maximum(beyond - 0.1, 0))
    return bound, (beyond <= _GAMUT_MARGIN) & (gap <= max(_WIDEST_GAP, 3 * usual_gap))
