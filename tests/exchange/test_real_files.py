"""Other people's files, in and out."""

import csv
import re
import subprocess
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from acquire.exchange.files import read_file
from acquire.exchange.records import FileError, ReadOptions, Record, Rejected
from tests.needs import data_file, program
from tests.support import Shadelab, rows_of, write_table

# Standards, batches, pairs and plain samples, as the files' sources describe them.
CONTENTS = {
    "exchange/CARTER1.qtx": (1, 1, 0, 0),
    "exchange/CARTER_TEST.qtx": (0, 1, 0, 0),
    "exchange/CTMAIL.QTX": (1, 7, 0, 0),
    "exchange/Col9_FH0092.transcribed.qtx": (1, 2, 0, 0),
    "exchange/G7_P1w08.mif": (11, 0, 0, 0),
    "exchange/batches.qtx": (1, 2, 0, 0),
    "exchange/ccsg_ref.cie": (0, 0, 0, 140),
    "exchange/cm26dg_excerpt.transcribed.csv": (0, 0, 0, 2),
    "exchange/color4j.qtx": (1, 434, 0, 0),
    "exchange/colorchecker_babelcolor_avg30.txt": (0, 0, 0, 24),
    "exchange/colorport_single.txt": (0, 0, 0, 1),
    "exchange/faust_it872_R230122W.txt": (0, 0, 0, 288),
    "exchange/gold.mif": (1, 0, 0, 0),
    "exchange/i1profiler_680_M0.txt": (0, 0, 0, 680),
    "exchange/i1profiler_680_M0_M2.mxf": (0, 0, 0, 1360),
    "exchange/sample.QTX": (2, 5, 0, 0),
    "exchange/spectral_nm_dec_pairs_15.txt": (0, 0, 0, 15),
    "scanner/epson_v850_2871.ti3": (0, 0, 2871, 2871),
    "scanner/epson_v850_2871_paired.csv": (0, 0, 2871, 2871),
    "scanner/epson_v850_2871_rgb_lab.txt": (0, 0, 2871, 2871),
    "scanner/kodak_q60e3_reference.txt": (0, 0, 0, 264),
    "scanner/kodak_q60e3_rgb.it8": (0, 0, 0, 264),
}
KINDS = ["qtx", "cxf", "cgats", "csv", "xlsx"]
AWKWARD = ["=1+1", "-2", "@x", "'=y", 'say "hi", #1,', "سرمه‌ای ۱۲", "<a&b>", "#N/A", "007"]


def counts(report):
    return tuple(report[key] for key in ("standards", "batches", "pairs", "samples"))


def records(path, **options):
    return [item for item in read_file(path, ReadOptions(**options)) if isinstance(item, Record)]


@pytest.mark.parametrize("name", CONTENTS)
def test_each_real_file_imports_whole_whatever_its_name_and_only_once(shadelab, tmp_path, name):
    (tmp_path / "file").write_bytes(data_file(name).read_bytes())
    assert counts(shadelab.json("import", tmp_path / "file", "--material", "m")) == CONTENTS[name]
    assert counts(shadelab.json("import", data_file(name), "--material", "m")) == (0, 0, 0, 0)


@pytest.mark.parametrize(
    ("name", "light", "own", "within"),
    [  # Lab as the file's own software worked it out, for its first sample.
        ("exchange/cm26dg_excerpt.transcribed.csv", ("D65", 10), (87.86, 0.38, 2.68), 0.02),
        ("exchange/spectral_nm_dec_pairs_15.txt", ("D50", 2), (85.46, 1.38, 5.97), 0.05),
        ("exchange/colorport_single.txt", ("D50", 2), (45, 58, 14), 1),  # cut to whole numbers
        ("scanner/epson_v850_2871_paired.csv", ("D50", 2), (5.45, 9.07, -9.36), 0.05),
        ("exchange/faust_it872_R230122W.txt", ("D50", 2), (19.91, 11.97, 2.74), 1e-9),
    ],
)
def test_colour_agrees_with_the_files_own(tmp_path, name, light, own, within):
    first = Shadelab(tmp_path).json("colour", "lab", data_file(name), "--illuminant", light[0], "--observer", light[1])[
        0
    ]
    assert [first[key] for key in "Lab"] == pytest.approx(own, abs=within)


def test_the_same_measurements_agree_across_formats():
    text = {record.notes["SAMPLE_ID"]: record for record in records(data_file("exchange/i1profiler_680_M0.txt"))}
    xml = [
        record
        for record in records(data_file("exchange/i1profiler_680_M0_M2.mxf"))
        if record.conditions["uv"] == "included"
    ]
    assert len(xml) == 680
    assert max(abs(one.reflectance - text[one.notes["SampleID"]].reflectance).max() for one in xml) < 1e-4
    assert not any(record.rgb for record in [*xml, *text.values()])
    rgb = [
        [one.rgb for one in records(data_file(f"scanner/epson_v850_2871{end}"))]
        for end in (".ti3", "_paired.csv", "_rgb_lab.txt")
    ]
    assert np.ptp(rgb, axis=0).max() < 1e-6


def test_conditions_dates_and_tolerances_come_along(shadelab):
    standard, *_ = records(data_file("exchange/sample.QTX"))
    assert standard.conditions == {
        "aperture": "SAV",
        "specular": "included",
        "geometry": "d/8",
        "uv": "included",
        "instrument": "SpectraFlash SF600",
        "serial": "3230",
    }
    assert standard.measured_at.isoformat() == "1999-06-01T15:09:25+00:00"
    minolta = records(data_file("exchange/cm26dg_excerpt.transcribed.csv"), date_order="dmy")
    assert [one.conditions["specular"] for one in minolta] == ["included", "excluded"] * 2
    assert minolta[0].measured_at.isoformat() == "2024-10-04T17:09:00+00:00"
    shadelab.ok("import", data_file("exchange/color4j.qtx"), data_file("exchange/G7_P1w08.mif"))
    tolerances = {row["name"]: row["tolerance"] for row in shadelab.json("standard", "list")}
    assert (tolerances["31006"]["formula"], tolerances["G7-B-1-w"]) == ("cmc:2.4:1.2", {"formula": "de76", "limit": 5})


def test_a_charts_reference_and_its_rgb_pair_by_patch(shadelab):
    files = [data_file(f"scanner/kodak_q60e3_{end}") for end in ("reference.txt", "rgb.it8")]
    assert shadelab.json("import", *files, "--material", "slide")["pairs"] == 264


def test_printer_rgb_is_not_taken_even_with_no_keywords(tmp_path):
    text = data_file("exchange/i1profiler_680_M0.txt").read_text()
    (tmp_path / "bare.txt").write_text("CGATS.17\n" + text[text.index("NUMBER_OF_FIELDS") :])
    assert not any(record.rgb for record in records(tmp_path / "bare.txt"))
    assert all(record.rgb for record in records(tmp_path / "bare.txt", rgb="scanner"))


def test_bad_records_are_placed_good_ones_stored_and_a_dry_run_stores_nothing(shadelab, tmp_path):
    text = data_file("exchange/batches.qtx").read_text()
    (tmp_path / "b.qtx").write_text(text.replace("10.5009", "ten"))
    for options, stored in ((["--dry-run"], 0), ([], 2)):
        result = shadelab("import", tmp_path / "b.qtx", *options, "--format", "json")
        assert (result.status, counts(result.json)) == (1, (1, 1, 0, 0))
        assert result.json["rejected"] == [
            {"where": f"{tmp_path}/b.qtx line 11", "reason": "reflectance value 2 is 'ten', not a number"}
        ]
        assert len(shadelab.json("query")) == stored


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda text: text[: text.rindex("\t") + 3], "breaks off"),
        (lambda text: text.replace("NUMBER_OF_SETS\t15", "NUMBER_OF_SETS\t16"), "15 rows where"),
        (lambda text: text.replace('"5"', '""5"'), "broken quoting"),
    ],
)
def test_a_damaged_cgats_file_says_where(tmp_path, damage, reason):
    (tmp_path / "c.txt").write_text(damage(data_file("exchange/spectral_nm_dec_pairs_15.txt").read_text()))
    [bad] = [item for item in read_file(tmp_path / "c.txt", ReadOptions()) if isinstance(item, Rejected)]
    assert reason in bad.reason
    assert re.search(r"c.txt line \d+$", bad.where)


def test_namesakes_are_both_kept_and_a_batch_waits_for_its_standard(shadelab, tmp_path):
    batches = [{"id": "lot 1", "standard": "grey", "curve": level} for level in (0.5, 0.3)]
    assert shadelab.json("import", write_table(tmp_path / "b.csv", *batches))["batches"] == 2
    assert [row["verdict"] for row in shadelab.json("query")] == [None, None]
    shadelab.ok("import", write_table(tmp_path / "s.csv", {"id": "grey", "role": "standard", "curve": 0.5}))
    assert [row["verdict"] for row in shadelab.json("query", "--standard", "grey", "--standing")] == ["fail", "pass"]
    reissued = shadelab.json(
        "import", write_table(tmp_path / "s.csv", {"id": "grey", "role": "standard", "curve": 0.3})
    )
    assert "new values" in reissued["warnings"][0]
    assert [row["verdict"] for row in shadelab.json("query", "--standard", "grey")] == ["fail", "pass"]


def test_argylls_sp_with_uneven_steps(tmp_path):
    nm = np.linspace(380, 730, 106)
    (tmp_path / "a.sp").write_text(
        'SPECT\nSPECTRAL_BANDS "106"\nSPECTRAL_START_NM "380.0"\nSPECTRAL_END_NM "730.0"\nSPECTRAL_NORM "100.0"\n'
        f"BEGIN_DATA_FORMAT\n{' '.join(f'SPEC_{one:.0f}' for one in nm)}\nEND_DATA_FORMAT\n"
        f"NUMBER_OF_SETS 1\nBEGIN_DATA\n{' '.join(map(str, nm / 10))}\nEND_DATA\n"
    )
    [record] = records(tmp_path / "a.sp")
    assert record.reflectance == pytest.approx(np.arange(380, 731, 5) / 1000)


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    """A station with mixed ranges and steps, both specular modes, Lab alone, pairs and awkward names."""
    folder = tmp_path_factory.mktemp("varied")
    shadelab = Shadelab(folder / "station")
    shadelab.ok("init")
    with (folder / "awkward.csv").open("w", newline="") as file:
        rows = [
            [f"'{name}" if name[0] == "'" else name, "=std", "-lot", *[0.1 + 0.05 * n] * 61]
            for n, name in enumerate(["=std", *AWKWARD])
        ]
        csv.writer(file).writerows([["id", "standard", "lot", *range(400, 701, 5)], *rows])
    typed = write_table(
        folder / "lab.csv", {"id": "typed", "L": 50.5, "a": -3, "b": 20, "illuminant": "A", "observer": 2}
    )
    mill = rows_of(data_file("textile/mill_batches.csv"), folder / "mill.csv", 1, 20)
    shadelab.ok(
        "import",
        folder / "awkward.csv",
        typed,
        mill,
        *(data_file(f"exchange/{name}") for name in ("CARTER1.qtx", "gold.mif", "CTMAIL.QTX")),
    )
    shadelab.ok("standard", "tolerance", "376-365", "--formula", "de2000", "--limit", "0.6", "--illuminants", "A")
    return shadelab


@pytest.mark.parametrize("kind", KINDS)
def test_exports_read_back_to_the_same_values(varied, shadelab, tmp_path, kind):
    def contents(station):
        keys = ("sample", "standard", "role", "material", "lot", "illuminant", "observer")
        rows = sorted(station.json("query"), key=lambda row: (row["sample"], round(row["L"], 3)))
        return [
            [*(row[key] for key in keys), row["taken_at"][:19], *(round(row[key], 6) + 0.0 for key in "Lab")]
            for row in rows
        ]

    varied.ok("export", "--as", kind, "-o", tmp_path / "out")
    assert shadelab.json("import", tmp_path / "out")["pairs"] == 20
    assert contents(shadelab) == contents(varied)
    assert {row["sample"] for row in shadelab.json("query")} > set(AWKWARD)
    tolerances = [{row["name"]: row["tolerance"] for row in one.json("standard", "list")} for one in (shadelab, varied)]
    assert tolerances[0] == tolerances[1]
    assert counts(varied.json("import", tmp_path / "out", "--dry-run")) == (0, 0, 0, 0)


def test_our_cxf_is_valid_against_the_schema(varied, tmp_path):
    varied.ok("export", "--as", "cxf", "-o", tmp_path / "out.cxf")
    schema = etree.XMLSchema(etree.parse(data_file("CxF3_Core.xsd")))
    assert schema.validate(etree.parse(tmp_path / "out.cxf")), schema.error_log


@pytest.mark.parametrize("source", ["scanner/epson_v850_2871_paired.csv", "scanner/epson_v850_2871.ti3"])
def test_colprof_accepts_our_ti3(shadelab, tmp_path, source):
    shadelab.ok("import", data_file(source), data_file("exchange/CARTER1.qtx"), "--material", "inkjet")
    shadelab.ok("export", "--as", "cgats", "-o", tmp_path / "pairs.ti3")
    said = subprocess.run(
        [program("colprof"), "-v", "-ql", "-ag", tmp_path / "pairs"], capture_output=True, text=True, check=True
    ).stdout
    assert "No of test patches = 2871" in said
    assert float(re.search(r"avg err = ([\d.]+)", said)[1]) < 5


def test_names_stay_text_in_spreadsheets(varied, tmp_path):
    for kind in ("csv", "xlsx"):
        varied.ok("export", "--as", kind, "-o", tmp_path / f"out.{kind}", "--standard", "=std")
    for text in ((tmp_path / "out.csv").read_text("utf-8-sig"), varied.ok("query", "--format", "csv").out):
        cells = [cell for row in csv.reader(text.splitlines()) for cell in row]
        assert "'=1+1" in cells
        assert not any(cell[:1] in ("=", "@", "+") or cell == "-lot" for cell in cells)
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "out.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "#N/A")} == {"s"}


def test_a_scanners_prediction_does_not_come_back_as_a_pair(lab, shadelab, tmp_path):
    lab.train()
    lab.scan("only scanned", standard="teal")
    lab.cli.ok("export", "--as", "csv", "-o", tmp_path / "out.csv")
    assert shadelab.json("import", tmp_path / "out.csv")["pairs"] == 23
    assert all(row["simulated"] for row in shadelab.json("query"))
    assert "only into CSV" in lab.cli.ok("export", "--as", "qtx", "-o", tmp_path / "out.qtx").err


def test_entities_and_zip_bombs_are_refused(shadelab, tmp_path):
    (tmp_path / "e.cxf").write_text('<?xml version="1.0"?><!DOCTYPE x [<!ENTITY a "aaaa">]><CxF>&a;</CxF>')
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("xl/sharedStrings.xml", b" " * 30_000_000)
    with zipfile.ZipFile(tmp_path / "e.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", '<!DOCTYPE x [<!ENTITY a "aaaa">]><x/>')
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(2 << 30)
    for name, cause in {
        "e.cxf": "entities",
        "b.xlsx": "unpacks to",
        "e.xlsx": "entities",
        "huge.csv": "1 GiB",
        "absent": "No such file",
    }.items():
        assert shadelab("import", tmp_path / name).refused(name, cause)


@pytest.mark.parametrize("kind", [*KINDS, "mif"])
@given(
    position=st.floats(0, 1),
    junk=st.one_of(st.binary(max_size=6), st.sampled_from([b'"', b"\n", b"1e999", b"=", b"-1", b"<"])),
    cut=st.integers(0, 40),
)
def test_damage_anywhere_gives_records_or_a_clear_error(varied, kind, position, junk, cut):
    sound = data_file("exchange/gold.mif") if kind == "mif" else varied.home.with_name(f"sound.{kind}")
    if not sound.exists():
        varied.ok("export", "--as", kind, "-o", sound, "--standard", "376-365")
    content, damaged = sound.read_bytes(), varied.home.with_name("damaged")
    at = int(position * len(content))
    damaged.write_bytes(content[:at] + junk + content[at + cut :])
    try:
        found = records(damaged)
    except FileError as error:
        found = []
        assert str(error).startswith(str(damaged))  # noqa: PT017 - either outcome is right
    assert all(one.reflectance is None or np.isfinite(one.reflectance).all() for one in found)
