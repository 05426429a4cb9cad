"""Stores the records of files. Each file is one transaction."""

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from sqlalchemy import Connection

from acquire.colour import XYZ_to_Lab, illuminant_name, white_XYZ
from acquire.errors import ShadelabError
from acquire.exchange.files import read_file
from acquire.exchange.records import FileError, Item, Notice, ReadOptions, Record, Rejected
from acquire.qc.tolerance import Tolerance
from acquire.station.base.home import Station
from acquire.station.base.weights import weights
from acquire.station.files.catalogue import Catalogue
from acquire.station.records import readings, standards
from acquire.station.records.pairing import pair_up
from acquire.station.records.samples import checked_name, material_name
from acquire.station.verdicts.measurements import judge_waiting, measure
from db import rows, schema
from db.rows import Row

_CHUNK = 2000


@dataclass
class ImportResult:
    """Counts are of what was new. `samples` are those that are neither standard nor batch."""

    standards: int = 0
    batches: int = 0
    pairs: int = 0
    samples: int = 0
    duplicates: int = 0
    rejected: list[dict[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def reject(self, where: str, reason: str) -> None:
        self.rejected.append({"where": where, "reason": reason})

    def warn(self, message: str) -> None:
        if message not in self.warnings[-20:]:
            self.warnings.append(message)

    def add(self, other: "ImportResult") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


def import_files(
    station: Station,
    paths: Sequence[Path],
    options: ReadOptions,
    *,
    material: str | None = None,
    dry_run: bool = False,
    names: Sequence[str] | None = None,
    read: Callable[..., Iterable[Item]] = read_file,
) -> ImportResult:
    """`material` serves records that name none. A file that cannot be read to its end stores nothing."""
    if options.illuminant:
        illuminant_name(options.illuminant)
    options, total = replace(options, timezone=station.config.station.timezone), ImportResult()

    def take(connection: Connection, path: Path, name: str) -> None:
        importer = _Importer(station, connection, name, options, material_name(material))
        importer.run(read(path, options, name=name))
        total.add(importer.result)

    with _seldom_collecting(), ExitStack() as stack:
        # A dry run is one transaction, so that a later file sees an earlier one as it would in earnest.
        trial = stack.enter_context(station.write(commit=False)) if dry_run else None
        for path, name in zip(paths, names or map(str, paths), strict=True):
            try:
                with trial.begin_nested() if trial else station.write() as transaction:
                    take(trial or cast(Connection, transaction), path, name)
            except FileError as error:
                place, _, reason = str(error).removeprefix(name).partition(": ")
                total.reject(name + place, reason)
    return total


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Records hold no cycles, yet Python's collector would spend a quarter of an import looking for some."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*min(usual, gc.get_threshold()))


class _Importer:
    def __init__(
        self, station: Station, connection: Connection, name: str, options: ReadOptions, material: str | None
    ) -> None:
        self._station, self._connection = station, connection
        self._name, self._options, self._material = name, options, material
        self._instruments: dict[Any, int] = {}
        self._refused: set[tuple[str, str | None]] = set()
        self._now = station.now()
        self.result = ImportResult()

    def run(self, source: Iterable[Item]) -> None:
        for items in rows.chunks(source, _CHUNK):
            entries: list[tuple[Record, list[Row]]] = []
            judged: set[str | None] = set()
            for item in items:
                if isinstance(item, Notice):
                    self.result.warn(item.message)
                elif isinstance(item, Rejected):
                    self.result.reject(item.where, item.reason)
                else:
                    try:
                        entry = item, self._readings(self._tidied(item))
                    except ShadelabError as error:
                        self.result.reject(item.where, str(error))
                        continue
                    # Batches are judged by the values that their standard had at their place in the file.
                    if item.role == "standard" and item.name in judged:
                        self._store(entries)
                        entries, judged = [], set()
                    entries.append(entry)
                    judged.add(item.standard)
            self._store(entries)
        judge_waiting(self._station, self._connection)

    def _tidied(self, record: Record) -> Record:
        name = record.name if record.named else f"{Path(self._name).stem}-{record.name}"
        record.name = checked_name(name, "id")
        record.standard = checked_name(record.standard or "", "standard") if record.role == "batch" else None
        record.material = material_name(record.material) or self._material
        record.lot = checked_name(record.lot, "lot") if record.lot else None
        if record.tolerance:
            Tolerance.from_rules({**standards.default_rules(self._station), **record.tolerance})
        if record.rgb and not record.material and not record.standard:
            self.result.warn(f"{self._name}: pairs without a material train no model; import again with --material")
        return record

    def _readings(self, record: Record) -> list[Row]:
        """The spectrophotometer's reading, then the scanner's, as far as the record has them."""
        common = {
            "station_id": self._station.id,
            "taken_at": record.measured_at or self._now,
            "origin": record.where,
            "notes": record.notes or None,
            "is_repeat": False,
            "simulated": record.simulated,
        }
        found = []
        if record.reflectance is not None:
            weights(record.start_nm, record.step_nm, len(record.reflectance), "D65", 10)  # checks the range
            found.append(readings.spectro_columns(record.reflectance, record.start_nm, record.step_nm))
        elif record.lab or record.xyz:
            found.append(self._coordinates(record))
        if record.rgb:
            found.append(readings.scanner_columns(record.rgb, record.rgb))
        for reading in found:
            if record.tolerance:
                reading["details"] = {**(reading.get("details") or {}), "tolerance": record.tolerance}
            conditions = record.conditions if reading["source"] == "spectro" else {}
            reading.update(common, specular=conditions.get("specular"))
            reading["instrument_id"] = self._instrument(reading["source"], conditions, record.simulated)
        return found

    def _coordinates(self, record: Record) -> Row:
        options, station = self._options, self._station
        illuminant, observer = record.illuminant or options.illuminant, record.observer or options.observer
        if not illuminant or not observer:
            illuminant, observer = illuminant or station.illuminant, observer or station.observer
            self.result.warn(
                f"{self._name}: Lab and XYZ were taken as {illuminant}/{observer}°; see --illuminant and --observer"
            )
        illuminant = illuminant_name(illuminant)
        if options.illuminant and illuminant_name(options.illuminant) != illuminant:
            self.result.warn(f"{self._name}: the file says {illuminant}, which outranks --illuminant")
        if observer not in (2, 10):
            raise ShadelabError(f"the observer is {observer}; it must be 2 or 10")
        lab = record.lab or XYZ_to_Lab(record.xyz or (), white_XYZ(illuminant=illuminant, observer=observer)).tolist()
        if not -0.5 <= lab[0] <= 150 or max(map(abs, lab[1:])) > 250:
            raise ShadelabError("no surface has the Lab " + ", ".join(f"{value:.4g}" for value in lab))
        return {**readings.lab_columns(lab, illuminant, observer), "details": record.xyz and {"xyz": record.xyz}}

    def _instrument(self, kind: str, conditions: dict[str, str], simulated: bool) -> int:
        key = kind, simulated, *conditions.items()
        if key not in self._instruments:
            self._instruments[key] = rows.ensure(
                self._connection,
                schema.instrument,
                station_id=self._station.id,
                kind=kind,
                driver="import",
                model=conditions.get("instrument", ""),
                serial=conditions.get("serial", ""),
                settings={name: conditions[name] for name in readings.CONDITIONS if name in conditions},
                simulated=simulated,
            )["id"]
        return self._instruments[key]

    def _store(self, entries: list[tuple[Record, list[Row]]]) -> None:
        station, connection, result = self._station, self._connection, self.result
        catalogue = Catalogue(station, connection, [record for record, _ in entries], self._now)
        placed, repeated = [], []
        for record, found in entries:
            try:
                if record.role == "batch" and (record.standard, record.material) in self._refused:
                    raise ShadelabError(f"its standard, {record.standard} for {record.material}, was rejected")
                sample, new = catalogue.place(record, found)
            except ShadelabError as error:
                self._refused.add((record.standard or record.name, record.material))
                result.reject(record.where, str(error))
                continue
            if not new:
                repeated.append((record, sample, found[0]))
                continue
            placed.append((record, sample, new))
            # The second specular mode of a sample in the same file is not another sample.
            if not (sample.get("fresh") and new[0]["seen_before"]):
                result.batches += record.role == "batch"
                result.standards += record.role == "standard"
                result.samples += record.role is None and not new[0]["seen_before"]
        if catalogue.namesakes:
            result.warn(
                f"{self._name}: records with a stored sample's name but other values were kept as other samples"
            )
        catalogue.store()
        rows.insert_many(connection, schema.reading, [reading for _, _, new in placed for reading in new])
        pairs = []
        for record, sample, new in placed:
            if len(new) == 2:
                pairs.append(
                    {"sample_id": sample["id"], "spectro_reading_id": new[0]["id"], "scanner_reading_id": new[1]["id"]}
                )
            elif new[0]["waited_for"]:
                result.pairs += pair_up(station, connection, new[0])
            if record.role == "standard":
                self._warn_of(record, standards.define_from_file(station, connection, sample, new[0], record.tolerance))
        for record, sample, reading in repeated:
            result.duplicates += 1
            self._warn_of(record, self._second_thoughts(record, sample, reading, catalogue.twin(sample, reading)))
        rows.insert_many(connection, schema.pair, pairs)
        result.pairs += len(pairs)
        # A row that holds both halves of a pair is one measurement: the spectrophotometer's.
        measured = measure(station, connection, [new[0] for _, _, new in placed], catalogue.by_id)
        for reason in {
            row["reason"] for row in measured if row.get("reason") and (row["waiting"] or "warning" in row["reason"])
        }:
            result.warn(f"{self._name}: {reason.partition('warning: ')[2] or reason}")

    def _warn_of(self, record: Record, warning: str | None) -> None:
        if warning:
            self.result.warn(f"{record.where}: {record.name}: {warning}")

    def _second_thoughts(self, record: Record, sample: Row, reading: Row, stored: Row) -> str | None:
        """A duplicate adds no reading, but whoever sends it again may mean something by that."""
        if stored.get("voided_at"):
            return "these values were imported before and voided, so they stay out"
        light = stored.get("illuminant"), stored.get("observer")
        if light[0] and light != (reading.get("illuminant"), reading.get("observer")):
            return f"these values were imported before as {light[0]}/{light[1]}°; void them to correct that"
        if record.role == "standard" and reading["source"] == "spectro":
            return standards.resend(self._station, self._connection, sample, stored, record.tolerance)
        return None
