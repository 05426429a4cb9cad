"""The method `estimate`: of all curves that would give this scan, the likeliest among cloth like the nearest pairs'."""

import numpy as np
from numpy.typing import NDArray

from acquire.calibration.local import nearest
from acquire.calibration.pairs import BANDS, Pairs, Parameters, blocks
from acquire.calibration.spectra import curves, sensor
from acquire.calibration.spectra.response import A_VIEW
from acquire.calibration.spectra.sensor import Sensor
from acquire.calibration.spectra.updating import Beliefs, Updated, update
from acquire.colour import Array

_MOST_PAIRS = 1000
_ENOUGH_GROUPS = 20
_NEIGHBOURS = 50
_REACH_IN_NEIGHBOURS = 20
_SHARE_OF_ALL_PAIRS = 0.05
# What any curve may do that no pair has shown, in log reflectance.
_FREEDOM = 0.17
_FREEDOM_NM = 50.0
_SHARE_OF_SCATTER = 0.6
_AT_ONCE = 500
_TIMES_LINEARISED = 4
# The views may each miss by this much more than usual, and this surprise, before they are said to disagree.
_VIEWS_MAY_DIFFER = 0.01
_MOST_SURPRISE = 60.0


def fit(pairs: Pairs, rgb: Array) -> Parameters:
    """`rgb` has one view of each pair or both. A pair without a spectrum, or without that view, is passed over."""
    spectra = np.full((len(pairs), len(BANDS)), np.nan) if pairs.reflectance is None else pairs.reflectance
    usable = np.flatnonzero(~np.isnan(spectra[:, 0] + rgb[:, -1]))[::-1]
    # Repeats miss alike, so they would pass for proof that there is no scatter. The latest of each stands for them.
    one_of_each = usable[np.unique(pairs.groups[usable], return_index=True)[1]]
    chosen = one_of_each if len(one_of_each) >= _ENOUGH_GROUPS else usable
    chosen = np.random.default_rng(0).permutation(np.sort(chosen))[:_MOST_PAIRS]
    logs = curves.to_logs(spectra[chosen])
    fitted = sensor.fit(rgb[chosen], curves.from_logs(logs))
    return {**fitted.to_arrays(), "logs": logs.astype(np.float32), "colour": pairs.weights}


def predict(parameters: Parameters, rgb: Array) -> Array:
    return curves.lab_of(reflectance(parameters, rgb), parameters["colour"])


def reflectance(parameters: Parameters, rgb: Array) -> Array:
    """Estimated curves (n, 31)."""
    return curves.from_logs(np.vstack([one.means for one in _updated(parameters, rgb, more_noise=0)]))


def views_agree(parameters: Parameters, rgb: Array) -> NDArray[np.bool_]:
    """Whether some cloth could give both views (n, 6) through the filter that the pairs were seen through."""
    updated = _updated(parameters, rgb, more_noise=_VIEWS_MAY_DIFFER)
    return np.concatenate([one.surprise for one in updated]) < _MOST_SURPRISE


def _updated(parameters: Parameters, rgb: Array, *, more_noise: float) -> list[Updated]:
    its = Sensor.from_arrays(parameters)
    logs = parameters["logs"].astype(float)
    known = _places(its.response.signal_of_curves(curves.from_logs(logs)))
    anywhere = _SHARE_OF_ALL_PAIRS * np.cov(logs.T) + _FREEDOM**2 * curves.smooth(_FREEDOM_NM)
    noise = _SHARE_OF_SCATTER * its.scatter + more_noise**2 * np.eye(len(its.scatter))
    signals = its.signal_of_scans(rgb)
    found = []
    for block in blocks(len(rgb), _AT_ONCE):
        near = _like_the_neighbours(_places(signals[block]), known, logs)
        before = Beliefs(near.means, near.covariances + anywhere)
        found.append(update(its.response, before, signals[block], noise, times=_TIMES_LINEARISED))
    return found


def _places(signal: Array) -> Array:
    return np.exp(signal / 3) @ sensor.opponent(signal.shape[1] // A_VIEW)


def _like_the_neighbours(places: Array, known: Array, logs: Array) -> Beliefs:
    indices, apart = nearest(places, known, _NEIGHBOURS)
    reach = np.sort(apart, axis=1)[:, min(_REACH_IN_NEIGHBOURS, apart.shape[1] - 2), None] + 1e-9
    weights = (1 + (2 * apart / reach) ** 2) ** -3
    weights /= weights.sum(axis=1, keepdims=True)
    theirs = logs[indices]
    means = (weights[:, None] @ theirs)[:, 0]
    off = theirs - means[:, None]
    unbiased = weights / np.maximum(1 - (weights**2).sum(axis=1, keepdims=True), 0.05)
    return Beliefs(means, (off * unbiased[..., None]).transpose(0, 2, 1) @ off)
