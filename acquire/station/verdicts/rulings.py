"""An operator's word on a batch: accepted or rejected."""

from dataclasses import dataclass
from typing import get_args

from sqlalchemy import Connection

from acquire.errors import ShadelabError
from acquire.station.base.home import SPOOL_FOLDER, Station
from acquire.station.records import queries
from acquire.station.verdicts.cautions import cautions
from acquire.station.verdicts.restating import restate
from db import tables
from db.measurements import Result
from db.records import Decision, DecisionWord, Measurement

GRADES = ("5", "4-5", "4", "3-4", "3", "2-3", "2", "1-2", "1")
_LONGEST_REASON = 2000


@dataclass(frozen=True)
class Ruling(Result):
    """A measurement just after it was decided on or voided."""

    warnings: list[str]


def ruling_on(station: Station, measurement_id: int, warnings: list[str]) -> Ruling:
    return Ruling(**vars(queries.one(station, measurement_id)), warnings=warnings)


def checked_reason(text: str) -> str:
    text = " ".join(text.split())
    if not text or len(text) > _LONGEST_REASON or "\0" in text:
        raise ShadelabError(f"give a reason, of up to {_LONGEST_REASON} characters")
    return text.encode(errors="replace").decode()


def decide(station: Station, measurement_id: int, word: DecisionWord, reason: str, grade: str | None = None) -> Ruling:
    """The verdict stays as it is, and the decision stands beside it. A later decision overrules an earlier."""
    batch = queries.one(station, measurement_id).sample
    reason = checked_reason(reason)
    if word not in get_args(DecisionWord):
        raise ShadelabError("a batch is either accepted or rejected")
    if grade is not None and grade not in GRADES:
        raise ShadelabError(f"the grade {grade!r} is not on the grey scale: {', '.join(GRADES)}")
    refuse_while_captures_wait(station)
    with station.write() as connection:
        one = tables.measurements.get(connection, measurement_id)
        _refuse_unless_it_speaks(connection, one, batch)
        decision = Decision(one.id, one.sample_id, word, reason, grade, station.now(), station.operator)
        tables.decisions.add(connection, decision)
        restate(connection, [one.sample_id], station.pairing_window)
        station.audit(
            connection, f"batch {word}", batch, measurement_id=one.id, reason=reason, grade=grade, verdict=one.verdict
        )
        warnings = cautions(station, connection, one._replace(decision=word))
    if one.verdict not in ("pass", "fail") or one.wanted:
        warnings.append("it still waits to be settled; after a new measurement of it you must decide again")
    return ruling_on(station, measurement_id, [f"{batch}: {warning}" for warning in warnings])


def refuse_while_captures_wait(station: Station) -> None:
    """One of them may be a later look at the batch, and the decision would lapse as soon as that was stored."""
    if any((station.home / SPOOL_FOLDER).glob("[!.]*.json")):
        raise ShadelabError(
            "nothing was decided, as readings wait in the spool and may change a result; "
            "look at the batch again when `shadelab status` shows none"
        )


def _refuse_unless_it_speaks(connection: Connection, one: Measurement, batch: str) -> None:
    """A decision on any other measurement would lapse at once."""
    if one.void:
        raise ShadelabError(f"measurement {one.id} is void")
    if one.standard_id is None:
        raise ShadelabError(f"measurement {one.id} is not of a batch")
    if not one.standing:
        m = tables.measurements.c
        speaker = tables.measurements.latest(connection, m.sample_id == one.sample_id, m.standing.is_(True))
        instead = f"; decide on measurement {speaker.id}" if speaker else ""
        raise ShadelabError(f"measurement {one.id} does not speak for {batch}{instead}")
