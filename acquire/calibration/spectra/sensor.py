"""A response, together with what it leaves over: a part that changes smoothly with colour, and scatter.

Real scanners have flare and tone curves that no simple response holds. A Gaussian process learns that smooth part.
"""

from dataclasses import dataclass

import numpy as np

from acquire.calibration import tone
from acquire.calibration.gaussian import kernel
from acquire.calibration.pairs import Parameters, blocks
from acquire.calibration.spectra import response
from acquire.calibration.spectra.response import A_VIEW, Response
from acquire.colour import Array

_MOST_FOR_THE_RESPONSE = 250
_MOST_FOR_TUNING = 200
_REACHES = (0.3, 0.6, 1.2, 2.4, 5.0)
_NOISES = np.exp(np.linspace(-7, 4, 12))


@dataclass(frozen=True)
class Sensor:
    """The smooth part is learned along the `axes` of the scatter, each with its own reach and `weights` on `points`.

    `scatter` is the covariance of what is then left over, on pairs that were left out one at a time.
    """

    response: Response
    scatter: Array
    middle: Array
    points: Array
    axes: Array
    reaches: Array
    weights: Array

    def signal_of_scans(self, rgb: Array) -> Array:
        """With the smooth part taken off, so that it can be compared with `response.signal_of_curves`."""
        signal = self.response.signal_of_scans(rgb)
        points = _coordinates(signal) - self.middle
        along = np.zeros_like(signal)
        for reach in set(self.reaches.tolist()):
            its = self.reaches == reach
            for block in blocks(len(points)):
                along[block, its] = kernel(points[block], self.points, reach) @ self.weights[:, its]
        return signal - along @ self.axes

    def to_arrays(self) -> Parameters:
        own = {name: value for name, value in vars(self).items() if name != "response"}
        return own | {name: np.asarray(value) for name, value in vars(self.response).items()}

    @classmethod
    def from_arrays(cls, held: Parameters) -> "Sensor":
        its = Response(held["sensitivities"], held["offsets"], held["bounces"], float(held["gamma"]))
        return cls(its, held["scatter"], held["middle"], held["points"], held["axes"], held["reaches"], held["weights"])


def opponent(views: int) -> Array:
    """(channels, channels): each view's mean, red against green, and yellow against blue."""
    return np.kron(np.eye(views), tone.OPPONENT * [0.4, 0.6, 0.6]) / views**0.5


def _coordinates(signal: Array) -> Array:
    return np.log(np.exp(signal) + 0.01) @ opponent(signal.shape[1] // A_VIEW)


def fit(rgb: Array, curves: Array) -> Sensor:
    """The pairs are in no order, as only the first of very many are used for some steps."""
    its, scatter = response.fit(rgb[:_MOST_FOR_THE_RESPONSE], curves[:_MOST_FOR_THE_RESPONSE])
    signal = its.signal_of_scans(rgb)
    strengths, directions = np.linalg.eigh(scatter)
    axes = directions.T * np.sqrt(strengths)[:, None]
    misses = (signal - its.signal_of_curves(curves)) @ np.linalg.inv(axes)
    points = _coordinates(signal)
    middle = points.mean(axis=0)
    points -= middle
    tunings = _tune(points[:_MOST_FOR_TUNING], misses[:_MOST_FOR_TUNING])
    weights = np.zeros_like(misses)
    left_over = np.zeros(len(axes))
    for tuning in set(tunings):
        reach, noise = tuning
        these = [one == tuning for one in tunings]
        inverse = np.linalg.inv(kernel(points, points, reach) + noise * np.eye(len(points)))
        weights[:, these] = inverse @ misses[:, these]
        held_out = weights[:, these] / np.diag(inverse)[:, None]
        left_over[these] = (held_out**2).sum(axis=0) / (misses[:, these] ** 2).sum(axis=0)
    reaches = np.array([reach for reach, _ in tunings])
    return Sensor(its, axes.T @ (left_over[:, None] * axes), middle, points, axes, reaches, weights)


def _tune(points: Array, misses: Array) -> list[tuple[float, float]]:
    """For each column of `misses`, the reach and noise with the most evidence."""
    evidence = np.zeros((len(_REACHES), len(_NOISES), misses.shape[1]))
    for at, reach in enumerate(_REACHES):
        strengths, shapes = np.linalg.eigh(kernel(points, points, reach))
        variance = np.maximum(strengths, 0) + _NOISES[:, None]
        misfit = (1 / variance) @ (shapes.T @ misses) ** 2
        evidence[at] = -len(points) * np.log(misfit + 1e-30) - np.log(variance).sum(axis=1, keepdims=True)
    best = evidence.reshape(-1, misses.shape[1]).argmax(axis=0)
    return [(_REACHES[one // len(_NOISES)], float(_NOISES[one % len(_NOISES)])) for one in best]
