"""Compares the methods on a material's pairs, and stores nothing."""

from dataclasses import dataclass, replace

import numpy as np

from acquire.calibration.methods import METHODS, Fitter, error
from acquire.calibration.model import Model, fit_model
from acquire.calibration.pairs import Pairs, Undetermined
from acquire.calibration.screening import screen
from acquire.colour import Array, delta_e
from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.modelling.training import gather
from acquire.station.records.names import material_name


@dataclass(frozen=True, kw_only=True)
class MethodScore:
    """`mean` and `max` are held-out ΔE00. `refused` says why the pairs do not determine the method.

    `mean_of_one_view` is given if it uses the second view, and is its mean without. `by_spectrum` says how it would
    judge batches.
    """

    method: str
    fitted: int
    held_out: int
    mean: float | None = None
    max: float | None = None
    mean_de76: float | None = None
    max_de76: float | None = None
    refused: str | None = None
    simulated: bool
    mean_of_one_view: float | None = None
    by_spectrum: bool | None = None


@dataclass(frozen=True)
class Comparison:
    scores: list[MethodScore]
    warnings: list[str]


def compare(
    station: Station,
    material: str,
    methods: list[str] | None = None,
    *,
    train: range | None = None,
    test: range | None = None,
) -> Comparison:
    """By grouped cross-validation, or on a split by position in pairing order."""
    if unknown := set(methods or ()) - set(METHODS):
        raise ShadelabError(f"unknown method {min(unknown)!r}; use one of {', '.join(METHODS)}")
    training = gather(station, material_name(material) or "")[0]
    fitted = training.pairs
    names = training.names
    held_out = None
    if train is not None:
        fitted, held_out = _split(training.pairs, train, test)
        names = names[train.start : train.stop]
    fitter, left_out = screen(fitted, names)
    scores = [_score(fitter, method, held_out, training.scanner.simulated) for method in methods or METHODS]
    if all(score.refused for score in scores):
        raise Undetermined(f"{len(fitter.pairs)} pairs determine no method; {scores[0].method}: {scores[0].refused}")
    return Comparison(
        scores, [*training.notices, *(f"{names[at]} was left out: {why}" for at, why in left_out.items())]
    )


def _score(fitter: Fitter, method: str, held_out: Pairs | None, simulated: bool) -> MethodScore:
    measured = (fitter.pairs if held_out is None else held_out).lab
    score = MethodScore(method=method, fitted=len(fitter.pairs), held_out=len(measured), simulated=simulated)
    try:
        model, _ = fit_model(fitter, method)
        predicted = _predicted(model, fitter, held_out)
    except Undetermined as reason:
        return replace(score, refused=str(reason))
    if model.share_of_both_views:
        of_one_view = error(measured, _predicted(model.without_second_view(), fitter, held_out))
        score = replace(score, mean_of_one_view=float(of_one_view.mean()))
    de2000 = error(measured, predicted)
    de76 = delta_e(measured, predicted, "de76")
    return replace(
        score,
        mean=float(de2000.mean()),
        max=float(de2000.max()),
        mean_de76=float(de76.mean()),
        max_de76=float(de76.max()),
        by_spectrum=model.judges_by_spectrum,
    )


def _predicted(model: Model, fitter: Fitter, held_out: Pairs | None) -> Array:
    return model.held_out_on(fitter) if held_out is None else model.lab(held_out.views)


def _split(pairs: Pairs, train: range, test: range | None) -> tuple[Pairs, Pairs]:
    test = range(train.stop, len(pairs)) if test is None else test
    if max(train.stop, test.stop) > len(pairs):
        raise ShadelabError(f"there are only {len(pairs)} pairs")
    fitted = pairs.take(list(train))
    rest = pairs.take(list(test))
    held_out = rest.take(~np.isin(rest.groups, fitted.groups))
    if not len(held_out):
        raise ShadelabError("no pairs are left to test on, once repeats of the fitted ones are set aside")
    return fitted, held_out
