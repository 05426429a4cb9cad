"""The QC database from Python. With `acquire.colour` and the names in `drivers`, this is the public surface.

>>> with QCDatabase("station") as qc:  # doctest: +SKIP
...     failed = list(qc.measurements(Filter(verdict="fail", limit=10)))
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.records import queries
from db.errors import StorageError
from db.measurements import Filter

__all__ = ["Filter", "ImportReport", "Match", "Measurement", "QCDatabase", "ShadelabError", "StorageError", "Summary"]
_T = TypeVar("_T", "Measurement", "Match", "ImportReport")


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """Colour is None for a scan with no model yet; ΔE and verdict are None for what is no batch."""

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
    """Each of `rejected` has a `where` and a `reason`."""

    standards: int
    batches: int
    pairs: int
    samples: int
    duplicates: int
    rejected: list[dict[str, str]]
    warnings: list[str]


def _typed(kind: type[_T], row: Mapping[str, Any]) -> _T:
    return kind(**{field.name: row[field.name] for field in fields(kind)})


class QCDatabase:
    """A station's database, by its folder. It is safe to use while the service runs.

    Bad input raises `ShadelabError`, and a database that cannot be used raises `StorageError`.
    """

    def __init__(self, home: str | os.PathLike[str], *, operator: str | None = None) -> None:
        station = Station(Path(home))
        self._station = station.acting_as(operator) if operator else station

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._station.database.close()

    def measurements(self, where: Filter | None = None) -> Iterator[Measurement]:
        """Streams, newest first unless `where` sorts otherwise."""
        return (_typed(Measurement, row) for row in queries.find(self._station, where or Filter()))

    def summary(
        self, by: Literal["standard", "lot", "week", "material"] | None = "standard", where: Filter | None = None
    ) -> list[Summary]:
        same = ("batches", "pass_rate", "mean_delta_e", "mean_dL", "mean_dC", "mean_dH", "simulated")
        return [
            Summary(group=row.get(by or ""), passed=row["pass"], failed=row["fail"], **{key: row[key] for key in same})
            for row in queries.summary(self._station, where or Filter(), by)
        ]

    def nearest(self, lab: Sequence[float], *, under: str | None = None, count: int = 5) -> list[Match]:
        """The standards nearest to a colour, or to its corresponding colour under another light."""
        from acquire.station.reports import shades

        return [_typed(Match, row) for row in shades.nearest(self._station, lab, under=under, count=count)]

    def trace(self, measurement_id: int) -> dict[str, Any]:
        """What `shadelab trace --format json` prints."""
        from acquire.station.reports.trace import trace

        return trace(self._station, measurement_id)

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
    ) -> ImportReport:
        from acquire.exchange.records import ReadOptions
        from acquire.station.files.importing import import_files

        options = ReadOptions(rgb_max=rgb_max, illuminant=illuminant, observer=observer)
        return _typed(
            ImportReport, vars(import_files(self._station, [Path(path)], options, material=material, dry_run=dry_run))
        )

    def export(
        self,
        path: str | os.PathLike[str],
        kind: Literal["qtx", "cxf", "cgats", "csv", "xlsx"],
        where: Filter | None = None,
    ) -> int:
        """Returns the number of records written."""
        from acquire.station.files.exporting import export

        return export(self._station, where or Filter(), kind, Path(path))[0]

    def decide(
        self, measurement_id: int, decision: Literal["accepted", "rejected"], *, reason: str, grade: str | None = None
    ) -> Measurement:
        from acquire.station.verdicts import rulings

        return _typed(Measurement, rulings.decide(self._station, measurement_id, decision, reason, grade))

    def void(self, measurement_id: int, *, reason: str) -> Measurement:
        from acquire.station.verdicts import rulings

        return _typed(Measurement, rulings.void(self._station, measurement_id, reason)[0])
