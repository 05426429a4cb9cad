"""Pass, fail, or check."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from acquire.colour import Array
from acquire.qc.tolerance import Tolerance

# Shipping bad cloth costs more than measuring again, so a pass must be the surer.
SURE_TO_PASS = 0.90
SURE_TO_FAIL = 0.85
SURE_TO_FAIL_WITHOUT_ANCHOR = 0.995


class Verdict(NamedTuple):
    """For a `check`, `doubt` is a short name for the reason, which programs can go by."""

    word: Literal["pass", "fail", "check"]
    reason: str | None = None
    doubt: str | None = None


_PASS = Verdict("pass")
_NEEDS_SPECTRA = Verdict("check", "the tolerance names other illuminants, which needs both spectra", "needs_spectra")
_NO_ANCHOR = Verdict("check", "no batch of this shade has been paired yet", "no_anchor")
_OTHER_LIGHTS = Verdict("check", "the tolerance names other illuminants, which a scanner cannot see", "other_lights")


def spectro_verdicts(
    tolerance: Tolerance, standard: Array, batch: Array, others: Mapping[str, tuple[Array, Array]]
) -> list[Verdict]:
    """One verdict for each row of Lab (n, 3). NaN in `others` means that the colour there is unknown."""
    unknown = np.zeros(len(batch), bool)
    for their_standard, their_batch in others.values():
        unknown |= np.isnan(their_standard + their_batch).any(axis=1)
    known = {light: (np.nan_to_num(one), np.nan_to_num(other)) for light, (one, other) in others.items()}
    tests = tolerance.tests(standard, batch, known)
    met = np.array([test.met for test in tests])
    # A test under another light cannot be broken where the colour there is unknown.
    under_the_main_light = 1 + len(tolerance.components)
    met[under_the_main_light:] |= unknown
    verdicts = [_NEEDS_SPECTRA if is_unknown else _PASS for is_unknown in unknown.tolist()]
    for index in np.flatnonzero(~met.all(axis=0)).tolist():
        broken = [test.breach(index) for test, ok in zip(tests, met[:, index], strict=True) if not ok]
        verdicts[index] = Verdict("fail", "; ".join(broken))
    return verdicts


def chance_within(tolerance: Tolerance, standard: Array, possible: Array) -> float:
    """`possible` (m, 3) are equally likely true colours of the batch, given its scan."""
    met = [test.met for test in tolerance.tests(standard, possible, {})]
    return float(np.all(met, axis=0).mean())


def scanner_verdict(tolerance: Tolerance, chance: float, *, anchored: bool, looks_within: bool = False) -> Verdict:
    """`chance` is that of being within tolerance, and `looks_within` says that the likeliest colour is.

    Such a batch has a low chance only because the scanner is unsure, which is no reason to dye it again.
    """
    odds = f"{_percent(chance)} likely to be within tolerance"
    is_surely_out = 1 - chance >= (SURE_TO_FAIL if anchored else SURE_TO_FAIL_WITHOUT_ANCHOR)
    if is_surely_out and not looks_within:
        return Verdict("fail", odds)
    if not anchored:
        return _NO_ANCHOR
    if chance < SURE_TO_PASS:
        return Verdict("check", f"too near the limit for the scanner: {odds}", "near_limit")
    return _OTHER_LIGHTS if tolerance.other_lights else Verdict("pass", odds)


def _percent(chance: float) -> str:
    if chance < 0.01:
        return "under 1%"
    return "over 99%" if chance > 0.99 else f"{chance:.0%}"
