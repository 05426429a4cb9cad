"""Which of a file's records can be stored together, and which batches are left without their standard."""

from collections.abc import Callable
from dataclasses import dataclass, field

from acquire.errors import ShadelabError
from acquire.exchange.records import Record
from acquire.station.files.entries import Entry


@dataclass(slots=True)
class Run:
    """Entries that are stored at once. Its standards are defined first, and then its batches are judged."""

    entries: list[Entry] = field(default_factory=list)
    standards_used: set[str | None] = field(default_factory=set)
    standards_given: set[str] = field(default_factory=set)

    def add(self, entry: Entry) -> None:
        record = entry.record
        self.entries.append(entry)
        self.standards_used.add(record.standard)
        if record.role == "standard":
            self.standards_given.add(record.name)

    def mentions(self, standard: str) -> bool:
        return standard in self.standards_used or standard in self.standards_given


class Refusals:
    """Standards that a file gave in a way that was rejected.

    Until one comes again, its batches must not be judged by other values of that name.
    """

    def __init__(self, has_values: Callable[[str], bool]) -> None:
        self._has_values = has_values
        self._materials: dict[str, str | None] = {}  # for which each was refused, if for one alone

    def add(self, standard: str, material: str | None) -> None:
        self._materials[standard] = material

    def lift(self, standard: str) -> None:
        self._materials.pop(standard, None)

    def check(self, record: Record) -> None:
        """If the station has no values for its standard either, the batch can wait for good ones."""
        if record.standard not in self._materials:
            return
        material = self._materials[record.standard]
        is_of_another_material = material is not None and record.material not in (None, material)
        if not is_of_another_material and self._has_values(record.standard):
            which = " for ".join(filter(None, (record.standard, material)))
            raise ShadelabError(f"its standard, {which}, was rejected")
