"""Pages of the audit trail."""

from sqlalchemy import or_, select

from acquire.station.base.home import Station
from acquire.station.records.former_names import under_former_names
from acquire.station.records.names import checked_name
from acquire.station.records.queries import AuditLine
from db import schema
from db.searching import folded


def lines(station: Station, subject: str, *, limit: int, offset: int) -> list[AuditLine]:
    """Newest first. `subject` may be a part of one. A standard is found under its former names too."""
    a = schema.audit
    query = select(a.c.id, a.c.done_at, a.c.done_by, schema.station.c.name, a.c.action, a.c.subject, a.c.details)
    query = query.join_from(a, schema.station).order_by(a.c.id.desc()).limit(limit).offset(offset)
    with station.read() as connection:
        if subject.strip():
            part = checked_name(subject, "subject")
            earlier = under_former_names(connection, lambda name: folded(part) in folded(name))
            query = query.where(or_(a.c.subject.icontains(part, autoescape=True), *earlier))
        return [AuditLine(*row) for row in connection.execute(query)]
