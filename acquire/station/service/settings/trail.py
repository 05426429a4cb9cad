"""Pages of the audit trail."""

from sqlalchemy import select

from acquire.station.base.home import Station
from acquire.station.records.names import checked_name
from acquire.station.records.queries import AuditLine
from db import schema


def lines(station: Station, subject: str, *, limit: int, offset: int) -> list[AuditLine]:
    """Newest first. `subject` may be a part of one."""
    a = schema.audit
    query = select(a.c.id, a.c.done_at, a.c.done_by, schema.station.c.name, a.c.action, a.c.subject, a.c.details)
    query = query.join_from(a, schema.station).order_by(a.c.id.desc()).limit(limit).offset(offset)
    if subject.strip():
        query = query.where(a.c.subject.icontains(checked_name(subject, "subject"), autoescape=True))
    with station.read() as connection:
        return [AuditLine(*row) for row in connection.execute(query)]
