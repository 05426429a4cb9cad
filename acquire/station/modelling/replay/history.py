"""The scanned batches of a material, in order, with what the spectrophotometer said of each."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection

from acquire.station.base.home import Station
from acquire.station.modelling.training import Training
from acquire.station.records.pairing import SoundPair
from acquire.station.verdicts.cases import Case
from acquire.station.verdicts.past import MeasuredBatch, measured_batches
from acquire.station.verdicts.rechecking import cases_as_they_were
from db import tables
from db.records import Measurement, VerdictWord

_READINGS_FOR_EACH_SCAN = 4
m = tables.measurements.c


class Moment(NamedTuple):
    """A file's undated rows have one time, and keep their order by id."""

    at: datetime
    reading_id: int


@dataclass(frozen=True)
class Scanned:
    """`pair` and `truth` are there if the spectrophotometer read it too."""

    moment: Moment
    case: Case
    standard_id: int
    pair: SoundPair | None
    truth: VerdictWord | None


@dataclass(frozen=True)
class History:
    """`given` are the pairs that are no batches, or are older than `scanned`. `readings` are by their ids."""

    scanned: list[Scanned]
    given: list[SoundPair]
    readings: dict[int, MeasuredBatch]
    read_at: dict[int, Moment]


def history_of(station: Station, connection: Connection, training: Training, latest: int) -> History:
    """Each batch comes once, held to the standard and the tolerance of its day."""
    pairs = {pair.sample_id: pair for pair in training.stored if pair.standard_id and not pair.disputed}
    scans = _last_scans(station, connection, training, latest)
    its_pairs = [pairs[key] for key in scans if key in pairs]
    halves = {key for pair in its_pairs for key in (pair.scanner_reading_id, pair.spectro_reading_id)}
    of_pairs = tables.measurements.among(
        connection, m.sample_id, (pair.sample_id for pair in its_pairs), m.void.is_(False)
    )
    by_reading = {one.reading_id: one for one in of_pairs if one.reading_id in halves}
    scanned = []
    terms_from = {}
    for sample_id, scan in scans.items():
        pair = pairs.get(sample_id)
        judged = by_reading.get(pair.spectro_reading_id, scan) if pair else scan
        if judged.reference_reading_id is not None:
            terms_from[judged.reading_id] = judged
    readings = tables.readings.by_id(connection, halves)
    for case in cases_as_they_were(connection, terms_from):
        judged = terms_from[case.reading.id]
        pair = pairs[case.sample.id] if judged.source == "spectro" else None
        reading = (readings[pair.scanner_reading_id] if pair else case.reading)._replace(is_repeat=False)
        truth = judged.verdict if pair and judged.verdict != "check" else None
        assert judged.standard_id
        moment = Moment(reading.taken_at, reading.id)
        scanned.append(Scanned(moment, case._replace(reading=reading), judged.standard_id, pair, truth))
    scanned.sort(key=lambda one: one.moment)
    began = scanned[0].moment.reading_id if scanned else 0
    given = [
        pair
        for pair in training.stored
        if pair.standard_id is None or (pair.sample_id not in scans and pair.scanner_reading_id < began)
    ]
    most = _READINGS_FOR_EACH_SCAN * latest
    measured = measured_batches(
        connection, training.material, training.scanner.simulated, m.material == training.material, most
    )
    read_at = {key: Moment(one.taken_at, key) for key, one in tables.readings.by_id(connection, measured).items()}
    return History(scanned, given, measured, read_at)


def _last_scans(station: Station, connection: Connection, training: Training, latest: int) -> dict[int, Measurement]:
    """By the id of each batch."""
    query = tables.measurements.select(
        m.instrument_id == training.scanner.id,
        m.station_id == station.id,
        m.material == training.material,
        m.standard_id.is_not(None),
        m.is_repeat.is_(False),
        m.void.is_(False),
        m.flag.is_(None),
    )
    found = tables.measurements.all(connection, query.order_by(m.taken_at.desc(), m.id.desc()).limit(latest))
    return {one.sample_id: one for one in reversed(found)}
