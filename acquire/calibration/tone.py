"""The scanner as physics has it: a gamma, then a matrix and an offset. The flexible methods build on it."""

import numpy as np

from acquire.calibration.pairs import Pairs, Parameters, Undetermined, to_lab
from acquire.colour import Array

FEWEST_PAIRS = 7
# Mean, red against green, and yellow against blue.
OPPONENT = np.array([[1 / 3, 1, 0.5], [1 / 3, -1, 0.5], [1 / 3, 0, -1]])


def visibility(relative_xyz: Array) -> Array:
    """The slope of L*, as a weight (n, 1): an error in XYZ shows most in dark colours."""
    return (np.maximum(relative_xyz[:, 1:2], 0) + 0.02) ** (-2 / 3)


def _xyz(gamma: float | Array, matrix: Array, rgb: Array) -> Array:
    return rgb**gamma @ matrix[:3] + matrix[3]


def predict(parameters: Parameters, rgb: Array) -> Array:
    return to_lab(_xyz(parameters["gamma"], parameters["matrix"], rgb))


def coordinates(parameters: Parameters, rgb: Array) -> Array:
    """Where scanner errors vary evenly: opponent axes of log light. A step of 0.01 is about one ΔE."""
    return np.log(rgb ** parameters["gamma"] + 0.01) @ OPPONENT * [0.4, 0.6, 0.6]


def fit(pairs: Pairs) -> Parameters:
    """Damped Gauss-Newton on the Lab error, with Cauchy weights so that a wrong pair has little pull."""
    if len(pairs) < FEWEST_PAIRS:
        raise Undetermined(f"with some pairs held out it needs {FEWEST_PAIRS + 1} or more")
    pairs = pairs.thinned(1000)
    rgb, xyz = pairs.rgb, pairs.relative_xyz
    chroma_weight = 1 / (1 + 0.03 * np.hypot(pairs.lab[:, 1], pairs.lab[:, 2]))
    scale = np.column_stack([np.ones(len(rgb)), chroma_weight, chroma_weight])

    def errors(values: Array) -> Array:
        return (to_lab(_xyz(values[12], values[:12].reshape(4, 3), rgb)) - pairs.lab) * scale

    def start(gamma: float) -> Array:
        terms, weight = np.column_stack([rgb**gamma, np.ones(len(rgb))]), visibility(xyz)
        return np.append(np.linalg.lstsq(terms * weight, xyz * weight, rcond=1e-6)[0], gamma)

    values = min(map(start, (1.0, 1.4, 1.8, 2.2, 2.6)), key=lambda trial: np.abs(errors(trial)).sum())
    for _ in range(15):
        error = errors(values)
        size = np.linalg.norm(error, axis=1, keepdims=True)
        weight = 1 / np.hypot(1, size / (4 * np.median(size) + 0.1))
        slopes = np.column_stack([((errors(values + 1e-6 * unit) - error) * weight).ravel() for unit in np.eye(13)])
        step = np.linalg.lstsq(slopes * 1e6, -(error * weight).ravel(), rcond=1e-7)[0]
        step[12] = np.clip(values[12] + step[12], 0.5, 4) - values[12]
        before = ((error * weight) ** 2).sum()
        trials = [(((errors(values + step * part) * weight) ** 2).sum(), part) for part in (1, 0.3, 0.05)]
        after, part = min(trials)
        if after < before:
            values = values + step * part
        if after > 0.999 * before:
            break
    return {"gamma": np.array(values[12]), "matrix": values[:12].reshape(4, 3)}
