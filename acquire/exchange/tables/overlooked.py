"""Notices about what a table seems to hold, but was not read as such. A verdict could have hung on each."""

import re
from collections.abc import Collection, Iterator, Sequence

from acquire.exchange.tables import words
from acquire.exchange.tables.choices import quoted
from acquire.exchange.tables.columns import Columns
from acquire.exchange.tables.headings import has_a_sign_of_difference
from acquire.exchange.tables.naming import Naming
from acquire.exchange.values import BadValue, as_number

_ROWS_ASKED = 50
_LEAST_LIGHTNESS = 8  # a column that stays under this holds differences or tolerances
_LETTER = re.compile(r"(?<![^\W_])([Lab])\*?(?![^\W_])")
Rows = Sequence[Sequence[str]]


def of_batches(
    columns: Columns, naming: Naming, notes: Collection[int], sample: Rows, standard: str | None
) -> Iterator[str]:
    """`notes` are the positions of the columns that are kept as notes, and `standard` is the one that a title names."""
    if not (standard or naming.rows_are_standards or {"standard", "role"} & naming.text.keys()):
        if naming.calls_them_batches:
            yield "its rows are marked as batches, but name no standard, and so are not judged"
        return
    for at in sorted(notes):
        heading = columns.headings[at]
        if _is_of_a_tolerance(heading) and _numbers(sample, at):
            yield (
                f"the column {heading!r} may hold tolerances, but is kept as a note, so it decides no verdict; "
                f"if it is a limit of ΔE in the station's formula, say --column tolerance_limit={quoted(heading)}"
            )
            return


def _is_of_a_tolerance(heading: str) -> bool:
    keys = {words.key(word) for word in (heading, *re.findall(r"[^\W_]+", heading))}
    is_a_most = "max" in keys and any(key.startswith(("de", "δe", "cmc")) for key in keys)
    is_in_one_word = any(word in heading for word in words.A_TOLERANCE if not word.isascii())
    return is_a_most or is_in_one_word or not keys.isdisjoint(words.A_TOLERANCE)


def other_colours(columns: Columns, notes: set[int], sample: Rows) -> list[int]:
    """Where each L*, a*, b* among the notes begins."""
    starts = (at for at in sorted(notes) if {at + 1, at + 2} <= notes)
    return [at for at in starts if _is_another_colour(columns.headings[at : at + 3], _numbers(sample, at))]


def of_another_colour(columns: Columns, at: int, sample: Rows) -> str:
    """Raises BadValue if it is more like the rows' own than the one that would be read."""
    heading = columns.headings[at]
    three = range(at, at + 3)
    flags = " ".join(f"--column {name}=#{place + 1}" for name, place in zip("Lab", three, strict=True))
    if _count_of_colours(sample, columns.positions) < _count_of_colours(sample, three):
        raise BadValue(
            f"its colours repeat where those from the column {heading!r} do not, so they may be the standards'; "
            f"say which to read, such as {flags}"
        )
    return f"the columns from {heading!r} hold another colour, which is kept as a note; {flags} reads that"


def _count_of_colours(sample: Rows, positions: Sequence[int]) -> int:
    return len({tuple(cells[at] for at in positions) for cells in sample})


def _numbers(sample: Rows, at: int) -> list[float]:
    return [number for cells in sample[:_ROWS_ASKED] if (number := as_number(cells[at])) is not None]


def _is_another_colour(headings: Sequence[str], lightness: list[float]) -> bool:
    """L*, a* and b* in turn, with a word that is not known, such as Wet."""
    matches = [match for heading in headings if (match := _LETTER.search(heading))]
    if [match[1] for match in matches] != [*"Lab"] or any(map(has_a_sign_of_difference, headings)):
        return False
    beside = {words.key(_LETTER.sub("", heading, count=1)) for heading in headings}
    is_unknown = len(beside) == 1 and not any(word in one for one in beside for word in ("hunter", "delta", "diff"))
    return is_unknown and beside.isdisjoint(("", "h")) and max(lightness, default=0) > _LEAST_LIGHTNESS
