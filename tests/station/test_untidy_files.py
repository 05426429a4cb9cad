"""What a file's dates, its own verdicts and its repeats do at the station."""

from acquire.station.base.config import Job
from acquire.station.reports import status
from acquire.station.service import watching


def imported(shadelab, tmp_path, text, *flags):
    (tmp_path / "t.csv").write_text(text)
    return shadelab.json("import", tmp_path / "t.csv", *flags)


def verdict_of_a_roll_like(shadelab, tmp_path, lab):
    imported(shadelab, tmp_path, f"id,standard,L*,a*,b*\nroll,red,{lab}\n")
    return shadelab.json("show", "roll")["verdict"]


def test_a_file_sorted_newest_first_leaves_the_newest_standard(shadelab, tmp_path):
    rows = "red,red,2024-03-05 14:00,48,36,28\nred,red,2024-03-05 09:00,45,39,28\n"
    imported(shadelab, tmp_path, f"id,standard,date,L*,a*,b*\n{rows}")
    assert verdict_of_a_roll_like(shadelab, tmp_path, "48,36,28") == "pass"


def test_a_standard_dated_in_the_future_is_told_of_and_blocks_no_later_values(shadelab, tmp_path):
    table = "id,standard,date,L*,a*,b*\nred,red,{}-12-01,{}\n"
    assert "dated in the future" in str(imported(shadelab, tmp_path, table.format(2162, "45,39,28"))["warnings"])
    imported(shadelab, tmp_path, table.format(2024, "48,36,28"))
    assert verdict_of_a_roll_like(shadelab, tmp_path, "48,36,28") == "pass"


def test_a_reading_stored_without_its_time_of_day_is_known_again(shadelab, tmp_path):
    table = "id,standard,Date,{},L*,a*,b*\nred,red,2024-03-05,07:00,45,39,28\nr1,red,2024-03-05,08:00,45,39,28.1\n"
    assert imported(shadelab, tmp_path, table.format("Shift"))["batches"] == 1
    assert imported(shadelab, tmp_path, table.format("Time"))["duplicates"] == 2


def test_lab_that_went_out_as_xyz_comes_back_as_the_same_reading(shadelab, tmp_path):
    imported(shadelab, tmp_path, "id,standard,L*,a*,b*\nred,red,31,0,-30\nr1,red,31,0,-30.2\nr2,red,31,0.01,-30\n")
    shadelab.ok("export", "--as", "qtx", "-o", tmp_path / "out.qtx")
    assert shadelab.json("import", tmp_path / "out.qtx")["duplicates"] == 3


def test_a_file_whose_colours_are_its_standards_is_refused_by_its_own_differences(shadelab, tmp_path):
    imported(shadelab, tmp_path, "id,standard,L*,a*,b*\nred,red,45,39,28\n")
    (tmp_path / "own.csv").write_text("Roll,Standard,L*,a*,b*,DL*,DE CMC\nr1,red,45,39,28,3.1,1.6\n")
    result = shadelab("import", tmp_path / "own.csv")
    assert (result.status, "the standard's own" in result.err + result.out) == (1, True)
    assert shadelab.json("query", "--standard", "red") == []
    assert imported(shadelab, tmp_path, "Roll,Standard,L*,a*,b*,DL*\nr1,red,48.1,39,28,3.1\n")["batches"] == 1


def test_a_pass_that_the_file_calls_a_fail_is_told_of(shadelab, tmp_path):
    rows = "red,red,45,39,28,\nr1,red,45.5,39,28,FAIL\nr2,red,50,39,28,FAIL\nr3,red,45.1,39,28,PASS\n"
    warnings = imported(shadelab, tmp_path, f"Roll,Standard,L*,a*,b*,Result\n{rows}")["warnings"]
    assert [one.rpartition(": ")[2] for one in warnings if "says that they fail" in one] == ["r1"]


def test_withdrawing_names_the_later_file_that_had_the_same_readings(shadelab, tmp_path):
    table = "id,standard,L*,a*,b*\nred,red,45,39,28\nr1,red,48,39,28\n"
    number = imported(shadelab, tmp_path, table)["files"][0]["import_id"]
    (tmp_path / "later.csv").write_text(table + "r2,red,45.1,39,28\n")
    shadelab.ok("import", tmp_path / "later.csv")
    assert "later.csv" in shadelab.ok("imports", "withdraw", number, "--reason", "wrong file", "--yes").err


def test_a_rejected_watched_file_stays_in_view_after_the_next_run(lab, monkeypatch):
    monkeypatch.setattr(watching, "_SETTLED_S", 0)
    job = Job(kind="watch", every="1m", folder="incoming")
    (lab.cli.home / "incoming").mkdir()
    (lab.cli.home / "incoming" / "shift.csv").write_text("id,L*,a*,b*\nr1,dark,1,2\nr2,30,1,2\n")
    for _ in range(2):
        watching.take_files(lab.station, job)
    assert ["shift.csv" in one for one in status.status(lab.station, running=False).rejected_files] == [True]
