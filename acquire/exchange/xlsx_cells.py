"""The cells of a workbook as text, a row at a time. openpyxl's own reader takes several times as long."""

import lzma
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string, get_column_letter
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900, from_excel

from acquire.exchange import safe_xml
from acquire.exchange.records import FileError
from acquire.exchange.tables.turning import Row
from acquire.exchange.xlsx_merges import Merges

_MOST_ROWS = 1_048_576
_MOST_COLUMNS = 16_384
_LONGEST_GAP = 200  # more empty rows than this say nothing more
# Empty cells cost the file nothing, but us time and memory.
_EMPTY_CELLS_ALLOWED = 5_000_000
_EMPTY_CELLS_FOR_EACH = 200
_SURE_DIGITS = 15  # Excel writes 4711.1 as 4711.1000000000004
_LONGEST_FORMAT = 255
# Plain numbers side by side, as a spectrum has them, are made one cell of this kind before the XML is parsed.
_RUN = "run of numbers"
_NUMBERS = re.compile(rb'(?:<c r="[A-Z]{1,3}\d++"(?: s="\d++")?(?: t="n")?><v>[-+.\dEe]++</v></c>){4,}+')
_PARTS = re.compile(r'<c r="([A-Z]+)\d+"(?: s="(\d+)")?[^>]*><v>([^<]+)')
_OF_THE_ARCHIVE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns the errors of a damaged workbook into one that names it."""
    try:
        yield
    except FileError:
        raise
    except (*_OF_THE_ARCHIVE, ParseError, LookupError, ValueError, OverflowError) as error:
        raise FileError(f"{name}: not a sound XLSX workbook ({type(error).__name__}: {str(error)[:80]})") from error


@lru_cache(maxsize=64)
def _are_neighbours(letters: tuple[str, ...]) -> bool:
    first = column_index_from_string(letters[0])
    return letters == tuple(map(get_column_letter, range(first, first + len(letters))))


def _shortest(numbers: list[str]) -> list[str]:
    return [
        repr(float(text)) if (len(text) > _SURE_DIGITS or "E" in text) and not text.isdecimal() else text
        for text in numbers
    ]


class Worksheet(NamedTuple):
    name: str
    part: str
    is_hidden: bool


class Workbook:
    """Tags go by their local names, which Strict workbooks share."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive = archive
        self._name = name
        main = dict(self._related("").values()).get("officeDocument", "xl/workbook.xml")
        related = self._related(main)
        parts = {kind: part for kind, part in related.values() if part in archive.NameToInfo}
        root = self._whole(main)
        self._space = root.tag.removesuffix("workbook")
        self.sheets: list[Worksheet] = []
        self.rows_never_calculated = 0
        for sheet in root.iterfind("{*}sheets/{*}sheet"):
            key = next((value for attribute, value in sheet.items() if attribute.endswith("}id")), None)
            if key and related[key][0] == "worksheet":
                is_hidden = sheet.get("state", "visible") != "visible"
                self.sheets.append(Worksheet(sheet.get("name", ""), related[key][1], is_hidden))
        if len({one.part for one in self.sheets}) < len(self.sheets):
            raise ValueError("two sheets are one part")
        is_1904 = any(one.get("date1904") in ("1", "true") for one in root.iterfind("{*}workbookPr"))
        self._epoch = CALENDAR_MAC_1904 if is_1904 else CALENDAR_WINDOWS_1900
        strings = self._each(self._blocks(parts["sharedStrings"]), "si") if "sharedStrings" in parts else ()
        self._strings = [self._text_in(one).replace("_x005F_", "_") for one in strings]
        self._times = self._time_styles(self._whole(parts["styles"])) if "styles" in parts else {}

    def rows(self, part: str) -> Iterator[Row]:
        """A workbook stores neither empty rows nor the empty cells at a row's end; both are filled in."""
        width = before = 0
        allowance = _EMPTY_CELLS_ALLOWED
        with reading(self._name):
            merges = Merges(self._blocks(part))
            for row in self._each((_NUMBERS.sub(self._as_one_cell, block) for block in self._blocks(part)), "row"):
                number = int(float(row.get("r") or before + 1))
                if not before < number <= _MOST_ROWS:
                    raise ValueError(f"row {number} follows row {before}")
                gap = range(before + 1, number)[:_LONGEST_GAP]
                texts = self._texts(row)
                allowance += _EMPTY_CELLS_FOR_EACH * max(len(row), len(texts) - texts.count("")) - max(
                    width, len(texts)
                ) * (len(gap) + 1)
                if allowance < 0:
                    raise FileError(f"{self._name} row {number}: nearly all cells are empty; delete the stray ones")
                for empty in gap:
                    yield empty, [""] * width
                width, before = max(width, len(texts)), number
                cells = texts + [""] * (width - len(texts))
                merges.fill(number, cells)
                yield number, cells

    def _as_one_cell(self, run: re.Match[bytes]) -> bytes:
        letters, styles, numbers = zip(*_PARTS.findall(run[0].decode()), strict=True)
        # A date that stands among them needs its own cell, and so does a number after a gap.
        plain = 0
        if self._times and not self._times.keys().isdisjoint(styles := tuple(one or "0" for one in styles)):
            plain = 1 + max(at for at, style in enumerate(styles) if style in self._times)
        if plain == len(letters) or not _are_neighbours(letters[plain:]):
            return run[0]
        *before, _ = run[0].split(b"</c>", plain)
        joined = f'<c r="{letters[plain]}" t="{_RUN}"><v>{" ".join(numbers[plain:])}</v></c>'
        return b"</c>".join([*before, joined.encode()])

    def _texts(self, row: Element) -> list[str]:
        texts: list[str] = []
        value_tag, times = f"{self._space}v", self._times
        last = 0
        lacks_a_result = False
        for cell in row:
            place = cell.get("r")
            column = column_index_from_string(place.rstrip("0123456789")) if place else last + 1
            text = cell.findtext(value_tag) or ""
            kind = cell.get("t", "n")
            if kind not in ("n", _RUN):
                own = [self._typed(cell, kind, text)]
            elif kind == "n" and text and (style := cell.get("s", "0")) in times:
                own = [self._time(float(text), is_a_length=times[style])]
            else:
                own = _shortest(text.split(" ") if kind == _RUN else [text])
            last = column + len(own) - 1
            if own[0]:
                if column <= len(texts) or last > _MOST_COLUMNS:
                    raise ValueError(f"the cell {place} is out of place")
                texts += [""] * (column - len(texts) - 1) + own
            elif kind == "n" and cell.find(f"{self._space}f") is not None:
                lacks_a_result = True
        self.rows_never_calculated += lacks_a_result
        return texts

    def _typed(self, cell: Element, kind: str, text: str) -> str:
        if kind == "inlineStr":
            return "".join(map(self._text_in, cell.findall(f"{self._space}is")))
        if kind == "s" and text:
            if not text.strip().isdecimal():
                raise ValueError(f"the cell {cell.get('r')} names no text")
            return self._strings[int(text)]
        return str(text in ("1", "true")) if kind == "b" and text else text

    def _text_in(self, string: Element) -> str:
        """Plain, or in runs of several fonts. A guide to its pronunciation is left out."""
        tag = f"{self._space}t"
        return "".join(one.findtext(tag) or "" for one in (string, *string.findall(f"{self._space}r")))

    def _time(self, days: float, *, is_a_length: bool) -> str:
        try:
            value = from_excel(days, self._epoch, timedelta=is_a_length)
        except (OverflowError, ValueError):
            return "#VALUE!"
        return value.isoformat() if isinstance(value, date) else str(value)

    def _time_styles(self, styles: Element) -> dict[str, bool]:
        """The styles that show a number as a time, and whether as a length of time."""
        formats = {str(key): code for key, code in BUILTIN_FORMATS.items()}
        for one in styles.iterfind("{*}numFmts/{*}numFmt"):
            formats[one.get("numFmtId", "")] = one.get("formatCode", "")[:_LONGEST_FORMAT]
        codes = (formats.get(one.get("numFmtId", "")) for one in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(at): is_timedelta_format(code) for at, code in enumerate(codes) if is_date_format(code)}

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to, by id."""
        folder, name = posixpath.split(part)
        return {
            one.get("Id", ""): (
                one.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, one.get("Target", ""))).lstrip("/"),
            )
            for one in self._whole(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def _blocks(self, part: str) -> Iterator[bytes]:
        with self._archive.open(part) as source:
            yield from safe_xml.blocks_of(source)

    def _whole(self, part: str) -> Element:
        root: Element = list(safe_xml.events(self._blocks(part), self._name, ["end"]))[-1][1]
        return root

    def _each(self, blocks: Iterator[bytes], tag: str) -> Iterator[Element]:
        wanted = self._space + tag
        for _, element in safe_xml.events(blocks, self._name, ["end"]):
            if element.tag == wanted:
                yield element
                element.clear()
