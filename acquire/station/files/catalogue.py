"""Decides which sample an imported record belongs to, and whether it has been seen before."""

from collections import defaultdict
from datetime import datetime
from functools import cached_property

from sqlalchemy import Connection, select

from acquire.errors import ShadelabError
from acquire.exchange.records import Record
from acquire.station.base.home import Station
from db import rows, schema
from db.rows import Row

s, r = schema.sample, schema.reading


class Catalogue:
    """The samples that a run of records may refer to, each with a note of its `readings`."""

    def __init__(self, station: Station, connection: Connection, records: list[Record], now: datetime) -> None:
        self._connection = connection
        self._common = {"station_id": station.id, "created_at": now, "fresh": True}
        names = {name for record in records for name in (record.name, record.standard, *record.aliases)}
        known = rows.fetch_in(connection, select(s).order_by(s.c.id), s.c.name, names)
        self.by_id = {sample["id"]: {**sample, "readings": []} for sample in known}
        self._by_key: dict[tuple[str, str, int | None], list[Row]] = defaultdict(list)
        for sample in self.by_id.values():
            self._by_key[sample["name"], sample["role"], sample["standard_id"]].append(sample)
        noted = (
            r.c[key]
            for key in ("id", "sample_id", "source", "digest", "voided_at", "illuminant", "observer", "details")
        )
        query = select(*noted, schema.instrument.c.settings).join(schema.instrument)
        for reading in rows.fetch_in(connection, query, r.c.sample_id, self.by_id):
            self.by_id[reading["sample_id"]]["readings"].append(
                {**reading, "specular": reading["settings"].get("specular")}
            )
        self._next_id = rows.next_id(connection, s)
        self._new: list[Row] = []
        self.namesakes = 0  # new samples that have the name of one stored before

    def place(self, record: Record, readings: list[Row]) -> tuple[Row, list[Row]]:
        """The record's sample, and those of its readings that the sample does not have yet."""
        if record.role == "standard":
            sample = self._standard(record.name, record.material)
            if (
                record.material
                and sample["readings"]
                and sample["material"] not in (None, record.material)
                and not _among(readings[0], sample["readings"])
            ):
                raise ShadelabError(
                    f"the standard {record.name} is of {sample['material']}; name the {record.material} one apart"
                )
        else:
            sample = self._sample(record, readings)
        self._complete(sample, "material", record.material)
        self._complete(sample, "lot", record.lot)
        held = sample["readings"]
        new = [reading for reading in readings if not _among(reading, held)]
        for reading in new:
            reading["sample_id"], reading["seen_before"] = sample["id"], bool(held)
            reading["waited_for"] = any(other["source"] != reading["source"] for other in held)
        held += new
        return sample, new

    def twin(self, sample: Row, reading: Row) -> Row:
        """The reading that made this one a duplicate."""
        return next(other for other in sample["readings"] if _among(reading, [other]))

    def store(self) -> None:
        rows.insert_many(self._connection, s, self._new)

    def _standard(self, name: str, material: str | None) -> Row:
        """A batch may name a standard that is still to come; that one then waits without a reading."""
        found = self._by_key[name, "standard", None]
        return found[0] if found else self._add(name, "standard", None, material)

    def _sample(self, record: Record, readings: list[Row]) -> Row:
        parent = self._standard(record.standard, record.material) if record.standard else {"id": None, "material": None}
        role = record.role or "sample"
        namesakes = self._by_key[record.name, role, parent["id"]]
        if record.role is None and not namesakes:
            namesakes = self._awaited(record, readings)
        alike = [
            sample
            for sample in namesakes
            if all(
                not ours or sample.get(key) in (ours, None)
                for key, ours in (("material", record.material), ("lot", record.lot))
            )
        ]
        for sample in alike:
            if all(_among(reading, sample["readings"]) for reading in readings):
                return sample
        # One file may hold repeats of a plain sample. Otherwise, other values under one name are another sample.
        for sample in reversed(alike):
            if (role == "sample" and sample.get("fresh")) or not any(
                _clashes(reading, sample["readings"]) for reading in readings
            ):
                return sample
        if any(not sample.get("fresh") for sample in alike):
            self.namesakes += 1
        return self._add(record.name, role, parent["id"], record.material or parent["material"])

    def _awaited(self, record: Record, readings: list[Row]) -> list[Row]:
        """A row with only an id may be the missing half of the one batch of that name, or of a chart's patch."""
        found = [sample for name in record.aliases for sample in self._by_key[name, "sample", None]]
        found = found or self._batches.get(record.name, [])
        fits = len(found) == 1 and not any(_clashes(reading, found[0]["readings"]) for reading in readings)
        return found if fits else []

    @cached_property
    def _batches(self) -> dict[str, list[Row]]:
        found = defaultdict(list)
        for sample in self.by_id.values():
            if sample["role"] == "batch":
                found[sample["name"]].append(sample)
        return found

    def _add(self, name: str, role: str, standard_id: int | None, material: str | None) -> Row:
        sample = {"id": self._next_id, "name": name, "role": role, "standard_id": standard_id, "material": material}
        sample.update(self._common, readings=[])
        self._next_id += 1
        self._new.append(sample)
        self._by_key[name, role, standard_id].append(sample)
        self.by_id[sample["id"]] = sample
        return sample

    def _complete(self, sample: Row, key: str, value: str | None) -> None:
        if value and not sample.get(key):
            sample[key] = value
            # Batches that came before their standard take its material now.
            shade = sample["id"] if (sample["role"], key) == ("standard", "material") else 0
            for batch in self.by_id.values() if shade else ():
                if batch["standard_id"] == shade and not batch[key]:
                    batch[key] = value
            if not sample.get("fresh"):
                for table, own in ((s, s.c.id), (schema.measurement, schema.measurement.c.sample_id)):
                    heirs = (own == sample["id"]) | (table.c.standard_id == shade) if shade else own == sample["id"]
                    self._connection.execute(table.update().where(heirs, table.c[key].is_(None)).values({key: value}))


def _among(reading: Row, held: list[Row]) -> bool:
    return any(other["digest"] == reading["digest"] and _is_again(reading, other) for other in held)


def _is_again(reading: Row, other: Row) -> bool:
    """Whether equal values are one reading. Lab is typed with few digits, so two batches in a file may
    share it and differ by their time alone; and Lab voided for its light may come again under another."""
    if not other.get("illuminant"):
        return _same_kind(reading, other)
    relit = any(other[key] != reading.get(key) for key in ("illuminant", "observer"))
    at_one_time = other.get("taken_at", reading["taken_at"]) == reading["taken_at"]
    return _same_kind(reading, other) and at_one_time and not (relit and other.get("voided_at"))


def _clashes(reading: Row, held: list[Row]) -> bool:
    standing = [other for other in held if not other.get("voided_at")]
    return not _among(reading, held) and any(_same_kind(reading, other) for other in standing)


def _same_kind(one: Row, other: Row) -> bool:
    modes = one["specular"], other["specular"]
    return one["source"] == other["source"] and (None in modes or modes[0] == modes[1])
