"""Stores measurements, and keeps track of which one speaks for a batch and which are still wanted."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from acquire.station.base.home import Station
from acquire.station.verdicts.judging import FLAGS, Case, Judge
from db import rows, schema
from db.rows import Row

m = schema.measurement


@lru_cache(maxsize=64)
def _week(moment: datetime, zone: ZoneInfo) -> str:
    year, week, _ = moment.astimezone(zone).isocalendar()
    return f"{year}-W{week:02}"


def measure(station: Station, connection: Connection, readings: list[Row], samples: dict[int, Row]) -> list[Row]:
    """Judge stored readings and store the measurements. A sample marked `fresh` has no earlier ones."""
    cases, station_id = [], station.id
    for reading in readings:
        sample = samples[reading["sample_id"]]
        result = {
            "station_id": station_id,
            "reading_id": reading["id"],
            "sample_id": sample["id"],
            "standard_id": sample.get("standard_id"),
            "instrument_id": reading["instrument_id"],
            "source": reading["source"],
            "taken_at": reading["taken_at"],
            "week": _week(reading["taken_at"], station.zone),
            "material": sample["material"],
            "lot": sample.get("lot"),
            "flag": reading.get("flag"),
            "is_repeat": reading["is_repeat"],
            "standing": not reading["is_repeat"],
            "simulated": reading["simulated"],
            "waiting": False,
            "void": False,
        }
        cases.append(Case(reading, sample, result))
    results = _judged(station, connection, cases)
    rows.insert_many(connection, m, results)
    counts = Counter(result["sample_id"] for result in results if not result["is_repeat"])
    restate(connection, (key for key, count in counts.items() if count > 1 or not samples[key].get("fresh")))
    return results


def judge_waiting(station: Station, connection: Connection) -> int:
    """Complete the measurements that lacked a model or a standard and may now have one. Returns how many."""
    t, link = schema.model, schema.reference
    modelled = select(t.c.id).where(
        t.c.instrument_id == m.c.instrument_id, t.c.material == m.c.material, t.c.active.is_(True)
    )
    defined = select(link.c.id).where(link.c.standard_id == m.c.standard_id)
    unjudged = m.c.standard_id.is_not(None) & m.c.verdict.is_(None)
    ready = select(m.c.id, m.c.reading_id, m.c.sample_id, m.c.is_repeat).where(
        m.c.waiting.is_(True),
        m.c.void.is_(False),
        (m.c.source == "spectro") | ((m.c.station_id == station.id) & (modelled.exists() | unjudged)),
        m.c.standard_id.is_(None) | defined.exists(),
    )
    waiting = rows.fetch(connection, ready.order_by(m.c.id))
    for part in rows.chunks(waiting, 2000):
        readings = rows.by_id(connection, schema.reading, (row["reading_id"] for row in part))
        samples = rows.by_id(connection, schema.sample, (row["sample_id"] for row in part))
        blank = {"waiting": False, "reason": None, "wanted": None}
        cases = [Case(readings[row["reading_id"]], samples[row["sample_id"]], {**row, **blank}) for row in part]
        for result in _judged(station, connection, cases):
            rows.update(connection, m, result.pop("id"), **result)
        restate(connection, samples)
    return len(waiting)


def _judged(station: Station, connection: Connection, cases: list[Case]) -> list[Row]:
    Judge(station, connection).judge(cases)
    unaudited: dict[int, int] = {}
    every = station.config.capture.audit_every
    for case in cases:
        result, shade = case.result, case.sample.get("standard_id")
        if flag := case.reading.get("flag"):
            result["reason"] = result.get("reason") if result.get("delta_e") is not None else FLAGS[flag]
        if not result.get("verdict") or result["is_repeat"] or shade is None:
            continue
        if result["verdict"] == "check":
            result["wanted"], unaudited[shade] = "check", 0
        elif case.reading["source"] == "scanner":
            count = unaudited[shade] if shade in unaudited else _unaudited(connection, shade, every)
            unaudited[shade] = (count + 1) % every
            result["wanted"] = None if unaudited[shade] else "audit"
    return [case.result for case in cases]


def _unaudited(connection: Connection, shade: int, every: int) -> int:
    """How many of the shade's latest batches in a row rest on the scanner's word alone."""
    query = select(m.c.source, m.c.wanted).where(
        m.c.standard_id == shade, m.c.is_repeat.is_(False), m.c.void.is_(False)
    )
    latest = connection.execute(query.order_by(m.c.taken_at.desc(), m.c.id.desc()).limit(every - 1)).all()
    return next((count for count, (source, wanted) in enumerate(latest) if source == "spectro" or wanted), len(latest))


def restate(connection: Connection, sample_ids: Iterable[int]) -> None:
    """The latest sound spectrophotometer reading speaks for a sample and settles its other measurements.
    Without one, the latest sound scan speaks."""
    columns = (
        m.c[name]
        for name in ("id", "sample_id", "source", "taken_at", "flag", "verdict", "void", "standing", "settled_by")
    )
    by_sample = defaultdict(list)
    for row in rows.fetch_in(connection, select(*columns).where(m.c.is_repeat.is_(False)), m.c.sample_id, sample_ids):
        by_sample[row["sample_id"]].append(row)

    def exact(row: Row) -> bool:
        return row["source"] == "spectro" and not row["flag"] and row["verdict"] != "check"

    for group in by_sample.values():
        best = max(group, key=lambda row: (not row["void"], exact(row), not row["flag"], row["taken_at"], row["id"]))
        for row in group:
            settles = not best["void"] and exact(best) and not exact(row)
            state = {"standing": row is best and not row["void"], "settled_by": best["id"] if settles else None}
            if not state.items() <= row.items():
                rows.update(connection, m, row["id"], **state)
