"""How the station stands: go or no-go, drift, jobs, the work list and the scanner's record."""

from dataclasses import asdict
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Connection, func, select

from acquire.qc.control import chart
from acquire.station.base.home import Station
from acquire.station.bench import validity
from acquire.station.records import alerts, ledger, loads
from db import measurements, rows, schema
from db.rows import Row

m, c = schema.measurement, schema.calibration
_CHART_SPAN = timedelta(days=30)
_MOST_POINTS = 300
_AGREEMENT_OVER = 500


def _open_work(station: Station) -> list[ColumnElement[bool]]:
    return [
        m.c.wanted.is_not(None),
        m.c.settled_by.is_(None),
        m.c.void.is_(False),
        m.c.standing.is_(True),
        m.c.station_id == station.id,
    ]


def work_list(station: Station, limit: int | None = None) -> list[Row]:
    """Batches that wait for the spectrophotometer, oldest first."""
    with station.read() as connection:
        ids = select(m.c.id).where(*_open_work(station))
        query = measurements.listing().where(m.c.id.in_(ids))
        return list(measurements.find(connection, measurements.Filter(sort="id", limit=limit), query))


def latest_scan(station: Station) -> list[Row]:
    """The measurements from the last scan of the tray that is loaded now, in slot order."""
    r = schema.reading
    with station.read() as connection:
        tray = loads.current(station, connection).get("tray")
        if tray is None:
            return []
        loaded = [slot["id"] for slot in tray["slots"] if slot]
        last = select(r.c.scan_id).where(r.c.sample_id == loaded[0], r.c.load_id == tray["id"]).order_by(r.c.id.desc())
        readings = select(r.c.id).where(
            r.c.sample_id.in_(loaded), r.c.scan_id == (connection.scalar(last.limit(1)) or 0)
        )
        query = measurements.listing().where(m.c.sample_id.in_(loaded), m.c.reading_id.in_(readings), ~m.c.void)
        slots = {slot["id"]: number for number, slot in enumerate(tray["slots"], start=1) if slot}
        return [{**row, "slot": slots[row["sample_id"]]} for row in rows.fetch(connection, query.order_by(m.c.id))]


def agreement(station: Station, connection: Connection) -> Row:
    """Of the latest scanner passes and fails that the spectrophotometer has since read, how many it confirmed."""
    exact = m.alias("exact")
    query = select(m.c.verdict, exact.c.verdict).join(exact, exact.c.id == m.c.settled_by)
    query = query.where(m.c.settled_by.is_not(None), m.c.station_id == station.id, m.c.void.is_(False))
    # The verdict index holds nearly every row, so the planner is kept off it.
    query = query.where(m.c.source == "scanner", measurements.unindexed(m.c.verdict).in_(["pass", "fail"]))
    compared = connection.execute(query.order_by(m.c.settled_by.desc()).limit(_AGREEMENT_OVER)).all()
    agreed = sum(ours == theirs for ours, theirs in compared)
    return {
        "compared": len(compared),
        "agreed": agreed,
        "rate": agreed / len(compared) if compared else None,
        "false_passes": sum((ours, theirs) == ("pass", "fail") for ours, theirs in compared),
    }


def control_charts(station: Station, connection: Connection) -> list[Row]:
    """The last 30 days: the green tile from its baseline, and the scanner's light from the span's start."""
    limits, since = station.config.calibration, station.now() - _CHART_SPAN
    recent = rows.fetch(
        connection, select(c).where(c.c.station_id == station.id, c.c.done_at >= since).order_by(c.c.done_at)
    )
    charts = []

    def add(name: str, points: list[tuple[datetime, float]], limit: float, centre: float = 0.0) -> None:
        drawn = chart([value for _, value in points], limit, centre)
        charts.append({"name": name, "times": [at for at, _ in points], **asdict(drawn), "drifting": drawn.drifting})

    tiles = [
        (row["done_at"], check) for row in recent if "value" in (check := validity.check_named(row, "green") or {})
    ]
    tiles = [(at, check) for at, check in tiles if check["baseline"] == tiles[-1][1]["baseline"]]
    for axis, name in enumerate(("ΔL*", "Δa*", "Δb*") if tiles else ()):
        add(
            f"green tile {name}",
            [(at, check["lab"][axis] - check["baseline"][axis]) for at, check in tiles],
            limits.green_tile_limit,
        )
    strips = [(row, check) for row in recent if "gain" in (check := validity.check_named(row, "strip") or {})]
    if strips:
        scanner_id, s = strips[-1][0]["scanner_id"], schema.scan
        gains = [(row["done_at"], check["gain"]) for row, check in strips if row["scanner_id"] == scanner_id]
        scans = (
            select(schema.capture.c.taken_at, s.c.gain)
            .join(s)
            .where(s.c.instrument_id == scanner_id, s.c.drift_percent.is_not(None))
        )
        latest = connection.execute(scans.order_by(s.c.id.desc()).limit(_MOST_POINTS))
        gains = sorted([*gains, *((at, gain) for at, gain in latest if at >= since)])
        for channel, name in enumerate(("red", "green", "blue")):
            light = [(at, 100 * (gains[0][1][channel] / gain[channel] - 1)) for at, gain in gains]
            add(f"scanner {name} light, %", light, limits.drift_limit_percent)
    return charts


def conditions(station: Station, connection: Connection) -> dict[str, str | None]:
    """What is wrong now, by alert key; None for what is well."""
    calibration = validity.latest(station, connection)
    problem = validity.problem(station, calibration, station.now())
    drifting = [one["name"] for one in control_charts(station, connection) if one["drifting"]]
    stopped = validity.has_drifted(connection, calibration)
    found = {
        "calibration": problem and f"calibration is due: {problem}",
        "drift": "the scanner drifted past its limit or lost its strip; its verdicts are stopped until it is calibrated"
        if stopped
        else None,
    }
    for part in ("green tile", "scanner"):
        names = ", ".join(name for name in drifting if name.startswith(part))
        found[f"slow drift of the {part}"] = f"slow drift: {names}" if names else None
    return found


def status(station: Station, *, running: bool) -> Row:
    now, config = station.now(), station.config
    with station.read() as connection:
        calibration = validity.latest(station, connection)
        wrong = conditions(station, connection)
        down = alerts.standing(station, connection)
        loaded = loads.current(station, connection)
        t = schema.model
        models = select(t.c.material, t.c.version, t.c.method, t.c.report).where(
            t.c.station_id == station.id, t.c.active.is_(True)
        )
        jobs = []
        for job in config.jobs:
            last = ledger.last_run(station, connection, job.label) or {}
            due = ledger.job_timetable(station, job, last.get("due_at", now)).after(now)
            last_run = {f"last_{key}": last.get(key) for key in ("due_at", "status", "message")}
            jobs.append({"job": job.label, **last_run, "next_due_at": due if running else None})
        drivers = {"spectro": config.spectrophotometer, "scanner": config.scanner}
        return {
            "station": config.station.name,
            "simulated": station.simulated or bool(calibration and calibration["simulated"]),
            "go": not wrong["calibration"] and not wrong["drift"],
            "problems": [message for message in wrong.values() if message],
            "illuminant": station.illuminant,
            "observer": station.observer,
            "calibration": calibration
            and {key: calibration[key] for key in ("id", "done_at", "done_by", "expires_at", "passed")},
            "service_running": running,
            "instruments": [
                {"instrument": part, "driver": section.driver, "problem": down.get(f"{part} down", {}).get("message")}
                for part, section in drivers.items()
                if section
            ],
            "tray": [slot and slot["name"] for slot in loaded.get("tray", {}).get("slots", [])],
            "port": loaded["port"]["slots"][0]["name"] if "port" in loaded else None,
            "models": [
                {
                    **{key: row[key] for key in ("material", "version", "method")},
                    **{key: row["report"][key] for key in ("pairs", "mean")},
                }
                for row in rows.fetch(connection, models.order_by(t.c.material))
            ],
            "jobs": jobs,
            "work_list": connection.scalar(select(func.count()).where(*_open_work(station))),
            "agreement": agreement(station, connection),
            "spooled": len(list((station.home / "spool").glob("*.json"))),
        }
