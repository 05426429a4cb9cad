"""Tells by its values whether a column says which rows are standards and which are batches."""

from collections.abc import Mapping, Sequence

from acquire.exchange.tables import words
from acquire.exchange.tables.choices import quoted
from acquire.exchange.text import folded
from acquire.exchange.values import BadValue

Rows = Sequence[Sequence[str]]
# Some programs call everything that they measure a sample.
_SURELY_A_BATCH = {*words.A_BATCH} - {*words.SURE["name"], "smp"} | {"trial", "nachstellung"}


def marks_standards(keys: set[str]) -> bool:
    """`keys` are of the column's values. A row with yet another word is rejected, rather than all left unjudged."""
    others = keys - set(words.A_STANDARD)
    return others != keys and (not others or not others.isdisjoint(words.A_BATCH))


def calls_every_row_a_batch(sample: Rows, at: int) -> bool:
    return bool(sample) and all(words.key(cells[at]) in _SURELY_A_BATCH for cells in sample)


def doubts(heading: str, text: Mapping[str, int], sample: Rows) -> list[str]:
    """About a column that was taken for the roles by its values alone. Raises BadValue if the rows speak against it.

    An order's priority or a finish may be called Standard too. `text` has the table's columns by their meaning.
    """
    if words.key(heading) in ("", *words.OF_A_ROLE):
        return []
    if "name" not in text or "standard" not in text:
        return [f"the column {heading!r} is taken to say which rows are standards; --column role=none overrules"]
    called_so = (cells for cells in sample if words.key(cells[text["role"]]) in words.A_STANDARD)
    if any(folded(cells[text["standard"]]) not in ("", folded(cells[text["name"]])) for cells in called_so):
        raise BadValue(
            f"the column {heading!r} calls rows standards that name another standard; "
            f"say --column role=none if they are batches, or else --column role={quoted(heading)}"
        )
    return []
