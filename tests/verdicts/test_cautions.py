"""Whoever relies on a verdict hears what has happened since it was given."""

import pytest

from acquire.api import Filter, QCDatabase, ShadelabWarning
from acquire.station.verdicts.rechecking import Changed
from tests.release.files import BATCHES, unpack


def test_a_verdict_that_todays_rules_would_not_give_is_shown_and_accepted_with_a_warning(tmp_path):
    station = unpack(tmp_path / "station")
    said = "was pass, and by today's rules is fail"
    assert said in station.ok("show", "a1-superseded-like-old").err
    assert said in station.ok("accept", "a1-superseded-like-old", "--reason", "shipped").err
    assert "by today's rules is fail" in station.ok("show", "a2-scan-pass").err
    for row in station.json("query", "--standing"):
        if row["standard"] and row["sample"] not in BATCHES["wrong"]:
            said = station.ok("show", f"@{row['sample_id']}").err
            assert "today's rules" not in said


def test_a_lapsed_decision_is_not_worded_as_a_changed_verdict():
    said = Changed(1, "fail", "fail", "why", decision_was="accepted").in_words
    assert said == "is still fail, but by today's rules it is no longer accepted and needs a new decision: why"


def test_a_verdict_by_another_tolerance_has_a_warning_for_as_long_as_they_differ(shadelab, send):
    send({"id": "navy", "standard": "navy", "curve": 0.1}, {"id": "roll", "standard": "navy", "curve": 0.101})
    shadelab.ok("standard", "tolerance", "navy", "--limit", 0.05)
    said = "the tolerance cmc:2:1 1.00, and its standard now has cmc:2:1 0.05"
    assert said in shadelab.ok("show", "roll").err
    assert said in shadelab.ok("accept", "roll", "--reason", "agreed").err
    shadelab.ok("standard", "tolerance", "navy", "--limit", 1)
    assert shadelab.json("show", "roll")["warnings"] == []


def test_in_python_a_decision_warns_of_a_redefined_standard_and_a_list_does_not(shadelab, send):
    send({"id": "navy", "standard": "navy", "curve": 0.1}, {"id": "roll", "standard": "navy", "curve": 0.1})
    send({"id": "navy", "standard": "navy", "curve": 0.3})
    with QCDatabase(shadelab.home) as qc:
        [listed] = qc.measurements(Filter(sample="roll"))
        with pytest.warns(ShadelabWarning, match="earlier values"):
            decided = qc.decide(measurement_id=listed.id, decision="accepted", reason="agreed", grade="4-5")
    assert (listed.warnings, len(decided.warnings)) == ((), 1)
