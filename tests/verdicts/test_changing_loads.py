"""Nothing is stored under names that were replaced while an instrument was at work."""

import io

import pytest
import tifffile

from acquire.station.bench.capture import TraySpent, capture
from acquire.station.records import alerts, loads

PARTS = {"tray": "scanner", "port": "spectro"}


def meanwhile(monkeypatch, lab, method, action):
    """Do `action` once, after the capture has begun and before the instrument answers."""
    usual = getattr(lab.rig, method)

    def interrupted(subject):
        monkeypatch.setattr(lab.rig, method, usual)
        action()
        return usual(subject)

    monkeypatch.setattr(lab.rig, method, interrupted)


def job(lab, place="tray"):
    return capture(lab.station, lab.rig, parts=[PARTS[place]], scheduled=True)


def measured(lab):
    return [name for name in ("old", "new") if lab.cli.json("query", "--sample", name)]


@pytest.fixture
def save_image(trained):
    """Gives the station a folder scanner, with `old` on its tray."""
    loads.declare(trained.station, "tray", ["old"], standard="teal")
    image = io.BytesIO()
    scan = trained.rig.scan(loads.loaded(trained.station).tray_slots)
    tifffile.imwrite(image, scan.pixels, resolution=(scan.dpi, scan.dpi))
    trained.cli.configure('driver = "simulated"', 'driver = "folder"\ndevice = "inbox"')
    trained.reopen()
    (trained.cli.home / "inbox").mkdir()
    return lambda: (trained.cli.home / "inbox" / "one.tif").write_bytes(image.getvalue())


def test_an_image_belongs_to_the_tray_that_is_declared_when_it_arrives(trained, save_image, monkeypatch):
    def load_and_save():
        loads.declare(trained.station, "tray", ["new"], standard="teal")
        save_image()

    meanwhile(monkeypatch, trained, "scan", load_and_save)
    assert (job(trained).problems, measured(trained)) == ([], ["new"])
    with pytest.raises(TraySpent):
        job(trained)


def test_an_image_for_a_cleared_tray_waits_for_its_names(trained, save_image, monkeypatch):
    def clear_and_save():
        loads.clear(trained.station, "tray")
        save_image()

    meanwhile(monkeypatch, trained, "scan", clear_and_save)
    assert ("waits in" in job(trained).problems[0], measured(trained)) == (True, [])
    loads.declare(trained.station, "tray", ["new"], standard="teal")
    assert (job(trained).problems, measured(trained)) == ([], ["new"])


@pytest.mark.parametrize("names", [["new"], []])
@pytest.mark.parametrize(("place", "method"), [("tray", "scan"), ("port", "measure")])
def test_a_reading_during_a_change_of_load_is_stored_under_neither_name(trained, monkeypatch, place, method, names):
    loads.declare(trained.station, place, ["old"], standard="teal")
    meanwhile(monkeypatch, trained, method, lambda: loads.declare(trained.station, place, names, standard="teal"))
    outcome = job(trained, place)
    assert ("was not stored" in outcome.problems[0], outcome.failures, measured(trained)) == (True, {}, [])
    with trained.station.read() as connection:
        assert alerts.lasting(trained.station, connection) == {}
    if names:
        assert (job(trained, place).problems, measured(trained)) == ([], ["new"])
