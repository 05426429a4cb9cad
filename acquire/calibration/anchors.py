"""Corrects a scanned batch from the earlier paired batches of its shade, and says how sure that is.

Batches of one shade mostly share a recipe, so the model makes nearly the same error on each. That
error is kriged from the anchors: a part common to the shade, a part that changes with colour, a part
that wanders from batch to batch, and noise. Their size is learned from all shades, and raised for a
shade whose own anchors disagree. Errors are taken as Student's t, for the sake of recipe changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from acquire.calibration.pairs import distances
from acquire.colour import Array, delta_e, weighted_differences

MOST_ANCHORS = 30
# Variances are relative to the noise's; reaches are in ΔE00 and in anchors.
_SHARED_REACH = 25.0
_COLOUR_VARIANCE, _COLOUR_REACH = 4.0, 6.0
_WANDER_VARIANCE, _WANDER_REACH = 2.0, 6.0
_UNTRIED_NOISE = 0.12  # ΔE00 on each axis, until history says otherwise
_LEAST_NOISE = 0.02
_PRIOR_STEPS = 4.0
_TAILS = 4.0
_BOUND_IN_SIGMAS = 3.5


@dataclass(frozen=True)
class History:
    """A shade's paired batches, oldest first: the model's Lab (n, 3) and the measured Lab (n, 3)."""

    predicted: Array
    measured: Array


class Estimate(NamedTuple):
    """The corrected Lab, equally likely true colours (m, 3), and the ΔE00 that 95% of those lie within.

    Where it came by way of the spectrum, `curves` (m, 31) have those colours, and `known_recipe` is the chance that
    the batch has the recipe of a measured one. `views` is how many of them counted.
    """

    lab: Array
    possible: Array
    uncertainty: float
    curves: Array | None = None
    known_recipe: float | None = None
    views: int | None = None
    is_another_colour: bool = False


def bound_of(lab: Array, possible: Array) -> float:
    return float(np.quantile(delta_e(lab, possible, "de2000"), 0.95))


@cache
def _draws() -> Array:
    """Fixed, so that the same reading always gets the same verdict."""
    chance = np.random.default_rng(0)
    half = chance.standard_normal((500, 3)) / np.sqrt(chance.chisquare(_TAILS, (500, 1)) / _TAILS)
    return np.vstack([half, -half])


def frame_at(lab: Array, formula: str = "de2000") -> Array:
    """Turns small Lab steps near `lab` into the lightness, chroma and hue terms of that ΔE."""
    lab = lab + np.array([0, 0.5, 0]) * (np.hypot(lab[1], lab[2]) < 0.25)  # a perfect grey has no hue
    return weighted_differences(lab, lab + 1e-3 * np.eye(3), formula) * 1e3


def _covariance(points: Array, shared: float) -> Array:
    apart, order = distances(points, points), np.arange(len(points))
    return (
        shared * np.exp(-((apart / _SHARED_REACH) ** 2) / 2)
        + _COLOUR_VARIANCE * np.exp(-apart / _COLOUR_REACH)
        + _WANDER_VARIANCE * np.exp(-abs(order[:, None] - order) / _WANDER_REACH)
        + np.eye(len(points))
    )


def _surprises(history: History) -> Array:
    """For each anchor but the first, the error of predicting it from those before, in units of noise."""
    frame = frame_at(history.measured[-1])
    root = np.linalg.cholesky(_covariance(history.predicted @ frame, shared=100.0))
    return np.linalg.solve(root, (history.measured - history.predicted) @ frame)[1:]


def learn_noise(histories: Sequence[History]) -> Array:
    """The noise on each axis (3,), from medians, so that one changed recipe does not spoil every shade."""
    surprises = np.vstack([np.empty((0, 3)), *(_surprises(h) for h in histories if len(h.measured) > 1)])
    if not len(surprises):
        return np.full(3, _UNTRIED_NOISE)
    seen = np.median(abs(surprises), axis=0) / 0.74  # the median size of t with four degrees of freedom
    trust = len(surprises) / (len(surprises) + _PRIOR_STEPS)
    return np.maximum(trust * seen + (1 - trust) * _UNTRIED_NOISE, _LEAST_NOISE)


def correct(predicted: Array, model_bound: float, history: History, noise: Array) -> Estimate:
    """`predicted` is the model's Lab (3,) for the batch and `model_bound` its own uncertainty there."""
    frame = frame_at(predicted)
    if len(history.measured) > 1:
        misfit = ((_surprises(history) / noise) ** 2).mean(axis=1)[::-1]
        recency = 0.85 ** np.arange(len(misfit))
        noise = noise * np.sqrt((_PRIOR_STEPS + recency @ misfit) / (_PRIOR_STEPS + recency.sum()))
    points = np.vstack([history.predicted, predicted]) @ frame
    errors = (history.measured - history.predicted) @ frame
    shift, spread = np.zeros(3), np.zeros(3)
    for axis in range(3):
        # A shade that the model misses by more than it expects to must not be pulled back towards it.
        common = max(model_bound / _BOUND_IN_SIGMAS, 2 * float(abs(errors[:, axis]).max(initial=0)))
        covariance = _covariance(points, shared=(common / noise[axis]) ** 2)
        shares = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
        shift[axis] = shares @ errors[:, axis]
        spread[axis] = noise[axis] * np.sqrt(covariance[-1, -1] - shares @ covariance[:-1, -1])
    back = np.linalg.inv(frame)
    lab = predicted + shift @ back
    possible = lab + (_draws() * spread) @ back
    return Estimate(lab, possible, bound_of(lab, possible))
