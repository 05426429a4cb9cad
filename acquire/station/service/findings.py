"""One line of the doctor's report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from acquire.station.base.failures import EXPECTED, describe


@dataclass(frozen=True)
class Finding:
    """One that is about a batch names it and its measurement."""

    check: str
    status: Literal["ok", "note", "problem"]
    detail: str
    remedy: str | None = None
    sample: str | None = None
    measurement_id: int | None = None


def tried(check: str, test: Callable[[], str], remedy: str) -> Finding:
    """Most of our errors end in their own remedy, after a semicolon."""
    try:
        return Finding(check, "ok", test())
    except EXPECTED as error:
        cause, _, own_remedy = describe(error).rpartition("; ")
        if cause:
            return Finding(check, "problem", cause, own_remedy)
        return Finding(check, "problem", describe(error), remedy)
