"""The main job, as a user runs it."""

import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from acquire.colour import delta_e
from tests import made
from tests.needs import data_file
from tests.release.files import SURFACE, console
from tests.release.surface import keys_of
from tests.support import Shadelab, rows_of, write_table

KEYS = {"id", "sample", "standard", "material", "source", "L", "a", "b", "delta_e", "verdict"}


def count(command, table):
    with closing(sqlite3.connect(command.home / "shadelab.db")) as connection:
        return connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@pytest.mark.long
def test_the_demo_leaves_an_ordinary_station_with_verdicts(finished_demo, tmp_path):
    home, demo = finished_demo
    shadelab = Shadelab(shutil.copytree(home, tmp_path / "demo"))
    polynomials = demo["comparison"][:6]
    assert [(row["method"], row["fitted"], row["held_out"]) for row in polynomials] == [
        (f"poly{n}", 50, 19) for n in range(1, 7)
    ]
    assert polynomials[5]["mean"] < polynomials[1]["mean"] < polynomials[0]["mean"]
    assert {"pass", "fail"} <= {row["verdict"] for row in demo["verdicts"]}
    assert shadelab.json("jobs")[0]["status"] == "done"
    assert shadelab.json("status")["go"]
    assert all(row["simulated"] for row in shadelab.json("query"))
    assert "SIMULATED" in shadelab.ok("query").out
    assert [key for key in SURFACE["command_keys"]["demo --no-serve"] if key not in keys_of(demo)] == []
    checks = [row["sample"] for row in shadelab.json("worklist", "--limit", 10)]
    with console(shadelab) as client:
        today = client.get("/").text
        assert [row["sample"] for row in client.get("/api/worklist").json()] == checks != []
    assert all(f'aria-label="Read {name}"' in today for name in checks)
    assert shadelab("demo", "--no-serve").refused("a station already")


def test_capture_prints_what_query_finds_and_pairs_by_sample(simulated):
    assert simulated.json("calibrate", "--yes")["go"]
    captured = simulated.json("capture")
    assert set(captured[0]) >= KEYS
    assert captured == simulated.json("query", "--sort", "id")
    assert [row["source"] for row in captured if row["sample"] == "sim-shade"] == ["spectro", "scanner"]
    assert count(simulated, "pair") == 1


@pytest.mark.parametrize(("pairs", "published"), [(50, 1.50), (200, 0.99), (957, 0.99)])
def test_poly6_reproduces_the_baseline_on_a_real_flatbed(tmp_path, pairs, published):
    source = data_file("scanner/epson_v850_2871_paired.csv")
    shadelab = Shadelab(tmp_path / "station")
    shadelab.ok("init", "--illuminant", "D50", "--observer", "2")
    report = shadelab.json(
        "import", rows_of(source, tmp_path / "fit.csv", 1, pairs), "--material", "inkjet", "--rgb-max", 255
    )
    assert (report["pairs"], report["rejected"]) == (pairs, [])
    shadelab.ok("model", "fit", "--material", "inkjet", "--method", "poly6")
    test = rows_of(source, tmp_path / "test.csv", 958, 1914)
    predicted = shadelab.json("model", "apply", test, "--material", "inkjet", "--rgb-max", 255)
    measured = np.loadtxt(test, delimiter=",", skiprows=1, usecols=(8, 9, 10))
    assert [row["id"] for row in predicted] == [str(number) for number in range(958, 1915)]
    errors = delta_e(measured, [[row[key] for key in "Lab"] for row in predicted], "de2000")
    assert errors.mean() == pytest.approx(published, abs=0.02)


def test_too_few_or_too_alike_pairs_are_refused(shadelab, tmp_path):
    few = made.write_pairs(tmp_path / "few.csv", 10)
    greys = [{"id": n, "material": "grey", "R": n, "G": n, "B": n, "curve": (n / 255) ** 2} for n in range(40, 240, 5)]
    shadelab.ok("import", few, write_table(tmp_path / "greys.csv", *greys), "--rgb-max", 255)
    assert shadelab("model", "fit", "--material", "cotton", "--method", "poly6").refused("10 pairs", "13 terms")
    assert shadelab("model", "fit", "--material", "grey").refused("too alike")
    assert shadelab("model", "fit", "--material", "wool").refused("no pairs", "cotton, grey")
    assert shadelab.json("model", "list") == []
    refused = {row["method"] for row in shadelab.json("model", "compare", "--material", "cotton") if row["refused"]}
    assert "poly6" in refused
    assert "poly1" not in refused


def test_an_unplugged_port_stores_nothing(simulated, tmp_path):
    simulated.configure('port = "simulated"', f'port = "{tmp_path}/ttyUSB0"')
    assert simulated("capture", "--only", "spectro").refused("ttyUSB0", "no such port")
    assert count(simulated, "capture") == count(simulated, "reading") == 0


@pytest.mark.parametrize(
    ("old", "new", "causes"),
    [
        ("spots = 4", "spots = 0", ["spectrophotometer.spots"]),
        ("spots = 4", "spost = 4", ["spectrophotometer.spost", "no such setting"]),
        ("spots = 4", "spots = ", ["line "]),
        ('illuminant = "D65"', 'illuminant = "D66"', ["station.illuminant", "D66"]),
        ('formula = "cmc:2:1"', 'formula = "cmc:2"', ["tolerance.formula"]),
        ("limit = 1.0", "limit = nan", ["tolerance.limit"]),
        ('every = "10m"', 'every = "often"', ["jobs.1", "often"]),
        ('timezone = "', 'timezone = "Mars/', ["station.timezone"]),
    ],
)
def test_a_bad_configuration_names_its_place(simulated, old, new, causes):
    simulated.configure(old, new)
    assert simulated("capture").refused("shadelab.toml", *causes)
    assert count(simulated, "reading") == 0


def test_a_table_that_breaks_off_stores_nothing(shadelab, tmp_path):
    path = write_table(tmp_path / "t.csv", *({"id": n, "curve": 0.5} for n in range(6000)))
    path.write_text(path.read_text() + '"unclosed,0.5\n')
    assert shadelab("import", path).refused("t.csv line 6002", "quoting")
    assert count(shadelab, "sample") == 0


def test_exit_statuses(tmp_path):
    nowhere = Shadelab(tmp_path)
    assert nowhere("query").refused("is no station", "shadelab init")
    assert nowhere("query", "--format", "xml").status == 2
    assert nowhere("frobnicate").status == 2


def imports_of(shadelab, *arguments):
    process = shadelab.spawn(*arguments, env={"PYTHONVERBOSE": "1"}, cold=True)
    said = process.communicate()[1]
    assert process.returncode == 0
    return set(re.findall(r"^import '([\w.]+)'", said, re.MULTILINE))


def test_help_and_query_load_no_heavy_library(shadelab):
    assert "typer" in (for_help := imports_of(shadelab, "--help"))
    assert not {"numpy", "sqlalchemy", "pydantic"} & for_help
    assert "acquire.cli.questions" in (for_query := imports_of(shadelab, "query"))
    assert not {"numpy", "alembic", "colour", "acquire.cli.service"} & for_query


def test_show_loads_colour_science_at_most_once_and_the_judging_code_never(shadelab, tmp_path):
    header = "id,standard,role," + ",".join(map(str, range(400, 701, 10)))
    (tmp_path / "whites.csv").write_text(f"{header}\nW,,standard{',0.85' * 31}\nW1,W,batch{',0.86' * 31}\n")
    shadelab.ok("import", tmp_path / "whites.csv")
    imports_of(shadelab, "show", "W1")
    assert "numpy" in (for_show := imports_of(shadelab, "show", "W1"))
    assert not {"colour", "acquire.calibration.model", "acquire.station.verdicts.recording"} & for_show
