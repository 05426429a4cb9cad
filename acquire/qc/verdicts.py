"""Pass, fail, or check."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from acquire.colour import Array
from acquire.qc.tolerance import Tolerance

Verdict = tuple[Literal["pass", "fail", "check"], str | None]
# Shipping bad cloth costs more than measuring again, so a pass must be the surer.
SURE_TO_PASS, SURE_TO_FAIL = 0.90, 0.85
_SURE_WITHOUT_ANCHOR = 0.995


def spectro_verdicts(
    tolerance: Tolerance, standard: Array, batch: Array, others: Mapping[str, tuple[Array, Array]]
) -> list[Verdict]:
    """One verdict for each row of Lab (n, 3). NaN in `others` means that the colour there is unknown."""
    unknown = np.zeros(len(batch), bool)
    for pair in others.values():
        unknown |= np.isnan(pair[0][:, 0] + pair[1][:, 0])
    known = {light: (np.nan_to_num(one), np.nan_to_num(other)) for light, (one, other) in others.items()}
    main = len(tolerance.components) + 1
    tests = tolerance.tests(standard, batch, known)
    met = np.array([test.met | (unknown & (number >= main)) for number, test in enumerate(tests)])
    verdicts: list[Verdict] = [("pass", None)] * len(batch)
    for index in np.flatnonzero(unknown).tolist():
        verdicts[index] = ("check", "the tolerance names other illuminants, which needs both spectra")
    for index in np.flatnonzero(~met.all(axis=0)).tolist():
        broken = [test.breach(index) for test, ok in zip(tests, met[:, index], strict=True) if not ok]
        verdicts[index] = ("fail", "; ".join(broken))
    return verdicts


def scanner_verdict(tolerance: Tolerance, standard: Array, possible: Array, anchors: int) -> Verdict:
    """`possible` (m, 3) are equally likely true colours of the batch, given its scan."""
    share = float(np.all([test.met for test in tolerance.tests(standard, possible, {})], axis=0).mean())
    odds = "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
    chance = f"{odds} likely to be within tolerance"
    if 1 - share >= (SURE_TO_FAIL if anchors else _SURE_WITHOUT_ANCHOR):
        return "fail", chance
    if not anchors:
        return "check", "no batch of this shade has been paired yet"
    if share < SURE_TO_PASS:
        return "check", f"too near the limit for the scanner: {chance}"
    if tolerance.other_lights:
        return "check", "the tolerance names other illuminants, which a scanner cannot see"
    return "pass", chance
