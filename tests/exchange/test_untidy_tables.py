"""Whatever a person would read in a file is read, or said not to have been."""

from datetime import UTC, datetime

import openpyxl
import pytest

from acquire.exchange.files import read_file
from acquire.exchange.records import FileError, Notice, ReadOptions, Record, Rejected, Surroundings
from tests import made

HEADER = "id,standard,L*,a*,b*\n"
COLUMNS = ["Roll", "Standard", "Lot", "L*", "a*", "b*"]


class Read:
    def __init__(self, path, **options):
        items = list(read_file(path, ReadOptions(surroundings=Surroundings(is_standard="navy".__eq__), **options)))
        self.records = [item for item in items if isinstance(item, Record)]
        self.said = " | ".join(item.message for item in items if isinstance(item, Notice))
        self.rejected = [item.reason for item in items if isinstance(item, Rejected)]

    def each(self, field):
        return [getattr(record, field) for record in self.records]


@pytest.fixture
def text(tmp_path):
    def read(content, encoding="utf-8", **options):
        (tmp_path / "t.txt").write_text(content, encoding=encoding)
        return Read(tmp_path / "t.txt", **options)

    return read


@pytest.fixture
def book(tmp_path):
    def read(sheets, *, merged=(), hidden=(), **options):
        workbook = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
            for cells in merged:
                sheet.merge_cells(cells)
        workbook.save(tmp_path / "t.xlsx")
        return Read(tmp_path / "t.xlsx", **options)

    return read


def rolls(*lightness):
    return [COLUMNS, *([f"r{L}", "navy", "L1", L, 0.5, -30] for L in lightness)]


@pytest.mark.parametrize("order", [",;", ";,", ",\t"])
def test_tables_with_two_separators_are_refused(text, order):
    parts = [(HEADER + f"r{at},navy,3{at},1,-30\n" * (1 + 20 * at)).replace(",", mark) for at, mark in enumerate(order)]
    with pytest.raises(FileError, match="put each in a file of its own"):
        text("".join(parts))


def test_rows_above_the_header_are_told_of(text):
    assert "line 1: rows of numbers above" in text("r1,navy,33,0.5,-30\n" + HEADER + "r2,navy,30,0.5,-30\n").said
    assert not text("Report,2026\n" + HEADER + "r2,navy,30,0.5,-30\n").said


@pytest.mark.parametrize(
    "other", [made.qtx_standard("navy", [0.3] * 31), made.cgats(["LAB_L", "LAB_A", "LAB_B"], [["30", "1", "2"]])]
)
def test_a_table_joined_to_another_format_is_told_of(text, other):
    table = HEADER + "r1,navy,33,0.5,-30\n"
    assert not text(other).said
    assert all("no part of its format" in text(both).said for both in (table + other, other + table))


def test_ditto_marks_swallow_no_rows_but_a_note_may_have_two_lines(text):
    header = "id,standard,L*,a*,b*,note\n"
    with pytest.raises(FileError, match="line 2: broken quoting"):
        text(header + 'r1,navy,30,1,-30,"\nr2,navy,35,1,-30,"\nr3,navy,30,1,-30,\n')
    assert text(header + 'r1,navy,30,1,-30,"seams at\n1, 2, and 3"\n').each("name") == ["r1"]


@pytest.mark.parametrize("form", ["Batch {}", "{} Probe", "Measured {}"])
def test_the_batchs_own_colours_outrank_those_that_name_no_owner(text, form):
    own = ",".join(map(form.format, ("L*", "a*", "b*")))
    assert text(f"Roll,Standard,L*,a*,b*,{own}\n1,navy,30,1,-30,35,1,-30\n").each("lab") == [(35, 1, -30)]


def test_colours_under_an_unknown_word_are_told_of_and_refused_if_they_alone_vary(text):
    table = "Roll,Standard,L*,a*,b*,Wet L*,Wet a*,Wet b*\n1,navy,30,1,-30,25,1,-30\n2,navy,{},1,-30,26,1,-30\n"
    assert "--column L=#6" in text(table.format(31)).said
    with pytest.raises(FileError, match="may be the standards'"):
        text(table.format(30))
    chosen = text(table.format(30), columns={"L": "#6", "a": "#7", "b": "#8"})
    assert chosen.each("lab") == [(25, 1, -30), (26, 1, -30)]


@pytest.mark.parametrize("sign", "?△∆\ufffd")
def test_differences_are_no_colours_whatever_became_of_their_delta(text, sign):
    differences = f"Name,Standard,{sign}L*,{sign}a*,{sign}b*"
    with pytest.raises(FileError, match="differences from a standard"):
        text(f"{differences}\nr1,navy,3.2,0.1,0.2\n")
    assert text(f"{differences},L,a,b\nr1,navy,3.2,0.1,0.2,33,1,-30\n").each("lab") == [(33, 1, -30)]


def test_a_row_that_is_called_a_batch_is_no_standard(text):
    assert text("id,standard,type,L*,a*,b*\nnavy,navy,Batch,33,1,-30\n").each("role") == ["batch"]
    assert text("id,standard,type,L*,a*,b*\nnavy,navy,Sample,33,1,-30\n").each("role") == ["standard"]
    assert "not judged" in text("id,type,L*,a*,b*\nr1,Batch,33,1,-30\n").said


def test_a_batch_under_a_row_with_no_role_is_not_given_to_the_standard_before(text):
    read = text("Name,Type,L*,a*,b*\nred,Standard,45,39,28\nr1,Batch,45,39,28\nrose,,48,36,28\nr2,Batch,45,39,28\n")
    assert (read.each("name"), len(read.rejected)) == (["red", "r1", "rose"], 1)


def test_a_shade_in_the_title_counts_only_if_it_is_a_standard(text):
    table = "Shade: {}\nid,L*,a*,b*\nr1,30,1,-30\n"
    assert [text(table.format(shade)).each("standard") for shade in ("navy", "dark")] == [["navy"], [None]]


def test_a_column_that_may_hold_tolerances_is_told_of(text):
    table = "id,standard,Toleranz,L*,a*,b*\nred,red,0.5,45,39,28\n"
    assert "--column tolerance_limit=Toleranz" in text(table).said
    assert text(table, columns={"tolerance_limit": "Toleranz"}).each("tolerance") == [{"limit": 0.5}]


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Nachstellung;Standardname;Partie-Nr.", "cp1252"),
        ("Numune Adı;Standart Adı;Parti No", "cp1254"),
        ("شماره طاقه;شاهد;شماره پارتی", "utf-8"),
        ("N° pezza;Riferimento;Bagno", "cp1252"),
    ],
)
def test_names_and_lots_are_told_apart(text, header, encoding):
    batch = text(f"{header};L*;a*;b*\nred;red;;45;39;28\nr1;red;P1;46;39;28\n", encoding).records[1]
    assert (batch.name, batch.standard, batch.lot) == ("r1", "red", "P1")


def test_names_under_an_unknown_heading_are_pointed_to(text):
    assert "--column id=Ware" in text("Ware,Standard,Partie,L*,a*,b*\nr1,navy,P1,30,1,-30\nr2,navy,P1,31,1,-30\n").said


def test_a_column_named_for_another_quantity_is_no_reflectance(text):
    read = text("nm,Red %R,Red K/S\n" + "".join(f"{nm},6.0,7.36\n" for nm in range(400, 701, 10)))
    assert (read.each("name"), len(read.rejected)) == (["Red %R"], 1)


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (["05.12.2026", "12/13/2026"], [(12, 5), (12, 13)]),
        (["26/12/05", "26/12/18"], [(12, 5), (12, 18)]),
        (["11/13/2026", "05/12/2026", "13/12/2026"], [(11, 13), None, (12, 13)]),
        (["2026年12月5日"], [(12, 5)]),
    ],
)
def test_one_rows_form_of_date_does_not_mislead_about_another(text, dates, days):
    read = text("id,date,L*,a*,b*\n" + "".join(f"r{at},{date},30,1,-30\n" for at, date in enumerate(dates)))
    assert read.each("measured_at") == [day and datetime(2026, *day, tzinfo=UTC) for day in days]


@pytest.mark.parametrize("time", ["14:30", "2:30 PM", "02:30:00 p. m.", "下午 2:30"])
def test_the_time_of_day_may_have_its_own_column(text, time):
    read = text(f"id,Date,Time,L*,a*,b*\nr1,20.12.2026,{time},30,1,-30\n", timezone="Europe/Berlin")
    assert read.each("measured_at") == [datetime(2026, 12, 20, 13, 30, tzinfo=UTC)]


def test_a_qtx_that_a_spreadsheet_has_padded_is_read(text):
    padded = "".join(f"{line},,,\n" for line in made.qtx_standard("navy", [0.3] * 31).splitlines())
    assert text(padded).each("name") == ["navy"]


def test_a_merged_cell_counts_in_each_of_its_rows(book, text):
    assert book({"S": rolls(30, 33, 34, 35)}, merged=["B2:B5", "C2:C4"]).each("lot") == ["L1"] * 4
    assert "1 of its batches have no lot" in text(",".join(COLUMNS) + "\n1,navy,L1,30,1,-30\n2,navy,,33,1,-30\n").said


def test_merged_headings_say_whose_the_colours_are(book):
    rows = [[None, None, "Standard", None, None, "Batch"], ["Shade", "Lot", *COLUMNS[3:] * 2]]
    read = book({"S": [*rows, ["red", "P1", 45, 39, 28, 48, 39, 28]]}, merged=["C1:E1", "F1:H1"])
    assert (read.each("name"), read.each("role"), read.said) == (["red", "P1"], ["standard", "batch"], "")


def test_a_sheet_or_a_row_that_cannot_be_read_is_told_of(book):
    assert "sheet 'Tue'" in book({"Mon": rolls(30), "Tue": [["Roll", "Hell", "Rot", "Gelb"], ["r", 33, 1, -30]]}).said
    assert "formulas with no result" in book({"Mon": [*rolls(30), ["=A2", "=B2", "=C2", "=D2+3", "=E2", "=F2"]]}).said


def test_a_hidden_sheet_is_read_only_if_it_is_all_there_is_or_is_asked_for(book):
    sheets = {"old": rolls(40), "new": rolls(30)}
    assert book(sheets, hidden=["old"]).each("name") == ["r30"]
    assert book(sheets, hidden=["old"], table=2).each("name") == ["r40"]
    assert book({"old": rolls(40)}, hidden=["old"]).each("name") == ["r40"]


def test_sheets_are_named_for_lights_only_if_one_surely_is(book):
    assert book({"A": rolls(30), "B": rolls(30), "C": rolls(30)}).each("illuminant") == [None] * 3
    assert book({"D65": rolls(30), "A": rolls(30)}).each("other_lights") == [{("A", None): (30, 0.5, -30)}]


def test_a_column_that_only_happens_to_say_standard_redefines_nothing(text):
    table = "Roll,Standard,Finish,L*,a*,b*\nr1,navy,Standard,33,1,-30\nr2,navy,Trial,33,1,-30\n"
    with pytest.raises(FileError, match="--column role=none"):
        text(table)
    assert text(table, columns={"role": "none"}).each("role") == ["batch", "batch"]
    assert "'Priority' is taken" in text("Roll,Priority,L*,a*,b*\nr1,Standard,33,1,-30\nr2,Sample,33,1,-30\n").said


def test_a_sheet_that_is_called_like_a_standard_is_told_of(book):
    assert "`Standard: navy`" in book({"navy": [["Roll", *COLUMNS[3:]], ["r1", 30, 1, -30]]}).said


def test_blocks_with_a_row_for_each_light_are_named_by_their_titles(text):
    block = "{} Name:,{}\nIll/Obs,L*,a*,b*\nD65 10 Deg,30,1,-30\nA-10,28,-6,-33\n\n"
    read = text(block.format("Standard", "teal") + block.format("Batch", "r1"))
    assert [(one.name, one.role, one.standard) for one in read.records] == [
        ("teal", "standard", None),
        ("r1", "batch", "teal"),
    ]
    assert read.each("other_lights") == [{("A", 10): (28, -6, -33)}] * 2


@pytest.mark.parametrize(
    ("title", "light"), [("Ill/Obs: A-10", "A"), ("TL84-10", "F11"), ("msTL84-10", "msTL84"), ("Lot: A-10", None)]
)
def test_a_light_in_a_title_may_have_a_hyphen(text, title, light):
    assert text(f"{title}\n{HEADER}r1,navy,30,1,-30\n").each("illuminant") == [light]


def test_a_mode_column_gives_the_specular_mode_and_the_quantity(text):
    table = "ID,Mode Type," + ",".join(map(str, range(400, 701, 10))) + "\nr1,{}" + ",30" * 31 + "\n"
    assert text(table.format("RSEX - Reflectance Specular Excluded")).each("conditions") == [{"specular": "excluded"}]
    with pytest.raises(FileError, match="transmittance"):
        text(table.format("TTRAN - Total Transmission"))


def test_the_unit_of_a_perkin_elmer_file_counts(text):
    curve = "".join(f"{nm}\t0.5\n" for nm in range(700, 399, -10))
    with pytest.raises(FileError, match="absorbance"):
        text(f"PE UV\n#GR\nnm\nA\n1.0\n#DATA\n{curve}")


def test_a_joined_export_may_have_a_roll_again(text):
    other = "id,standard,a*,b*,L*\nr2,navy,1,-30,31\n"
    assert len(text(f"{HEADER}r1,navy,30,1,-30\n{other}{HEADER}r1,navy,33,1,-30\n").records) == 3


def cxf_of(*objects):
    spectrum = '<ReflectanceSpectrum StartWL="400" ColorSpecification="s">' + "0.3 " * 31 + "</ReflectanceSpectrum>"
    body = "".join(
        f'<Object ObjectType="{kind}" Name="{name}" Id="{name}"><ColorValues>{spectrum * curves}</ColorValues>'
        + (f'<ColorDifferenceValues><DeltaCIELab StandardRef="{of}"/></ColorDifferenceValues>' if of else "")
        + "</Object>"
        for kind, name, of, curves in objects
    )
    specification = '<ColorSpecification Id="s"><WavelengthRange StartWL="400" Increment="10"/></ColorSpecification>'
    return f"<CxF><Resources><ObjectCollection>{body}</ObjectCollection>{specification}</Resources></CxF>"


def test_a_trial_in_cxf_is_a_batch_where_its_standard_is_clear(text):
    red, blue, roll = ("Standard", "red", None, 1), ("Standard", "blue", None, 1), ("Trial", "r1", None, 1)
    assert text(cxf_of(red, roll)).each("standard") == [None, "red"]
    both = text(cxf_of(red, blue, roll, ("Trial", "r2", "red", 1)))
    assert (both.each("standard")[2:], "1 trials" in both.said) == ([None, "red"], True)


def test_a_standard_in_cxf_does_not_redefine_itself(text):
    read = text(cxf_of(("Standard", "red", None, 2)))
    assert (len(read.records), "left out" in read.said) == (1, True)
