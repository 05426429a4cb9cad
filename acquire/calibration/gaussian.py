"""A Gaussian process on what the physical model leaves over.

The remainder is learned twice, in CIELAB and in cube-root scanner light, and the two answers are
averaged. Lightness and chroma each get their own length scale and noise. Past a few hundred pairs the
kernel is expanded about evenly spread centres, so time grows only in step with the number of pairs.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from acquire.calibration import tone
from acquire.calibration.pairs import Pairs, Parameters, blocks, distances, to_lab
from acquire.colour import Array

_SCALES = np.log([0.4, 0.8, 1.6, 3.2, 6.4, 12.8])
_NOISES = np.linspace(-14, 1, 31)
_TREND = 0.1
_OUTPUTS = ([0, 3], [1, 2, 4, 5])  # lightness in both views, then chroma in both
_CHROMA_KNEE = 0.02
_PEDESTAL = 0.05


def kernel(points: Array, centres: Array, scale: float) -> Array:
    """Matérn 3/2 and a linear trend."""
    r = distances(points, centres) * (3**0.5 / scale)
    return (1 + r) * np.exp(-r) + _TREND * (1 + points @ centres.T)


def _rescale_chroma(lab: Array, *, back: bool = False) -> Array:
    """Log chroma, in which equal steps look about equal."""
    chroma = np.clip(_CHROMA_KNEE * np.hypot(lab[:, 1:2], lab[:, 2:3]), 1e-9, 10)
    return np.hstack([lab[:, :1], lab[:, 1:] * (np.expm1(chroma) if back else np.log1p(chroma)) / chroma])


def _views(base: Parameters, lab: Array, xyz: Array) -> Array:
    light = (xyz - base["matrix"][3]) @ np.linalg.pinv(base["matrix"][:3])
    return np.hstack([_rescale_chroma(lab), np.cbrt(np.maximum(light + _PEDESTAL, 1e-3)) @ tone.OPPONENT])


def _expected(base: Parameters, rgb: Array) -> Array:
    light = np.cbrt(rgb ** base["gamma"] + _PEDESTAL) @ tone.OPPONENT
    return np.hstack([_rescale_chroma(tone.predict(base, rgb)), light])


def _tune(points: Array, remainder: Array) -> Array:
    """Posterior mean of the log length scale and log noise, for lightness and chroma, on a grid."""
    evidence = np.zeros((len(_SCALES), len(_NOISES), 6))
    for index, scale in enumerate(np.exp(_SCALES)):
        strengths, shapes = np.linalg.eigh(kernel(points, points, scale))
        variance = np.maximum(strengths, 0) + np.exp(_NOISES)[:, None]
        misfit = (1 / variance) @ (shapes.T @ remainder) ** 2
        evidence[index] = -len(points) / 2 * np.log(misfit + 1e-30) - np.log(variance).sum(axis=1)[:, None] / 2
    prior = -((_SCALES[:, None] - 0.9) ** 2) / 2 - (_NOISES + 5) ** 2 / 18
    tuned = []
    for outputs in _OUTPUTS:
        # The two views see the same data, so each counts half.
        belief = evidence[..., outputs].sum(axis=2) / 2 + prior
        belief = np.exp(belief - belief.max())
        tuned.append([belief.sum(axis=1) @ _SCALES, belief.sum(axis=0) @ _NOISES] / belief.sum())
    return np.exp(tuned)


def _spread_out(points: Array, most: int) -> Array:
    """Each centre is the point furthest from those before it."""
    chosen, nearest = [0], np.full(len(points), np.inf)
    while len(chosen) < most:
        np.minimum(nearest, ((points - points[chosen[-1]]) ** 2).sum(axis=1), out=nearest)
        if nearest.max() < 1e-5:
            break
        chosen.append(int(nearest.argmax()))
    return points[chosen]


def fit(pairs: Pairs, base: Parameters, folds: Sequence[NDArray[np.bool_]] = ()) -> list[Parameters]:
    """The fit to all pairs, then one without each of `folds`, which share its centres and tuning."""
    points = tone.coordinates(base, pairs.rgb)
    middle = points.mean(axis=0)
    points -= middle
    remainder = _views(base, pairs.lab, pairs.relative_xyz) - _expected(base, pairs.rgb)
    size = 300 if len(pairs) < 3000 else 600
    # One pair a group: repeats would pass for proof that there is no noise.
    some = np.random.default_rng(0).permutation(np.unique(pairs.groups, return_index=True)[1])[:size]
    tuning, centres = _tune(points[some], remainder[some]), _spread_out(points, size)
    parts = [np.flatnonzero(fold) for fold in folds] or [np.arange(len(pairs))]
    weights = np.zeros((1 + len(folds), len(centres), 6))
    for outputs, (scale, noise) in zip(_OUTPUTS, tuning, strict=True):
        own = kernel(centres, centres, scale) + 1e-8 * np.eye(len(centres))
        whiten = np.linalg.inv(np.linalg.cholesky(own)).T
        grams, moments = (np.zeros((len(parts), *own.shape)), np.zeros((len(parts), len(centres), len(outputs))))
        for part, gram, moment in zip(parts, grams, moments, strict=True):
            for block in blocks(len(part)):
                features = kernel(points[part[block]], centres, scale) @ whiten
                gram += features.T @ features
                moment += features.T @ remainder[part[block]][:, outputs]
        all_grams, all_moments = grams.sum(axis=0) + noise * np.eye(len(centres)), moments.sum(axis=0)
        weights[0][:, outputs] = whiten @ np.linalg.solve(all_grams, all_moments)
        for fitted, gram, moment in zip(weights[1:], grams, moments, strict=False):
            fitted[:, outputs] = whiten @ np.linalg.solve(all_grams - gram, all_moments - moment)
    return [{**base, "middle": middle, "centres": centres, "tuning": tuning, "weights": one} for one in weights]


def predict(parameters: Parameters, rgb: Array) -> Array:
    points = tone.coordinates(parameters, rgb) - parameters["middle"]
    views = _expected(parameters, rgb)
    for outputs, (scale, _) in zip(_OUTPUTS, parameters["tuning"], strict=True):
        for block in blocks(len(points)):
            views[block, outputs] += (
                kernel(points[block], parameters["centres"], scale) @ parameters["weights"][:, outputs]
            )
    light = (views[:, 3:] @ np.linalg.inv(tone.OPPONENT)) ** 3 - _PEDESTAL
    by_light = to_lab(light @ parameters["matrix"][:3] + parameters["matrix"][3])
    return (_rescale_chroma(views[:, :3], back=True) + by_light) / 2
