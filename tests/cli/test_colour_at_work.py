"""The colour science as it reaches users: `colour`, `show` and tolerances."""

import numpy as np
import pytest

from tests import made
from tests.support import GREY, METAMER, Shadelab, write_table


@pytest.fixture
def anywhere(tmp_path):
    return Shadelab(tmp_path)


def batch(command, path, name, curve):
    rows = [{"id": "grey", "standard": "grey", "curve": GREY}, {"id": name, "standard": "grey", "curve": curve}]
    command.ok("import", write_table(path / f"{name}.csv", *rows))
    return command.json("query", "--sample", name)[0]


def test_diff_takes_the_standard_first_and_signed_numbers(anywhere):
    result = anywhere.json("colour", "diff", "49.50,41.17,16.41", "49.97,37.14,18.11", "--formula", "cmc:1:1")
    assert result["delta_e"] == pytest.approx(2.62, abs=0.03)
    assert [result[key] for key in ("dL", "da", "db")] == pytest.approx([0.47, -4.03, 1.70])
    assert result["direction"] == "duller, yellower"
    assert anywhere("colour", "diff", "50,nan,0", "50,0,0").status == 2
    assert anywhere("colour", "diff", "50,0,0", "50,0,0", "--formula", "x").refused("unknown formula")


def test_appearance_and_back(anywhere):
    view = ["--model", "ciecam97s-revised", "--white", "95.05,100,108.88", "--la", "318.31", "--yb", "20"]
    seen = anywhere.json("colour", "appearance", "9.80,9.32,28.60", *view)
    assert list(seen) == list("JQsCMhH")
    assert seen["H"] == pytest.approx(310.31, abs=0.05)
    back = anywhere.json("colour", "from-appearance", ",".join(f"{key}={seen[key]}" for key in "QMH"), *view)
    assert list(back.values()) == pytest.approx([9.80, 9.32, 28.60])


def test_adapt_carries_its_caution_for_yellows(anywhere):
    assert "yellows" in anywhere.json("colour", "adapt", "70,62,4", "--from", "A", "--to", "D65")["caution"]
    assert anywhere.json("colour", "adapt", "10,10,12", "--from", "A", "--to", "D65")["caution"] is None


def test_lab_under_a_users_own_lamp(anywhere, tmp_path):
    sample = write_table(tmp_path / "s.csv", {"id": "x", "curve": np.linspace(0.1, 0.8, 31)})
    planck = [(nm, nm**-5 / np.expm1(1.435e7 / (2848 * nm)) * 1e19) for nm in range(360, 781, 5)]  # illuminant A
    (tmp_path / "lamp.csv").write_text(
        "nm;power\n" + "".join(f"{nm};{power}\n".replace(".", ",") for nm, power in planck)
    )
    [ours], [cie] = (
        anywhere.json("colour", "lab", sample, "--illuminant", light) for light in (tmp_path / "lamp.csv", "A")
    )
    assert [ours[key] for key in "XYZLab"] == pytest.approx([cie[key] for key in "XYZLab"], abs=0.01)
    assert anywhere("colour", "lab", sample, "--illuminant", "D66").refused("unknown illuminant")


def test_show_gives_three_lights_and_the_indices(shadelab, tmp_path):
    (tmp_path / "a.qtx").write_text(made.qtx_standard("grey", GREY) + made.qtx_batch("deep", "grey", METAMER * 0.82))
    shadelab.ok("import", tmp_path / "a.qtx")
    shown = shadelab.json("show", "deep")
    day, tungsten, shop = shown["lights"]
    assert [light["illuminant"] for light in shown["lights"]] == ["D65", "A", "F11"]
    # In daylight both are neutral, with Y of 30 and 24.6: L* is 61.654 and 56.683, and CMC's S_L is 1.2098.
    assert (day["delta_e"], day["dL"]) == pytest.approx((4.971 / (2 * 1.2098), -4.971), abs=0.01)
    assert day["direction"].startswith("darker")
    assert min(tungsten["metamerism"], shop["inconstancy"], shown["appearance"]["J"]) > 0
    assert shown["indices"]["grey_scale"] == "2-3"  # that step of ISO 105-A02 is 4.8
    assert shown["indices"]["strength_percent"] > 100
    assert "darker" in shadelab.ok("show", "deep").out
    assert shadelab("show", "nobody").refused("no sample")


@pytest.mark.parametrize(
    ("options", "curve", "reason"),
    [
        (["--formula", "de76", "--limit", "0.5"], GREY * 1.03, "ΔE 0.77 is over 0.5"),
        (["--dl", "-0.2,2"], GREY * 0.97, "dL -0.78 is under -0.2"),
        (["--illuminants", "A,TL84"], METAMER, "ΔE under F11"),
        (["--metamerism", "0.5"], METAMER, "metamerism under F11"),
    ],
)
def test_a_changed_tolerance_judges_new_batches_and_leaves_past_verdicts(shadelab, tmp_path, options, curve, reason):
    before = batch(shadelab, tmp_path, "before", curve)
    shadelab.ok("standard", "tolerance", "grey", *options)
    after = batch(shadelab, tmp_path, "after", curve)
    assert (before["verdict"], after["verdict"]) == ("pass", "fail")
    assert reason in after["reason"]
    assert shadelab.json("query", "--sample", "before") == [before | {"judged_by_earlier": "tolerance"}]
    assert shadelab.json("standard", "tolerance", "grey", "--reset") == {"formula": "cmc:2:1", "limit": 1.0}


def test_lab_alone_is_judged_under_its_own_light_and_never_passes_for_another(shadelab, tmp_path):
    batch(shadelab, tmp_path, "spectral", GREY)
    table = write_table(tmp_path / "lab.csv", {"id": "typed", "standard": "grey", "L": 61.65, "a": 0, "b": 0})
    shadelab.ok("standard", "tolerance", "grey", "--illuminants", "A")
    shadelab.ok("import", table, "--illuminant", "D50", "--observer", "2")
    [row] = shadelab.json("query", "--sample", "typed")
    assert (row["illuminant"], row["observer"], row["verdict"]) == ("D50", 2, "check")
    assert row["delta_e"] < 0.01


def test_a_bad_tolerance_is_refused(shadelab):
    shadelab.ok("standard", "add", "grey")
    for options in (["--limit", "0"], ["--illuminants", "moon"], ["--dl", "1,-1"], ["--formula", "best"]):
        assert shadelab("standard", "tolerance", "grey", *options).refused("bad tolerance")
