"""One decision on many batches at once: all of them, or none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from acquire.errors import ShadelabError
from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from acquire.station.base.wording import some_names
from acquire.station.verdicts.cautions import cautions
from acquire.station.verdicts.restating import restate
from acquire.station.verdicts.rulings import checked_reason, refuse_while_captures_wait
from db import tables
from db.records import Decision, DecisionWord

_UNSETTLED = "the verdict is still open; after a new measurement you must decide again"


@dataclass(frozen=True)
class Decided:
    decision: DecisionWord
    measurements: list[int]
    warnings: list[str]


def decide_many(station: Station, measurement_ids: Sequence[int], word: DecisionWord, reason: str) -> Decided:
    """Each decision is on the very measurement named. If one of them no longer speaks, nothing is decided."""
    ids = list(dict.fromkeys(measurement_ids))
    if not ids:
        raise ShadelabError("choose at least one batch")
    if word not in get_args(DecisionWord):
        raise ShadelabError("a batch is either accepted or rejected")
    reason = checked_reason(reason)
    refuse_while_captures_wait(station)
    names_by_warning: dict[str, list[str]] = {}
    with station.write() as connection:
        found = tables.measurements.by_id(connection, ids)
        if missing := set(ids) - found.keys():
            raise NotFound(f"there is no measurement {min(missing)}")
        chosen = [found[one] for one in ids]
        samples = tables.samples.by_id(connection, (one.sample_id for one in chosen))
        if others := [samples[one.sample_id].name for one in chosen if one.standard_id is None]:
            raise ShadelabError(f"nothing was decided: {some_names(others)} is not a batch")
        if changed := [samples[one.sample_id].name for one in chosen if one.void or not one.standing]:
            raise ShadelabError(
                f"nothing was decided: the measurement of {some_names(changed)} has been replaced or voided; "
                "look at the new result first"
            )
        now = station.now()
        decisions = [Decision(one.id, one.sample_id, word, reason, None, now, station.operator) for one in chosen]
        tables.decisions.add_all(connection, decisions)
        restate(connection, list(samples), station.pairing_window)
        for one in chosen:
            name = samples[one.sample_id].name
            details = {"measurement_id": one.id, "reason": reason, "grade": None, "verdict": one.verdict}
            station.audit(connection, f"batch {word}", name, **details)
            warnings = cautions(station, connection, one._replace(decision=word))
            if one.verdict not in ("pass", "fail") or one.wanted:
                warnings.append(_UNSETTLED)
            for warning in warnings:
                names_by_warning.setdefault(warning, []).append(name)
    return Decided(word, ids, [f"{some_names(names)}: {warning}" for warning, names in names_by_warning.items()])
