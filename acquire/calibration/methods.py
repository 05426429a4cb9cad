"""The mappings by name, and their held-out predictions."""

from collections.abc import Callable
from functools import cached_property
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from acquire.calibration import gaussian, local, lut, polynomial, tone
from acquire.calibration.pairs import Pairs, Parameters, Undetermined
from acquire.calibration.spectra import mapping
from acquire.colour import Array, delta_e

PREDICTORS: dict[str, Callable[[Parameters, Array], Array]] = {
    **dict.fromkeys([*polynomial.POLYNOMIALS, *polynomial.ROOT_POLYNOMIALS], polynomial.predict),
    **dict.fromkeys(["grey-y", "grey-l"], polynomial.predict_grey),
    "local": local.predict,
    "gp": gaussian.predict,
    "lut": lut.predict,
    "spectral": local.predict_spectral,
    "estimate": mapping.predict,
}
METHODS = ("auto", *PREDICTORS)
_RIVALS = ("poly6", "poly4", "root2", "root3", "local", "poly1")
_ESTIMATED_UP_TO = 500  # pairs; with more it gains next to nothing on `gp`, and takes twice as long
_RETUNED_UP_TO = 300
_THINNEST_SPREAD = 0.001


def error(measured: Array, predicted: Array) -> Array:
    return delta_e(measured, predicted, "de2000")


class Fitter:
    """Fits any method to one set of pairs, doing shared work once.

    Each fold is fitted from nothing, up to 300 pairs. With more, the folds keep the gamma, matrix and
    kernel of the whole set: 17 fitted numbers, too few to flatter the error of so many pairs.
    """

    def __init__(self, pairs: Pairs, process: Parameters | None = None) -> None:
        self.pairs = pairs
        self._given = process
        self._held_out: dict[str, Array] = {}
        self._estimate: Parameters | None = None

    @cached_property
    def base(self) -> Parameters:
        return {key: self._given[key] for key in ("gamma", "matrix")} if self._given else tone.fit(self.pairs)

    @cached_property
    def _processes(self) -> list[Parameters]:
        if self._given:
            return [self._given]
        return gaussian.fit(self.pairs, self.base, self.pairs.folds() if len(self.pairs) > _RETUNED_UP_TO else ())

    @cached_property
    def _folds(self) -> list[tuple[NDArray[np.bool_], "Fitter"]]:
        shared = self._processes[1:] if len(self.pairs) > _RETUNED_UP_TO else []
        return [
            (fold, Fitter(self.pairs.take(~fold), given)) for fold, given in zip_longest(self.pairs.folds(), shared)
        ]

    def fit(self, method: str) -> Parameters:
        pairs = self.pairs
        if len(pairs) > 3 and np.linalg.eigvalsh(np.cov(np.sqrt(pairs.rgb).T))[0] < _THINNEST_SPREAD**2:
            raise Undetermined("the colours are too alike: they must differ in lightness, chroma and hue")
        if method in polynomial.POLYNOMIALS:
            return polynomial.fit(method, pairs)
        if method in polynomial.ROOT_POLYNOMIALS:
            return polynomial.fit_root(method, pairs, self.base["gamma"])
        if method.startswith("grey"):
            return polynomial.fit_grey(method, pairs)
        if method == "local":
            return local.fit(pairs, self.base)
        if method == "spectral":
            return local.fit_spectral(pairs, self.base)
        if method == "estimate":
            self._estimate = self._estimate or mapping.fit(pairs, pairs.rgb)
            return self._estimate
        return lut.fit(self._processes[0]) if method == "lut" else self._processes[0]

    def held_out(self, method: str) -> Array:
        """Lab of every pair, from a fit that saw neither it nor its repeats."""
        if method not in self._held_out:
            predicted = np.empty_like(self.pairs.lab)
            for fold, fitter in self._folds:
                predicted[fold] = PREDICTORS[method](fitter.fit(method), self.pairs.rgb[fold])
            self._held_out[method] = predicted
        return self._held_out[method]

    @cached_property
    def both_views(self) -> Parameters:
        """The method `estimate` on six channels."""
        return mapping.fit(self.pairs, self.pairs.views)

    @cached_property
    def held_out_by_both_views(self) -> Array:
        """NaN for a pair that has only one."""
        views = self.pairs.views
        predicted = np.full_like(self.pairs.lab, np.nan)
        for fold, fitter in self._folds:
            if (which := fold & ~np.isnan(views[:, -1])).any():
                predicted[which] = mapping.predict(fitter.both_views, views[which])
        return predicted

    def scores(self) -> dict[str, float]:
        """The mean held-out error of each method tried so far."""
        return {name: float(error(self.pairs.lab, lab).mean()) for name, lab in self._held_out.items()}

    def blend_held_out(self, blend: dict[str, float]) -> Array:
        return np.sum([share * self.held_out(method) for method, share in blend.items()], axis=0)

    def blend(self, method: str) -> dict[str, float]:
        """Shares by method. `auto` begins with `gp`, or with half `gp` and half `estimate` where there are spectra."""
        if method != "auto":
            return {method: 1.0}
        usable, refusal = [], None
        for name in ("gp", *_RIVALS, *(["estimate"] if len(self.pairs) <= _ESTIMATED_UP_TO else [])):
            try:
                self.held_out(name)
                usable.append(name)
            except Undetermined as reason:
                refusal = refusal or reason
        if "gp" not in usable:
            raise refusal or Undetermined("no method fits")
        blends = [{"gp": 1.0}, *(one for name in usable[1:] for one in ({"gp": 0.5, name: 0.5}, {name: 1.0}))]
        if "estimate" in usable:
            blends.insert(0, {"gp": 0.5, "estimate": 0.5})
        return blends[self.clear_winner([self.blend_held_out(blend) for blend in blends])]

    def clear_winner(self, predictions: list[Array], among: NDArray[np.bool_] | None = None) -> int:
        """The first is left only for a gain of two standard errors: the best of many noisy scores is mostly luck."""
        which = slice(None) if among is None else among
        errors = [error(self.pairs.lab[which], lab[which]) for lab in predictions]
        groups = len(np.unique(self.pairs.groups[which]))
        gains = [errors[0] - one for one in errors]
        clear = [at for at, gain in enumerate(gains) if gain.mean() > 2 * gain.std() / groups**0.5]
        return min(clear, key=lambda at: errors[at].mean(), default=0)
