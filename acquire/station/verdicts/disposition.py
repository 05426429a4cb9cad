"""Rule: a batch's final disposition, which is what a customer is told."""

from typing import Literal

from db.records import DecisionWord, VerdictWord

Disposition = Literal[
    "accepted", "pass", "rejected", "fail", "check", "measure again", "no verdict", "not measured", "void", "replaced"
]
# How a disposition is drawn. Only a clean result has the look of a pass.
Tone = Literal["pass", "fail", "check"]
GOOD = ("accepted", "pass")
BAD = ("rejected", "fail")


def disposition_of(
    verdict: VerdictWord | None, decision: DecisionWord | None, *, standard_changed: bool
) -> Disposition:
    """For the measurement that speaks. A verdict against values since voided or replaced says nothing now."""
    if decision:
        return decision
    if standard_changed:
        return "measure again"
    return verdict or "no verdict"


def tone_of(disposition: Disposition, *, has_cautions: bool) -> Tone:
    if disposition in BAD:
        return "fail"
    return "pass" if disposition in GOOD and not has_cautions else "check"
