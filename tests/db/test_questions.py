"""Questions, rulings and the audit trail, on both engines."""

from datetime import UTC, datetime, timedelta

import pytest

from acquire.api import Filter, QCDatabase, ShadelabError, ShadelabWarning
from db.errors import StorageError
from tests.support import GREY, METAMER, write_table

RECENT = (datetime.now(UTC) - timedelta(days=2)).isoformat()
# Lab is typed in, so that the expected differences can be read off.
ROWS = [
    ("navy", "navy", "cotton", "", "2026-01-01T12:00Z", 30, 0, -30),
    ("gold", "gold", "wool", "", "2026-01-01T12:00Z", 75, 10, 60),
    ("n1", "navy", "cotton", "A", "2026-03-03T12:00Z", 30.2, 0, -30),
    ("n2", "navy", "cotton", "A", "2026-03-04T12:00Z", 29.4, 0, -30),
    ("n3", "navy", "cotton", "B", "2026-03-11T12:00Z", 34, 0, -33),
    ("g1", "gold", "wool", "B", RECENT, 75.5, 10, 60),
]


@pytest.fixture
def qc(any_lab, tmp_path):
    keys = ("id", "standard", "material", "lot", "date", "L", "a", "b")
    table = write_table(
        tmp_path / "t.csv", *({**dict(zip(keys, row, strict=True)), "serial": f"S-{row[2]}"} for row in ROWS)
    )
    any_lab.cli.ok("import", table, "--illuminant", "D65", "--observer", 10)
    return any_lab.cli


def test_query_filters_sorts_and_limits(qc):
    for options, expected in {
        "--standard navy": "n3 n2 n1",
        "--material WOOL": "g1 gold",
        "--lot B --verdict pass": "g1",
        "--source scanner": "",
        "--source spectro --instrument S-wool --station lab": "g1 gold",
        "--station elsewhere": "",
        "--since 7d": "g1",
        "--since 2026-03-04 --until 2026-03-11": "n3 n2",
        "--min-delta-e 0.3 --max-delta-e 1": "n2",
        "--sort -delta_e --limit 2": "n3 n2",
        "--sort time --standard navy --limit 2": "n1 n2",
        "--limit 0": "",
        "--standard navy'--": "",
    }.items():
        assert [row["sample"] for row in qc.json("query", *options.split())] == expected.split(), options
    assert qc("query", "--since", "yesterday").status == 2


def test_summaries_trend_nearest_and_555(qc):
    gold, navy = qc.json("summary")
    assert (gold["standard"], navy["batches"], navy["pass"], navy["fail"]) == ("gold", 3, 2, 1)
    assert (navy["pass_rate"], navy["mean_dL"], navy["mean_dC"], navy["mean_dH"]) == pytest.approx((2 / 3, 1.2, 1, 0))
    assert [(row["lot"], row["pass_rate"]) for row in qc.json("summary", "--by", "lot")] == [("A", 1), ("B", 0.5)]
    assert [(row["week"], row["batches"]) for row in qc.json("summary", "--by", "week", "--standard", "navy")] == [
        ("2026-W10", 2),
        ("2026-W11", 1),
    ]
    assert qc.json("summary", "--by", "all")[0]["batches"] == 4
    assert [row["ewma_dL"] for row in qc.json("trend", "--standard", "navy")] == pytest.approx([0.2, 0.04, 0.832])
    assert [(row["standard"], row["direction"]) for row in qc.json("nearest", "73,10,60", "--limit", 1)] == [
        ("gold", "darker")
    ]
    assert [(row["sample"], row["group"]) for row in qc.json("sort555", "--lot", "A", "--box", "0.5,0.5,0.5")] == [
        ("n2", 455),
        ("n1", 555),
    ]


def test_nearest_under_another_light_prefers_the_constant_standard(shadelab, tmp_path):
    shadelab.ok(
        "import",
        write_table(
            tmp_path / "s.csv",
            {"id": "flat", "role": "standard", "curve": GREY * 1.01},
            {"id": "wavy", "role": "standard", "curve": METAMER},
        ),
    )
    assert [shadelab.json("nearest", "61.65,0,0", *more)[0]["standard"] for more in ([], ["--under", "TL84"])] == [
        "wavy",
        "flat",
    ]


def test_the_views_keep_their_columns(qc):
    [batch] = qc.json("sql", "SELECT * FROM qc_batches WHERE sample = 'n3'")
    promised = (
        "id taken_at week station sample role standard material lot source illuminant observer lab_l lab_a lab_b "
        "uncertainty delta_e dl da db dc dh tolerance verdict reason decision flag standing is_repeat simulated"
    )
    assert set(batch) >= set(promised.split())
    assert (batch["standard"], batch["dl"], batch["verdict"]) == ("navy", 4, "fail")
    assert qc.json("sql", "SELECT name, lab_l, lab_l FROM qc_standards WHERE name LIKE 'n%'") == [
        {"name": "navy", "lab_l": 30, "lab_l_3": 30}
    ]
    assert qc.json("sql", "SELECT count(*) AS n FROM qc_calibrations, qc_audit") == [{"n": 0}]


def test_sql_cannot_write(qc, tmp_path):
    for statement in (
        "DELETE FROM measurement",
        "SELECT 1; COMMIT; DELETE FROM measurement",
        "WITH gone AS (DELETE FROM measurement RETURNING id) SELECT * FROM gone",
        f"VACUUM INTO '{tmp_path}/copy.db'",
        f"ATTACH '{tmp_path}/copy.db' AS other",
        "PRAGMA user_version = 5",
        "",
    ):
        assert qc("sql", statement).refused("SQL:"), statement
    assert (len(qc.json("query")), (tmp_path / "copy.db").exists()) == (6, False)


def test_rulings_stand_beside_verdicts_and_enter_a_trail_that_cannot_be_changed(qc, any_lab):
    accepted = qc.json("--operator", "night shift", "accept", "n3", "--reason", "customer agreed", "--grade", "3-4")
    assert (accepted["verdict"], accepted["decision"]) == ("fail", "accepted")
    assert qc("reject", "n3", "--reason", " ").refused("reason")
    assert qc("reject", "n3", "--reason", "x", "--grade", "6").refused("grey scale")
    assert qc("reject", "navy", "--reason", "x").refused("not of a batch")
    qc.ok("standard", "tolerance", "navy", "--limit", 2)
    qc.ok("void", accepted["id"], "--reason", "wrong swatch")
    assert qc("void", accepted["id"], "--reason", "again").refused("void already")
    assert [len(qc.json("query", "--sample", "n3", *more)) for more in ([], ["--include-void"])] == [0, 1]
    assert qc.json("summary", "--standard", "navy")[0]["pass_rate"] == 1
    trail = qc.json("audit")
    assert [row["action"] for row in trail[:4]] == [
        "reading voided",
        "tolerance changed",
        "batch accepted",
        "file imported",
    ]
    assert (trail[2]["done_by"], trail[2]["details"]["grade"]) == ("night shift", "3-4")
    for statement in (
        "DELETE FROM audit",
        "UPDATE audit SET done_by = 'x'",
        "DELETE FROM decision",
        "UPDATE reading SET lab_l = 1",
    ):
        with pytest.raises(StorageError, match="not changed"), any_lab.station.write() as connection:
            connection.exec_driver_sql(statement)


@pytest.mark.trained
def test_a_scanner_verdict_traces_back_and_voiding_its_settlement_reopens_it(any_lab):
    [model] = any_lab.cli.json("model", "list")
    any_lab.cli.ok("standard", "tolerance", "teal", "--metamerism", 9, "--limit", 50)
    [scanned] = any_lab.scan("new", standard="teal")
    trace = any_lab.cli.json("trace", scanned["id"])
    assert (trace["model"]["id"], trace["calibration"]["passed"], len(trace["pairs"])) == (model["id"], True, 23)
    assert [pair["sample"] for pair in trace["anchors"]] == ["teal-1", "teal-2", "teal-3"]
    assert (len(trace["standard_reading"]["reflectance"]), len(trace["reading"]["rgb"])) == (35, 3)
    assert (any_lab.cli.home / trace["scan"]["files"][0]["path"]).exists()
    assert "== anchors" in any_lab.cli.ok("trace", scanned["id"]).out
    read, again = any_lab.read("new"), any_lab.capture("spectro")[0]
    assert "half of a pair" in any_lab.cli.ok("void", read["id"], "--reason", "creased").err
    assert (any_lab.work_list(), any_lab.cli.json("show", "new")["id"]) == ([], again["id"])
    any_lab.cli.ok("void", again["id"], "--reason", "creased too")
    assert [row["id"] for row in any_lab.cli.json("worklist")] == [scanned["id"]]


def test_the_python_api(qc, tmp_path):
    with QCDatabase(qc.home, operator="a script") as database:
        [failed] = database.measurements(Filter(verdict="fail"))
        assert (failed.sample, failed.dL, failed.taken_at) == ("n3", 4, datetime(2026, 3, 11, 12, tzinfo=UTC))
        assert [(one.group, one.passed) for one in database.summary("lot")] == [("A", 2), ("B", 1)]
        assert database.nearest([31, 0, -29])[0].standard == "navy"
        assert database.decide(failed.id, "rejected", reason="too pale").decision == "rejected"
        assert database.trace(failed.id)["decisions"][0]["decided_by"] == "a script"
        assert database.export(tmp_path / "navy.csv", "csv", Filter(standard="navy")) == 4
        assert database.import_file(tmp_path / "navy.csv").duplicates == 4
        with pytest.warns(ShadelabWarning, match="no longer counts|no result"):
            assert database.void(failed.id, reason="mistake").void
        assert list(database.sql("SELECT count(*) AS n FROM qc_batches")) == [{"n": 3}]
        with pytest.raises(ShadelabError, match="no measurement"):
            database.trace(10**12)
