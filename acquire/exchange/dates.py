"""Dates and times as people and their programs write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from acquire.exchange.records import ReadOptions
from acquire.exchange.values import BadValue, plain_digits

_SPREADSHEET_DAYS = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_CLOCK = r"(?: (?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?(?: (?P<noon>[AaPp])[Mm])?)?"
_YEAR_LAST = re.compile(rf"(?P<first>\d\d?)(?P<mark>[/.-])(?P<next>\d\d?)(?P=mark)(?P<year>\d{{4}}|\d\d)\b{_CLOCK}")
_YEAR_FIRST = re.compile(rf"(?P<year>\d{{4}})(?P<mark>[/.-])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?){_CLOCK}")
_UNDOTTED = re.compile(r"\s*(\d\d?)[/-](\d\d?)[/-](\d{4}|\d\d)")
_TIME_ALONE = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( [AP]M)?")
_CHINESE_DAY = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_HALVES_OF_A_DAY = (
    (re.compile(r"(?i:(?<=[\d\s])a\.?\s?m\.?$)|上午|午前|오전|ÖÖ|ق\.?ظ"), "AM"),
    (re.compile(r"(?i:(?<=[\d\s])p\.?\s?m\.?$)|下午|午後|오후|ÖS|ب\.?ظ"), "PM"),
)
_DAYS = 31
_MONTHS = 12
_LAST_YEAR_OF_THIS_CENTURY = 68  # of those with two digits, as in POSIX
_DAYS_IN_WORDS = ("%B %d, %Y", "%b %d, %Y", "%d %B %Y", "%d %b %Y", "%d-%b-%Y")
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_IN_WORDS = (
    *(day + clock for day in _DAYS_IN_WORDS for clock in _TIMES),
    *("%d-%b-%y", "%a %b %d %H:%M:%S %Y", "%a %b %d %Y", "%a %b %d %Y %H:%M:%S GMT%z"),
)
_EVERY_DIGIT_A_ONE = str.maketrans("023456789", "1" * 9)
_LONGEST_IN_WORDS = 60


def date_order(cells: Iterable[str]) -> str | None:
    """Of dates with slashes or hyphens: `dmy`, `mdy` or `ymd`, if they show which and do not contradict each other."""
    found = [match for cell in cells if (match := _UNDOTTED.match(plain_digits(cell)))]
    firsts, seconds, lasts = ({int(match[at]) for match in found} for at in (1, 2, 3))
    # One day of the month in many years is far less likely than many days of one year.
    if len(firsts) == 1 and len(lasts) > 1 and max(lasts) <= _DAYS and max(seconds) <= _MONTHS < min(firsts):
        return "ymd"
    orders = [order for order, days in (("dmy", firsts), ("mdy", seconds)) if max(days, default=0) > _MONTHS]
    return orders[0] if len(orders) == 1 else None


def at_time_of_day(day: datetime, cell: str, options: ReadOptions) -> datetime | None:
    """None if the cell is no time of day, or if `day` has one already."""
    local = day.astimezone(ZoneInfo(options.timezone))
    if local.time() == time.min and _TIME_ALONE.fullmatch(text := _in_plain_words(cell)):
        with suppress(BadValue):
            return moment(f"{local.date()} {text}", options)
    return None


def _in_plain_words(cell: str) -> str:
    """With plain digits and single spaces, and AM or PM at the end."""
    text = plain_digits(cell)
    if not text.isascii():
        text = _CHINESE_DAY.sub(r"\1/\2/\3 ", text)
    if text[-1:].isdigit() and text.isascii():
        return " ".join(text.split())
    for pattern, plain in _HALVES_OF_A_DAY:
        if pattern.search(text):
            return " ".join([*pattern.sub(" ", text).split(), plain])
    return " ".join(text.split())


def moment(cell: str, options: ReadOptions, order: str | None = None) -> datetime:
    """A time in UTC. One without an offset is in the options' time zone. `order` is as `date_order` gives it."""
    text = cell if cell[10:11] == "T" and cell.isascii() else _in_plain_words(cell)
    parsed = _parsed(text, options.date_order or (None if text[:3].count(".") else order))
    if parsed is None or not 1900 < parsed.year < 2200:
        raise BadValue(f"{cell[:40]!r} is no Gregorian date")
    return (parsed if parsed.tzinfo else parsed.replace(tzinfo=ZoneInfo(options.timezone))).astimezone(UTC)


def _parsed(text: str, order: str | None) -> datetime | None:
    if _SPREADSHEET_DAYS.fullmatch(text):
        return datetime.fromisoformat("1899-12-30") + timedelta(seconds=round(86_400 * float(text.replace(",", "."))))
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        if text.endswith(")"):  # JavaScript adds the zone's name
            text = text.partition(" (")[0]
    if order == "ymd" and (match := _YEAR_FIRST.fullmatch(f"20{text}")):
        return _in_figures(match, int(match["month"]), int(match["day"]))
    if match := _YEAR_LAST.match(text):
        day, month = _day_and_month(match, order)
        return _in_figures(match, month, day) if match.end() == len(text) else None
    if match := _YEAR_FIRST.fullmatch(text):
        return _in_figures(match, int(match["month"]), int(match["day"]))
    if len(text) <= _LONGEST_IN_WORDS and (pattern := _pattern_of(text.translate(_EVERY_DIGIT_A_ONE))):
        with suppress(ValueError):
            return datetime.strptime(text, pattern)  # noqa: DTZ007 - the caller adds the zone
    return None


def _day_and_month(match: re.Match[str], order: str | None) -> tuple[int, int]:
    first, second = int(match["first"]), int(match["next"])
    order = order or ("dmy" if match["mark"] == "." or first == second else date_order([match.string]))
    if order is None:
        raise BadValue(f"{match.string!r} could be day or month first; say which with --date-order")
    return (first, second) if order == "dmy" else (second, first)


def _in_figures(match: re.Match[str], month: int, day: int) -> datetime | None:
    """`strptime` would take as long over it as all the rest of the row takes to read."""
    year, hour = int(match["year"]), int(match["hour"] or 0)
    if len(match["year"]) == 2:
        year += 2000 if year <= _LAST_YEAR_OF_THIS_CENTURY else 1900
    if match["noon"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match["noon"] in "Pp" else 0)
    try:
        return datetime(year, month, day, hour, int(match["minute"] or 0), int(match["second"] or 0))  # noqa: DTZ001
    except ValueError:
        return None


@lru_cache(maxsize=1024)
def _pattern_of(shape: str) -> str | None:
    """`shape` is a date with ones for its digits. Trying every pattern on every row would take milliseconds each."""
    for pattern in _IN_WORDS:
        with suppress(ValueError):
            datetime.strptime(shape, pattern)  # noqa: DTZ007
            return pattern
    return None
