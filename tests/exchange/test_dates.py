"""Dates are written by the C library's `strftime`, and must read back as the same time."""

from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.exchange.dates import moment
from acquire.exchange.records import ReadOptions
from acquire.exchange.values import BadValue

DAYS = {
    **dict.fromkeys(["%Y/%m/%d", "%Y.%m.%d", "%Y-%-m-%-d", "%d.%m.%Y", "%B %d, %Y", "%b %-d, %Y", "%d-%b-%Y"]),
    **dict.fromkeys(["%d/%m/%Y", "%-d-%-m-%y"], "dmy"),
    **dict.fromkeys(["%m/%d/%Y", "%-m/%-d/%y"], "mdy"),
}
TIMES = ["", " %H:%M", " %-H:%M:%S", " %I:%M %p", " %-I:%M:%S %p"]
moments = st.datetimes(datetime(1969, 1, 1), datetime(2068, 12, 31), timezones=st.just(UTC))  # noqa: DTZ001


@pytest.mark.parametrize("day", DAYS)
@given(written=moments, time=st.sampled_from(TIMES))
def test_a_date_reads_back(day, written, time):
    expected = written.replace(microsecond=0, second=written.second * ("%S" in time))
    if not time:
        expected = expected.replace(hour=0, minute=0)
    assert moment(written.strftime(day + time), ReadOptions(timezone="UTC"), DAYS[day]) == expected


def test_a_browsers_date_keeps_its_offset():
    text = "Tue Mar 05 2024 00:30:00 GMT+0330 (Iran Standard Time)"
    assert moment(text, ReadOptions(timezone="UTC")) == datetime(2024, 3, 4, 21, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "30.02.2024",
        "5.3.24 24:00",
        "5.3.24 0:10 PM",
        "5.3.24 13:10 AM",
        "5.3.24 x",
        "31 Apr 2024",
        "1403/01/05",
    ],
)
def test_what_is_no_date_is_refused(text):
    with pytest.raises(BadValue, match="is no Gregorian date"):
        moment(text, ReadOptions())


def test_a_date_that_could_be_read_both_ways_is_refused():
    with pytest.raises(BadValue, match="--date-order"):
        moment("03/04/2024 10:00", ReadOptions())
