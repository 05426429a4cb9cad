"""The batches that wait for the spectrophotometer: checks, and audits of the scanner."""

from collections.abc import Sequence
from functools import cached_property

from sqlalchemy import ColumnElement, Connection, func, select

from acquire.station.base.home import Station
from acquire.station.records.outdated import marked
from acquire.station.verdicts.chronology import not_dated_ahead
from db import measurements, schema
from db.measurements import Result
from db.records import Remark, VerdictWord

OTHER_CLOTH = "other_cloth"
m = schema.measurement


def needs_a_check(verdict: VerdictWord | None, remarks: Sequence[Remark]) -> bool:
    """A fail does too, if it contradicts the reading just before it."""
    return verdict == "check" or bool(verdict and remarks and any(remark.code == OTHER_CLOTH for remark in remarks))


def is_audited_at_once(verdict: VerdictWord | None, anchors: Sequence[int] | None) -> bool:
    """A fail of a shade with no pair rests on the model alone. If the scanner has changed, nothing else shows it."""
    return verdict == "fail" and not anchors


class Audits:
    """Counts each shade's batches in a row that rest on the scanner's word alone."""

    def __init__(self, connection: Connection, every: int) -> None:
        self._connection = connection
        self._every = every
        self._in_a_row: dict[int, int] = {}

    def reset(self, standard_id: int) -> None:
        self._in_a_row[standard_id] = 0

    def is_due(self, standard_id: int) -> bool:
        """Counts one more batch, and says whether it is the one to audit."""
        if standard_id not in self._in_a_row:
            self._in_a_row[standard_id] = self._stored_run(standard_id)
        self._in_a_row[standard_id] = (self._in_a_row[standard_id] + 1) % self._every
        return self._in_a_row[standard_id] == 0

    @cached_property
    def _dated_truly(self) -> list[ColumnElement[bool]]:
        return not_dated_ahead(self._connection)

    def _stored_run(self, standard_id: int) -> int:
        query = select(m.c.source, m.c.wanted).where(
            m.c.standard_id == standard_id, m.c.is_repeat.is_(False), m.c.void.is_(False), *self._dated_truly
        )
        latest_first = query.order_by(m.c.taken_at.desc(), m.c.id.desc()).limit(self._every - 1)
        run = 0
        for source, wanted in self._connection.execute(latest_first).all():
            if source == "spectro" or wanted:
                break
            run += 1
        return run


def _is_open(station: Station) -> list[ColumnElement[bool]]:
    return [
        m.c.wanted.is_not(None),
        m.c.settled_by.is_(None),
        m.c.standing.is_(True),
        m.c.station_id == station.id,
    ]


def work_list(station: Station, limit: int | None = None) -> list[Result]:
    """Batches that wait for the spectrophotometer, oldest first."""
    with station.read() as connection:
        ids = select(m.c.id).where(*_is_open(station)).order_by(m.c.id).limit(limit).correlate(None)
        found = measurements.results(connection, measurements.listing().where(m.c.id.in_(ids)).order_by(m.c.id))
        return list(marked(station, connection, found))


def open_work(station: Station, connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(*_is_open(station))) or 0
