"""Events that somebody should hear of, each raised once and sent once to each Apprise URL."""

import hashlib
import logging
from contextlib import suppress
from datetime import timedelta

from sqlalchemy import Connection, select

from acquire.station.base.disk import Busy, locked
from acquire.station.base.home import Station
from db import rows, schema
from db.rows import Row

log = logging.getLogger("shadelab")
_WORTH_SENDING = timedelta(hours=24)
t = schema.alert


def _raise(station: Station, connection: Connection, key: str, message: str, *, lasting: bool) -> None:
    now = station.now()
    rows.insert(
        connection,
        t,
        station_id=station.id,
        key=key,
        message=message,
        raised_at=now,
        cleared_at=None if lasting else now,
        sent_to=[],
    )
    log.info("alert: %s", message)


def standing(station: Station, connection: Connection) -> dict[str, Row]:
    query = select(t).where(t.c.station_id == station.id, t.c.cleared_at.is_(None))
    return {row["key"]: row for row in rows.fetch(connection, query.order_by(t.c.id))}


def set_conditions(station: Station, conditions: dict[str, str | None]) -> None:
    """A message raises that condition unless it stands already. None clears it, so it can be raised again."""
    with station.read() as connection:
        present = standing(station, connection)
    if all((key in present) == bool(message) for key, message in conditions.items()):
        return
    with station.write() as connection:
        present = standing(station, connection)
        for key, message in conditions.items():
            if message and key not in present:
                _raise(station, connection, key, message, lasting=True)
            elif not message and key in present:
                rows.update(connection, t, present[key]["id"], cleared_at=station.now())


def note_failed_batches(station: Station, connection: Connection, first_id: int) -> None:
    """Raise one alert for each batch that fails in a measurement from `first_id` on, if it never had one."""
    m, s = schema.measurement, schema.sample
    query = select(m.c.sample_id, m.c.source, m.c.delta_e, m.c.verdict, m.c.simulated, s.c.name).join(
        s, s.c.id == m.c.sample_id
    )
    for row in rows.fetch(connection, query.where(m.c.id >= first_id, m.c.station_id == station.id)):
        key = f"batch {row['sample_id']}"
        if row["verdict"] == "fail" and not rows.first(
            connection, select(t.c.id).where(t.c.station_id == station.id, t.c.key == key)
        ):
            message = f"batch {row['name']} failed: ΔE {row['delta_e']:.2f} by {row['source']}"
            _raise(station, connection, key, message + " (simulated)" * row["simulated"], lasting=False)


def check_urls(station: Station) -> None:
    if station.config.alerts.urls:
        import apprise

        for number, url in enumerate(station.config.alerts.urls, start=1):
            if not apprise.Apprise().add(url):
                # The URL itself stays out of the message, as it often holds a token.
                raise station.misconfigured(f"alerts.urls.{number}", "Apprise does not understand this URL")


def send(station: Station) -> None:
    """A URL that fails is tried again on each later call, for a day."""
    if not station.config.alerts.urls:
        return
    import apprise

    title = f"Shadelab {station.config.station.name}" + " (simulated)" * station.simulated
    recent = select(t).where(t.c.station_id == station.id, t.c.raised_at > station.now() - _WORTH_SENDING)
    with suppress(Busy), locked(station.home / "alerts.lock", "another process is sending"):
        with station.read() as connection:
            alerts = rows.fetch(connection, recent.order_by(t.c.id))
        for number, url in enumerate(station.config.alerts.urls, start=1):
            mark = hashlib.sha256(url.encode()).hexdigest()[:16]
            for alert in (alert for alert in alerts if mark not in alert["sent_to"]):
                if not apprise.Apprise(url).notify(alert["message"], title, body_format=apprise.NotifyFormat.TEXT):
                    log.error("alert URL %d did not take the alert; it will be tried again", number)
                    break
                alert["sent_to"].append(mark)
                with station.write() as connection:
                    rows.update(connection, t, alert["id"], sent_to=alert["sent_to"])
