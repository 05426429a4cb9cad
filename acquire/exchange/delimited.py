"""Plain CSV with any usual separator, and Konica Minolta's dialect of it."""

import csv
from collections.abc import Iterator
from itertools import islice, repeat
from operator import itemgetter

from acquire.exchange.records import FileError, Item, ReadOptions, Record
from acquire.exchange.tables.layout import ROWS_LOOKED_AT, first_table
from acquire.exchange.tables.sheets import Sheets
from acquire.exchange.tables.turning import Row
from acquire.exchange.text import LONGEST_LINE, TextFile
from acquire.exchange.values import conditions_in, looks_measured

_SEPARATORS = ",;\t|\u060c\u061b "
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


def read_csv(file: TextFile, options: ReadOptions) -> Iterator[Item]:
    sheets = Sheets(file.name, options)
    yield from with_minolta_specular(sheets.read(_rows(file, *_separator(file, options))))
    sheets.finish()


def with_minolta_specular(items: Iterator[Item]) -> Iterator[Item]:
    """SpectraMagic writes `SCI+SCE` as the setting, and says which of the two a row is in another column."""
    for item in items:
        if isinstance(item, Record) and item.conditions.get("specular", "").upper() == "SCI+SCE":
            for note in item.notes.values():
                if note.upper() in ("SCI", "SCE"):
                    item.conditions.update(conditions_in(note))
        yield item


def _separator(file: TextFile, options: ReadOptions) -> tuple[str, int]:
    """The one under which the first lines make the best table, and the number of lines above that table."""
    lines = list(islice(file.lines(), ROWS_LOOKED_AT))
    text = "".join(lines)
    best = None
    found = ",", 0
    headers = {}  # the lines of those that their rows bear out, by separator
    for separator in (mark for mark in _SEPARATORS if mark in text):
        rows = _loosely(lines, separator)
        start = first_table(rows, options)
        if start and start.header and start.header.columns and start.fit and separator != " ":
            headers[separator] = rows[start.at][0]
        # Nearly any title makes a header when it is split at its blanks.
        if start and (best is None or start.worth > best) and (separator != " " or start.fit or best is None):
            best = start.worth
            found = separator, rows[start.at][0] - 1
    if len(set(headers.values())) > 1:
        (first, line), (second, other_line) = sorted(headers.items(), key=itemgetter(1))[:2]
        raise FileError(
            f"{file.name}: the table from line {line} is separated by {first!r}, and that from line {other_line} "
            f"by {second!r}; put each in a file of its own"
        )
    return found


def _tidied(line: str, separator: str) -> str:
    return (line.replace("\t", " ") if separator == " " else line).rstrip(" \r\n") + "\n"


def _loosely(lines: list[str], separator: str) -> list[Row]:
    """A title may have stray quotation marks, so then each line stands alone."""
    lines = [_tidied(line, separator) for line in lines]
    try:
        return list(_strictly(iter(lines), separator, 0))
    except _Broken:
        return [
            (number, next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), []))
            for number, line in enumerate(lines, start=1)
        ]


class _Broken(Exception):
    """The arguments are the line and the cause."""


def _strictly(lines: Iterator[str], separator: str, before: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    start = before + 1
    try:
        for cells in reader:
            end = before + reader.line_num
            if end > start and _holds_other_rows(cells, separator):
                raise _Broken(start, f"a quotation mark makes one cell of the rows down to line {end}")
            yield start, cells
            start = end + 1
    except csv.Error as error:
        raise _Broken(start, error) from None


def _holds_other_rows(cells: list[str], separator: str) -> bool:
    """As between two ditto marks or marks for inches. A note may have several lines, but they are not like rows."""
    inside = (cell for cell in cells if "\n" in cell and cell.count(separator) >= len(cells) - 1)
    return any(looks_measured(cell.replace("\n", separator).split(separator)) for cell in inside)


def _rows(file: TextFile, separator: str, above: int) -> Iterator[Row]:
    lines = file.lines()
    yield from _loosely(list(islice(lines, above)), separator)
    try:
        yield from _strictly(map(_tidied, lines, repeat(separator)), separator, above)
    except _Broken as error:
        raise FileError("{} line {}: broken quoting ({})".format(file.name, *error.args)) from None
