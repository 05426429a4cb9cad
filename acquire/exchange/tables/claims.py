"""What a row itself claims of its batch: a verdict, and how far it is from its standard."""

import math
import re
from collections.abc import Collection, Sequence

from acquire.exchange.records import Claim, Record
from acquire.exchange.tables import words
from acquire.exchange.tables.headings import key_with_its_delta
from acquire.exchange.values import as_number

_A_DIFFERENCE = re.compile(r"(cie|cmc)?(d|δ|delta)([lab]|e(ab|cmc|00|2000|76|94)?)")


class ClaimReader:
    """`notes` are the positions of the columns kept as notes. `other_colour` is the first of an unexplained L, a, b."""

    def __init__(self, headings: Sequence[str], notes: Collection[int], other_colour: int | None) -> None:
        keys = {at: key_with_its_delta(headings[at]) for at in notes}
        self._verdicts = [at for at, key in keys.items() if key in words.A_VERDICT]
        self._differences = [at for at, key in keys.items() if _A_DIFFERENCE.fullmatch(key)]
        self._other_colour = other_colour
        self.has_columns = bool(self._verdicts or self._differences or other_colour is not None)

    def claim_of(self, record: Record, cells: Sequence[str]) -> Claim:
        apart = [abs(as_number(cells[at]) or 0) for at in self._differences]
        if self._other_colour is not None and record.lab:
            other = [as_number(cell) for cell in cells[self._other_colour : self._other_colour + 3]]
            if len(numbers := [one for one in other if one is not None]) == len(record.lab):
                apart.append(math.dist(numbers, record.lab))
        fails = any(words.key(cells[at]) in words.FAILED for at in self._verdicts)
        return Claim(fails, max(apart, default=0.0))
