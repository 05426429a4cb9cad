"""What a table's title says of whose its rows are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from acquire.exchange.tables import words
from acquire.exchange.tables.labels import text_of
from acquire.exchange.tables.naming import Naming
from acquire.exchange.tables.titles import Said

Rows = Sequence[Sequence[str]]


@dataclass
class Whose:
    """`name` is that of the one sample which all rows are of. `standard` is that of the rows which name none."""

    name: str | None = None
    standard: str | None = None
    notices: list[str] = field(default_factory=list)


def by_title(said: Said, naming: Naming, sample: Rows, is_standard: Callable[[str], bool], above: str | None) -> Whose:
    """`above` is a standard that stands alone in the table before. `naming` learns if the rows are a standard's."""
    whose = Whose()
    if {"standard", "role"} & naming.text.keys() or naming.rows_are_standards:
        return whose
    names = {text_of(cells[naming.text["name"]]) for cells in sample} if "name" in naming.text else set()
    if not names and _is_one_sample_under_lights(naming, sample):
        whose.name = said.value_of((*words.SURE["name"], *words.BATCH_OR_LOT)) or said.standard
        if whose.name and whose.name == said.standard:
            naming.rows_are_standards = True
            return whose
    has_batches = naming.names_batches or bool(whose.name and said.value_of(words.OF_A_BATCH))
    if said.standard and (said.standard in names or is_standard(said.standard)):
        whose.standard = said.standard
    elif said.standard:
        whose.notices.append(f"its title names the standard {said.standard!r}, which is not known, so no row is judged")
    elif said.shade and names and said.shade not in names and is_standard(said.shade):
        whose.standard = said.shade
    whose.standard = whose.standard or (above if has_batches else None)
    if not whose.standard and (
        alike := next((one for one in said.lone if one not in names and is_standard(one)), None)
    ):
        whose.notices.append(
            f"its title or sheet is called like the standard {alike!r}, but its rows are not judged; "
            f"if they are its batches, write `Standard: {alike}` above them"
        )
    return whose


def _is_one_sample_under_lights(naming: Naming, sample: Rows) -> bool:
    at = naming.text.get("illuminant")
    return at is not None and len({cells[at] for cells in sample}) == len(sample) > 1
