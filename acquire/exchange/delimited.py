"""Plain CSV with any usual separator, and Konica Minolta's dialect of it."""

import csv
from collections.abc import Iterator
from itertools import islice

from acquire.exchange.columns import find_columns
from acquire.exchange.records import FileError, Item, ReadOptions, Record
from acquire.exchange.table import TITLE_ROWS, Row, read_table
from acquire.exchange.text import TextFile
from acquire.exchange.values import BadValue, conditions_in

_SEPARATORS = ",;\t|\u060c\u061b "


def read_csv(file: TextFile, options: ReadOptions) -> Iterator[Item]:
    return with_minolta_specular(read_table(file.name, csv_rows(file, _separator(file)), options))


def with_minolta_specular(items: Iterator[Item]) -> Iterator[Item]:
    """SpectraMagic writes `SCI+SCE` as the setting, and says which of the two a row is in another column."""
    for item in items:
        if isinstance(item, Record) and item.conditions.get("specular", "").upper() == "SCI+SCE":
            for note in item.notes.values():
                if note.upper() in ("SCI", "SCE"):
                    item.conditions.update(conditions_in(note))
        yield item


def _separator(file: TextFile) -> str:
    """The one that makes a header of one of the first lines."""
    for line in islice(file.lines(), TITLE_ROWS):
        for separator in sorted(_SEPARATORS, key=lambda mark: -line.count(mark) if mark != " " else 1):
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
                if find_columns(cells).has_colour:
                    return separator
            except BadValue:
                if separator != " ":
                    return separator
            except csv.Error:
                continue
    return ","


def csv_rows(file: TextFile, separator: str) -> Iterator[Row]:
    lines = (line.rstrip(" \r\n") + "\n" for line in file.lines())
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"{file.name} line {start}: broken quoting ({error})") from None
