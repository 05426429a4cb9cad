"""Timetables, the account of runs, and a month of unattended work on a fake clock."""

import json
import threading
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from acquire.colour import delta_e, spectrum_to_Lab
from acquire.station.base.config import Job
from acquire.station.base.timetable import Cron
from acquire.station.modelling import training
from acquire.station.records import loads, runs
from acquire.station.service import ledger, watching
from acquire.station.service.ledger import Done
from acquire.station.service.service import Service
from db import schema
from drivers.errors import DeviceFault
from drivers.simulated import fabrics
from drivers.simulated.scanner import response
from drivers.simulated.wire import Fault
from tests.support import Lab, write_table


def due_in_2026(expression, zone):
    zone = ZoneInfo(zone)
    start, end = (datetime(year, 1, 1, tzinfo=zone).astimezone(UTC) - timedelta(seconds=1) for year in (2026, 2027))
    return [due.astimezone(zone) for due in Cron(expression, zone).between(start, end)]


@pytest.mark.parametrize(
    "zone",
    ["Europe/Berlin", "America/Los_Angeles", "Europe/London", "Asia/Tehran", "America/Santiago", "Australia/Lord_Howe"],
)
@pytest.mark.parametrize("time", ["0 0", "30 0", "30 1", "30 2", "0 7"])
def test_a_daily_job_fires_once_on_each_day_of_the_year(zone, time):
    days = Counter(due.date() for due in due_in_2026(f"{time} * * *", zone))
    assert (len(days), set(days.values())) == (365, {1})


def test_an_hourly_job_fires_every_hour_through_both_clock_changes():
    times = [due.timestamp() for due in due_in_2026("15 * * * *", "Europe/Berlin")]
    assert (len(times), set(np.diff(times))) == (8760, {3600})


@pytest.mark.parametrize(
    ("field", "days"), [("1", {1}), ("0", {7}), ("7", {7}), ("mon-fri", {1, 2, 3, 4, 5}), ("sat-sun,3", {3, 6, 7})]
)
def test_weekdays_are_crontabs(field, days):
    assert {due.isoweekday() for due in due_in_2026(f"0 6 * * {field}", "UTC")} == days


@pytest.mark.parametrize("expression", ["0 6 * *", "61 * * * *", "0 0 30 2 *", "0 6 * * funday"])
def test_a_bad_cron_expression_names_its_job(simulated, expression):
    simulated.configure('every = "10m"', f'cron = "{expression}"')
    assert simulated("run", "--port", 0).refused("job capture", expression)


def statuses(lab):
    return [(row.status, row.message) for row in reversed(runs.list_runs(lab.station, None))]


def test_downtime_overruns_and_a_kill_are_all_accounted_for(any_lab):
    def slow():
        any_lab.clock.advance(minutes=25)
        return Done("slow")

    def killed():
        raise SystemExit

    job = Job(kind="refit", every="10m")
    account = ledger.Ledger(any_lab.station, job, slow)
    account.tick()
    account._work = killed
    with pytest.raises(SystemExit):
        account.tick()
    any_lab.clock.advance(minutes=20)
    ledger.Ledger(any_lab.station, job, lambda: Done("fine")).tick()
    assert statuses(any_lab) == [
        ("done", "slow"),
        ("missed", "the run before it was still going"),
        ("failed", "the service was stopped in the middle of it"),
        ("missed", "the service was not running"),
        ("done", "fine"),
    ]


def test_a_long_downtime_is_counted_in_full_and_a_stale_run_is_not_made_up(lab):
    often, daily = Job(kind="refit", every="1m"), Job(kind="thin", every="1d")
    for job in (often, daily):
        ledger.Ledger(lab.station, job, lambda: Done("")).tick()
    lab.clock.advance(days=3, hours=2)
    for job in (often, daily):
        ledger.Ledger(lab.station, job, lambda: Done("")).tick()
    totals = Counter()
    for row in runs.list_runs(lab.station, None):
        totals[row.job, row.status] += row.runs
    assert totals == {
        ("refit", "done"): 2,
        ("refit", "missed"): 74 * 60 - 1,
        ("thin", "done"): 1,
        ("thin", "missed"): 3,
    }


def test_a_dead_instrument_is_retried_with_back_off(lab):
    loads.declare(lab.station, "tray", ["a"], material="cotton")
    service = Service(lab.station, [Job(kind="capture", every="1s")])
    service.rig.scanner.faults += [DeviceFault("jammed")] * 100
    [account] = service.ledgers()
    for _ in range(40):
        account.tick()
        lab.clock.advance(seconds=1)
    assert len(service.rig.scanner.faults) == 96  # tried after 0, 5, 15 and 35 seconds
    assert {status for status, _ in statuses(lab)} == {"failed"}


def test_on_a_nearly_full_disk_a_large_file_waits_and_a_small_one_behind_it_is_taken(lab, monkeypatch):
    monkeypatch.setattr(watching, "_SETTLED_S", 0)
    monkeypatch.setattr("acquire.station.base.room.free_bytes", lambda folder: 100 << 20)
    folder = lab.cli.home / "in"
    folder.mkdir()
    write_table(folder / "a-large.csv", *({"id": f"cloth-{number}", "curve": 0.5} for number in range(500)))
    write_table(folder / "b-small.csv", {"id": "one", "curve": 0.5})
    done = watching.take_files(lab.station, Job(kind="watch", every="1m", folder="in"))
    assert "a-large.csv was not imported: the disk is nearly full" in done.problems[0]
    assert ([path.name for path in folder.glob("*.csv")], lab.count("reading")) == (["a-large.csv"], 1)


def test_the_watch_backup_and_thin_jobs(lab, monkeypatch):
    monkeypatch.setattr(watching, "_SETTLED_S", 0)
    home, service = lab.cli.home, Service(lab.station)
    lab.calibrate()
    lab.pair("paired", material="cotton")
    lab.scan("plain", material="cotton")
    (home / "in").mkdir()
    write_table(
        home / "in/good.csv", {"id": "s", "standard": "s", "curve": 0.5}, {"id": "b", "standard": "s", "curve": 0.3}
    )
    (home / "in/bad.csv").write_text("nonsense")
    lab.clock.advance(days=31)
    for job in (Job(kind="watch", every="1m", folder="in"), Job(kind="thin", every="1d")):
        ledger.Ledger(service.station, job, service.jobs.work_for(job)).tick()
    assert [status for status, _ in statuses(lab)] == ["failed", "done"]
    assert [len(list(home.glob(pattern))) for pattern in ("in/*.csv", "in/done/*", "in/rejected/*")] == [0, 1, 2]
    assert [len(list(home.glob(f"scans/*/*/*.{suffix}"))) for suffix in ("tif", "jpg")] == [1, 2]
    assert (lab.count("reading"), lab.count("alert")) == (5, 2)  # the failed batch, and the rejected file
    for _ in range(3):
        lab.clock.advance(days=1)
        service.jobs.work_for(Job(kind="backup", every="1d", keep=2))()
    assert len(list(home.glob("backups/*.zip"))) == 2


@pytest.fixture
def webhook():
    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.heard += [body["message"]] * server.up
            self.send_response(200 if server.up else 500)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.heard, server.up = [], True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_each_alert_goes_out_once_even_if_the_first_try_fails(tmp_path, webhook):
    with closing(Lab(tmp_path / "lab", f'[alerts]\nurls = ["json://127.0.0.1:{webhook.server_port}/"]')) as lab:
        watch = Service(lab.station).jobs.keep_watch
        webhook.up = False
        watch()
        webhook.up = True
        watch()
        watch()
        lab.calibrate()
        lab.cli.ok("import", write_table(tmp_path / "s.csv", {"id": "s", "standard": "s", "curve": 0.5}))
        lab.rig.cloth["dark"] = fabrics.WAVELENGTHS * 0 + 0.2
        lab.read("dark", standard="s")
        lab.capture("spectro")
        watch()
        lab.clock.advance(hours=9)
        watch()
        watch()
    assert [message.split(":")[0] for message in webhook.heard] == [
        "calibration is due",
        "batch dark failed",
        "calibration is due",
    ]


@pytest.mark.long
def test_thirty_days_across_a_clock_change_with_drift_unplugging_and_jams(tmp_path):
    extra = '[[jobs]]\nkind = "drift"\ncron = "30 2 * * *"\n[[jobs]]\nkind = "refit"\ncron = "0 0 * * sun"'
    with closing(Lab(tmp_path / "lab", extra)) as lab:
        lab.cli.configure('every = "10m"', 'every = "6h"')
        lab.cli.configure(f'timezone = "{lab.station.zone.key}"', 'timezone = "Europe/Berlin"')
        lab.cli.configure("dpi = 30", "dpi = 25\nrepeats = 1")
        lab.reopen()
        start, service = lab.clock.now, Service(lab.station)
        lab.rig = rig = service.rig
        rig.bench.mismatch = 0
        rig.lamp = lambda now: (1 - 0.002 * (now - start).days,) * 3
        accounts = service.ledgers()
        for step in range(30 * 48):
            day, half_hour = divmod(step, 48)
            lab.clock.now = start + timedelta(minutes=30 * step)
            if day == 20:  # a day without power
                accounts = service.ledgers()
                continue
            if half_hour == 0:
                assert lab.calibrate(refit=False)["go"]  # that is left to the weekly job
                loads.declare(lab.station, "tray", [f"day-{day}", f"other-{day}"], material="polyester")
                loads.declare(lab.station, "port", [f"day-{day}"])
                rig.wire.faults += [Fault("unplug", b"M1@", after=2)] * (day % 7 == 3)
                rig.scanner.faults += [DeviceFault("jammed")] * (day % 5 == 4)
            if (day, half_hour) == (11, 6):  # somebody swaps the swatch and tells nobody
                rig.cloth["other-11"] = fabrics.fabric("intruder", "cotton")
            for account in accounts:
                account.tick()
            if half_hour % 12 == 0:
                service.jobs.keep_watch()

        listed = runs.list_runs(lab.station, None)
        assert Counter(run.job for run in listed) == {"capture": 120, "drift": 30, "refit": 4}
        outcomes = Counter(run.status for run in listed if run.job == "capture")
        assert outcomes == {"done": 107, "failed": 9, "missed": 4}
        paired = training.gather(lab.station, "polyester")[0]
        assert paired.names == [f"day-{day}" for day in range(30) if day != 20]
        assert lab.count("pair") == 29
        cloth = np.array([fabrics.fabric(name, "polyester") for name in paired.names])
        assert (
            delta_e(
                spectrum_to_Lab(cloth, fabrics.WAVELENGTHS, illuminant="D65", observer=10), paired.pairs.lab, "de76"
            ).max()
            < 0.5
        )
        assert paired.pairs.rgb**1.7 == pytest.approx(response(cloth) + 0.002, rel=0.02)
        with lab.station.read() as connection:
            alerts = Counter(row.key for row in connection.execute(schema.alert.select()))
        assert (alerts["slow drift of the scanner"], alerts["spectro down"], alerts["scanner down"]) == (1, 4, 6)
        assert lab.cli.json("query", "--sample", "other-11", "--sort", "id")[1]["flag"] == "changed"
