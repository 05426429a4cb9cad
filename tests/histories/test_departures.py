"""The shortest history for each entry of `departures.py`, held to the manual."""

import pytest

from tests.histories import checks, departures
from tests.histories.cloths import SCE, SCI

pytestmark = pytest.mark.xfail(raises=AssertionError, strict=True, reason="the station departs from the manual")


def test_a_scan_with_no_colour_does_not_agree_with_a_reading(history, monkeypatch):
    monkeypatch.setattr(departures, "COLOURLESS_SCAN_AGREES", False)
    history.import_standard("sand", "right", [SCI])
    history.read("roll", "sand", "A", "right")
    history.scan("sand", "A", {"roll": "blue"})  # cotton has no model for this scanner
    history.check()


def test_summary_counts_a_batch_that_waits_for_its_standard(history, monkeypatch):
    monkeypatch.setattr(departures, "SUMMARY_OMITS_WAITING", False)
    history.import_batch("roll", "rose", "A", "right", SCI)
    checks.summary(history.fronts, history.model, everything=[], variant=0)


def test_other_cloth_in_the_other_mode_is_another_batch(history, monkeypatch):
    monkeypatch.setattr(departures, "OTHER_MODE_JOINS_BATCH", False)
    history.import_batch("roll", "teal", "A", "blue", SCE, days_ago=3)
    history.import_batch("roll", "teal", "A", "right", SCI)


def test_show_passes_over_a_batch_whose_only_look_is_void(history, monkeypatch):
    monkeypatch.setattr(departures, "SHOW_STOPS_AT_VOID_BATCH", False)
    history.read("roll", "teal", "A", "right")
    history.read("roll", "teal", "B", "right")
    history.check()
    history.void(history.model.looks()[-1])
    checks.show(history.fronts, history.model, everything=[], variant=0)


def test_a_file_with_both_modes_does_not_say_that_old_values_stay(history, monkeypatch):
    monkeypatch.setattr(departures, "BOTH_MODES_WARN_OF_ADDING", False)
    history.import_standard("teal", "right", [SCE, SCI])


def test_a_disputed_repeat_joins_the_work_list_when_it_speaks(history, monkeypatch):
    monkeypatch.setattr(departures, "DISPUTED_REPEAT_IS_NOT_LISTED", False)
    history.read("roll", "teal", "A", "right")
    history.scan("teal", "A", {"roll": "blue"})
    history.capture("tray")
    history.check()
    history.void(history.model.batches[-1].speaker())
    history.check()


def test_a_swapped_pair_does_not_make_the_next_good_roll_fail(history, monkeypatch):
    monkeypatch.setattr(departures, "WIDE_BOUND_FAILS_GOOD_CLOTH", False)
    for batch in history.model.batches[1:]:  # leaves one anchor
        history.void(batch.speaker())
    history.read_standard("teal", "blue")
    history.import_standard("teal", "blue", [SCI])
    history.wait(9, calibrate=True)
    history.scan("teal", "A", {"swapped": "blue"})
    history.read("swapped", "teal", "A", "right")
    history.scan("teal", "A", {"good": "blue"})
    history.check()
