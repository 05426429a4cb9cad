"""A 3-D look-up table, filled from the Gaussian process and read by trilinear interpolation."""

from itertools import product

import numpy as np

from acquire.calibration import gaussian
from acquire.calibration.pairs import Parameters
from acquire.colour import Array

_NODES = 25


def nodes(count: int, power: float) -> Array:
    """RGB (count³, 3), blue changing fastest, evenly spaced in RGB to the `power`."""
    axis = np.linspace(0, 1, count) ** (1 / power)
    return np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1).reshape(-1, 3)


def fit(process: Parameters) -> Parameters:
    power = float(process["gamma"]) / 2.4
    table = gaussian.predict(process, nodes(_NODES, power))
    return {"power": np.array(power), "table": table.reshape(_NODES, _NODES, _NODES, 3).astype(np.float32)}


def predict(parameters: Parameters, rgb: Array) -> Array:
    table = parameters["table"]
    position = rgb ** parameters["power"] * (len(table) - 1)
    low = np.minimum(position.astype(int), len(table) - 2)
    lab = np.zeros(rgb.shape)
    for corner in product((0, 1), repeat=3):
        share = np.where(corner, position - low, 1 - (position - low)).prod(axis=1, keepdims=True)
        lab += share * table[tuple((low + corner).T)]
    return lab
