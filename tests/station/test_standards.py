"""Typing in, renaming and retiring standards; templates; own fields; search; trust in the scanner."""

import pytest

from acquire.station.modelling.trust import trust_in
from drivers.simulated import fabrics
from tests.release.files import console
from tests.support import write_table


@pytest.fixture
def stone(shadelab, tmp_path):
    shadelab.ok("standard", "add", "Stone", "--lab", "50,0,0", "--customer", "Müller & Söhne")

    def judge(name, L, standard="Stone", **more):
        path = write_table(tmp_path / f"{name}.csv", {"id": name, "standard": standard, "L": L, "a": 0, "b": 0, **more})
        judge.said = shadelab.ok("import", path, "--illuminant", "D65", "--observer", 10).err
        return shadelab.json("query", "--sample", name)[0]

    return judge


def test_a_typed_standard_judges_and_can_be_given_new_values(shadelab, stone):
    # CMC(2:1) divides a step in lightness at L* 50 by 2 × 1.0883.
    assert stone("a", 45)["delta_e"] == pytest.approx(5 / 2.1766, abs=1e-3)
    assert "new values" in shadelab.ok("standard", "redefine", "Stone", "--lab", "45,0,0").err
    assert stone("b", 45)["verdict"] == "pass"
    assert shadelab("standard", "add", "Stone", "--lab", "1,2,3").refused("exists already")
    assert shadelab("standard", "add", "Odd", "--lab", "500,0,0").status == 1
    assert [row["name"] for row in shadelab.json("standard", "list")] == ["Stone"]


def test_a_renamed_standard_keeps_its_batches(shadelab, stone):
    stone("a", 50.2)
    shadelab.ok("standard", "add", "Slate")
    assert shadelab("standard", "rename", "Stone", "Slate").refused("exists already")
    shadelab.ok("standard", "rename", "Stone", "Pebble")
    assert [row["sample"] for row in shadelab.json("query", "--standard", "Pebble", "--verdict", "pass")] == ["a"]
    assert shadelab.json("query", "--find", "stone") == []


def test_a_retired_standard_takes_no_batch_at_the_bench(shadelab, stone):
    shadelab.ok("standard", "retire", "Stone")
    assert shadelab("sample", "add", "a", "--standard", "Stone").refused("retired")
    stone("b", 50)
    assert "is retired" in stone.said
    shadelab.ok("standard", "retire", "Stone", "--undo")
    shadelab.ok("sample", "add", "a", "--standard", "Stone")


def test_a_standard_follows_its_template_until_it_has_a_tolerance_of_its_own(shadelab, stone):
    shadelab.ok("template", "set", "Wide", "--limit", 3)
    shadelab.ok("standard", "tolerance", "Stone", "--template", "Wide")
    assert stone("a", 45)["verdict"] == "pass"
    shadelab.ok("template", "set", "Wide", "--limit", 2)
    assert stone("b", 45)["verdict"] == "fail"
    shadelab.ok("standard", "tolerance", "Stone", "--limit", 2.5)
    shadelab.ok("template", "set", "Wide", "--limit", 1)
    assert stone("c", 45)["verdict"] == "pass"
    assert shadelab.json("query", "--sample", "a")[0]["tolerance"]["limit"] == 3
    assert shadelab.json("template", "list")[0]["standards"] == 0


@pytest.mark.parametrize(
    ("words", "found"),
    [("ÉCRU", ["Écru-1"]), ("müller po-8", ["Écru-1"]), ("jet", ["b_2"]), ("_", ["b_2"]), ("%", []), ("ot-9", ["b_2"])],
)
def test_search_finds_parts_of_names_customers_and_fields_in_any_case(shadelab, stone, words, found):
    stone("Écru-1", 50, order="PO-88")
    stone("b_2", 51, lot="Lot-9")
    shadelab.ok("sample", "set", "b_2", "--field", "machine=Jet 4")
    assert [row["sample"] for row in shadelab.json("query", "--find", words)] == found
    with console(shadelab) as client:
        page = client.get("/search", params={"q": words}).text
    assert [name for name in ("Écru-1", "b_2") if f"<bdi>{name}</bdi>" in page] == found


def test_a_field_that_the_lab_does_not_have_is_refused(shadelab, stone):
    assert shadelab("sample", "add", "a", "--standard", "Stone", "--field", "colour=x").refused("colour", "order")


def test_the_api_changes_standards_and_measures(simulated):
    simulated.ok("calibrate", "--yes")
    with console(simulated) as client:
        client.put("/api/standard/values?name=a/b", json={"L": 50, "a": 0, "b": 0, "is_new": True}).raise_for_status()
        client.put("/api/templates?name=Wide", json={"limit": 30}).raise_for_status()
        changed = client.patch(
            "/api/standard?name=a/b", json={"name": "c", "customer": "Acme", "template": "Wide"}
        ).json()
        assert (changed["name"], changed["customer"], changed["tolerance"]["limit"]) == ("c", "Acme", 30)
        state = client.post("/api/measure/series", json={"standard": "c", "lot": "L"}).json()
        while state["last"] is None:
            spot = {"sample_id": state["next"]["sample"]["id"], "spot": state["next"]["spot"]}
            state = client.post("/api/measure/spots", json=spot).json()
        result = state["last"]["report"]
        assert (result["sample"], result["verdict"], state["next"]["sample"]["name"]) == ("L-1", "pass", "L-2")
        client.patch(f"/api/samples/{result['sample_id']}", json={"fields": {"metres": "80"}}).raise_for_status()
        assert client.get("/api/measurements?q=acme&lot=L").json()[0]["fields"] == {"metres": "80"}


def test_the_scanner_is_not_trusted_without_a_model(lab):
    assert trust_in(lab.station, "polyester").answer == "not yet"


@pytest.mark.trained
def test_trust_in_the_scanner_is_earned_and_lost(lab):
    assert trust_in(lab.station, "polyester").answer == "too early to say"
    names = [f"roll-{number}" for number in range(12)]
    lab.rig.cloth.update(dict.fromkeys([*names, "other recipe"], fabrics.fabric("teal", "polyester")))
    lab.pair(*names, standard="teal")
    assert trust_in(lab.station, "polyester").answer == "yes"
    assert lab.scan("other recipe", standard="teal")[0]["verdict"] == "pass"
    lab.rig.cloth["other recipe"] = 0.85 * lab.rig.cloth["other recipe"]
    assert lab.read("other recipe")["verdict"] == "fail"
    found = trust_in(lab.station, "polyester")
    assert (found.answer, found.false_passes) == ("with care", 1)
