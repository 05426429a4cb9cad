"""Calibrating one instrument, trays that jobs must leave alone, and refits after a sample is paired again."""

import io

import pytest
import tifffile

from acquire.station.bench import spool
from acquire.station.bench.capture import TraySpent, capture
from acquire.station.modelling import fitting
from acquire.station.records import loads
from acquire.station.reports import status
from acquire.station.verdicts import voiding
from tests.verdicts.cloth import ON_SHADE, dye


def state(lab):
    return status.status(lab.station, running=False)


def flags(lab):
    return lab.read("teal-1")["flag"], lab.scan("teal-2")[0]["flag"]


@pytest.mark.parametrize("part", ["spectro", "scanner"])
def test_calibrating_one_instrument_leaves_the_others_calibration_standing_until_it_expires(trained, part):
    first_expires = state(trained).go_until
    trained.clock.advance(hours=5)
    assert trained.calibrate(parts=[part])["warnings"] == []
    assert (state(trained).go, state(trained).go_until, flags(trained)) == (True, first_expires, (None, None))
    trained.clock.advance(hours=4)
    assert flags(trained) == ((None, "uncalibrated") if part == "spectro" else ("uncalibrated", None))
    assert (state(trained).go, "expired" in state(trained).problems[0]) == (False, True)
    assert "will be flagged" in trained.calibrate(parts=[part])["warnings"][0]


def test_one_instruments_calibration_neither_mends_nor_spoils_the_others(trained):
    trained.rig.lamp = lambda now: (0.9, 0.9, 0.9)
    assert flags(trained) == (None, "drift")
    trained.rig.lamp = lambda now: (1, 1, 1)
    trained.calibrate(parts=["spectro"])
    assert (flags(trained), state(trained).go) == ((None, "drift"), False)
    trained.calibrate()
    read, scanned = trained.read("teal-1"), trained.scan("teal-2")
    trained.rig.bench.spectro_gain = 1.03
    assert [row["id"] for row in trained.calibrate(parts=["spectro"])["doubtful"]] == [read["id"]] != [scanned[0]["id"]]
    assert flags(trained) == ("uncalibrated", None)


def scheduled_scan(lab):
    return capture(lab.station, lab.rig, parts=["scanner"], repeats=1, scheduled=True)


def test_a_scan_by_hand_does_not_leave_the_tray_for_a_job_unless_asked(trained):
    trained.scan("roll-1", standard="teal")
    with pytest.raises(TraySpent):
        scheduled_scan(trained)
    assert trained.capture("scanner")[0]["repeat"]  # a person still may
    capture(trained.station, trained.rig, parts=["scanner"], keep=True)
    assert [len(scheduled_scan(trained).measurement_ids) for _ in range(2)] == [1, 1]
    trained.scan("roll-2", standard="teal", keep=True)
    assert scheduled_scan(trained).measurement_ids
    loads.declare(trained.station, "tray", ["roll-3"], standard="teal")
    assert [len(scheduled_scan(trained).measurement_ids) for _ in range(2)] == [1, 1]


def test_the_tray_is_left_alone_even_while_the_scan_by_hand_waits_in_the_spool(trained):
    trained.cli.configure(add="[database]\nwait_s = 0.05")
    trained.reopen()
    loads.declare(trained.station, "tray", ["roll-1"], standard="teal")
    with trained.station.write():
        assert capture(trained.station, trained.rig, parts=["scanner"], repeats=1).spooled
        with pytest.raises(TraySpent):
            scheduled_scan(trained)
    spool.drain(trained.station)
    with pytest.raises(TraySpent):
        scheduled_scan(trained)


@pytest.mark.parametrize("first_by_job", [True, False])
def test_an_image_saved_before_its_tray_is_named_waits_for_its_names(trained, first_by_job):
    loads.declare(trained.station, "tray", ["first"], standard="teal")
    image = io.BytesIO()
    scan = trained.rig.scan(loads.loaded(trained.station).tray_slots)
    tifffile.imwrite(image, scan.pixels, resolution=(scan.dpi, scan.dpi))
    trained.cli.configure('driver = "simulated"', 'driver = "folder"\ndevice = "inbox"')
    trained.reopen()
    inbox = trained.cli.home / "inbox"
    inbox.mkdir()
    (inbox / "one.tif").write_bytes(image.getvalue())
    assert capture(trained.station, trained.rig, parts=["scanner"], scheduled=first_by_job).measurement_ids
    (inbox / "two.tif").write_bytes(image.getvalue())
    with pytest.raises(TraySpent):
        scheduled_scan(trained)
    loads.declare(trained.station, "tray", ["second"], standard="teal")
    scheduled_scan(trained)
    assert [row["sample"] for row in trained.cli.json("query", "--sort", "-id", "--limit", 2)] == ["second", "first"]


@pytest.mark.parametrize("change", ["paired again", "voided", "all paired again"])
def test_a_worse_method_does_not_take_over_because_the_pairs_have_changed(trained, change):
    assert not fitting.fit(trained.station, "polyester", "poly1").active
    if change == "voided":
        voiding.void(trained.station, trained.cli.json("query", "--sample", "fabric-1")[0]["id"], "creased")
    else:
        trained.pair(*(f"fabric-{number}" for number in range(19 if change == "all paired again" else 1)))
    worse = fitting.fit(trained.station, "polyester", "poly1")
    assert (worse.active, "worse than version 1" in worse.decision) == (False, True)
    assert any("rests on pairs" in warning for warning in worse.warnings) == (change == "voided")
    [refitted] = fitting.refit(trained.station)
    assert (refitted.method, refitted.active, refitted.mean < worse.mean / 2) == ("auto", True, True)


def test_a_pair_of_two_cloths_trains_no_model(trained):
    trained.read(dye(trained, "roll-1", ON_SHADE), standard="teal")
    trained.scan(dye(trained, "roll-1", 0.4))
    assert fitting.refit(trained.station) == []
