"""Bayes' rule for curves: what was believed of each, updated on a signal."""

from typing import NamedTuple

import numpy as np

from acquire.calibration.spectra.curves import from_logs, within_reason
from acquire.calibration.spectra.response import Response
from acquire.colour import Array


class Beliefs(NamedTuple):
    """Normal distributions of log reflectance: `means` (n, 31) and `covariances` (n, 31, 31)."""

    means: Array
    covariances: Array


class Updated(NamedTuple):
    """`surprise` is the squared length of the signal's miss in units of its expected size, and `evidence` a logarithm.

    The covariance of belief i is now its earlier one, less `reach[i] @ precision[i] @ reach[i].T`.
    """

    means: Array
    surprise: Array
    evidence: Array
    reach: Array
    precision: Array


def update(response: Response, before: Beliefs, signal: Array, noise: Array, *, times: int) -> Updated:
    """`signal` (channels,) and its covariance `noise` are for all the beliefs, or there is one for each.

    The response is linearised so many `times`, each about the answer before.
    """
    means = before.means
    for _ in range(times):
        curves = from_logs(means)
        expected = response.signal_of_curves(curves)
        slopes = response.slopes(curves, expected)
        miss = (signal - expected)[..., None] + slopes @ (means - before.means)[..., None]
        reach = before.covariances @ slopes.transpose(0, 2, 1)
        precision = np.linalg.inv(slopes @ reach + noise).astype(float, copy=False)
        pull = precision @ miss
        means = within_reason(before.means + (reach @ pull)[..., 0])
    surprise = (miss * pull).sum(axis=(1, 2))
    return Updated(means, surprise, (np.linalg.slogdet(precision)[1] - surprise) / 2, reach, precision)
