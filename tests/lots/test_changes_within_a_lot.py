"""What lists and reports say after a standard's values or tolerance changed, and of a ΔE at its limit."""

import openpyxl

from tests.lots.rows import roll, standard, text_of


def marks(shadelab):
    return {one["sample"]: one["judged_by_earlier"] for one in shadelab.json("query", "--lot", "4711")}


def test_every_list_marks_a_verdict_by_earlier_values_or_tolerance(shadelab, send, connect):
    send(standard(), roll("a", 50))
    shadelab.configure('"cmc:2:1"', '"CMC:2:1"')
    assert marks(shadelab) == {"a": None}
    shadelab.configure("limit = 1.0", "limit = 0.9")
    send(roll("b", 50.1))
    assert marks(shadelab) == {"a": "tolerance", "b": None}
    client = connect()
    pages = ("/", "/search", "/standard?name=grey")
    assert [client.get(path).text.count("by earlier tolerance") for path in pages] == [1, 1, 1]
    shadelab.ok("standard", "redefine", "grey", "--lab", "51,0,0")
    assert [client.get(path).text.count("pass by earlier values") for path in pages] == [2, 2, 2]
    for command in (["query"], ["sort", "--limit", 1], ["sort555", "--lot", "4711"], ["trend", "--standard", "grey"]):
        assert "judged_by_earlier" in shadelab.ok(*command).out
    shadelab.ok("void", shadelab.json("query", "--sample", "grey")[0]["id"], "--reason", "slip")
    assert marks(shadelab) == {"a": "tolerance", "b": None}


def test_a_report_keeps_a_standard_in_one_table_and_speaks_to_the_customer(shadelab, send, connect, tmp_path):
    send(standard(), roll("a", 50, metres='"50,5"', order="00123"), roll("b", 50.4, metres='"1,200"', order="88"))
    shadelab.ok("standard", "tolerance", "grey", "--limit", 0.8)
    send(roll("c", 50.2, metres="60"))
    shadelab.ok("standard", "redefine", "grey", "--lab", "50.1,0,0")
    send(roll("d", 50.3))
    [shade] = connect().get("/api/lot?name=4711&limit=1").json()["shades"]
    assert [one["sample"] for one in shade["rolls"]] == ["b", "d", "c", "a"]
    assert (round(shade["lab"][0], 2), shade["tolerance"]["limit"], shade["earlier_values"]) == (
        50.1,
        0.8,
        [[50, 0, 0]],
    )
    for kind in ("pdf", "xlsx"):
        shadelab.ok("report", "--lot", "4711", "--limit", 1, "-o", tmp_path / f"lot.{kind}")
    text = text_of(tmp_path / "lot.pdf")
    assert "CMC(2:1) ≤ 1, which has since been changed to CMC(2:1) ≤ 0.8" in text
    assert [words for words in ("cmc:2:1", "measure it again") if words in text] == []
    header, *rows = openpyxl.load_workbook(tmp_path / "lot.xlsx").worksheets[1].iter_rows(min_row=4, values_only=True)
    cells = [(row[header.index("Metres")], row[header.index("Order")]) for row in rows]
    assert cells == [("1,200", "88"), (None, None), (60, None), (50.5, "00123")]


def test_rounding_hides_no_breach(shadelab, send, connect):
    send(standard())
    shadelab.ok("standard", "tolerance", "grey", "--formula", "de76")
    send(roll("over", 51.003), roll("within", 50.997))
    over = shadelab.json("show", "over")
    assert over["reason"] == "ΔE 1.003 is over 1"
    table = shadelab.ok("query", "--lot", "4711").out
    assert ("1.003  fail" in table, "1.00  pass" in table) == (True, True)
    client = connect()
    for path in ("/search", "/lot?name=4711", f"/batch/{over['id']}/certificate"):
        assert ">1.003<" in client.get(path).text
