"""The part of a database upgrade that needs the rules: who speaks for each batch, and with which decision."""

from datetime import datetime, timedelta

from sqlalchemy import Connection, func, select

from acquire.station.verdicts.restating import Restated, restate
from db import rows, schema, tables
from db.records import AuditEntry, DecisionWord

RESULT_CHANGED = "result changed by upgrade"
_SAMPLES_AT_ONCE = 2000
m = schema.measurement
d = schema.decision


def restate_history(connection: Connection, window: timedelta, now: datetime) -> None:
    """No verdict is touched. Each batch whose result comes out otherwise enters the audit trail."""
    looked_at_twice = select(m.c.sample_id).where(m.c.is_repeat.is_(False)).group_by(m.c.sample_id)
    sample_ids = set(connection.scalars(looked_at_twice.having(func.count() > 1)))
    # Until schema 0005 a batch showed its latest decision, whichever measurement that was made on.
    shown: dict[int, DecisionWord] = dict(
        connection.execute(select(d.c.sample_id, d.c.decision).order_by(d.c.id)).all()
    )
    for part in rows.chunks(sorted(sample_ids | shown.keys()), _SAMPLES_AT_ONCE):
        for one in restate(connection, part, window):
            _note_change(connection, one, shown.get(one.sample_id), now)


def _note_change(connection: Connection, one: Restated, decision_before: DecisionWord | None, now: datetime) -> None:
    if one.before is None or one.after is None or one.after.standard_id is None:
        return
    before = {"verdict": one.before.verdict, "decision": decision_before}
    after = {"verdict": one.after.verdict, "decision": one.after.decision}
    if before != after:
        name = tables.samples.get(connection, one.sample_id).name
        details = {"measurement_id": one.after.id, "before": before, "after": after}
        tables.audit.add(connection, AuditEntry(one.after.station_id, now, "upgrade", RESULT_CHANGED, name, details))
