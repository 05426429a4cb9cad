"""Files that the tests make, in and out."""

import csv
import re
import subprocess
import zipfile
from itertools import product

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from acquire.exchange.files import read_file
from acquire.exchange.records import FileError, ReadOptions, Record, Rejected
from tests import made
from tests.needs import data_file, program
from tests.support import Shadelab, write_table

KINDS = ["qtx", "cxf", "cgats", "csv", "xlsx"]
AWKWARD = ["=1+1", "-2", "@x", "'=y", 'say "hi", #1,', "سرمه‌ای ۱۲", "<a&b>", "#N/A", "007"]
RAMP = np.linspace(0.1, 0.7, 31)
MIF = made.mif_standard("gold", RAMP, RAMP - 0.04, tolerance="In CMC D65/10 1.5 1 0.8")


def counts(report):
    return tuple(report[key] for key in ("standards", "batches", "pairs", "samples"))


def records(path, **options):
    return [item for item in read_file(path, ReadOptions(**options)) if isinstance(item, Record)]


def with_wavelengths_in_the_data(count):
    """The CGATS dialect in which each value follows its wavelength, with decimal commas."""
    rows = []
    for number in range(1, count + 1):
        cells = [f'"{number}"']
        for nm, value in zip(made.BANDS, RAMP + number / 100, strict=True):
            cells += [nm, f"{value:.4f}".replace(".", ",")]
        rows.append(cells)
    return made.cgats(["SAMPLE_ID", *["SPECTRAL_NM", "SPECTRAL_DEC"] * 31], rows)


def test_qtx_gives_curves_conditions_dates_and_cmc_weights(tmp_path):
    standard = made.qtx_standard("navy", [0, 0, 0.08, 0.09, *RAMP], start_nm=360) + "CMC_l=2.4,\nCMC_c=1.2,\n"
    batch = made.qtx_batch("roll 1", "navy", RAMP, viewing="SCE SAV %R") + "BAT_INST_TYPE=SF600\n"
    (tmp_path / "a.qtx").write_text(standard + batch)
    navy, roll = records(tmp_path / "a.qtx")
    assert (navy.name, navy.role, navy.tolerance) == ("navy", "standard", {"formula": "cmc:2.4:1.2"})
    assert navy.conditions == {"aperture": "LAV", "specular": "included", "geometry": "d/8", "uv": "included"}
    assert navy.start_nm == 380  # the zeros before it are padding
    assert navy.measured_at.isoformat() == "2023-11-14T22:13:20+00:00"
    assert (roll.name, roll.role, roll.standard) == ("roll 1", "batch", "navy")
    assert roll.conditions == {"aperture": "SAV", "specular": "excluded", "instrument": "SF600"}
    assert roll.reflectance == pytest.approx(RAMP)


def test_mif_gives_both_specular_modes_and_the_tolerance(tmp_path):
    (tmp_path / "a.mif").write_text(MIF)
    included, excluded = records(tmp_path / "a.mif")
    assert (included.conditions["specular"], excluded.conditions["specular"]) == ("included", "excluded")
    assert (included.name, included.role, included.start_nm) == ("gold", "standard", 400)
    assert included.tolerance == {"formula": "cmc:1.5:1", "limit": 0.8}
    assert excluded.reflectance == pytest.approx(RAMP - 0.04)


def test_cgats_may_have_its_wavelengths_in_the_data(tmp_path):
    (tmp_path / "c.txt").write_text(with_wavelengths_in_the_data(2))
    _, second = records(tmp_path / "c.txt")
    assert (second.name, second.start_nm, second.step_nm) == ("2", 400, 10)
    assert second.reflectance == pytest.approx(RAMP + 0.02)


def test_a_file_imports_whatever_its_name_and_only_once(shadelab, tmp_path):
    contents = {
        made.qtx_standard("navy", RAMP) + made.qtx_batch("roll 1", "navy", RAMP): (1, 1, 0, 0),
        MIF: (1, 0, 0, 0),
        with_wavelengths_in_the_data(3): (0, 0, 0, 3),
        made.write_pairs(tmp_path / "pairs.csv", 4).read_text(): (0, 0, 4, 4),
    }
    for text, expected in contents.items():
        for name in ("file", "copy"):
            (tmp_path / name).write_text(text)
        assert counts(shadelab.json("import", tmp_path / "file")) == expected
        assert counts(shadelab.json("import", tmp_path / "copy")) == (0, 0, 0, 0)


def test_a_reference_and_rgb_pair_by_patch_however_its_id_is_spelt(shadelab, tmp_path):
    lab = [["A01", 20, 12, 3], ["A10", 70, 5, 1], ["Dmin", 92, 0, 2]]
    rgb = [["DMIN", 240.2, 239.1, 235.7], ["A1", 61.3, 40.8, 44.1], ["A10", 180.5, 167.6, 169.9]]
    (tmp_path / "lab.txt").write_text(made.cgats(["SAMPLE_ID", "LAB_L", "LAB_A", "LAB_B"], lab, "IT8.7/2"))
    (tmp_path / "rgb.txt").write_text(made.cgats(["SAMPLE_ID", "RGB_R", "RGB_G", "RGB_B"], rgb, "LCMS/MEASUREMENT"))
    assert shadelab.json("import", tmp_path / "lab.txt", tmp_path / "rgb.txt", "--material", "slide")["pairs"] == 3


def test_with_no_keywords_the_levels_tell_a_printers_rgb_from_a_scanners(tmp_path):
    def read(levels, **options):
        rows = [[number, *rgb, 50, 0, 0] for number, rgb in enumerate(levels)]
        fields = ["SAMPLE_ID", "RGB_R", "RGB_G", "RGB_B", "LAB_L", "LAB_A", "LAB_B"]
        (tmp_path / "bare.txt").write_text(made.cgats(fields, rows))
        return [bool(record.rgb) for record in records(tmp_path / "bare.txt", **options)]

    printed = list(product((0, 128, 255), repeat=3))
    assert read(printed) == [False] * 27
    assert read(printed, rgb="scanner") == [True] * 27
    assert read((255 * made.pairs(27).rgb).round(2)) == [True] * 27


def test_bad_records_are_placed_good_ones_stored_and_a_dry_run_stores_nothing(shadelab, tmp_path):
    bad = made.qtx_batch("bad", "navy", RAMP).replace("12.0000", "ten")
    (tmp_path / "b.qtx").write_text(made.qtx_standard("navy", RAMP) + bad + made.qtx_batch("good", "navy", RAMP))
    for options, stored in ((["--dry-run"], 0), ([], 2)):
        result = shadelab("import", tmp_path / "b.qtx", *options, "--format", "json")
        assert (result.status, counts(result.json)) == (1, (1, 1, 0, 0))
        assert result.json["rejected"] == [
            {"where": f"{tmp_path}/b.qtx line 9", "reason": "reflectance value 2 is 'ten', not a number"}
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
    (tmp_path / "c.txt").write_text(damage(with_wavelengths_in_the_data(15)))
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
    shades = made.write_shades(folder / "shades.csv", shades=4, batches=4)
    sections = [
        made.qtx_standard('Red 32, "deep"', np.linspace(0.05, 0.6, 35), start_nm=360) + "CMC_l=2.4,\nCMC_c=1.2,\n",
        made.qtx_batch("roll 1", 'Red 32, "deep"', RAMP, viewing="%R SAV SCE UV 400"),
        made.qtx_batch("roll 1", 'Red 32, "deep"', RAMP * 1.5, viewing=""),
    ]
    (folder / "red.qtx").write_text("".join(sections))
    (folder / "gold.mif").write_text(MIF)
    shadelab.ok("import", folder / "awkward.csv", typed, shades, folder / "red.qtx", folder / "gold.mif")
    shadelab.ok("standard", "tolerance", "shade-1", "--formula", "de2000", "--limit", "0.6", "--illuminants", "A")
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


@pytest.mark.parametrize("colour", ["spectra", "Lab"])
def test_colprof_accepts_our_ti3(shadelab, tmp_path, colour):
    source = tmp_path / "source"
    if colour == "spectra":
        made.write_pairs(source, 200)
    else:
        pairs = made.pairs(200, illuminant="D50", observer=2)
        rows = [[number, *row] for number, row in enumerate(np.hstack([100 * pairs.rgb, pairs.lab]).round(4))]
        fields = ["SAMPLE_ID", "RGB_R", "RGB_G", "RGB_B", "LAB_L", "LAB_A", "LAB_B"]
        source.write_text(made.cgats(fields, rows, 'CTI3\nDEVICE_CLASS "INPUT"\nCOLOR_REP "LAB_RGB"'))
    (tmp_path / "unpaired.qtx").write_text(made.qtx_standard("navy", RAMP) + made.qtx_batch("roll 1", "navy", RAMP))
    shadelab.ok("import", source, tmp_path / "unpaired.qtx", "--material", "cotton")
    shadelab.ok("export", "--as", "cgats", "-o", tmp_path / "pairs.ti3")
    said = subprocess.run(
        [program("colprof"), "-v", "-ql", "-ag", tmp_path / "pairs"], capture_output=True, text=True, check=True
    ).stdout
    assert "No of test patches = 200" in said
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


@pytest.mark.trained
def test_a_scanners_prediction_does_not_come_back_as_a_pair(lab, shadelab, tmp_path):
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
    sound = varied.home.with_name("gold.mif") if kind == "mif" else varied.home.with_name(f"sound.{kind}")
    if not sound.exists():
        varied.ok("export", "--as", kind, "-o", sound, "--standard", "shade-1")
    content, damaged = sound.read_bytes(), varied.home.with_name("damaged")
    at = int(position * len(content))
    damaged.write_bytes(content[:at] + junk + content[at + cut :])
    try:
        found = records(damaged)
    except FileError as error:
        found = []
        assert str(error).startswith(str(damaged))  # noqa: PT017 - either outcome is right
    assert all(one.reflectance is None or np.isfinite(one.reflectance).all() for one in found)
