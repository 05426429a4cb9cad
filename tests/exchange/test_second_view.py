"""R2, G2 and B2 in tables."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.exchange.files import read_file
from acquire.exchange.records import FileError, Notice, ReadOptions, Record, Rejected
from tests import made

HEADER = "id,R,G,B,R2,G2,B2\n"
SOUND = "a,204,153,102,102,127.5,51\n"
BOTH_VIEWS = ((0.8, 0.6, 0.4), (0.4, 0.5, 0.2))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("views") / "t.csv"

    def reader(text, **options):
        path.write_text(text)
        return [item for item in read_file(path, ReadOptions(**options)) if not isinstance(item, Notice)]

    return reader


@pytest.mark.parametrize(
    "headings", ["R2,G2,B2", "r2,g2,b2", "R_2,G 2,B-2", "RGB_R2,RGB_G2,RGB_B2", "rgb2_r,rgb2_g,rgb2_b"]
)
def test_it_is_found_beside_lab(read, headings):
    [one] = read(f"id,r,g,b,l,a,b,{headings},L2,a2,b2\na,204,153,102,50,1,2,102,127.5,51,7,8,9\n")
    assert ((one.rgb, one.rgb2), one.lab, list(one.notes.values())) == (BOTH_VIEWS, (50, 1, 2), ["7", "8", "9"])


@pytest.mark.parametrize("headings", ["R2,fit,x", "L2,a2,b2", "R2,L2,a2,b2", "R1,G1,B1,R2,G2,B2", "R2,G2,B2,R3,G3,B3"])
def test_other_numbered_columns_stay_notes(read, headings):
    names = headings.split(",")
    [one] = read(f"id,R,G,B,{headings}\na,204,153,102{',99' * len(names)}\n")
    assert (one.rgb2, list(one.notes)) == (None, names)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("200,150,100,90,,50", "lacks G2"),
        ("200,150,100,90,-1,50", "second view's RGB 90, -1, 50 lies outside 0-255"),
        ("200,150,100,90,256,50", "outside 0-255"),
        ("200,150,100,90,x,50", "G2 is 'x'"),
        (",,,90,120,50", "no R, G and B"),
        ("200,150,100,0.4,0.5,0.2", "one scale"),
        ("200,150,100,0,0,0", "leave R2, G2 and B2 empty"),
    ],
)
def test_a_bad_second_view_rejects_its_row(read, cells, cause):
    good, bad, black = read(f"{HEADER}{SOUND}b,{cells}\nc,2,1,1,0,0,0\n", rgb_max=255)
    assert ((good.rgb, good.rgb2), black.rgb2) == (BOTH_VIEWS, (0, 0, 0))
    assert cause in bad.reason


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,R,G,B,R2,G2\na,200,1,1,1,1\n", "B2 is missing"),
        ("id,R,G,B,R2,G2,B2,r2\na,200,1,1,1,1,1,1\n", "R2 stands twice"),
        ("id,R2,G2,B2\na,200,1,1\n", "no columns R, G and B"),
        (f"{HEADER}a,0.8,0.6,0.4,102,127,51\nb,0.8,0.6,0.4,,,\n", "one scale"),
    ],
)
def test_a_table_that_makes_no_sense_is_refused(read, text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)


def test_either_view_may_settle_the_scale(read):
    assert read(f"{HEADER}a,51,51,51,51,102,51\n")[0].rgb == (0.2, 0.2, 0.2)


def test_cgats_takes_both_views_or_neither(read):
    fields = ["SAMPLE_ID", "RGB_R", "RGB_G", "RGB_B", "R2", "G2", "B2", "LAB_L", "LAB_A", "LAB_B"]
    text = made.cgats(fields, [["a", 80, 60, 40, 40, 50, 20, 50, 1, 2]], 'CTI3\nCOLOR_REP "LAB_RGB"')
    [scanned], [ignored] = read(text), read(text, rgb="ignore")
    assert ((scanned.rgb, scanned.rgb2), ignored.rgb2, ignored.notes["G2"]) == (BOTH_VIEWS, None, "50")


VIEWS = st.one_of(
    st.lists(st.sampled_from(cells), min_size=3, max_size=3)
    for cells in (["20", "255"], ["", "-"], ["", "20", "256", "-1", "nan", "x"])
)


@given(st.permutations(range(6)), VIEWS, VIEWS)
def test_a_row_is_read_exactly_or_rejected(read, order, first, second):
    cells = first + second
    names = HEADER.strip().split(",")[1:]
    header, row = (",".join(parts[at] for at in order) for parts in (names, cells))
    [one] = read(f"id,{header}\na,{row}\n", rgb_max=255)
    views = [
        tuple(int(cell) / 255 for cell in view) if set(view) <= {"20", "255"} else None for view in (first, second)
    ]
    if views[0] and (views[1] or set(second) <= {"", "-"}):
        assert isinstance(one, Record)
        assert [one.rgb, one.rgb2] == views
    else:
        assert isinstance(one, Rejected)
