"""Reads the tables of a file in turn, and passes over those that hold no samples of their own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import PurePath
from typing import NamedTuple

from acquire.exchange.records import FileError, Item, Notice, ReadOptions
from acquire.exchange.tables.columns import DIFFERENCES
from acquire.exchange.tables.layout import ROWS_LOOKED_AT, TITLE_ROWS, Table, tables_in
from acquire.exchange.tables.rows import TableReader
from acquire.exchange.tables.turning import Row
from acquire.exchange.text import folded
from acquire.exchange.values import BadValue, looks_measured

NO_TABLE = (
    f"no header with R, G, B or L, a, b or X, Y, Z or wavelengths in its first {TITLE_ROWS} rows, and no column of "
    "wavelengths; name its columns with --column, as in --column L=HEADING"
)
_SHOWN_OF_A_TITLE = 60
_TELL_APART = ("standard", "lot", "measured_at", "time_of_day", "illuminant", "specular")


class Sheet(NamedTuple):
    """`title` is its name, if that may say something of its tables."""

    name: str
    title: str
    is_hidden: bool


@dataclass
class Sheets:
    """For one file. `count` is of its tables so far, which --table goes by."""

    name: str
    options: ReadOptions
    count: int = 0
    _has_read_one: bool = False
    _has_read_a_shown_one: bool = False
    _lone_standard: str | None = None
    _first_problem: FileError | None = None
    _names: dict[tuple[object, ...], set[str]] = field(default_factory=dict)

    def read(self, rows: Iterator[Row], sheet: Sheet | None = None) -> Iterator[Item]:
        place = self.name if sheet is None else f"{self.name} sheet {sheet.name!r}"
        first_rows = list(islice(rows, ROWS_LOOKED_AT))
        count_before = self.count
        yield from self._read(chain(first_rows, rows), place, sheet)
        has_numbers = any(looks_measured(cells) for _, cells in first_rows)
        if sheet and self.count == count_before and has_numbers and not self.options.table:
            yield Notice(f"{place}: it has rows of numbers, but no known headings of colours, so it was not read")

    def _read(self, rows: Iterator[Row], place: str, sheet: Sheet | None) -> Iterator[Item]:
        unit = "line" if sheet is None else "row"
        is_put_away = sheet is not None and sheet.is_hidden and self._has_read_a_shown_one and not self.options.table
        self._names = {}
        self._lone_standard = None
        for table in tables_in(rows, self.options, PurePath(self.name).stem, sheet.title if sheet else ""):
            self.count += 1
            if self.options.table not in (None, self.count):
                continue
            where = f"{place} {unit} {table.line}"
            if is_put_away:
                yield Notice(f"{where}: the table was not read, as it is hidden; --table {self.count} reads it alone")
                continue
            try:
                reader = self._reader(table, f"{place} {'column' if table.is_turned else unit}")
                why = None if self.options.table else self._why_passed_over(table, reader)
            except BadValue as error:
                problem = FileError(
                    f"{where}: {error}" if table.header.problem or self.count > 1 else f"{self.name}: {error}"
                )
                is_of_other_figures = "--quantity" in str(error) or str(error) == DIFFERENCES
                if not self._holds_no_colours(table) and not (self._has_read_one and is_of_other_figures):
                    raise problem from None
                self._first_problem = self._first_problem or problem
                why = str(error).partition(";")[0]
            if why:
                title = f" ({table.said.text[:_SHOWN_OF_A_TITLE]})" if table.said.text else ""
                yield Notice(f"{where}: the table{title} was not read, as {why}; --table {self.count} reads it alone")
                continue
            self._has_read_one = True
            self._has_read_a_shown_one |= sheet is None or not sheet.is_hidden
            if table.rows_above:
                yield Notice(
                    f"{place} {unit} {table.rows_above[0]}: rows of numbers above the header, "
                    f"{len(table.rows_above)} in all, were not read; if they are samples, put the header above them"
                )
            self.options.surroundings.on_table(reader.understood(where, "down" if table.is_turned else "across"))
            if table.is_turned and len(reader.sample) == 1 and self._is_of_no_stated_quantity(table):
                yield Notice(
                    f"{where}: nothing says what this spectrum is, so it is taken as reflectance; see --quantity"
                )
            yield from reader.items()
            if reader.naming.rows_are_standards:
                self._lone_standard = reader.lone_standard

    def finish(self) -> None:
        if not self.count:
            raise FileError(f"{self.name}: {NO_TABLE}")
        if (self.options.table or 0) > self.count:
            raise FileError(f"{self.name}: it has no --table {self.options.table}; its last is {self.count}")
        if not self._has_read_one:
            raise self._first_problem or FileError(f"{self.name}: by its title it holds no colours; --table 1 reads it")

    def _reader(self, table: Table, place: str) -> TableReader:
        if table.header.problem or table.header.columns is None:
            raise BadValue(table.header.problem)
        columns = table.header.columns
        return TableReader(self.name, place, columns, table.rows, table.said, self.options, above=self._lone_standard)

    def _is_of_no_stated_quantity(self, table: Table) -> bool:
        columns = table.header.columns
        is_stated = self.options.quantity or table.said.quantity or columns is None or columns.coordinates
        return not is_stated and columns is not None and any(one.quantity is None for one in columns.bands)

    def _holds_no_colours(self, table: Table) -> bool:
        """A report's own title may well speak of differences."""
        return table.said.is_no_colours or (table.said.hints_at_no_colours and self._has_read_one)

    def _why_passed_over(self, table: Table, reader: TableReader) -> str | None:
        """The same names again are other figures of the same samples, unless something tells the tables apart."""
        if self._holds_no_colours(table):
            return "by its title it holds no colours"
        at = reader.naming.text.get("name")
        columns = table.header.columns
        is_joined_on = "standard" in reader.naming.text and not table.said.text  # a batch may be read again
        if at is None or columns is None or is_joined_on:
            return None
        text = reader.naming.text
        apart = [text[key] for key in _TELL_APART if key in text]
        names = {"\n".join(folded(cells[place]) for place in (at, *apart)) for cells in reader.sample}
        marks = columns.marks
        has_only_scans = not marks
        kind = (
            table.said.illuminant,
            table.said.specular,
            table.said.standard,
            table.said.shade,
            table.said.lot,
            has_only_scans,
            frozenset(one for one in marks if any(vars(one).values())),
        )
        earlier = self._names.setdefault(kind, set())
        if len(names & earlier) > len(names) / 2:
            return "it has the names of a table above it"
        earlier |= names
        return None
