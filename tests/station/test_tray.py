"""Assigning swatches to what was declared, the folder source, and the doctor."""

import io
import os
import select
import threading
from contextlib import closing
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

from acquire.imaging.files import read_image
from acquire.station.bench import layout
from acquire.station.bench.capture import capture
from acquire.station.bench.rig import LocalRig
from acquire.station.records import loads
from drivers import errors
from drivers.folder_scanner import FolderScanner
from drivers.simulated import bench, fabrics
from drivers.simulated.scanner import SimulatedScanner
from tests.support import COARSE_DPI, USUAL_DPI, Lab, Shadelab

NAMES = ["a", "b", "c", "d", "e", "f"]


def scan_after(lab, meddle):
    """Capture the declared tray after somebody has changed what is really on the glass."""
    loads.declare(lab.station, "tray", NAMES, material="polyester")
    lab.rig.scan(loads.loaded(lab.station).tray_slots)
    lab.rig.bench.glass[8:] = meddle(lab.rig.bench.glass[8:])
    lab.rig.scan = lambda slots: LocalRig.scan(lab.rig, slots)
    return capture(lab.station, lab.rig, repeats=1)


def stored_rgb(lab):
    with lab.station.read() as connection:
        return np.array(
            connection.exec_driver_sql("SELECT corrected_red, corrected_blue FROM reading ORDER BY id").all()
        )


def test_swatches_laid_anywhere_are_assigned_in_reading_order(lab):
    lab.scan(*NAMES, material="polyester")
    scan_after(
        lab,
        lambda laid: [
            replace(p, x=30 + 55 * (n % 3), y=90 + 70 * (n // 3) + 4 * n, width=22 + 2 * n) for n, p in enumerate(laid)
        ],
    )
    assert stored_rgb(lab)[6:] == pytest.approx(stored_rgb(lab)[:6], rel=0.01)


@pytest.mark.parametrize(
    ("meddle", "cause"),
    [
        (lambda laid: [*laid, replace(laid[0], y=laid[0].y + 82)], "slot 9 holds one but is declared empty"),
        (lambda laid: laid[:2], "slots 3, 4, 5, 6 look empty"),
        (lambda laid: [replace(patch, x=patch.x + 15) for patch in laid[:5]], "5 swatches were found where 6"),
    ],
)
def test_nothing_is_assigned_when_the_count_does_not_match(lab, meddle, cause):
    assert cause in scan_after(lab, meddle).failures["scanner"]
    assert lab.count("reading") == 0


@pytest.mark.trained
def test_the_layout_stands_in_for_a_swatch_that_cannot_be_seen_but_cannot_fail_it(lab):
    loads.declare(lab.station, "tray", NAMES, standard="teal")
    scan_after(lab, lambda laid: [*laid[:2], replace(laid[2], reflectance=bench.grey(0.03), woven=False), *laid[3:]])
    [unseen] = lab.cli.json("query", "--sample", "c")
    assert (unseen["verdict"], "may be empty" in unseen["reason"]) == ("check", True)


@pytest.mark.parametrize("corrected", [True, False])
def test_a_white_surround_is_corrected_or_stops_the_verdict(lab, corrected):
    lab.cli.configure(f"dpi = {COARSE_DPI}", f"dpi = {USUAL_DPI}")
    if not corrected:
        lab.cli.configure("stray_light = 0.2", "")
    lab.reopen()
    lab.train()
    lab.rig.cloth["dark"] = lab.rig.cloth["white"] = fabrics.fabric("teal", "polyester")
    [dark] = lab.scan("dark", standard="teal")
    lab.rig.bench.backing = 0.5
    [white] = lab.scan("white", standard="teal")
    assert "warning: the surround reflects" in white["reason"]
    assert (dark["verdict"], white["verdict"]) == ("pass", "pass" if corrected else "check")
    assert not corrected or abs(white["L"] - dark["L"]) < 0.2


def tiff_bytes(pixels):
    tifffile.imwrite(file := io.BytesIO(), pixels, resolution=(50, 50))
    return file.getvalue()


def test_a_folder_source_waits_for_a_whole_file_and_takes_it_once(tmp_path):
    pixels = SimulatedScanner(bench.Bench()).scan().pixels
    content, scanner = (tiff_bytes(pixels), FolderScanner(tmp_path, read_image, dpi=150, timeout_s=20, settle_s=0.05))
    (tmp_path / "scan.tif").write_bytes(content[:100_000])
    writer = threading.Timer(0.6, (tmp_path / "scan.tif").write_bytes, [content])
    writer.start()
    scan = scanner.scan()
    assert (np.array_equal(scan.pixels, pixels), scan.dpi, len(list(tmp_path.glob("taken/*")))) == (True, 50, 1)
    scanner._timeout_s = 0.3
    with pytest.raises(errors.NoScanWaiting):
        scanner.scan()
    (tmp_path / "cut.tif").write_bytes(content[:100_000])
    with pytest.raises(errors.ProtocolError, match="truncated"):
        scanner.scan()
    for name in ("one.png", "two.jpg"):
        (tmp_path / name).touch()
    with pytest.raises(errors.DeviceFault, match="2 images are waiting"):
        scanner.scan()


def test_a_station_captures_from_a_folder(tmp_path):
    with closing(Lab(tmp_path / "lab", dpi=USUAL_DPI)) as lab:
        loads.declare(lab.station, "tray", NAMES, material="polyester")
        (lab.cli.home / "inbox").mkdir()
        (lab.cli.home / "inbox/tray.tif").write_bytes(
            tiff_bytes(lab.rig.scan(loads.loaded(lab.station).tray_slots).pixels)
        )
    lab.cli.configure('driver = "simulated"', 'driver = "folder"\ndevice = "inbox"')
    assert [row["sample"] for row in lab.cli.json("capture")] == NAMES


def test_the_mask_has_a_window_for_each_slot_and_strip_patch(simulated, lab, tmp_path):
    simulated.ok("tray", "mask", "-o", tmp_path / "mask.svg")
    windows = [part.attrib for part in ElementTree.parse(tmp_path / "mask.svg").getroot() if part.get("fill") == "#fff"]
    assert len(windows) == 8 + 24
    assert (
        tuple(float(windows[-1][key]) for key in ("x", "y", "width", "height"))
        == layout.slot_windows(lab.station.config.tray)[-1]
    )


def test_the_doctor_passes_a_sound_station_and_says_how_to_mend_a_broken_one(simulated, tmp_path):
    assert {finding["status"] for finding in simulated.json("doctor")} == {"ok"}
    simulated.configure('port = "simulated"', f'port = "{tmp_path}/gone"')
    simulated.configure('driver = "simulated"', 'driver = "sane"\ndevice = "test:0"\noptions = { gama = 1 }')
    (simulated.home / "shadelab.db").write_bytes(b"not a database" * 100)
    result = simulated("doctor", "--format", "json")
    problems = {finding["check"]: finding for finding in result.json if finding["status"] == "problem"}
    assert result.status == 1
    assert set(problems) in ({"database", "spectrophotometer", "scanner"}, {"database", "spectrophotometer", "libsane"})
    assert all(finding["remedy"] for finding in problems.values())
    assert "init" in Shadelab(tmp_path / "nowhere")("doctor").out


def test_the_doctor_writes_to_no_port_that_is_not_configured(shadelab, monkeypatch):
    from serial.tools import list_ports, list_ports_common

    master, slave = os.openpty()
    monkeypatch.setattr(list_ports, "comports", lambda: [list_ports_common.ListPortInfo(os.ttyname(slave))])
    assert os.ttyname(slave) in shadelab.ok("doctor").out
    assert select.select([master], [], [], 0) == ([], [], [])
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize(
    ("driver", "first", "bands"), [("sf600", 360, 35), ("cm2600d", 360, 39), ("spectrolino", 380, 36)]
)
def test_simulate_serves_what_instrument_read_reads(tmp_path, driver, first, bands):
    shadelab = Shadelab(tmp_path)
    with shadelab.spawn("simulate", driver) as simulator:
        try:
            reading = shadelab.json(
                "instrument", "read", "--driver", driver, "--port", simulator.stdout.readline().strip()
            )
        finally:
            simulator.terminate()
    assert (reading["wavelengths"][0], len(reading["reflectance"]), reading["simulated"], simulator.returncode) == (
        first,
        bands,
        True,
        0,
    )
    assert reading["reflectance"] == pytest.approx(
        np.interp(reading["wavelengths"], fabrics.WAVELENGTHS, bench.GREEN_TILE), abs=0.001
    )
