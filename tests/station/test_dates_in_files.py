"""What a file's dates do to what the station has."""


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
