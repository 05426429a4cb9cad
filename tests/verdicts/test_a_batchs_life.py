"""Who speaks for a batch, and which decision applies, as a name is used again."""

import pytest

from acquire.api import QCDatabase, ShadelabError
from acquire.station.records import loads, samples
from tests.support import write_table
from tests.verdicts.cloth import FAR_OUT, JUST_OUT, ON_SHADE, codes, dye, next_morning, result_of


def read_and_accept(lab, name="roll-1", shade="teal"):
    first = lab.read(dye(lab, name, ON_SHADE, shade), standard=shade)
    lab.cli.ok("accept", name, "--reason", "good")
    assert result_of(lab.cli, name) == ("pass", "accepted")
    return first


def test_a_scan_days_later_speaks_and_the_decision_lapses(trained):
    read_and_accept(trained)
    next_morning(trained)
    trained.scan(dye(trained, "roll-1", FAR_OUT))
    assert result_of(trained.cli, "roll-1") == ("fail", None)
    assert trained.warnings == [
        "roll-1 was accepted on an earlier measurement; that decision no longer counts, so decide again"
    ]
    [totals] = trained.cli.json("summary", "--sample", "roll-1")
    assert (totals["batches"], totals["pass"], totals["fail"]) == (1, 0, 1)


def test_a_later_check_reaches_the_work_list(trained):
    read_and_accept(trained)
    next_morning(trained)
    trained.cli.ok("standard", "tolerance", "teal", "--metamerism", 1)
    trained.scan("roll-1")
    assert (result_of(trained.cli, "roll-1"), trained.work_list()) == (("check", None), ["roll-1"])


def test_a_scan_that_agrees_within_the_window_leaves_the_reading_speaking_and_anchors(trained):
    first = read_and_accept(trained)
    trained.clock.advance(hours=2)
    [scanned] = trained.scan("roll-1")
    assert (scanned["settled_by"], result_of(trained.cli, "roll-1")) == (first["id"], ("pass", "accepted"))
    [later] = trained.scan("roll-2", standard="teal")
    assert trained.cli.json("trace", later["id"])["anchors"][-1]["sample"] == "roll-1"


def test_loading_a_name_that_has_a_result_says_so_unless_the_work_list_asks_for_it(trained):
    read_and_accept(trained)
    for place in ("tray", "port"):
        assert "has a result already: pass, accepted" in trained.cli.ok(place, "load", "roll-1").err
    trained.cli.ok("standard", "tolerance", "teal", "--metamerism", 1)
    trained.scan(dye(trained, "roll-2", ON_SHADE), standard="teal")
    assert loads.declare(trained.station, "port", ["roll-2"]).warnings == []


@pytest.mark.parametrize("on_one_tray", [True, False])
def test_other_cloth_within_the_window_speaks_and_does_not_anchor(trained, on_one_tray):
    read_and_accept(trained)
    names = [dye(trained, name, JUST_OUT) for name in ("roll-1", "roll-2")]
    trays = [names] if on_one_tray else [[name] for name in names]
    again, following = [row for tray in trays for row in trained.scan(*tray, standard="teal")]
    assert ("other_cloth" in codes(again), result_of(trained.cli, "roll-1")) == (True, ("fail", None))
    assert (following["verdict"], trained.work_list()) == ("fail", ["roll-1"])
    assert "roll-1" not in [anchor["sample"] for anchor in trained.cli.json("trace", following["id"])["anchors"]]


def test_a_whole_lot_that_is_dyed_again_the_same_day_does_not_vouch_for_itself(trained):
    names = ["roll-1", "roll-2", "roll-3"]
    for name in names:
        read_and_accept(trained, name)
    trained.scan(*(dye(trained, name, JUST_OUT) for name in names))
    assert [result_of(trained.cli, name) for name in names] == [("fail", None)] * 3


def test_a_scan_cannot_pass_cloth_that_has_just_failed_on_the_spectrophotometer(trained):
    trained.read(dye(trained, "roll-1", FAR_OUT), standard="teal")
    [scanned] = trained.scan(dye(trained, "roll-1", ON_SHADE))
    assert (result_of(trained.cli, "roll-1"), codes(scanned)) == (("check", None), ["other_cloth"])
    trained.read("roll-1")
    assert (result_of(trained.cli, "roll-1"), trained.work_list()) == (("pass", None), [])


@pytest.mark.parametrize("read_first", [True, False])
def test_one_unconfirmed_anchor_gives_no_pass_until_a_second_bears_it_out(trained, read_first):
    """Where the model is unsure, a scan that is just out can agree with a reading that is on shade."""
    samples.add_standard(trained.station, "sand", "polyester")
    trained.read(dye(trained, "sand", ON_SHADE, "fabric-3"))
    strength = 0.15 if read_first else 0.4

    def pair_two_cloths_and_scan_another(name):
        if read_first:
            trained.read(dye(trained, name, ON_SHADE, "fabric-3"), standard="sand")
        trained.scan(dye(trained, name, strength, "fabric-3"), standard="sand")
        if not read_first:
            trained.read(dye(trained, name, ON_SHADE, "fabric-3"))
        return trained.scan(dye(trained, f"after {name}", strength, "fabric-3"), standard="sand")[0]

    first = pair_two_cloths_and_scan_another("roll-1")
    assert (first["verdict"], first["delta_e"] < 0.5, codes(first)) == ("check", True, ["unconfirmed_anchor"])
    # The same error twice is how the scanner sees this shade.
    assert pair_two_cloths_and_scan_another("roll-2")["verdict"] == "pass"


def test_reading_a_re_dye_does_not_pair_it_with_the_scan_from_before(trained):
    trained.scan(dye(trained, "roll-1", JUST_OUT), standard="teal")
    first = trained.read("roll-1")
    trained.read(dye(trained, "roll-1", ON_SHADE))
    [later] = trained.scan(dye(trained, "roll-2", JUST_OUT), standard="teal")
    assert trained.cli.json("trace", later["id"])["anchors"][-1]["spectro_reading_id"] == first["reading_id"]
    assert later["verdict"] == "fail"


@pytest.mark.parametrize("voided_first", [True, False])
def test_a_decision_belongs_to_its_measurement(trained, client, voided_first):
    first = read_and_accept(trained)
    if voided_first:
        trained.cli.ok("void", first["id"], "--reason", "wrong roll")
    second = trained.read(dye(trained, "roll-1", FAR_OUT))
    assert (second["decision"], result_of(trained.cli, "roll-1")) == (None, ("fail", None))
    assert [row["decision"] for row in trained.cli.json("query", "--sample", "roll-1", "--include-void")] == [None] * 2
    certificate = client.get(f"/batch/{second['id']}/certificate").text
    assert ('class="tag">accepted' in certificate, "<strong>Accepted" in certificate) == (False, False)
    assert [one["applies"] for one in trained.cli.json("trace", second["id"])["decisions"]] == [False]


def test_voiding_a_mistake_brings_the_earlier_result_back_with_its_decision(trained):
    first = read_and_accept(trained)
    mistake = trained.read(dye(trained, "roll-1", FAR_OUT))
    with (
        QCDatabase(trained.cli.home) as qc,
        pytest.raises(ShadelabError, match=f"decide on measurement {mistake['id']}"),
    ):
        qc.decide(first["id"], "rejected", reason="too late")
    assert (
        "now speaks for roll-1: pass, accepted" in trained.cli.ok("void", mistake["id"], "--reason", "wrong roll").err
    )
    assert result_of(trained.cli, "roll-1") == ("pass", "accepted")


def test_a_flagged_look_days_later_does_not_leave_the_old_pass_standing(trained):
    read_and_accept(trained)
    trained.clock.advance(days=3)
    trained.read(dye(trained, "roll-1", FAR_OUT))
    assert (result_of(trained.cli, "roll-1"), trained.work_list()) == (("check", None), ["roll-1"])


def test_a_repeat_with_another_verdict_says_that_it_does_not_count(trained):
    trained.read(dye(trained, "roll-1", 0.12), standard="teal")
    dye(trained, "roll-1", 0.25)
    [repeat] = trained.capture("spectro")
    assert (repeat["verdict"], result_of(trained.cli, "roll-1")) == ("fail", ("pass", None))
    assert "load it again" in trained.warnings[0]
    assert "gave fail" in trained.cli.ok("show", "roll-1").err


def test_show_gives_the_roll_looked_at_last_whichever_file_came_last(shadelab, send):
    send({"id": "navy", "standard": "navy", "curve": 0.1})
    send({"id": "roll", "standard": "navy", "curve": 0.2, "date": "2026-03-20"})
    send({"id": "roll", "standard": "navy", "curve": 0.1, "date": "2026-01-20"})
    shown = shadelab.json("show", "roll")
    assert (shown["verdict"], "others are @3" in shown["warnings"][0]) == ("fail", True)


def test_of_a_batchs_two_modes_the_one_that_its_standard_has_speaks(shadelab, send):
    rows = [("navy", "SCI", 0.12), ("roll", "SCI", 0.12), ("roll", "SCE", 0.1)]
    send(*({"id": name, "standard": "navy", "specular": mode, "curve": level} for name, mode, level in rows))
    assert result_of(shadelab, "roll") == ("pass", None)


@pytest.mark.parametrize("rows_between", [10, 2100])
def test_equal_lab_on_two_dates_is_two_batches_wherever_they_stand(shadelab, tmp_path, rows_between):
    twins = [{"id": "x", "standard": "s", "L": 30, "a": 0, "b": -9, "date": f"2026-0{month}-05"} for month in (1, 3)]
    others = [{"id": f"other-{number}", "standard": "s", "L": 31, "a": 0, "b": 0} for number in range(rows_between)]
    table = write_table(tmp_path / "t.csv", twins[0], *others, twins[1])
    assert [shadelab.json("import", table)["batches"] for _ in range(2)] == [rows_between + 2, 0]
    assert len({row["sample_id"] for row in shadelab.json("query", "--sample", "x")}) == 2


@pytest.mark.parametrize("rows_between", [10, 2100])
def test_repeats_and_second_modes_in_one_file_are_one_sample_wherever_they_stand(shadelab, tmp_path, rows_between):
    first = [{"id": "plain", "curve": 0.3}, {"id": "roll", "standard": "s", "specular": "SCI", "curve": 0.32}]
    second = [{"id": "plain", "curve": 0.31}, {"id": "roll", "standard": "s", "specular": "SCE", "curve": 0.3}]
    others = [{"id": f"other-{number}", "curve": 0.5} for number in range(rows_between)]
    counts = shadelab.json("import", write_table(tmp_path / "t.csv", *first, *others, *second))
    assert (counts["batches"], counts["samples"]) == (1, rows_between + 1)


def test_swapped_swatches_of_two_shades_get_check_and_a_bad_dyeing_still_fails(trained):
    samples.add_standard(trained.station, "plum", "polyester")
    trained.read("plum")
    dye(trained, "teal roll", ON_SHADE, "plum")
    dye(trained, "plum roll", ON_SHADE, "teal")
    scanned = trained.scan("teal roll", "plum roll", dye(trained, "deep", FAR_OUT), standard=["teal", "plum", "teal"])
    assert [row["verdict"] for row in scanned] == ["check", "check", "fail"]
    assert [row["reason"].split(",")[0] for row in scanned[:2]] == [
        "wrong slot? It looks like plum",
        "wrong slot? It looks like teal",
    ]
    [stray] = trained.scan(dye(trained, "stray", ON_SHADE, "fabric-1"), standard="teal")
    assert (stray["verdict"], codes(stray)) == ("check", ["wrong_slot"])


def test_the_work_list_is_limited_after_it_is_filtered(trained, client):
    trained.cli.ok("standard", "tolerance", "teal", "--metamerism", 1)
    names = [dye(trained, f"roll-{number}", ON_SHADE) for number in range(3)]
    trained.scan(*names, standard="teal")
    assert [row["sample"] for row in trained.cli.json("worklist", "--limit", 2)] == names[:2]
    assert [row["sample"] for row in client.get("/api/worklist?limit=2&offset=1").json()] == names[1:]
    assert all(f'aria-label="Read {name}"' in client.get("/").text for name in names)


def test_voiding_a_mistake_says_that_its_repeats_stand_in_the_way(trained):
    read_and_accept(trained)
    mistake = trained.read(dye(trained, "roll-1", FAR_OUT))
    [repeat] = trained.capture("spectro")
    warnings = trained.cli.json("void", mistake["id"], "--reason", "wrong roll")["warnings"]
    assert warnings[1].endswith(f"void these measurements too: {repeat['id']}")
    assert result_of(trained.cli, "roll-1") == ("fail", None)
    assert "same load" not in trained.cli.ok("void", repeat["id"], "--reason", "wrong roll").err
    assert result_of(trained.cli, "roll-1") == ("pass", "accepted")
