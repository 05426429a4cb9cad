"""Least-squares mappings: the six polynomials, root polynomials and grey balance."""

import numpy as np

from acquire.calibration import tone
from acquire.calibration.pairs import Pairs, Parameters, Undetermined, to_lab
from acquire.colour import Array

_LINEAR = [(1, 0, 0), (0, 1, 0), (0, 0, 1)]
_CROSS = [(1, 1, 0), (1, 0, 1), (0, 1, 1)]
_SQUARES = [(2, 0, 0), (0, 2, 0), (0, 0, 2)]
_CUBES = [(3, 0, 0), (0, 3, 0), (0, 0, 3)]
_ALL_THREE = [(1, 1, 1)]
_MIXED_CUBES = [(2, 1, 0), (1, 2, 0), (2, 0, 1), (1, 0, 2), (0, 2, 1), (0, 1, 2)]

# Powers of R, G and B in each term, after Izadan and Hosseini Ravandi. None has a constant.
POLYNOMIALS = {
    "poly1": _LINEAR,
    "poly2": _LINEAR + _CROSS,
    "poly3": _LINEAR + _CROSS + _ALL_THREE,
    "poly4": _LINEAR + _CROSS + _SQUARES,
    "poly5": _LINEAR + _CROSS + _SQUARES + _ALL_THREE,
    "poly6": _LINEAR + _CROSS + _SQUARES + _ALL_THREE + _CUBES,
}
# Finlayson 2015: each term is rooted to degree one, so that the fit does not depend on exposure.
ROOT_POLYNOMIALS = {"root2": _LINEAR + _CROSS, "root3": _LINEAR + _CROSS + _ALL_THREE + _MIXED_CUBES}
_GREYEST_CHROMA = 6.0


def _terms(rgb: Array, powers: Array) -> Array:
    return np.prod(rgb[:, None, :] ** powers, axis=2)


def _solve(terms: Array, targets: Array) -> Array:
    """By singular values on columns of equal length, never by the normal equations."""
    count, needed = terms.shape
    if count < needed:
        raise Undetermined(f"it has {needed} terms, so with some pairs held out it needs {needed + 1} or more")
    lengths = np.linalg.norm(terms, axis=0) + 1e-300
    solution, _, rank, _ = np.linalg.lstsq(terms / lengths, targets, rcond=1e-9)
    if rank < needed:
        raise Undetermined(f"the colours are too alike to determine its {needed} terms")
    return solution / lengths[:, None]


def fit(name: str, pairs: Pairs) -> Parameters:
    powers = np.array(POLYNOMIALS[name], float)
    return {"powers": powers, "weights": _solve(_terms(pairs.rgb, powers), pairs.relative_xyz)}


def predict(parameters: Parameters, rgb: Array) -> Array:
    return to_lab(_terms(rgb, parameters["powers"]) @ parameters["weights"])


def fit_root(name: str, pairs: Pairs, gamma: Array) -> Parameters:
    powers = np.array(ROOT_POLYNOMIALS[name], float)
    powers = np.vstack([gamma * powers / powers.sum(axis=1, keepdims=True), np.zeros(3)])
    xyz = pairs.relative_xyz
    weight = tone.visibility(xyz)
    return {"powers": powers, "weights": _solve(_terms(pairs.rgb, powers) * weight, xyz * weight)}


def fit_grey(name: str, pairs: Pairs) -> Parameters:
    """Curves that make R = G = B = L* (`grey-l`) or Y (`grey-y`) on the greys, then `poly6` and a constant."""
    greys = pairs.take(np.hypot(pairs.lab[:, 1], pairs.lab[:, 2]) < _GREYEST_CHROMA)
    if len(greys) < 4 or np.ptp(greys.lab[:, 0]) < 30:
        raise Undetermined(f"it needs five greys (C* under {_GREYEST_CHROMA:g}) from dark to light")
    lightness = greys.lab[:, :1]
    curves = np.hstack([_solve(np.vander(np.sqrt(channel), 3), lightness) for channel in greys.rgb.T])
    parameters = {
        "curves": curves,
        "to_y": np.array(name == "grey-y"),
        "powers": np.array([*POLYNOMIALS["poly6"], (0, 0, 0)], float),
    }
    terms = _terms(_balanced(parameters, pairs.rgb), parameters["powers"])
    weight = tone.visibility(pairs.relative_xyz)
    solved = _solve(terms * weight, pairs.relative_xyz * weight) if name == "grey-y" else _solve(terms, pairs.lab)
    return {**parameters, "weights": solved}


def _balanced(parameters: Parameters, rgb: Array) -> Array:
    lightness = np.polyval(parameters["curves"], np.sqrt(rgb))
    return ((lightness + 16) / 116) ** 3 if parameters["to_y"] else lightness / 100


def predict_grey(parameters: Parameters, rgb: Array) -> Array:
    fitted = _terms(_balanced(parameters, rgb), parameters["powers"]) @ parameters["weights"]
    return to_lab(fitted) if parameters["to_y"] else fitted
