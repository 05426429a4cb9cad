"""Writes a lot's report for its customer."""

from dataclasses import dataclass
from pathlib import Path

from acquire.errors import ShadelabError
from acquire.station.base import outputs
from acquire.station.base.home import Station
from acquire.station.reports import lots
from acquire.station.reports.letterhead import letterhead

_KINDS = {".pdf": outputs.Kind.PDF, ".xlsx": outputs.Kind.WORKBOOK}


@dataclass(frozen=True)
class WrittenReport:
    """`warnings` are all there are. `printing_warnings` are those of them that concern the file, not the lot."""

    lot: str
    rolls: int
    disposition: str
    simulated: bool
    warnings: list[str]
    printing_warnings: list[str]


def write_report(
    station: Station, name: str, target: Path, *, standard: str | None = None, limit: float | None = None
) -> WrittenReport:
    """The target's ending chooses PDF or XLSX. With `limit`, it has shade groups and is in shipping order."""
    kind = _KINDS.get(target.suffix.lower())
    if kind is None:
        raise ShadelabError(f"{target}: a report's name must end in .pdf or .xlsx")
    lot = lots.lot(station, name, standard=standard, limit=limit)
    if not lot.shades:
        raise ShadelabError(f"there is nothing to report on lot {lot.name!r}: every measurement is void")
    head = letterhead(station)
    issued = station.now().astimezone(station.zone)
    printing = list(head.warnings)
    with outputs.writing(target, kind) as scratch:
        # Both libraries are slow to import.
        if kind is outputs.Kind.PDF:
            from acquire.station.reports.lot_pdf import write_pdf

            printing += write_pdf(lot, head, issued, scratch)
        else:
            from acquire.station.reports.lot_workbook import write_workbook

            write_workbook(lot, head, issued, scratch)
    warnings = lot.warnings + printing
    return WrittenReport(lot.name, len(lot.rolls()), lot.outcome.headline, lot.simulated, warnings, printing)
