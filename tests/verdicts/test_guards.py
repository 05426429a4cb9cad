"""Nothing overwrites the station or another kind of file, and SQL cannot change the record."""

import pytest

from db.errors import StorageError
from tests import made
from tests.support import write_table

WRITERS = {
    "mask.svg": ("tray", "mask", "-o"),
    "backup.zip": ("backup", "-o"),
    "week.xlsx": ("export", "--as", "xlsx", "-o"),
    "week.csv": ("export", "--as", "csv", "-o"),
    "model.icc": ("model", "export", "--material", "polyester", "-o"),
}


def writers(lab):
    [scan, *_] = sorted(lab.cli.home.glob("scans/*/*/*.tif"))
    return {**WRITERS, "overlay.png": ("scan", "read", scan, "--gamma", 1.7, "--overlay")}


def test_no_command_writes_over_a_stations_own_files(trained, simulated, tmp_path):
    home = trained.cli.home
    (tmp_path / "link.csv").symlink_to(home / "shadelab.toml")
    own = [home / "shadelab.db", home / "shadelab.toml", next(home.glob("scans/*/*/*.jpg")), tmp_path / "link.csv"]
    own.append(simulated.home / "shadelab.toml")  # another station's
    before = [path.read_bytes() for path in own[1:]]
    log = ("instrument", "read", "--driver", "sf600", "--port", tmp_path / "no-port", "--wire-log")
    for command in (*writers(trained).values(), log):
        for path in (*own, home / "shadelab.db-wal"):
            assert trained.cli(*command, path).refused("station's own files"), (command, path)
    assert [path.read_bytes() for path in own[1:]] == before
    assert trained.cli.json("query")


def test_a_file_replaces_only_one_of_its_own_kind(trained, tmp_path, monkeypatch):
    monkeypatch.setattr("acquire.calibration.icc._NODES", 5)  # a whole profile takes seconds
    commands = writers(trained)
    for name, command in commands.items():
        for _ in range(2):
            trained.cli.ok(*command, tmp_path / name)
    before = {name: (tmp_path / name).read_bytes() for name in commands}
    for name, command in commands.items():
        for other in commands.keys() - {name}:
            assert trained.cli(*command, tmp_path / other).refused(other, "name another"), (name, other)
        assert trained.cli(*command, tmp_path).refused("folder")
    assert {name: (tmp_path / name).read_bytes() for name in commands} == before


def test_sql_cannot_change_a_reading_a_verdict_or_a_definition(any_lab, tmp_path):
    any_lab.cli.ok("import", made.write_shades(tmp_path / "shades.csv", 1, 4), "--rgb-max", 255)
    any_lab.cli.ok("import", write_table(tmp_path / "w.csv", {"id": "waits", "standard": "unknown", "curve": 0.5}))
    any_lab.cli.ok("void", 2, "--reason", "creased")
    before = any_lab.cli.json("query", "--include-void")
    for statement in (
        "UPDATE reading SET corrected_red = 0, details = NULL",
        "UPDATE reading SET flag = NULL",
        "UPDATE reading SET voided_at = NULL",
        "UPDATE measurement SET verdict = 'pass'",
        "UPDATE measurement SET verdict = 'pass' WHERE waiting",
        "UPDATE measurement SET delta_e = 0 WHERE id = 3",
        "UPDATE measurement SET waiting = true WHERE id = 3",
        "UPDATE measurement SET sample_id = 1",
        "UPDATE measurement SET void = false",
        "DELETE FROM measurement",
        "UPDATE reference SET reading_id = 3",
        "DELETE FROM reference",
        "UPDATE tolerance SET rules = '{}'",
        "UPDATE instrument SET settings = '{}'",
        "UPDATE pair SET spectro_reading_id = 1",
    ):
        with pytest.raises(StorageError, match="not changed"), any_lab.station.write() as connection:
            connection.exec_driver_sql(statement)
    assert any_lab.cli.json("query", "--include-void") == before


def test_an_export_replaces_no_text_of_another_format(shadelab, send, tmp_path):
    send({"id": "navy", "standard": "navy", "curve": 0.1})
    formats = {"csv", "qtx", "cxf", "cgats"}
    for kind in formats:
        path = tmp_path / f"all.{kind}"
        path.write_text("a note\n")
        for _ in range(2):
            shadelab.ok("export", "--as", kind, "-o", path)
        before = path.read_bytes()
        for other in formats - {kind}:
            assert shadelab("export", "--as", other, "-o", path).refused("name another"), (kind, other)
        assert path.read_bytes() == before


def test_an_export_names_the_batches_whose_result_it_leaves_out(trained, tmp_path):
    trained.read("roll-1", standard="teal", lot="L7")
    trained.clock.advance(days=3)
    trained.scan("roll-1")
    said = trained.cli.ok("export", "--as", "qtx", "-o", tmp_path / "all.qtx").err
    assert "lacks the present result of these batches: roll-1\n" in said
    said = trained.cli.ok("export", "--as", "qtx", "-o", tmp_path / "lot.qtx", "--lot", "L7").err
    assert "1 measurement was left out" in said
