"""The QC database from Python. With `acquire.colour` and the names in `drivers`, this is the public surface.

>>> with QCDatabase("station") as qc:  # doctest: +SKIP
...     failed = list(qc.measurements(Filter(verdict="fail", limit=10)))
"""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from acquire.errors import ShadelabError, ShadelabWarning
from acquire.station.records import queries
from acquire.station.records.filters import Filter
from acquire.station.service.opening import open_station
from db.documents import as_document
from db.errors import StorageError
from db.measurements import Result
from db.records import Remark

__all__ = [
    "Filter",
    "ImportReport",
    "Match",
    "Measurement",
    "QCDatabase",
    "Remark",
    "ShadelabError",
    "ShadelabWarning",
    "StorageError",
    "Summary",
]
_THE_CALLERS_LINE = 3


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """Colour is None for a scan with no model yet; ΔE and verdict are None for what is no batch.

    `decision` is the one that applies now, so only the measurement that speaks for a batch has one.
    `remarks` are the doubts and warnings in `reason`, as data. `warnings` are those of `decide` or `void`.
    `views` is how many of a scan's views counted, and `chance` is the chance, on 0-1, that it is in tolerance.
    """

    id: int
    taken_at: datetime
    station: str
    sample: str
    standard: str | None
    material: str | None
    lot: str | None
    source: Literal["spectro", "scanner"]
    illuminant: str
    observer: int
    L: float | None
    a: float | None
    b: float | None
    uncertainty: float | None
    delta_e: float | None
    dL: float | None
    dC: float | None
    dH: float | None
    verdict: Literal["pass", "fail", "check"] | None
    reason: str | None
    decision: Literal["accepted", "rejected"] | None
    flag: str | None
    void: bool
    simulated: bool
    remarks: tuple[Remark, ...] = ()
    fields: dict[str, str] = field(default_factory=dict, hash=False)
    customer: str | None = None
    views: int | None = None
    chance: float | None = None
    judged_by_earlier: Literal["values", "tolerance"] | None = None
    warnings: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True, kw_only=True)
class Summary:
    """`pass_rate` is of the batches that passed or failed."""

    group: str | None
    batches: int
    passed: int
    failed: int
    pass_rate: float | None
    mean_delta_e: float | None
    mean_dL: float | None
    mean_dC: float | None
    mean_dH: float | None
    simulated: bool


@dataclass(frozen=True, kw_only=True)
class Match:
    standard: str
    delta_e: float
    direction: str
    simulated: bool


@dataclass(frozen=True, kw_only=True)
class ImportReport:
    """Each of `rejected` has a `where` and a `reason`. `files` says how the file was understood."""

    standards: int
    batches: int
    pairs: int
    samples: int
    duplicates: int
    rejected: list[dict[str, str]]
    warnings: list[str]
    files: list[dict[str, Any]] = field(default_factory=list)


_COPIED = [one.name for one in fields(Measurement) if one.name != "warnings"]


def _measurement(result: Result, said: Sequence[str] = ()) -> Measurement:
    return Measurement(**{name: getattr(result, name) for name in _COPIED}, warnings=tuple(said))


def _issue(said: Sequence[str]) -> None:
    for message in said:
        warnings.warn(message, ShadelabWarning, stacklevel=_THE_CALLERS_LINE)


class QCDatabase:
    """A station's database, by its folder. It is safe to use while the service runs.

    Bad input raises `ShadelabError`, and a database that cannot be used raises `StorageError`.
    Warnings are issued as `ShadelabWarning`, except that an import's are in its report.
    """

    def __init__(self, home: str | os.PathLike[str], *, operator: str | None = None) -> None:
        station = open_station(Path(home))
        self._station = station.acting_as(operator) if operator else station

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._station.database.close()

    def measurements(self, where: Filter | None = None) -> Iterator[Measurement]:
        """Streams, newest first unless `where` sorts otherwise. `warnings` stay empty, whatever has changed since."""
        _issue(queries.spool_warnings(self._station))
        return (_measurement(result) for result in queries.find(self._station, where or Filter()))

    def summary(
        self, by: Literal["standard", "lot", "week", "material"] | None = "standard", where: Filter | None = None
    ) -> list[Summary]:
        found = queries.summary(self._station, where or Filter(), by)
        _issue(queries.spool_warnings(self._station))
        return [Summary(**{one.name: getattr(totals, one.name) for one in fields(Summary)}) for totals in found]

    def nearest(self, lab: Sequence[float], *, under: str | None = None, count: int = 5) -> list[Match]:
        """The standards nearest to a colour, or to its corresponding colour under another light."""
        from acquire.station.reports import shades

        found = shades.nearest(self._station, lab, under=under, count=count)
        return [
            Match(standard=one.standard, delta_e=one.delta_e, direction=one.direction, simulated=one.simulated)
            for one in found
        ]

    def trace(self, measurement_id: int) -> dict[str, Any]:
        """What `shadelab trace --format json` prints."""
        from acquire.station.reports.trace import trace

        return dict(as_document(trace(self._station, measurement_id)))

    def sql(self, statement: str) -> Iterator[dict[str, Any]]:
        """The rows of one SELECT."""
        return queries.sql(self._station, statement)

    def import_file(
        self,
        path: str | os.PathLike[str],
        *,
        material: str | None = None,
        rgb_max: float | None = None,
        illuminant: str | None = None,
        observer: int | None = None,
        dry_run: bool = False,
        columns: Mapping[str, str] | None = None,
        xyz_max: float | None = None,
        quantity: Literal["reflectance", "absorbance", "k/s"] | None = None,
        table: int | None = None,
    ) -> ImportReport:
        """The options are the flags of `shadelab import`. `columns` gives a heading for a field, as in --column."""
        from acquire.exchange.records import ReadOptions
        from acquire.exchange.tables import choices
        from acquire.station.files.importing import import_files

        options = ReadOptions(
            rgb_max=rgb_max,
            illuminant=illuminant,
            observer=observer,
            xyz_max=xyz_max,
            quantity=quantity,
            table=table,
            columns=choices.parsed([f"{name}={heading}" for name, heading in (columns or {}).items()]),
        )
        result = import_files(self._station, [Path(path)], options, material=material, dry_run=dry_run)
        document = as_document(result)
        return ImportReport(**{one.name: document[one.name] for one in fields(ImportReport)})

    def export(
        self,
        path: str | os.PathLike[str],
        kind: Literal["qtx", "cxf", "cgats", "csv", "xlsx"],
        where: Filter | None = None,
    ) -> int:
        """Returns the number of records written."""
        from acquire.station.files.exporting import export

        exported = export(self._station, where or Filter(), kind, Path(path))
        _issue(queries.spool_warnings(self._station) + exported.warnings)
        return exported.records

    def decide(
        self, measurement_id: int, decision: Literal["accepted", "rejected"], *, reason: str, grade: str | None = None
    ) -> Measurement:
        """The measurement must be the one that speaks for its batch."""
        from acquire.station.reports import unstored
        from acquire.station.verdicts import rulings

        _issue(unstored.after_storing(self._station).warnings)
        ruling = rulings.decide(self._station, measurement_id, decision, reason, grade)
        _issue(ruling.warnings)
        return _measurement(ruling, ruling.warnings)

    def void(self, measurement_id: int, *, reason: str) -> Measurement:
        from acquire.station.verdicts import voiding

        ruling = voiding.void(self._station, measurement_id, reason)
        _issue(ruling.warnings)
        return _measurement(ruling, ruling.warnings)
