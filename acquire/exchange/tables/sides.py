"""Sorts a table's colour columns by whose they are: the row's own sample in each specular mode, and its standard."""

from dataclasses import dataclass, field, replace

from acquire.exchange.tables.colours import ColourReader, Evidence
from acquire.exchange.tables.columns import Bands, Columns, Coordinates
from acquire.exchange.tables.headings import Marks
from acquire.exchange.tables.naming import Naming
from acquire.exchange.values import BadValue

_ONLY_THE_STANDARDS = (
    "it names batches, but its colours are their standards'; export the batches' own colours, "
    "or read just the standards with --column id=HEADING of their column"
)
Set = Bands | Coordinates


@dataclass
class Sides:
    own: list[ColourReader] = field(default_factory=list)
    of_the_standard: list[ColourReader] = field(default_factory=list)
    positions: set[int] = field(default_factory=set)
    positions_of_the_standard: list[int] = field(default_factory=list)
    band_positions: set[int] = field(default_factory=set)
    notices: list[str] = field(default_factory=list)


def of_table(columns: Columns, naming: Naming, evidence: Evidence) -> Sides:
    sets: list[Set] = [*columns.bands, *columns.coordinates]
    theirs = [one for one in sets if one.marks.owner == "standard"]
    own = [one for one in sets if one.marks.owner != "standard"]
    sides = Sides(band_positions={at for one in columns.bands for at in _positions(one)})
    if unowned := _beside_the_batchs(own):
        own = [one for one in own if one not in unowned]
        heading = columns.headings[_positions(unowned[0])[0]]
        sides.notices.append(f"the batch's own colours are read, and those from {heading!r} are kept as notes")
    has_own_coordinates = any(isinstance(one, Coordinates) or one.marks.owner for one in own)
    if theirs and "standard" not in naming.text:
        if has_own_coordinates:
            sides.notices.append("its standards have no names, so their colours are kept as notes and no row is judged")
        else:
            own = sets
            naming.rows_are_standards = "role" not in naming.text
        theirs = []
    elif theirs and not has_own_coordinates and (not own or _are_the_standards(own, theirs, evidence)):
        raise BadValue(_ONLY_THE_STANDARDS)
    sides.own = _readers(own, evidence)
    sides.of_the_standard = _readers(theirs, evidence)
    sides.positions = {at for one in (*own, *theirs) for at in _positions(one)}
    sides.positions_of_the_standard = [at for one in theirs for at in _positions(one)]
    sides.notices += dict.fromkeys(notice for one in (*sides.own, *sides.of_the_standard) for notice in one.notices)
    return sides


def _beside_the_batchs(sets: list[Set]) -> list[Set]:
    """Those that name no owner, where others just like them are the batch's. They are mostly the standard's."""
    of_the_batch = {(type(one), replace(one.marks, owner=None)) for one in sets if one.marks.owner == "batch"}
    return [one for one in sets if (type(one), one.marks) in of_the_batch]


def _positions(one: Set) -> list[int]:
    return list(one.positions.values() if isinstance(one, Bands) else one.positions)


def _are_the_standards(spectra: list[Set], theirs: list[Set], evidence: Evidence) -> bool:
    """Spectra that say nothing of their owner are the standard's if they change only when it does."""
    of_each: dict[tuple[str, ...], set[tuple[str, ...]]] = {}
    for cells in evidence.sample:
        standard = tuple(cells[at] for at in _positions(theirs[0]))
        of_each.setdefault(standard, set()).add(tuple(cells[at] for at in _positions(spectra[0])))
    if any(len(curves) > 1 for curves in of_each.values()):
        return False
    confirmed = [one.confirmed for one in _readers([*spectra, *theirs], evidence)]
    return len(of_each) < len(evidence.sample) or any(one and one.miss < 0.05 for one in confirmed)


def _readers(sets: list[Set], evidence: Evidence) -> list[ColourReader]:
    """Columns that state no mode go with the only one stated."""
    modes = list(dict.fromkeys(one.marks.specular for one in sets if one.marks.specular))
    readers = []
    for mode in modes if len(modes) > 1 else [next(iter(modes), None)] if sets else []:
        its = [one for one in sets if len(modes) < 2 or one.marks.specular == mode]
        bands = [one for one in its if isinstance(one, Bands)]
        coordinates = [one for one in its if isinstance(one, Coordinates)]
        readers.append(ColourReader(Marks(specular=mode), next(iter(bands), None), coordinates, evidence))
    return readers
