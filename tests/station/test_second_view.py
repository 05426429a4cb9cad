"""The filter on the bench: both views in a scan, its fading, and what is said when it is not as it should be."""

import csv
import json
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest

from acquire.errors import ShadelabError
from acquire.station.bench import fading, sheet, spool, taking
from acquire.station.bench.captured import Captured
from acquire.station.bench.simulated_filter import MountedSheet
from acquire.station.records import loads
from acquire.station.reports import charts
from acquire.web.page_words import sentence
from db import tables
from drivers.simulated import bench, fabrics, gel
from drivers.simulated.scanner import GAMMA, response
from tests.needs import data_file
from tests.support import BANDS, USUAL_DPI, Lab

NAMES = ["a", "b", "c", "d", "e", "f"]
CLOTH = np.array([fabrics.fabric(name, "polyester") for name in NAMES])
DARK_LEVEL = 0.002
ON = "[tray]\nfilter = true\n"


def through(transmittance, cloth):
    return response(transmittance**2 * cloth / (1 - 0.08 * cloth)) + DARK_LEVEL


@pytest.fixture
def filtered(tmp_path):
    """Calibrated, on a bench whose scanner sees just what the sphere does."""
    with closing(Lab(tmp_path / "lab", ON, dpi=USUAL_DPI)) as lab:
        lab.rig.bench.mismatch = 0
        assert lab.calibrate(parts=["scanner"])["go"]
        yield lab


def scan(lab, names=NAMES):
    lab.scan(*names, material="polyester")
    return last_readings(lab, len(names))


def last_readings(lab, count):
    with lab.station.read() as connection:
        return tables.readings.all(connection, tables.readings.select().order_by(tables.readings.c.id))[-count:]


def bare(readings):
    return np.array([(one.corrected_red, one.corrected_green, one.corrected_blue) for one in readings]) ** GAMMA


def second(readings):
    rgb = [(one.corrected_red2, one.corrected_green2, one.corrected_blue2) for one in readings]
    return np.array(rgb, float) ** GAMMA


def calibrate(lab, *new):
    result = lab.calibrate(parts=["scanner"], new_baseline=new)
    return result | {"warnings": [said for said in result["warnings"] if "spectrophotometer" not in said]}


def trouble(lab):
    with lab.station.read() as connection:
        return sheet.trouble(lab.station, connection)


def switch(lab, to):
    lab.cli.configure(f"filter = {json.dumps(not to)}", f"filter = {json.dumps(to)}")
    lab.reopen()
    lab.rig.bench.mismatch = 0


def test_a_full_tray_gives_both_views_of_every_cloth(filtered):
    extremes = {"black": bench.grey(0.014), "white": bench.grey(0.85), "gel green": 0.8 * gel.PALE_GREEN**2}
    cloth = {f"n{number}": fabrics.fabric(f"n{number}", "polyester") for number in range(21)} | extremes
    filtered.rig.cloth |= cloth
    readings = scan(filtered, list(cloth))
    curves = np.array(list(cloth.values()))
    assert bare(readings) == pytest.approx(response(curves) + DARK_LEVEL, rel=0.015)
    assert second(readings) == pytest.approx(through(gel.PALE_GREEN, curves), rel=0.015)
    assert {(one.flag, one.details.seen) for one in readings} == {(None, True)}
    assert filtered.warnings == []


def test_a_noisy_scanner_is_not_taken_for_a_dirty_filter(filtered):
    filtered.rig.bench.noise = 3
    assert calibrate(filtered, "filter")["warnings"] == []
    assert second(scan(filtered)) == pytest.approx(through(gel.PALE_GREEN, CLOTH), rel=0.02)


def test_a_channel_that_the_filter_leaves_no_light_in_is_not_used(filtered):
    loads.declare(filtered.station, "tray", NAMES, material="polyester")
    image = filtered.rig.scan(loads.loaded(filtered.station).tray_slots)
    image.pixels[round(60 / 25.4 * 50) : round(75 / 25.4 * 50), : round(55 / 25.4 * 50), 2] = 0
    filtered.rig.scan = lambda slots: image
    assert np.isnan(second(scan(filtered))[:, 0]).tolist() == [True] + [False] * 5
    assert filtered.warnings[0].startswith("a: it is too dark")


def test_an_undeclared_swatch_is_still_noticed(filtered):
    loads.declare(filtered.station, "tray", NAMES, material="polyester")
    load = loads.loaded(filtered.station).tray
    whole = filtered.rig.scan(load.slots)
    filtered.rig.scan = lambda slots: whole
    loads.declare(filtered.station, "tray", NAMES[:5])
    with pytest.raises(ShadelabError, match="slot 6 holds one but is declared empty"):
        taking.read_tray(filtered.station, filtered.rig, loads.loaded(filtered.station).tray, 1, "uid")


def test_fading_and_the_lamp_are_taken_back_until_the_sheet_is_worn_out(filtered):
    new = scan(filtered)
    filtered.rig.lamp = lambda now: (0.97, 0.96, 0.94)
    said = []
    for _ in range(14):
        filtered.clock.advance(days=40)
        result = calibrate(filtered)
        said += result["warnings"]
        assert result["go"]
        if said:
            break
    old = scan(filtered)
    assert "have a new sheet ready" in said[0]
    assert abs(np.array([one.blue2 for one in old]) ** GAMMA / 0.94 / second(new)[:, 2] - 1).max() > 0.1
    assert second(old) == pytest.approx(second(new), rel=0.015)
    assert {one.details.sheet for one in old} == {new[0].details.sheet}
    assert charts.control_charts(filtered.station)[-1].last > 15
    filtered.clock.advance(days=250)
    assert "faded too far" in calibrate(filtered)["warnings"][0]
    worn_out = charts.control_charts(filtered.station)[-1]
    assert (worn_out.name, worn_out.last > 20, worn_out.drifting) == ("filter fading, %", True, True)
    assert np.isnan(second(scan(filtered))).all()
    assert "--new-baseline filter" in filtered.warnings[0]


def test_a_real_used_gel_needs_more_than_a_gain():
    with data_file("scanner/filters.csv").open() as file:
        rows = [row[1:] for row in csv.reader(file) if "Moss Green" in row[0]]
    new, used = (np.interp(fabrics.WAVELENGTHS, BANDS, np.array(row, float)) for row in rows)
    strip = np.array(bench.STRIP)
    cloth = np.array([fabrics.fabric(str(number), "cotton") for number in range(50)])
    matrix = fading.correction(response(strip) + DARK_LEVEL, through(used, strip), through(new, strip))
    by_matrix = fading.corrected(matrix, response(cloth) + DARK_LEVEL, through(used, cloth))
    by_gain = through(used, cloth) * through(new, strip).sum(axis=0) / through(used, strip).sum(axis=0)
    assert abs(by_matrix / through(new, cloth) - 1).mean() < 0.01
    assert abs(by_gain / through(new, cloth) - 1).mean() > 0.05


@pytest.mark.parametrize(
    ("meddling", "words"),
    [
        ({"on_the_glass": False}, "is missing"),
        ({"down_mm": 3.5}, "has moved"),
        ({"down_mm": 8}, "has moved"),
        ({"transmittance": gel.PALE_GREEN**1.1}, "not the sheet that was calibrated"),
        ({"rings": [gel.Spot(28 + 22 * patch, 23, 7) for patch in range(8)]}, "rings or dust"),
    ],
)
def test_a_fault_of_the_sheet_costs_the_second_view_alone(filtered, meddling, words):
    before = scan(filtered)
    filtered.rig.sheet = MountedSheet(**meddling)
    filtered.capture("scanner")
    after = last_readings(filtered, len(NAMES))
    assert np.isnan(second(after)).all()
    assert bare(after) == pytest.approx(bare(before), rel=0.01)
    assert {(one.flag, one.is_repeat, one.details.sheet) for one in after} == {(None, True, None)}
    result = calibrate(filtered)
    assert result["go"]
    assert [words in said for said in (*filtered.warnings, *result["warnings"], trouble(filtered))] == [True] * 3
    assert not any(mark in sentence(trouble(filtered)) for mark in ("--", "["))
    filtered.rig.sheet = MountedSheet()
    assert second(scan(filtered)) == pytest.approx(second(before), rel=0.01)
    assert trouble(filtered) is None


def test_a_sheet_that_has_slid_over_the_bare_half_stops_the_scanner(filtered):
    filtered.rig.sheet.down_mm = -10
    assert all(one.flag for one in scan(filtered))
    assert "moved onto the bare half" in filtered.warnings[0]
    result = calibrate(filtered, "strip")
    assert (result["go"], "moved onto the bare half" in result["checks"][0]["message"]) == (False, True)


def test_one_lost_band_or_ringed_window_leaves_the_others_their_second_view(filtered):
    filtered.rig.sheet = MountedSheet(lost_bands=(2,), rings=[gel.Spot(36, 67, 12)])
    assert np.isnan(second(scan(filtered))[:, 0]).tolist() == [True, False, False, False, True, True]
    assert "missing from row 2" in filtered.warnings[0]
    assert filtered.warnings[1].startswith("a: rings or dust")
    loads.clear(filtered.station, "tray")
    assert "missing from row 2" in calibrate(filtered)["warnings"][0]


def test_a_new_sheet_gets_a_new_name_and_a_new_strip_does_not(filtered, monkeypatch):
    first = scan(filtered)
    filtered.clock.advance(days=120)
    calibrate(filtered)
    monkeypatch.setattr(bench, "STRIP", bench.STRIP[::-1])
    assert calibrate(filtered, "strip")["warnings"] == []
    same = scan(filtered)
    assert second(same) == pytest.approx(second(first), rel=0.015)
    assert same[0].details.sheet == first[0].details.sheet
    filtered.rig.sheet = MountedSheet(since=filtered.clock())
    assert "tick “The filter is new”" in sentence(calibrate(filtered)["warnings"][0])
    assert calibrate(filtered, "filter")["warnings"] == []
    assert scan(filtered)[0].details.sheet not in (None, first[0].details.sheet)


def test_switching_the_filter_keeps_the_scanner_its_calibration_and_its_sheet(tmp_path):
    with closing(Lab(tmp_path / "lab", "[tray]\nfilter = false\n")) as lab:
        lab.rig.bench.mismatch = 0
        calibrate(lab)
        without = scan(lab)
        with pytest.raises(ShadelabError, match="switched off"):
            calibrate(lab, "filter")
        switch(lab, True)
        early = scan(lab)
        assert "has not been calibrated" in lab.warnings[0]
        assert bare(early) == pytest.approx(bare(without), rel=0.005)
        assert (early[0].instrument_id, early[0].flag) == (without[0].instrument_id, None)
        assert calibrate(lab)["go"]
        name = scan(lab)[0].details.sheet
        switch(lab, False)
        lab.rig.sheet.on_the_glass = True
        assert "switched off" in calibrate(lab, "strip")["checks"][0]["message"]
        lab.rig.sheet.on_the_glass = False
        assert calibrate(lab)["go"]
        switch(lab, True)
        assert scan(lab)[0].details.sheet == name is not None


def test_a_spooled_scan_keeps_its_second_view(filtered):
    loads.declare(filtered.station, "tray", NAMES, material="polyester")
    tray, _ = taking.read_tray(filtered.station, filtered.rig, loads.loaded(filtered.station).tray, 2, "uid")
    spool.add(filtered.station, Captured(uid="uid", at=filtered.clock(), by="ann", scanner=tray))
    spool.drain(filtered.station)
    assert second(last_readings(filtered, len(NAMES))) == pytest.approx(through(gel.PALE_GREEN, CLOTH), rel=0.015)


def test_the_simulated_scanner_misses_the_sphere_as_real_ones_do(lab):
    names = [f"n{number}" for number in range(24)]
    lab.rig.cloth |= dict.fromkeys(names, bench.grey(0.3))
    first = bare(scan(lab, names))
    lab.capture("scanner")
    left_in_place = bare(last_readings(lab, len(names)))
    laid_again = bare(scan(lab, names))
    assert 0.008 < np.log(first).std() < 0.022
    assert np.log(left_in_place / first).std() < 0.001
    assert 0.004 < np.log(laid_again / first).std() < 0.009


def test_the_mask_shows_where_the_filter_goes(simulated, tmp_path):
    simulated.configure(add=ON)
    simulated.ok("tray", "mask", "-o", tmp_path / "mask.svg")
    bands = [part.attrib for part in ElementTree.parse(tmp_path / "mask.svg").iter() if part.get("fill") == "none"]
    assert [float(band["y"]) for band in bands] == [12 + 7, *(45 + 15 + 41 * row for row in range(6))]


@pytest.mark.parametrize(("setting", "cause"), [("strip_patches = 0", "at least 6"), ("strip_size = 8.0", "12 mm")])
def test_a_filter_needs_a_strip_that_can_be_halved(simulated, setting, cause):
    simulated.configure(add=ON + setting)
    assert simulated("status").refused("tray.filter", cause)
