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

    The present model is scored directly on the colours paired after it. With fewer than five of those, or if it rests
    on a lost pair, its method is cross-validated on what survives of its pairs, in the new model's folds.
    """
    version = f"version {holder.version}"
    pairs = fitter.pairs
    if (holder.model.illuminant, holder.model.observer) != (pairs.illuminant, pairs.observer):
        return Outcome(True, f"{version} was for another illuminant or observer")
    if holder.lost_pairs and method == holder.method and holder.known.all():
        return Outcome(True, f"it is {version} without the pairs that have since been voided")
    scored = ~np.isin(pairs.groups, pairs.groups[holder.known])
    predicted = None
    if holder.lost_pairs or scored.sum() < FEWEST_UNSEEN:
        predicted = _cross_validated(holder, fitter)
    if predicted is not None:
        scored[:] = True
    else:
        # Too little survives to fit it again. It has seen these colours if none is new, so it starts ahead.
        scored |= not scored.any()
        predicted = holder.model.lab(pairs.rgb)
    ours = errors[scored].mean()
    theirs = error(pairs.lab[scored], predicted[scored]).mean()
    scores = f"{ours:.3f} against {theirs:.3f} ΔE00 on {scored.sum()} pairs held out from both"
    if ours <= theirs + _ROUNDING:
        return Outcome(True, f"no worse than {version}: {scores}")
    return Outcome(False, f"worse than {version}: {scores}")


def _cross_validated(holder: Holder, fitter: Fitter) -> Array | None:
    try:
        if holder.known.all():
            return fitter.blend_held_out(holder.model.blend)
        return fitter.held_out_from(holder.known, holder.model.blend)
    except Undetermined:
        return None
