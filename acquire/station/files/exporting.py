"""Writes measurements out as files that read back to the same values."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, func, select

from acquire.errors import ShadelabError
from acquire.exchange.records import Record
from acquire.exchange.writers import FORMATS, Grid, write_file
from acquire.station.base.disk import replacing
from acquire.station.base.home import Station
from acquire.station.records import queries, readings, standards
from db import measurements, rows, schema
from db.measurements import Filter
from db.rows import Row

m, r, p = schema.measurement, schema.reading, schema.pair
_RESULTS = ("source", "delta_e", "dL", "dC", "dH", "verdict", "reason", "decision", "uncertainty", "flag", "station")


def export(station: Station, wanted: Filter, kind: str, target: Path) -> tuple[int, list[str]]:
    """The matching measurements, after the standards they need. Returns how many, and warnings."""
    if kind not in FORMATS:
        raise ShadelabError(f"cannot export as {kind!r}; use {', '.join(FORMATS)}")
    if target.resolve().parent == station.home.resolve() and target.name.startswith("shadelab."):
        raise ShadelabError(f"{target} is one of the station's own files; name another")
    wanted = replace(queries.tidied(wanted), sort="id")
    with station.read() as connection, replacing(target) as scratch:
        source = _Source(
            station,
            connection,
            wanted,
            tabular=kind in ("csv", "xlsx"),
            pairs_only=kind == "cgats" and target.suffix.lower() == ".ti3",
        )
        records = source.records()
        if (first := next(records, None)) is None:
            why = "".join(f"; {line}" for line in source.warnings())
            raise ShadelabError(f"there is nothing to export{why}")
        write_file(kind, chain([first], records), source.grids(), scratch)
    return source.written, source.warnings()


class _Source:
    def __init__(
        self, station: Station, connection: Connection, wanted: Filter, *, tabular: bool, pairs_only: bool
    ) -> None:
        self._station, self._connection, self._wanted = station, connection, wanted
        self._tabular, self._pairs_only = tabular, pairs_only
        self._matching = measurements.conditions(connection, wanted, in_order=False)
        self._instruments = {row["id"]: row for row in rows.fetch(connection, select(schema.instrument))}
        self._skipped: Counter[str] = Counter()
        self.written = self._stale = 0
        s = schema.sample
        needed = {*connection.scalars(select(m.c.standard_id).where(*self._matching).distinct())}
        needed |= {
            *connection.scalars(
                select(s.c.id).join(m, m.c.sample_id == s.c.id).where(s.c.role == "standard", *self._matching)
            )
        }
        self._standards = rows.by_id(connection, s, needed)
        self._defining = [
            reading
            for found in standards.references(connection, needed).values()
            for reading in standards.in_use(found)
        ]

    def warnings(self) -> list[str]:
        found = [f"{count} were left out: {why}" for why, count in self._skipped.items()]
        stale = f"{self._stale} were judged by earlier values of their standard; the file has only the present ones"
        return found + [stale] * bool(self._stale)

    def grids(self) -> set[Grid]:
        query = select(r.c.start_nm, r.c.step_nm, func.length(r.c.spectrum)).join(m, m.c.reading_id == r.c.id)
        found = {*map(tuple, self._connection.execute(query.where(*self._matching).distinct()))}
        found |= {(one["start_nm"], one["step_nm"], len(one["spectrum"] or b"")) for one in self._defining}
        return {Grid(start, step, size // 8) for start, step, size in found if size}

    def records(self) -> Iterator[Record]:
        query = _with_readings(measurements.listing())
        defining = {
            row["reading_id"]: row for row in rows.fetch_in(self._connection, query, m.c.sample_id, self._standards)
        }
        first = (defining[reading["id"]] for reading in self._defining)
        rest = (row for row in measurements.find(self._connection, self._wanted, query) if self._is_news(row))
        present = {None, *(reading["id"] for reading in self._defining)}
        for row in chain(first, rest):
            if why := self._reason_to_skip(row):
                self._skipped[why] += 1
            else:
                self.written += 1
                self._stale += row["reference_reading_id"] not in present
                yield self._record(row)

    def _is_news(self, row: Row) -> bool:
        """A standard's other readings would redefine it when read back."""
        return row["role"] != "standard" or row["source"] == "scanner"

    def _reason_to_skip(self, row: Row) -> str | None:
        if row["repeat"] and self._is_news(row):
            return "they repeat an earlier reading; `query --format csv` has them"
        if not self._tabular and (row["source"] == "scanner" or row["flag"]):
            return "scanner measurements and flagged readings go only into CSV and XLSX"
        return "a .ti3 holds only pairs" if self._pairs_only and row["mate_red"] is None else None

    def _record(self, row: Row) -> Record:
        role = None if row["role"] == "sample" else row["role"]
        record = Record(
            "", row["sample"], role=role, standard=row["standard"], material=row["material"], lot=row["lot"]
        )
        record.measured_at, record.simulated = row["taken_at"], row["reading_simulated"]
        record.illuminant, record.observer = row["illuminant"], row["observer"]
        record.results = {key: row[key] for key in _RESULTS}
        colour = row["L"], row["a"], row["b"]
        if row["source"] == "scanner":
            # Under other names, or a prediction would come back as a pair.
            record.rgb = row["corrected_red"], row["corrected_green"], row["corrected_blue"]
            record.results |= dict(zip(("predicted_L", "predicted_a", "predicted_b"), colour, strict=True))
        else:
            instrument = self._instruments[row["instrument_id"]]
            named = {**instrument["settings"], "instrument": instrument["model"], "serial": instrument["serial"]}
            record.lab, record.conditions = colour, {key: str(value) for key, value in named.items() if value}
            if row["mate_red"] is not None:
                record.rgb = row["mate_red"], row["mate_green"], row["mate_blue"]
            if row["spectrum"]:
                record.reflectance = np.frombuffer(row["spectrum"], "<f8")
                record.start_nm, record.step_nm = row["start_nm"], row["step_nm"]
        if role == "standard":
            record.tolerance = standards.rules_of(self._station, self._connection, self._standards[row["sample_id"]])
        record.results["notes"] = row["notes"]
        return record


def _with_readings(listing: Select[Any]) -> Select[Any]:
    mate = r.alias("mate")
    paired = select(func.max(p.c.scanner_reading_id)).where(
        p.c.sample_id == m.c.sample_id, p.c.spectro_reading_id == m.c.reading_id
    )
    return (
        listing.add_columns(
            *(r.c[key] for key in ("spectrum", "start_nm", "step_nm", "instrument_id", "notes", *readings.CORRECTED))
        )
        .add_columns(r.c.simulated.label("reading_simulated"), m.c.reference_reading_id)
        .add_columns(*(mate.c[key].label(key.replace("corrected", "mate")) for key in readings.CORRECTED))
        .outerjoin(r, r.c.id == m.c.reading_id)
        .outerjoin(mate, (mate.c.id == paired.correlate(m).scalar_subquery()) & mate.c.voided_at.is_(None))
    )
