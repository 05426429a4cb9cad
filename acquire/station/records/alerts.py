"""Events that somebody should hear of, each raised once and sent once to each Apprise URL."""

import hashlib
import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Connection, or_

from acquire.qc.rounding import decimals_of_delta_e
from acquire.station.base.clock import SLACK
from acquire.station.base.disk import Busy, locked
from acquire.station.base.home import Station
from acquire.station.base.wording import labelled, some_names
from db import tables
from db.records import Alert, Measurement, Source

log = logging.getLogger("shadelab")
STANDARD_CHANGED = "standard changed"
FILE_REJECTED = "file rejected"
_WORTH_SHOWING = timedelta(days=7)
_MOST_SHOWN = 5
_WORTH_SENDING = timedelta(hours=24)
_MOST_SINGLE_ALERTS = 24
_MARK_LENGTH = 16
_LONGEST_DELIVERY_S = 30.0
t = tables.alerts.c
# The alerts, by id and time, that a URL has taken though the database could not note it.
Unmarked = set[tuple[int, datetime, str]]


@dataclass
class Unstored:
    """An alert that was raised while the database could not take it."""

    key: str
    message: str
    raised_at: datetime
    sent_to: list[str] = field(default_factory=list)


def down(part: Source) -> str:
    """The key of the alert that an instrument gave no reading."""
    return f"{part} down"


def _raise(station: Station, connection: Connection, key: str, message: str, *, lasting: bool) -> None:
    now = station.now()
    tables.alerts.add(connection, Alert(station.id, key, message, now, None if lasting else now, sent_to=[]))
    log.info("alert: %s", message)


def note_event(station: Station, connection: Connection, key: str, message: str) -> None:
    _raise(station, connection, key, message, lasting=False)


def lasting(station: Station, connection: Connection) -> dict[str, Alert]:
    """The conditions that have been raised and not cleared, by key."""
    query = tables.alerts.select(t.station_id == station.id, t.cleared_at.is_(None)).order_by(t.id)
    return {alert.key: alert for alert in tables.alerts.all(connection, query)}


def recent_events(station: Station, connection: Connection, key: str) -> list[str]:
    """Their messages, newest first."""
    is_recent = t.raised_at.between(station.now() - _WORTH_SHOWING, station.now() + SLACK)
    query = tables.alerts.select(t.station_id == station.id, t.key == key, is_recent)
    found = tables.alerts.all(connection, query.order_by(t.id.desc()).limit(_MOST_SHOWN))
    return [f"on {station.local_time(alert.raised_at)}, {alert.message}" for alert in found]


def set_conditions(station: Station, conditions: dict[str, str | None]) -> None:
    """A message raises that condition unless it is raised already. None clears it, so it can be raised again."""
    with station.read() as connection:
        raised = lasting(station, connection)
    if all((key in raised) == bool(message) for key, message in conditions.items()):
        return
    with station.write() as connection:
        raised = lasting(station, connection)
        for key, message in conditions.items():
            if message and key not in raised:
                _raise(station, connection, key, message, lasting=True)
            elif not message and key in raised:
                tables.alerts.change(connection, raised[key], raised[key]._replace(cleared_at=station.now()))


def set_condition_in(station: Station, connection: Connection, key: str, message: str | None) -> None:
    """For one condition, within a transaction. Another message takes the place of the one that is raised."""
    raised = lasting(station, connection).get(key)
    if raised and raised.message == message:
        return
    if raised:
        tables.alerts.change(connection, raised, raised._replace(cleared_at=station.now()))
    if message:
        _raise(station, connection, key, message, lasting=True)


def note_failed_batches(station: Station, connection: Connection, judged: Sequence[Measurement]) -> None:
    """One alert for each batch that fails, or one for all if there are more than a tray holds."""
    by_batch = {one.sample_id: one for one in judged if one.verdict == "fail" and (one.standing or one.is_repeat)}
    failed = [one for one in by_batch.values() if _is_new_failure(station, connection, one)]
    batches = tables.samples.by_id(connection, (one.sample_id for one in failed))
    if len(failed) > _MOST_SINGLE_ALERTS:
        message = f"{len(failed)} batches failed: {some_names([batches[one.sample_id].name for one in failed])}"
        note_event(station, connection, "batches", labelled(message, any(one.simulated for one in failed)))
        return
    for one in failed:
        tolerance = tables.tolerances.find(connection, one.tolerance_id)
        decimals = decimals_of_delta_e(one.delta_e, tolerance.rules if tolerance else None)
        message = f"batch {batches[one.sample_id].name} failed: ΔE {one.delta_e:.{decimals}f} by {one.source}"
        note_event(station, connection, f"batch {one.sample_id}", labelled(message, one.simulated))


def _is_new_failure(station: Station, connection: Connection, failed: Measurement) -> bool:
    """A repeat, or the reading that confirms a scan, is the same failure. A re-dye that fails is a new one."""
    last = tables.alerts.latest(connection, t.station_id == station.id, t.key == f"batch {failed.sample_id}")
    if last is None:
        return True
    return not failed.is_repeat and abs(station.now() - last.raised_at) > station.pairing_window


def check_urls(station: Station) -> None:
    if station.config.alerts.urls:
        import apprise

        for number, url in enumerate(station.config.alerts.urls, start=1):
            if not apprise.Apprise().add(url):
                # The URL itself stays out of the message, as it often holds a token.
                raise station.misconfigured(f"alerts.urls.{number}", "Apprise does not understand this URL")


def send(station: Station, unmarked: Unmarked | None = None) -> None:
    """A URL that fails is tried again on each later call, for a day."""
    if not station.config.alerts.urls:
        return
    with suppress(Busy), locked(station.home / "alerts.lock", "another process is sending"):
        for number, url in enumerate(station.config.alerts.urls, start=1):
            if not _send_to(station, url, set() if unmarked is None else unmarked):
                log.error("alert URL %d did not take the alert; it will be tried again", number)


def _is_worth_sending(station: Station) -> ColumnElement[bool]:
    """What still lasts, and what was raised in the last day, on either side of any jump of the clock."""
    ends = [station.now()]
    for jump in reversed(station.clock.jumps):
        if ends[-1] - jump.after >= _WORTH_SENDING:
            break
        ends.append(jump.before)
    return or_(t.cleared_at.is_(None), *(t.raised_at.between(end - _WORTH_SENDING, end + SLACK) for end in ends))


def _send_to(station: Station, url: str, unmarked: Unmarked) -> bool:
    mark = _mark_of(url)
    with station.read() as connection:
        recent = tables.alerts.select(t.station_id == station.id, _is_worth_sending(station))
        unsent = [alert for alert in tables.alerts.all(connection, recent.order_by(t.id)) if mark not in alert.sent_to]
    for alert in unsent:
        sending = (alert.id, alert.raised_at, mark)
        if sending not in unmarked and not _deliver(station, url, alert.message):
            return False
        unmarked.add(sending)
        with station.write() as connection:
            tables.alerts.change(connection, alert, alert._replace(sent_to=[*alert.sent_to, mark]))
        unmarked.remove(sending)
    return True


def send_unstored(station: Station, unstored: Sequence[Unstored]) -> None:
    for number, url in enumerate(station.config.alerts.urls, start=1):
        for alert in (one for one in unstored if _mark_of(url) not in one.sent_to):
            if not _deliver(station, url, alert.message):
                log.error("alert URL %d did not take the alert; it will be tried again", number)
                break
            alert.sent_to.append(_mark_of(url))


def store_late(station: Station, unstored: Sequence[Unstored]) -> None:
    """They are stored as lasting, for `set_conditions` to clear."""
    with station.write() as connection:
        raised = lasting(station, connection)
        new = [Alert(station.id, one.key, one.message, one.raised_at, None, one.sent_to) for one in unstored]
        tables.alerts.add_all(connection, [alert for alert in new if alert.key not in raised])


def _mark_of(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()[:_MARK_LENGTH]


def _deliver(station: Station, url: str, message: str) -> bool:
    """Apprise limits each wait on the network, but not their sum, so a far end that trickles is left to a thread."""
    import apprise

    title = labelled(f"Shadelab {station.config.station.name}", station.simulated)
    taken = threading.Event()

    def notify() -> None:
        if apprise.Apprise(url).notify(message, title, body_format=apprise.NotifyFormat.TEXT):
            taken.set()

    sender = threading.Thread(target=notify, name="alert", daemon=True)
    sender.start()
    sender.join(_LONGEST_DELIVERY_S)
    return taken.is_set()
