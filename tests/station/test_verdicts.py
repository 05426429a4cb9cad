"""Refits, scanner verdicts, the work list and audits."""

import csv
import subprocess
from collections import Counter

import numpy as np
import pytest

from acquire.colour import delta_e
from acquire.station.modelling import advice, fitting
from acquire.station.records import tolerances
from drivers.simulated import fabrics
from tests import made
from tests.needs import data_file, program
from tests.sharing import trained_copy
from tests.support import Shadelab, rows_of

TEAL = fabrics.fabric("teal", "polyester")


def dye(lab, name, strength):
    lab.rig.cloth[name] = fabrics.POLYESTER.off_shade(TEAL, [strength] * 3)
    return name


@pytest.fixture
def trained(tmp_path_factory, tmp_path):
    with trained_copy(tmp_path_factory, tmp_path, "dyed anchors", dye_the_anchors) as lab:
        yield lab


def dye_the_anchors(lab):
    for number, strength in enumerate((-0.04, 0.01, 0.05), start=1):
        dye(lab, f"teal-{number}", strength)


def test_clear_batches_are_decided_and_a_borderline_one_goes_to_the_spectrophotometer(trained):
    trained.rig.bench.mismatch = 0  # so that a second piece of one dyeing scans as the first did
    good, bad = trained.scan(dye(trained, "good", 0.01), dye(trained, "bad", 0.6), standard="teal")
    assert (good["verdict"], bad["verdict"]) == ("pass", "fail")
    tolerances.set_tolerance(trained.station, "teal", {"limit": bad["delta_e"]})
    [near] = trained.scan(dye(trained, "near", 0.6), standard="teal")
    assert (near["verdict"], near["reason"].startswith("too near the limit")) == ("check", True)
    assert trained.work_list() == ["near"]
    settled = trained.read("near")
    assert settled["verdict"] in ("pass", "fail")
    assert trained.work_list() == []
    assert trained.cli.json("query", "--sample", "near", "--standing")[0]["id"] == settled["id"]
    # Its pair now anchors the next batch of that depth.
    [after] = trained.scan(dye(trained, "after", 0.6), standard="teal")
    assert after["uncertainty"] < near["uncertainty"]


def test_a_new_shade_gets_no_pass_until_a_batch_is_paired(trained):
    trained.cli.ok("standard", "add", "plum", "--material", "polyester")
    trained.read("plum")
    trained.rig.cloth["twin"] = fabrics.fabric("plum", "polyester")
    [twin] = trained.scan("twin", standard="plum")
    assert (twin["verdict"], "has been paired" in twin["reason"]) == ("check", True)


def test_every_tenth_batch_is_audited_and_status_keeps_the_score(trained):
    scanned = trained.scan(*(dye(trained, f"b{number}", 0.0) for number in range(12)), standard="teal")
    assert {row["verdict"] for row in scanned} == {"pass"}
    assert [(row["sample"], row["wanted"]) for row in trained.cli.json("worklist")] == [("b9", "audit")]
    before = trained.cli.json("status")["agreement"]
    trained.rig.cloth["b9"] = fabrics.POLYESTER.off_shade(TEAL, [0.5, 0, -0.2])  # what the scanner could not see
    assert trained.read("b9")["verdict"] == "fail"
    after = trained.cli.json("status")["agreement"]
    assert [after[key] - before[key] for key in ("compared", "agreed", "false_passes")] == [1, 0, 1]


def test_no_verdict_comes_from_another_materials_model_or_other_settings(trained):
    [wool] = trained.scan("wool-1", standard="teal", material="wool")
    assert (wool["verdict"], wool["L"], wool["reason"]) == ("check", None, "there is no model for wool yet")
    trained.cli.configure("dpi = 30", "dpi = 60")
    trained.reopen()
    trained.calibrate()
    [finer] = trained.scan("finer", standard="teal")
    assert (finer["verdict"], finer["L"], "other settings" in finer["reason"]) == ("check", None, True)


def test_a_scanner_that_is_unproven_does_not_pass_other_lights_and_its_estimates_are_marked(trained):
    tolerances.set_tolerance(trained.station, "teal", {"metamerism": 1})
    [row] = trained.scan(dye(trained, "good", 0.0), standard="teal")
    assert (row["verdict"], "can only estimate" in row["reason"]) == ("check", True)
    shown = trained.cli.json("show", "good")
    assert [light["estimated"] for light in shown["lights"]] == [False, True, True]
    assert shown["lights"][0]["delta_e"] == pytest.approx(row["delta_e"], abs=0.01)


def test_simulated_pairs_train_no_model_for_real_data(trained, tmp_path):
    table = tmp_path / "real.csv"
    table.write_text("id,standard,R,G,B\nreal-1,teal,0.3,0.4,0.5\n")
    trained.cli.ok("import", table)
    assert trained.cli.json("query", "--sample", "real-1")[0]["L"] is None


def test_a_swapped_pair_does_not_anchor_and_is_named(trained):
    trained.cli.ok("standard", "add", "plum", "--material", "polyester")
    trained.read("plum")
    trained.rig.cloth["first"] = trained.rig.cloth["pale"] = fabrics.POLYESTER.dyed([0.02, 0.02, 0.01])
    trained.scan("first", standard="plum")
    trained.rig.cloth["first"] = fabrics.fabric("plum", "polyester")
    assert trained.read("first")["verdict"] == "pass"
    [pale] = trained.scan("pale", standard="plum")
    assert (pale["verdict"] != "pass", "the pair of first" in pale["reason"]) == (True, True)


def test_voiding_an_anchor_recalls_the_verdicts_that_rested_on_it(trained):
    assert trained.scan(dye(trained, "good", 0.01), standard="teal")[0]["verdict"] == "pass"
    [anchor] = trained.cli.json("query", "--sample", "teal-2", "--source", "spectro")
    assert "work list: good" in trained.cli.ok("void", anchor["id"], "--reason", "wrong swatch").err
    assert trained.work_list() == ["good"]


def test_suggestions_lead_with_what_the_model_lacks(trained):
    trained.rig.cloth |= {"same": fabrics.fabric("fabric-1", "polyester"), "odd": fabrics.COTTON.dyed([3, 0, 1])}
    trained.rig.cloth["odd twin"] = trained.rig.cloth["odd"]
    trained.scan("same", "odd", "odd twin", "another", material="polyester")
    names = [row.sample for row in advice.suggest(trained.station, "polyester", 2)]
    assert names[0].startswith("odd")
    assert names[1] == "another"
    assert fitting.refit(trained.station) == []


def test_a_worse_model_is_kept_but_not_used_and_versions_roll_back(shadelab, tmp_path):
    source = made.write_pairs(tmp_path / "all.csv", 200)
    options = ("--material", "cotton")

    def active():
        return [row["version"] for row in shadelab.json("model", "list") if row["active"]]

    shadelab.ok("import", rows_of(source, tmp_path / "a.csv", 1, 40), "--rgb-max", 255)
    shadelab.ok("model", "fit", *options)
    assert "NOT active" in shadelab.ok("model", "fit", *options, "--method", "poly1").err
    assert active() == [1]
    shadelab.ok("import", rows_of(source, tmp_path / "b.csv", 41, 200), "--rgb-max", 255)
    assert "pairs held out from both" in shadelab.json("model", "fit", *options)["decision"]
    assert active() == [3]
    assert shadelab.json("model", "rollback", *options)["version"] == 1
    assert shadelab("model", "rollback", *options).refused("no earlier model")
    shadelab.ok("model", "fit", *options, "--method", "poly1", "--force")
    assert shadelab.json("model", "show", *options)["method"] == "poly1"


@pytest.mark.parametrize("conditions", [("D50", 2), ("D65", 10)])
def test_argyll_applies_the_exported_profile_as_we_do(tmp_path, conditions):
    source, shadelab = data_file("scanner/epson_v850_2871_paired.csv"), Shadelab(tmp_path / "station")
    shadelab.ok("init", "--illuminant", conditions[0], "--observer", conditions[1])
    shadelab.ok("import", rows_of(source, tmp_path / "a.csv", 1, 150), "--material", "m")
    shadelab.ok("model", "fit", "--material", "m")
    shadelab.ok("model", "export", "--material", "m", "-o", tmp_path / "m.icc")
    test = rows_of(source, tmp_path / "b.csv", 958, 1300)
    ours = shadelab.json("model", "apply", test, "--material", "m", "--illuminant", "D50", "--observer", "2")
    table = np.loadtxt(test, delimiter=",", skiprows=1, usecols=(2, 3, 4, 8, 9, 10))
    lines = "".join("{} {} {}\n".format(*rgb) for rgb in table[:, :3] / 255)
    command = [program("xicclu"), "-v0", "-ff", "-ia", "-pl", tmp_path / "m.icc"]
    theirs = np.loadtxt(
        subprocess.run(command, input=lines, capture_output=True, text=True, check=True).stdout.splitlines()
    )
    assert delta_e([[row[key] for key in "Lab"] for row in ours], theirs, "de2000").mean() < 0.1
    assert delta_e(table[:, 3:], theirs, "de2000").mean() < 0.9
    assert ours[0]["estimated"] == (conditions != ("D50", 2))


def test_scanner_verdicts_on_real_mill_shades(shadelab, tmp_path):
    """Real spectra with simulated RGB. Three batches of each shade are paired; the rest come as RGB alone."""
    source = data_file("textile/mill_batches.csv")
    truth = Shadelab(tmp_path / "truth")
    truth.ok("init")
    truth.ok("import", source)
    true = {row["sample"]: row["verdict"] for row in truth.json("query")}
    seen = Counter()
    with source.open() as original, (tmp_path / "mill.csv").open("w") as copy:
        for row in csv.reader(original):
            seen[row[2]] += row[3] == "batch"
            csv.writer(copy).writerow(row[:7] + [""] * 31 if seen[row[2]] > 3 else row)
    shadelab.ok("import", data_file("textile/cotton_204.csv"), tmp_path / "mill.csv")
    shadelab.ok("model", "fit", "--material", "cotton")
    scanned = shadelab.json("query", "--source", "scanner")
    decided = [(row["verdict"], true[row["sample"]]) for row in scanned if row["verdict"] != "check"]
    assert len(scanned) == 126
    assert len(decided) >= 0.5 * len(scanned)
    assert sum(ours != theirs for ours, theirs in decided) <= 0.08 * len(decided)
    assert decided.count(("pass", "fail")) <= 0.02 * len(scanned)
