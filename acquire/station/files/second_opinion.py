"""Holds what a file claims of its batches against what the station has made of them."""

import math

from acquire.exchange.records import FileError, Record
from acquire.station.base.wording import some_names
from db.records import Measurement

_CLEARLY_APART = 0.5
_THE_SAME_COLOUR = 0.15  # ΔE*ab; Lab with two decimals, beside its spectrum under other tables of weights


class SecondOpinion:
    """For one file."""

    def __init__(self) -> None:
        self._passed_here: dict[str, None] = {}
        self._said_to_differ = 0
        self._found_the_same: list[str] = []  # where each of those stands

    def compare(self, record: Record, judged: Measurement) -> None:
        claim = record.claim
        if claim is None or judged.dl is None or judged.da is None or judged.db is None:
            return
        if claim.fails and judged.verdict == "pass":
            self._passed_here[record.name] = None
        if claim.apart >= _CLEARLY_APART:
            self._said_to_differ += 1
            if math.hypot(judged.dl, judged.da, judged.db) < _THE_SAME_COLOUR:
                self._found_the_same.append(record.where)

    def check(self) -> None:
        """One batch may well have become its standard since. Most cannot have."""
        if len(self._found_the_same) > self._said_to_differ / 2:
            raise FileError(
                f"{self._found_the_same[0]}: the colour read is the standard's own, though other columns say that the "
                "batch differs from it; export the batches' own colours, or name their columns with --column"
            )

    def warnings(self) -> list[str]:
        if not self._passed_here:
            return []
        return [
            "these batches pass here, though the file says that they fail; compare the tolerance, the light and the "
            f"standard's values: {some_names([*self._passed_here])}"
        ]
