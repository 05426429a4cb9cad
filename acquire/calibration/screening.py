"""Finds pairs that would spoil a fit: clipped, swapped or plainly wrong."""

from contextlib import suppress

import numpy as np

from acquire.calibration import tone
from acquire.calibration.methods import Fitter, error
from acquire.calibration.pairs import Pairs, Undetermined
from acquire.colour import Array

_FEWEST_TO_JUDGE = 15


def is_clipped(rgb: Array) -> np.ndarray:
    return np.asarray(((rgb >= 0.998) | (rgb <= 0.0005)).any(axis=-1))


def screen(pairs: Pairs, names: list[str]) -> tuple[Fitter, dict[int, str]]:
    """A fitter on the sound pairs, and the reason for leaving out each other one, by its position."""
    left_out = {int(at): "a channel is clipped" for at in np.flatnonzero(is_clipped(pairs.rgb))}
    kept = np.array([at for at in range(len(pairs)) if at not in left_out], int)
    fitter = Fitter(pairs.take(kept))
    # Gross errors go first, by the stiff model, as they would bend the flexible one towards them.
    for flexible in (False, True):
        with suppress(Undetermined):
            if len(kept) >= _FEWEST_TO_JUDGE and (wrong := _wrong(fitter, [names[at] for at in kept], flexible)):
                left_out |= {int(kept[at]): reason for at, reason in wrong.items()}
                kept = np.delete(kept, list(wrong))
                fitter = Fitter(pairs.take(kept))
    return fitter, left_out


def _wrong(fitter: Fitter, names: list[str], flexible: bool) -> dict[int, str]:
    """Metamerism alone can put a sound pair 6 ΔE00 out, so a lesser error counts only if two pairs
    explain each other."""
    measured = fitter.pairs.lab
    seen = fitter.held_out("gp") if flexible else tone.predict(fitter.base, fitter.pairs.rgb)
    errors = error(measured, seen)
    usual = float(np.median(errors))
    gross = max(8, 12 * usual) if flexible else max(12, 6 * usual)
    suspects = np.flatnonzero(errors > max(3, 4 * usual))
    wrong = {}
    for at in suspects:
        crossed = np.maximum(error(measured[suspects], seen[at]), error(measured[at], seen[suspects]))
        mate = suspects[crossed.argmin()]
        apart = f"its scan and its reading are {errors[at]:.1f} ΔE00 apart"
        if crossed.min() < min(errors[at], errors[mate]) / 3:
            wrong[int(at)] = f"{apart}; it seems swapped with {names[mate]}"
        elif errors[at] > gross:
            wrong[int(at)] = apart
    return wrong
