"""How a shade's scans miss its measured curves.

A scanner and a sphere see one cloth a little differently, and mostly alike for all batches of a shade. So of the
sensor's scatter, a part is the shade's **offset**, which its pairs reveal, and the rest is the **noise** of each scan.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acquire.calibration.pairs import BANDS, distances
from acquire.calibration.spectra.response import A_VIEW, squared_sizes
from acquire.colour import Array

_UNTRIED_NOISE = 0.3  # of the scatter's size, until repeated shades say otherwise
_SAY_OF_THE_UNTRIED = 6.0
_TAILS = 8.0
_LEAST_OFFSET = 0.5  # variances are relative to the noise's
_WANDER = 0.15
_WANDER_REACH = 8.0  # in pairs
_OFFSET_REACH = 3.0  # root mean square of log reflectance
_SAY_AGAINST_THE_SHADE = 4.0
_RECENCY = 0.85
_LATEST_SHADES = 6
_STRANGE = 4.0  # mean square of a shade's miss, in units of the scatter
_FEWEST_STRANGE = 2


class Offset(NamedTuple):
    """`doubt` is the covariance of a new scan's miss about `mean`, and `unknown` that of a shade with no pairs."""

    mean: Array
    doubt: Array
    unknown: Array


def _steps(misses: Array) -> Array:
    """Each miss but the first, less the mean of those before it. Each has the covariance of the noise."""
    before = np.arange(1, len(misses))[:, None]
    return (misses[1:] - np.cumsum(misses, axis=0)[:-1] / before) / np.sqrt(1 + 1 / before)


def learn_noise(scatter: Array, shades: Sequence[Array]) -> Array:
    """Its covariance. Each of `shades` is the misses (n, channels) of one shade's pairs, oldest first."""
    channels = len(scatter)
    # Where a swatch lies shifts the level of a whole view, and each channel has some noise of its own.
    plain = 0.35 * np.eye(channels) + np.kron(np.eye(channels // A_VIEW), np.ones((A_VIEW, A_VIEW)))
    untried = _UNTRIED_NOISE**2 * (scatter + np.trace(scatter) / channels * plain) / 2
    steps = np.vstack([np.empty((0, channels)), *map(_steps, shades)])
    noise = untried
    for _ in range(3):
        weights = (_TAILS + channels) / (_TAILS + squared_sizes(steps, noise))
        squares = (steps * weights[:, None]).T @ steps
        noise = (_SAY_OF_THE_UNTRIED * untried + squares) / (_SAY_OF_THE_UNTRIED + len(steps))
    return noise


def scatter_of_late(scatter: Array, latest_misses: Array) -> Array:
    """The sensor's scatter, widened while the latest shades (n, channels) miss by more than it allows.

    The scanner or its filter has then changed since the fit. One strange shade alone is more likely a wrong pair.
    """
    misses = latest_misses[-_LATEST_SHADES:]
    strange = misses[squared_sizes(misses, scatter) > _STRANGE * len(scatter)]
    if len(strange) < min(_FEWEST_STRANGE, max(len(misses), 1)):
        return scatter
    # Another shade will not miss in quite the same way.
    squares = strange.T @ strange / len(strange)
    return scatter + squares + np.diag(np.diag(squares)) / 4


def offset_for(logs: Array, paired: Array, misses: Array, scatter: Array, noise: Array) -> Offset:
    """For a batch whose curve is about `logs`, kriged from the shade's `paired` curves (n, 31) and their `misses`."""
    if len(misses) > 1:  # a shade whose own pairs disagree is noisier than the others
        misfit = squared_sizes(_steps(misses), noise)[::-1] / len(noise)
        recency = _RECENCY ** np.arange(len(misfit))
        noise = noise * max(1, (_SAY_AGAINST_THE_SHADE + recency @ misfit) / (_SAY_AGAINST_THE_SHADE + recency.sum()))
    # Along these axes the noise has unit variance, and neither it nor the offset is correlated.
    root = np.linalg.cholesky(noise)
    strengths, turn = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, scatter).T))
    axes = (root @ turn).T
    along = misses @ np.linalg.inv(axes)
    # A shade that misses by more than shades usually do must not be pulled back.
    common = np.maximum(np.maximum(strengths - 1, _LEAST_OFFSET), along.mean(axis=0) ** 2 if len(along) else 0)
    curves = np.vstack([paired, logs]) / len(BANDS) ** 0.5
    order = np.arange(len(curves))
    covariance = (
        common[:, None, None] * np.exp(-((distances(curves, curves) / _OFFSET_REACH) ** 1.5))
        + _WANDER * np.exp(-abs(order[:, None] - order) / _WANDER_REACH)
        + np.eye(len(curves))
    )
    shares = np.linalg.solve(covariance[:, :-1, :-1], covariance[:, :-1, -1:])[..., 0]
    variance = covariance[:, -1, -1] - (shares * covariance[:, :-1, -1]).sum(axis=1)
    mean = (shares * along.T).sum(axis=1) @ axes
    return Offset(mean, axes.T @ (variance[:, None] * axes), axes.T @ (common[:, None] * axes))
