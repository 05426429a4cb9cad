"""The loop at the spectrophotometer: whose reading it is, and what is stored when."""

import os
import pty
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.errors import ShadelabError
from acquire.station.base.failures import Ambiguous
from acquire.station.bench.measuring import Measuring
from acquire.station.records import sequences
from drivers.simulated import fabrics
from tests.support import GREY, write_table


@pytest.fixture
def bench(lab, tmp_path):
    standards = [{"id": name, "standard": name, "curve": GREY} for name in ("Stone grey", "Mouse grey")]
    lab.cli.ok("import", write_table(tmp_path / "standards.csv", *standards), "--reflectance-max", 1)
    lab.calibrate()
    return Measuring(spots=2)


def read(lab, bench, spots=2):
    for _ in range(spots):
        lab.clock.advance(seconds=1)
        finished = bench.read(lab.station, lab.rig, bench.next.sample.id, bench.next.next_spot)
    return finished


def flat(level):
    return level + 0 * fabrics.WAVELENGTHS


def test_batches_name_themselves_and_pass_over_names_in_use(lab, bench):
    lab.cli.ok("sample", "add", "roll-10", "--standard", "Stone grey", "--lot", "L1")
    bench.begin_series(lab.station, "STONE", lot="L1", name="roll-08", fields={"order": "PO-1"}, by_part_of_name=True)
    for _ in range(3):
        read(lab, bench)
    stored = lab.cli.json("query", "--lot", "L1", "--sort", "id")
    assert [(row["sample"], row["standard"], row["fields"]) for row in stored] == [
        (name, "Stone grey", {"order": "PO-1"}) for name in ("roll-08", "roll-09", "roll-11")
    ]


def test_giving_up_between_spots_leaves_nothing(lab, bench):
    before = [lab.count(table) for table in ("sample", "reading")]
    bench.begin_series(lab.station, "Stone grey", lot="L1")
    read(lab, bench, 1)
    bench.begin_series(lab.station, "Mouse grey", lot="L1")
    assert (bench.next.next_spot, bench.next.sample.standard) == (1, "Mouse grey")
    assert [lab.count(table) for table in ("sample", "reading")] == before


def test_a_key_sent_twice_reads_once(lab, bench):
    bench.begin_series(lab.station, "Stone grey")
    sample_id = bench.next.sample.id
    read(lab, bench)
    with pytest.raises(ShadelabError, match="not the next one"):
        bench.read(lab.station, lab.rig, sample_id, 2)


def test_a_spot_read_again_takes_the_place_of_the_bad_one(lab, bench):
    bench.begin_series(lab.station, "Stone grey", name="roll")
    lab.rig.cloth["roll"] = flat(0.3)
    read(lab, bench, 1)
    lab.rig.cloth["roll"] = flat(0.2)  # a fold
    spoiled = read(lab, bench, 1)
    assert [(row["flag"], row["verdict"]) for row in lab.cli.json("query", "--sample", "roll")] == [("uneven", "check")]
    lab.rig.cloth["roll"] = flat(0.3)
    bench.redo(lab.station, lab.rig, spoiled.swatch.sample.id, 2)
    [row] = lab.cli.json("query", "--sample", "roll")
    assert (row["verdict"], row["L"]) == ("pass", pytest.approx(116 * 0.3 ** (1 / 3) - 16, abs=0.2))


def test_a_name_with_a_result_says_so_before_it_is_read(lab, bench):
    bench.begin_series(lab.station, "Stone grey", name="roll")
    read(lab, bench)
    assert bench.next.warnings == []
    bench.begin_series(lab.station, "Stone grey", name="roll")
    assert "already" in " ".join(bench.next.warnings)


def test_a_part_of_several_names_offers_them(lab, bench):
    with pytest.raises(Ambiguous) as refusal:
        bench.begin_series(lab.station, "grey", by_part_of_name=True)
    assert [choice.value for choice in refusal.value.choices] == ["Mouse grey", "Stone grey"]


def test_no_job_reads_the_port_while_somebody_measures(lab, bench):
    assert lab.cli.ok("port", "load", "Mouse grey")
    bench.begin_series(lab.station, "Stone grey")
    assert lab.cli.json("port", "show") == []
    read(lab, bench)
    assert lab.cli.json("port", "show") == []


def answering(station, answers, *arguments):
    """Types each answer at its prompt. Returns what was printed, and what was said beside it."""
    keyboard, terminal = pty.openpty()
    said = b""
    with station.spawn("measure", *arguments, stdin=terminal) as process:
        for count, answer in enumerate(answers, start=1):
            while len(re.findall(rb"\(\d+ of \d+\): ", said)) < count:
                more = os.read(process.stderr.fileno(), 4096)
                assert more, said
                said += more
            os.write(keyboard, f"{answer}\n".encode())
        out, err = process.communicate(timeout=120)
    os.close(keyboard)
    os.close(terminal)
    assert process.returncode == 0, err
    return out, said.decode() + err


def test_the_terminal_takes_one_key_a_spot(simulated):
    simulated.ok("calibrate", "--yes")
    simulated.ok("capture")
    out, _ = answering(simulated, ["", "", "2", "", "", "q"], "--standard", "shade", "--lot", "L1", "--spots", 2)
    assert "the tolerance is CMC(2:1) ≤ 1" in out
    stored = simulated.json("query", "--lot", "L1", "--sort", "id", "--include-void")
    assert [(row["sample"], row["void"]) for row in stored] == [("L1-1", True), ("L1-1", False), ("L1-2", False)]
    assert f"L1-2: {stored[-1]['verdict'].upper()}" in out


def test_the_terminal_reads_nothing_for_a_bounced_key_or_a_barcode(simulated):
    simulated.ok("calibrate", "--yes")
    simulated.ok("capture")
    simulated.ok("standard", "add", "Stone", "--lab", "60,1,8")
    answers = ["\n", "roll-7", "Metres = 50", "meters=5", "", "sTONE", "", "q"]
    _, said = answering(simulated, answers, "--standard", "shade", "--lot", "L1", "--spots", 1)
    stored = simulated.json("query", "--lot", "L1", "--sort", "id")
    assert [(row["sample"], row["standard"] == "Stone") for row in stored] == [
        ("L1-1", False),
        ("roll-7", False),
        ("L1-2", True),
    ]
    assert [row["fields"] for row in stored] == [{}, {"metres": "50"}, {}]
    assert ("lot L1, metres 50" in said, "there is no field 'meters'" in said) == (True, True)


def test_without_a_terminal_a_real_instrument_measures_one_batch_at_most(simulated):
    simulated.configure("simulated = true", "simulated = false")
    assert simulated("measure", "--standard", "shade", "--count", 2).refused("change the cloth")
    assert simulated("measure", "--checks").refused("change the cloth")


@given(st.text("ab-رé", max_size=4), st.integers(0, 5000), st.integers(0, 40), st.integers(1, 5))
def test_a_range_counts_as_the_sequence_does(stem, first, more, width):
    names = sequences.expanded([f"{stem}{first:0{width}}..{first + more}"])
    assert names == [f"{stem}{str(number).zfill(width)}" for number in range(first, first + more + 1)]
    assert [sequences.following(name) for name in names[:-1]] == names[1:]


def test_a_pasted_list_may_mix_names_and_ranges():
    assert sequences.pasted("a\r\nb-1..b-2\t-;c 7,\n") == ["a", "b-1", "b-2", "-", "c 7"]
    for wrong in ("r9..1", "r1..999999999"):
        with pytest.raises(ShadelabError, match="must count upwards"):
            sequences.pasted(wrong)


def test_a_screen_that_shows_another_new_batch_reads_nothing(lab, bench):
    bench.begin_series(lab.station, "Stone grey")
    shown = bench.next.sample.id
    bench.begin_series(lab.station, "Mouse grey")
    with pytest.raises(ShadelabError, match="out of date"):
        bench.read(lab.station, lab.rig, shown, 1)


def test_a_known_batch_keeps_its_own_fields(lab, bench):
    for order in ("PO-1", "PO-2"):
        bench.begin_series(lab.station, "Stone grey", name="roll", fields={"order": order})
        read(lab, bench)
    assert [row["fields"] for row in lab.cli.json("query", "--sample", "roll")] == [{"order": "PO-1"}] * 2


def test_a_series_follows_its_standard_when_names_change(lab, bench):
    bench.begin_series(lab.station, "Stone grey", lot="L1")
    read(lab, bench, 1)
    lab.cli.ok("standard", "rename", "Stone grey", "Pebble")
    lab.cli.ok("standard", "rename", "Mouse grey", "Stone grey")
    read(lab, bench, 3)
    assert [row["standard"] for row in lab.cli.json("query", "--lot", "L1")] == ["Pebble"] * 2


def test_a_name_that_was_taken_between_spots_is_not_stored_under(lab, bench):
    bench.begin_series(lab.station, "Stone grey", lot="L1")
    read(lab, bench, 1)
    lab.cli.ok("sample", "add", "L1-1", "--standard", "Stone grey", "--lot", "L1")
    with pytest.raises(ShadelabError, match="taken meanwhile"):
        read(lab, bench, 1)
    assert lab.cli.json("query", "--lot", "L1") == []


def test_a_redo_does_not_undo_a_decision(lab, bench):
    bench.begin_series(lab.station, "Stone grey", name="roll")
    finished = read(lab, bench)
    lab.cli.ok("reject", "roll", "--reason", "streaky")
    with pytest.raises(ShadelabError, match="has been rejected"):
        bench.redo(lab.station, lab.rig, finished.swatch.sample.id, 1)


def test_spots_outlast_a_change_of_details_but_not_a_long_pause(lab, bench):
    bench.begin_series(lab.station, "Stone grey", name="roll")
    read(lab, bench, 1)
    bench.begin_series(lab.station, "Stone grey", name="roll", fields={"metres": "80"})
    assert bench.next.next_spot == 2
    lab.clock.advance(hours=1)
    with pytest.raises(ShadelabError, match="half an hour"):
        read(lab, bench, 1)
    assert bench.next.next_spot == 1


def test_the_next_roll_inherits_the_order_but_not_the_metres(lab, bench):
    bench.begin_series(lab.station, "Stone grey", lot="L1", fields={"order": "PO-1", "metres": "80"})
    read(lab, bench, 4)
    stored = lab.cli.json("query", "--lot", "L1", "--sort", "id")
    assert [row["fields"] for row in stored] == [{"order": "PO-1", "metres": "80"}, {"order": "PO-1"}]


@pytest.mark.parametrize(
    ("lot", "name", "meant"),
    [("Lé1", "ROLL-1", "from Roll-1"), ("le1", "other", "from lot Lé1"), ("Lé1", "Roll-11", None), ("Lé", "x", None)],
)
def test_a_name_that_differs_only_in_capitals_is_warned_of_before_it_is_read(lab, bench, lot, name, meant):
    lab.cli.ok("sample", "add", "Roll-1", "--standard", "Stone grey", "--lot", "Lé1")
    bench.begin_series(lab.station, "Stone grey", lot=lot, name=name)
    assert [meant in warning for warning in bench.next.warnings] == ([True] if meant else [])


def test_a_check_does_not_repeat_its_reason_as_a_warning(lab, bench):
    lab.clock.advance(hours=9)
    bench.begin_series(lab.station, "Stone grey", name="roll")
    finished = read(lab, bench)
    [row] = lab.cli.json("query", "--sample", "roll")
    assert finished.warnings == ["roll: taken without a valid calibration"]
    assert finished.warnings_beyond(row["verdict"], row["reason"]) == []
