"""Verdicts by way of the estimated spectrum, as a user gets them."""

import shutil

import numpy as np
import pytest

from acquire.calibration.model import Model
from acquire.colour import delta_e
from acquire.qc.verdicts import CAUTIONS
from acquire.station.modelling import fitting
from acquire.station.records import loads
from acquire.station.service.opening import open_station
from acquire.station.verdicts.proving import Trial, is_proven
from benchmarks import mill, troubles
from tests.needs import data_file
from tests.spectra import dyehouse
from tests.spectra.conftest import OLIVE
from tests.spectra.dyehouse import NM, bump, dyed, lab_of
from tests.support import Shadelab
from tests.verdicts.cloth import codes


def lab_in(row):
    return [row[key] for key in "Lab"]


def new_shades(house, count):
    return {f"new-{number}": np.exp(house.chance.uniform(-1, 0.4, 3)) for number in range(count)}


def test_colour_other_lights_and_curve_come_from_one_estimate(house):
    cloth = dyed(np.multiply(OLIVE, [1.25, 1.1, 1.0]))
    row = house.scan("roll", cloth, "olive")
    assert (row["verdict"], row["views"]) == ("fail", 2)
    assert delta_e(lab_of(cloth), lab_in(row), "de2000") < row["uncertainty"] < 1
    shown = house.cli.json("show", "roll")
    assert shown["curves"]["batch"]["reflectance"] == pytest.approx(cloth, rel=0.06)
    for light in shown["lights"]:
        assert delta_e(lab_of(cloth, light["illuminant"]), lab_in(light), "de2000") < 0.4
    assert house.scan("good", dyed(OLIVE), "olive")["verdict"] == "pass"


def test_a_change_of_recipe_that_three_channels_miss_gets_check_from_six(house):
    cloth = dyehouse.scans_alike(dyed(OLIVE))
    assert delta_e(lab_of(dyed(OLIVE)), lab_of(cloth), "cmc:2:1") > 1
    assert house.scan("bare", cloth, "olive", views=1)["verdict"] == "pass"  # the limit of a plain scanner
    row = house.scan("both", cloth, "olive")
    assert (row["verdict"], "fits no known recipe" in row["reason"]) == ("check", True)


def test_a_new_recipe_is_known_once_it_has_been_read(house):
    cloth = dyehouse.scans_alike(dyed(OLIVE))
    assert "new_recipe" in codes(house.scan("first", cloth, "olive"))
    house.send(house.row("read only", cloth, "olive", views=0))
    assert "new_recipe" not in codes(house.scan("second", cloth, "olive"))
    house.cli.ok("void", house.cli.json("show", "read only")["id"], "--reason", "wrong cloth")
    assert "new_recipe" in codes(house.scan("third", cloth, "olive"))


def test_another_filter_gives_check(house):
    row = house.scan("roll", dyed(OLIVE), "olive", gel=dyehouse.AMBER_GEL)
    assert (row["verdict"], row["views"], codes(row)) == ("check", 1, ["views_at_odds"])


def test_a_slightly_different_filter_fails_no_good_cloth(house):
    gels = [dyehouse.GREEN_GEL * (1 + more * bump(450, 35)) for more in (0.01, 0.02, 0.04, 0.08)]
    assert {house.scan(f"roll {at}", dyed(OLIVE), "olive", gel=gel)["verdict"] for at, gel in enumerate(gels)} == {
        "check"
    }


@pytest.mark.parametrize("gains", [(0.99, 1, 1), (1.03, 1, 0.97)])
def test_a_filter_that_changes_after_the_shades_were_paired_gives_no_wrong_pass(tmp_path, gains):
    assert data_file("textile/mill_batches_two_views.csv")
    rows = [
        row for name in ("cotton_204", "mill_batches") for row in mill.cloths(f"textile/{name}_two_views.csv").rows(2)
    ]
    paired, later = troubles.halves(rows)
    [(_, found)] = mill.unread(tmp_path, paired, later, {"changed": troubles.changed(later, gains)})
    assert [one.verdict for one in found if one.verdict not in ("check", one.truth)] in ([], ["fail"])
    assert sum(one.error <= one.bound for one in found) > 0.8 * len(found)


def test_after_strange_scans_a_verdict_needs_the_bare_view_too(house):
    """The bare view cannot tell the two recipes apart, so good cloth passes only by the second view."""
    other = dyehouse.scans_alike(dyed(OLIVE))
    house.send(*(house.row(f"known {number}", other, "olive") for number in range(3)))
    assert house.scan("before", dyed(OLIVE), "olive")["verdict"] == "pass"
    for number in range(2):
        house.scan(f"strange {number}", dyed(OLIVE), "olive", gel=dyehouse.AMBER_GEL)
    row = house.scan("after", dyed(OLIVE), "olive")
    assert (row["verdict"], codes(row)) == ("check", ["filter_in_doubt"])


def test_a_tray_of_strange_scans_points_to_the_filter_until_it_is_put_back(house):
    def tray(name, **scanner):
        return house.send(*(house.row(f"{name} {n}", dyed(OLIVE), "olive", read=False, **scanner) for n in range(8)))

    said = [tray("other", gel=dyehouse.GREEN_GEL * (1 + 0.04 * bump(450, 35))).err, house.cli.ok("status").out]
    assert all("the filter may have changed" in one for one in said)
    tray("old")
    assert "filter" not in house.cli.ok("status").out


def test_a_batch_is_judged_alike_on_a_tray_and_on_its_own(house):
    rows = [house.row(f"roll {number}", house.batch(OLIVE), "olive", read=False) for number in range(6)]
    alone = dyehouse.Dyehouse(Shadelab(shutil.copytree(house.cli.home, house.cli.home.with_name("copy"))))
    house.send(*rows)
    for row in rows:
        alone.send(row)
    bounds = [[one.cli.json("show", row["id"])["uncertainty"] for row in rows] for one in (house, alone)]
    assert bounds[0] == pytest.approx(bounds[1])


def test_a_fail_of_a_shade_with_no_pair_is_audited(house):
    brick = np.array([0.9, 1.1, 0.2])
    house.send(house.row("brick", dyed(brick), "brick", views=0))
    first = house.scan("first", dyed(1.4 * brick), "brick")
    assert (first["verdict"], first["wanted"]) == ("fail", "audit")
    house.send(house.row("first", dyed(1.4 * brick), "brick"))
    second = house.scan("second", dyed(1.4 * brick), "brick")
    assert (second["verdict"], second["wanted"]) == ("fail", None)


def test_a_model_for_another_light_decides_nothing_until_it_is_fitted_again(house):
    house.cli.configure('illuminant = "D65"', 'illuminant = "A"')
    row = house.scan("before", dyed(OLIVE), "olive")
    assert (row["verdict"], codes(row)) == ("check", ["other_light"])
    assert "for another light" in house.cli.ok("status").out
    house.cli.ok("model", "fit", "--material", "cotton")
    row = house.scan("after", dyed(OLIVE), "olive")
    assert (row["verdict"], row["illuminant"]) == ("pass", "A")
    assert lab_in(house.cli.json("standard", "list")[0]) == pytest.approx(lab_of(dyed(OLIVE), "A"), abs=0.01)


def test_a_brightened_white_is_never_decided_by_the_scanner(house):
    ground = 0.84 * (1 - 0.65 * np.exp(-(NM - 400) / 14))
    glowing = ground + 0.25 * bump(438, 20)
    rows = [{**house.row(name, ground, "white"), "curve": glowing} for name in ("white", "w1", "w2", "w3")]
    house.send(*rows)
    row = house.scan("roll", ground, "white")
    assert (row["verdict"], "brightened" in codes(row)) == ("check", True)


def test_a_changed_gamma_gives_checks_not_a_run_of_fails(house):
    shades = new_shades(house, 3)
    house.send(*(house.row(name, dyed(amounts), name, views=0) for name, amounts in shades.items()))
    house.send(*(house.row(f"{name}-1", dyed(shades[name]), name, views=1, gamma=2.0) for name in ("new-0", "new-1")))
    assert house.scan("roll", dyed(shades["new-2"]), "new-2", views=1, gamma=2.0)["verdict"] == "check"


@pytest.mark.parametrize("doubt", ["no_anchor", "other_lights"])
def test_the_scanner_passes_the_unusual_only_once_its_record_allows(house, doubt):
    shades = new_shades(house, 13)
    if doubt == "other_lights":
        house.cli.configure(add="[capture]\naudit_every = 100")
    paired = 0 if doubt == "no_anchor" else 2
    house.send(*(row for name, amounts in shades.items() for row in house.shade(name, amounts, paired)))
    for name in shades if paired else ():
        house.cli.ok("standard", "tolerance", name, "--illuminants", "A,TL84", "--limit", 2)
    if not paired:
        house.cli.configure("limit = 1.0", "limit = 3.0")
    *tried, last = shades
    rolls = [house.row(f"{name}-r{n}", house.batch(shades[name], 0.01), name) for name in tried for n in range(3)]
    house.send(*({**row, "curve": None} for row in rolls))
    before = house.scan("before", dyed(shades[last]), last)
    assert (before["verdict"], codes(before)[0]) == ("check", doubt)
    house.send(*rolls[:3])
    assert "It may not pass" in house.cli.ok("model", "trust", "--material", "cotton").out
    house.send(*rolls[3:])
    assert "has shown that it can pass" in house.cli.ok("model", "trust", "--material", "cotton").out
    after = house.scan("after", dyed(shades[last]), last)
    assert (after["verdict"], "has proved itself" in after["reason"]) == ("pass", True)
    assert house.scan("one view", dyed(shades[last]), last, views=1)["verdict"] == "check"


@pytest.mark.parametrize(
    ("good", "bad", "shades", "proven"),
    [(30, 0, 10, True), (29, 0, 10, False), (30, 0, 9, False), (30, 1, 10, False), (60, 1, 10, True)],
)
def test_what_a_record_must_show(good, bad, shades, proven):
    trials = [Trial(n % shades, 2, 0.99, frozenset({"no_anchor"}), n < good) for n in range(good + bad)]
    would_not_have_passed = [Trial(0, 2, 0.5, frozenset({"no_anchor"}), False)] * 9
    assert is_proven(trials + would_not_have_passed, "no_anchor", 2, CAUTIONS["usual"]) == proven
    assert not is_proven(trials, "other_lights", 2, CAUTIONS["usual"])


@pytest.mark.trained
def test_a_refit_puts_no_step_into_a_fading_series(lab):
    loads.declare(lab.station, "tray", ["fading", "teal-9"], standard=[None, "teal"], material="polyester", keep=True)
    before = lab.capture("scanner")
    refit = fitting.fit(lab.station, "polyester", "poly1", force=True)
    after = lab.capture("scanner")
    assert [row["model_id"] for row in after] == [refit.id] * 2
    assert delta_e([*map(lab_in, before)], [*map(lab_in, after)], "de2000").max() < 0.3
    anew = lab.scan("fading", "teal-9")
    assert delta_e(lab_in(before[0]), lab_in(anew[0]), "de2000") > 1  # the step that the series was spared


@pytest.mark.parametrize(("views", "least_decided", "most_wrong"), [(1, 0.62, 0.025), (2, 0.68, 0.015)])
def test_on_a_mills_batches(tmp_path, views, least_decided, most_wrong):
    names = ("textile/cotton_204_two_views.csv", "textile/mill_batches_two_views.csv")
    assert all(map(data_file, names))
    found = mill.replayed(tmp_path, [row for name in names for row in mill.cloths(name).rows(views)])["usual"]
    decided = [one for one in found if one.verdict != "check"]
    assert len(found) == 188
    assert len(decided) >= least_decided * len(found)
    assert sum(one.verdict != one.truth for one in decided) <= most_wrong * len(decided)
    assert sum((one.verdict, one.truth) == ("pass", "fail") for one in decided) < 0.01 * len(found)


def test_refitting_follows_another_observer_though_no_pair_is_new(house):
    house.cli.configure("observer = 10", "observer = 2")
    with open_station(house.cli.home) as station:
        assert [(one.observer, one.active) for one in fitting.refit(station)] == [(2, True)]
        assert fitting.refit(station) == []


def test_a_model_that_cannot_follow_the_light_says_so_on_each_verdict(house, monkeypatch):
    monkeypatch.setattr(Model, "knows_spectra", False)
    house.cli.configure('illuminant = "D65"', 'illuminant = "A"')
    row = house.scan("roll", dyed(OLIVE), "olive")
    assert (row["illuminant"], "other_light" in codes(row)) == ("D65", True)
