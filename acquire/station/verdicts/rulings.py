"""An operator's word: accepting or rejecting a batch, and voiding a reading."""

from sqlalchemy import Connection, func, select

from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.records import queries
from acquire.station.verdicts.measurements import restate
from db import rows, schema
from db.rows import Row

GRADES = ("5", "4-5", "4", "3-4", "3", "2-3", "2", "1-2", "1")
_LONGEST_REASON = 2000
m = schema.measurement


def _reason(text: str) -> str:
    text = " ".join(text.split())
    if not text or len(text) > _LONGEST_REASON or "\0" in text:
        raise ShadelabError(f"give a reason, of up to {_LONGEST_REASON} characters")
    return text.encode(errors="replace").decode()


def decide(station: Station, measurement_id: int, decision: str, reason: str, grade: str | None = None) -> Row:
    """The verdict stays as it is; the decision stands beside it. A later decision overrules an earlier."""
    row, reason = queries.one(station, measurement_id), _reason(reason)
    if decision not in ("accepted", "rejected"):
        raise ShadelabError("a batch is either accepted or rejected")
    if grade is not None and grade not in GRADES:
        raise ShadelabError(f"the grade {grade!r} is not on the grey scale: {', '.join(GRADES)}")
    if row["role"] != "batch" or row["void"]:
        raise ShadelabError(f"measurement {measurement_id} is {'void' if row['void'] else 'not of a batch'}")
    given = {"measurement_id": measurement_id, "reason": reason, "grade": grade}
    with station.write() as connection:
        rows.insert(
            connection,
            schema.decision,
            **given,
            sample_id=row["sample_id"],
            decision=decision,
            decided_at=station.now(),
            decided_by=station.operator,
        )
        station.audit(connection, f"batch {decision}", row["sample"], **given, verdict=row["verdict"])
    return queries.one(station, measurement_id)


def void(station: Station, measurement_id: int, reason: str) -> tuple[Row, list[str]]:
    """The reading stays, marked. Returns the measurement, and warnings about what had rested on it."""
    row, reason = queries.one(station, measurement_id), _reason(reason)
    reading_id, p, warnings = row["reading_id"], schema.pair, []
    with station.write() as connection:
        if connection.scalar(select(m.c.void).where(m.c.id == measurement_id)):
            raise ShadelabError(f"measurement {measurement_id} is void already")
        rows.update(
            connection,
            schema.reading,
            reading_id,
            voided_at=station.now(),
            voided_by=station.operator,
            void_reason=reason,
        )
        rows.update(connection, m, measurement_id, void=True)
        if not row["repeat"]:
            # The next look at the same load, if there is one, now counts as the first.
            load = select(schema.reading.c.load_id).where(schema.reading.c.id == reading_id).scalar_subquery()
            repeats = select(m.c.id, m.c.verdict).join(schema.reading, schema.reading.c.id == m.c.reading_id)
            repeats = repeats.where(
                m.c.sample_id == row["sample_id"], schema.reading.c.load_id == load, m.c.is_repeat, ~m.c.void
            )
            if heir := rows.first(connection, repeats.order_by(m.c.id)):
                rows.update(
                    connection, m, heir["id"], is_repeat=False, wanted="check" if heir["verdict"] == "check" else None
                )
        restate(connection, [row["sample_id"]])
        station.audit(
            connection,
            "reading voided",
            row["sample"],
            measurement_id=measurement_id,
            reading_id=reading_id,
            reason=reason,
        )
        judged = (m.c.standard_id == row["sample_id"]) & (m.c.reference_reading_id == reading_id)
        if count := connection.scalar(select(func.count()).where(judged)):
            warnings.append(
                f"{count} measurements were judged against this reading; their verdicts stand, so review them"
            )
        its_pairs = (p.c.sample_id == row["sample_id"]) & (
            (p.c.scanner_reading_id == reading_id) | (p.c.spectro_reading_id == reading_id)
        )
        if pair_ids := set(connection.scalars(select(p.c.id).where(its_pairs))):
            warnings.append(f"it was half of a pair; fit {row['material']} again to leave it out")
            if names := _recall(connection, row["sample_id"], pair_ids):
                warnings.append(
                    f"{len(names)} scanner verdicts rested on it and are now on the work list: {', '.join(names[:10])}"
                )
    return queries.one(station, measurement_id), warnings


def _recall(connection: Connection, sample_id: int, pair_ids: set[int]) -> list[str]:
    """Ask the spectrophotometer for the unsettled batches that these pairs anchored. Returns their names."""
    s = schema.sample
    shade = select(s.c.standard_id).where(s.c.id == sample_id).scalar_subquery()
    query = select(m.c.id, m.c.anchors, s.c.name).join(s, s.c.id == m.c.sample_id)
    query = query.where(m.c.standard_id == shade, m.c.anchors.is_not(None), m.c.standing, m.c.settled_by.is_(None))
    anchored = [row for row in rows.fetch(connection, query.order_by(m.c.id)) if pair_ids & set(row["anchors"])]
    for row in anchored:
        rows.update(connection, m, row["id"], wanted="audit")
    return [row["name"] for row in anchored]
