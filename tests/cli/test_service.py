"""The service as a process."""

import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from acquire.errors import ShadelabError
from acquire.station.bench import access
from tests.support import Shadelab, service, wait_for


def test_the_service_captures_lends_its_instruments_refuses_a_twin_and_stops_cleanly(tmp_path):
    shadelab = Shadelab(tmp_path / ("deep" * 30))
    shadelab.ok("init", "--simulated")
    shadelab.configure('every = "10m"', 'every = "2s"')
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{tmp_path}"[:100])
        systemd.settimeout(30)
        with service(shadelab, env={"NOTIFY_SOCKET": f"@{tmp_path}"[:100]}, cold=True) as process:
            assert {systemd.recv(100), systemd.recv(100)} == {b"READY=1", b"WATCHDOG=1"}
            assert shadelab("run", "--port", 0).refused("already")
            assert shadelab.json("calibrate", "--yes")["go"]
            captured = shadelab.json("capture")
            assert (len(captured), {row["flag"] for row in captured}) == (13, {None})
            wait_for(lambda: [run["status"] for run in shadelab.json("jobs")].count("done") >= 2)
            assert httpx.get(f"{process.url}/api/status").json()["go"]
            assert httpx.get(f"{process.url}/api/measurements").json()[0]["simulated"]
            assert shadelab.json("status")["service_running"]
            shadelab.ok("restore", shadelab.json("backup")["backup"], "--force")
            shadelab.configure("dpi = 50", "dpi = 60")
            assert shadelab("capture").refused("restart the service")
    assert process.returncode == 0
    assert "running" not in {run["status"] for run in shadelab.json("jobs")}
    assert not shadelab.json("status")["service_running"]


def test_a_taken_port_is_one_line(simulated):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert simulated("run", "--port", taken.getsockname()[1]).refused("cannot listen", "--port")


def test_the_unit_runs_this_station_under_a_watchdog(tmp_path):
    shadelab = Shadelab(tmp_path / "100% wool")
    shadelab.ok("init")
    unit = shadelab.ok("systemd-unit").out
    assert f'--home "{tmp_path}/100%% wool" run' in unit
    assert "WatchdogSec=" in unit


def test_kill_9_in_a_capture_loses_and_doubles_nothing(simulated):
    simulated.ok("calibrate", "--yes")
    root = Path(__file__).parents[2]
    result = subprocess.run(
        [sys.executable, "-m", "tests.crashes", simulated.home, "8"],
        cwd=root,
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stderr


def test_a_command_is_told_when_the_service_goes_away_under_it(lab):
    with service(lab.cli) as process, access.instruments(lab.station) as rig:
        rig.connect()
        process.kill()
        process.wait()
        with pytest.raises(ShadelabError, match="the service stopped"):
            rig.measure("green")
