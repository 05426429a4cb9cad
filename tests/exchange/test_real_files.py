"""Other people's files, against what their sources say is in them."""

import numpy as np
import pytest

from acquire.exchange.files import read_file
from acquire.exchange.records import ReadOptions, Record
from tests.needs import data_file
from tests.support import Shadelab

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
