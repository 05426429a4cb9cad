"""Regression on the nearest pairs, for colour and for reflectance."""

import numpy as np
from numpy.typing import NDArray

from acquire.calibration import tone
from acquire.calibration.pairs import BANDS, Pairs, Parameters, Undetermined, blocks, distances
from acquire.colour import Array, spectrum_to_Lab

_MOST_PAIRS = 4000


def nearest(points: Array, known: Array, count: int) -> tuple[NDArray[np.intp], Array]:
    """Indices and distances (n, count) of the nearest known points, in no order."""
    count = min(count, len(known))
    indices, lengths = [], []
    for block in blocks(len(points)):
        apart = distances(points[block], known)
        indices.append(np.argpartition(apart, count - 1, axis=1)[:, :count].copy())
        lengths.append(np.take_along_axis(apart, indices[-1], axis=1))
    return np.vstack(indices), np.vstack(lengths)


def _regress(points: Array, known: Array, values: Array) -> Array:
    """A plane through each point's neighbours, weighted by nearness and slightly held level."""
    indices, apart = nearest(points, known, int(np.clip(2 * len(known) ** 0.5, 16, 60)))
    reach = apart.max(axis=1, keepdims=True) + 1e-9
    weight = np.exp(-3 * (apart / reach) ** 2)
    terms = np.concatenate(
        [np.ones((*indices.shape, 1)), (known[indices] - points[:, None]) / reach[..., None]], axis=2
    )
    weighted = np.swapaxes(terms * weight[..., None], 1, 2)
    shares = np.linalg.solve(weighted @ terms + np.diag([0, 0.01, 0.01, 0.01]), weighted)[:, :1]
    return np.vstack([(shares[block] @ values[indices[block]])[:, 0] for block in blocks(len(points))])


def fit(pairs: Pairs, base: Parameters) -> Parameters:
    pairs = pairs.thinned(_MOST_PAIRS)
    return {**base, "points": tone.coordinates(base, pairs.rgb), "values": pairs.lab - tone.predict(base, pairs.rgb)}


def predict(parameters: Parameters, rgb: Array) -> Array:
    remainder = _regress(tone.coordinates(parameters, rgb), parameters["points"], parameters["values"])
    return tone.predict(parameters, rgb) + remainder


def fit_spectral(pairs: Pairs, base: Parameters) -> Parameters:
    """Cube-root reflectance, in which dyes mix almost linearly, from cube-root scanner light."""
    spectra = np.empty((0, 1)) if pairs.reflectance is None else pairs.reflectance
    measured = np.flatnonzero(~np.isnan(spectra[:, 0]))
    if len(measured) < tone.FEWEST_PAIRS:
        raise Undetermined(f"it needs {tone.FEWEST_PAIRS + 1} or more pairs with a spectrum")
    measured = np.random.default_rng(0).permutation(measured)[: _MOST_PAIRS // 2]
    rgb, roots = pairs.rgb[measured], np.cbrt(spectra[measured])
    trend = np.linalg.lstsq(_root_light(base, rgb), roots, rcond=1e-6)[0]
    return {
        **base,
        "points": tone.coordinates(base, rgb),
        "trend": trend,
        "values": (roots - _root_light(base, rgb) @ trend).astype(np.float32),
        "illuminant": np.array(pairs.illuminant),
        "observer": np.array(pairs.observer),
    }


def _root_light(base: Parameters, rgb: Array) -> Array:
    return np.column_stack([rgb ** (base["gamma"] / 3), np.ones(len(rgb))])


def reflectance(parameters: Parameters, rgb: Array) -> Array:
    """An estimate (n, 31) at `BANDS`: of all curves with this RGB, one like the nearest pairs'."""
    remainder = _regress(tone.coordinates(parameters, rgb), parameters["points"], parameters["values"])
    return np.maximum(_root_light(parameters, rgb) @ parameters["trend"] + remainder, 0.05) ** 3


def predict_spectral(parameters: Parameters, rgb: Array) -> Array:
    light = {"illuminant": str(parameters["illuminant"]), "observer": int(parameters["observer"])}
    return spectrum_to_Lab(reflectance(parameters, rgb), BANDS, **light)  # type: ignore[arg-type]
