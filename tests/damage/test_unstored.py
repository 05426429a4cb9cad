"""No roll is called good while a later reading of it is in the spool."""

import sqlite3
from contextlib import closing

import pytest

from acquire.api import QCDatabase, ShadelabWarning
from acquire.errors import ShadelabError
from acquire.station.records import loads
from acquire.station.reports import lots, report, sorting
from acquire.station.verdicts import rulings
from tests.damage import harm


def accepted_and_read_again(lab):
    """Returns the spool's file."""
    lab.read("roll-1", standard="teal", lot="L1")
    lab.cli.ok("accept", "roll-1", "--reason", "agreed")
    assert headlines(lab) == ["Accepted", "Accepted"]
    loads.declare(lab.station, "port", ["roll-1"])
    return harm.spool_a_capture(lab)


def headlines(lab):
    return [lots.lot(lab.station, "L1").outcome.headline, lots.latest_lots(lab.station, "L1")[0].outcome.headline]


def warns(lab):
    answers = (
        lots.lot(lab.station, "L1"),
        report.report_on_name(lab.station, "roll-1", None, None),
        sorting.sort(lab.station, 0.5, lot="L1"),
    )
    return [any("a later reading" in warning for warning in answer.warnings) for answer in answers]


def test_a_waiting_reading_holds_its_lot_until_a_question_can_store_it(used):
    path = accepted_and_read_again(used)
    with closing(sqlite3.connect(used.cli.home / "shadelab.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        assert (headlines(used), warns(used)) == (["On hold", "On hold"], [True, True, True])
    stored = used.count("measurement")
    assert used.cli.json("show", "roll-1")["id"] == stored + 1
    assert (path.exists(), warns(used)) == (False, [False, False, False])


def test_a_damaged_spool_file_holds_its_lot_until_the_roll_is_measured_again(used):
    harm.overwrite(accepted_and_read_again(used), 300, b"spoilt")
    assert (headlines(used), warns(used)) == (["On hold", "On hold"], [True, True, True])
    used.clock.advance(seconds=1)
    used.read("roll-1")
    assert warns(used) == [False, False, False]


def test_lists_and_totals_say_that_a_reading_waits(used, tmp_path):
    questions = [["query"], ["summary"], ["export", "--as", "csv", "-o", tmp_path / "out.csv"]]
    assert not any("spool" in used.cli.ok(*question).err for question in questions)
    accepted_and_read_again(used)
    assert all("in the spool" in used.cli.ok(*question).err for question in questions)
    with QCDatabase(used.cli.home) as database, pytest.warns(ShadelabWarning, match="in the spool"):
        database.summary()


def test_nothing_is_decided_on_a_roll_whose_later_reading_waits(used):
    accepted_and_read_again(used)
    with pytest.raises(ShadelabError, match="wait in the spool"):
        rulings.decide(used.station, used.count("measurement"), "rejected", "stained")
    assert used.cli("reject", "roll-1", "--reason", "stained").refused("has just been stored")
    used.cli.ok("reject", "roll-1", "--reason", "stained")
    assert headlines(used) == ["Rejected", "Rejected"]
