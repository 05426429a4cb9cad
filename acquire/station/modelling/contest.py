"""Rule: whether a new model takes over from the present one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquire.calibration.methods import Fitter, error
from acquire.calibration.model import Model
from acquire.calibration.pairs import Undetermined
from acquire.colour import Array

FEWEST_UNSEEN = 5
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Holder:
    """The present model. `known` marks those of today's pairs whose samples it was fitted on.

    `lost_pairs` means that some of its own pairs have since been voided or left out.
    """

    version: int
    method: str
    model: Model
    known: NDArray[np.bool_]
    lost_pairs: bool


class Outcome(NamedTuple):
    takes_over: bool
    why: str


def contest(holder: Holder, fitter: Fitter, method: str, errors: Array) -> Outcome:
    """Both are scored on today's pairs, held out from both. `errors` are the new model's.

    The new model wins at once if it is better on five or more colours that were paired after the present one. But
    there the present one starts ahead, as it was fitted on all its pairs and the new one on folds. So otherwise its
    method is cross-validated in the same folds, on what survives of its pairs.
    """
    version = f"version {holder.version}"
    pairs = fitter.pairs
    if (holder.model.illuminant, holder.model.observer) != (pairs.illuminant, pairs.observer):
        return Outcome(True, f"{version} was for another illuminant or observer")
    if holder.lost_pairs and method == holder.method and holder.known.all():
        return Outcome(True, f"it is {version} without the pairs that have since been voided")
    unseen = ~np.isin(pairs.groups, pairs.groups[holder.known])
    direct = _scored(version, errors, error(pairs.lab, holder.model.lab(pairs.views)), unseen | ~unseen.any())
    if direct.takes_over and unseen.sum() >= FEWEST_UNSEEN:
        return direct
    predicted = _cross_validated(holder, fitter)
    if predicted is None:  # too little survives to fit it again
        return direct
    return _scored(version, errors, error(pairs.lab, predicted), np.ones(len(pairs), bool))


def _scored(version: str, ours: Array, theirs: Array, which: NDArray[np.bool_]) -> Outcome:
    new = ours[which].mean()
    old = theirs[which].mean()
    scores = f"{new:.3f} against {old:.3f} ΔE00 on {which.sum()} pairs held out from both"
    if new <= old + _ROUNDING:
        return Outcome(True, f"no worse than {version}: {scores}")
    return Outcome(False, f"worse than {version}: {scores}")


def _cross_validated(holder: Holder, fitter: Fitter) -> Array | None:
    try:
        if holder.known.all():
            return holder.model.held_out_on(fitter)
        return holder.model.held_out_from(fitter.pairs, holder.known)
    except Undetermined:
        return None
