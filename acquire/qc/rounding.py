"""How many decimals a number needs beside its limit. This loads no NumPy, as every list uses it."""

from collections.abc import Mapping
from typing import Any

USUAL_DECIMALS = 2
_MOST_DECIMALS = 9
# A value this near to its limit meets it.
ROUNDING = 1e-9


def decimals_for(value: float, low: float, high: float) -> int:
    """So many that rounding does not carry the value into its range, or out of it."""

    def is_within(number: float) -> bool:
        return low - ROUNDING <= number <= high + ROUNDING

    tried = range(USUAL_DECIMALS, _MOST_DECIMALS)
    return next((count for count in tried if is_within(round(value, count)) == is_within(value)), _MOST_DECIMALS)


def decimals_of_delta_e(delta_e: float | None, rules: Mapping[str, Any] | None) -> int:
    return decimals_for(delta_e, 0, rules["limit"]) if delta_e is not None and rules else USUAL_DECIMALS
