"""Excel workbooks. Every sheet that has a header of colour columns is read."""

import re
import zipfile
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

from acquire.exchange.delimited import with_minolta_specular
from acquire.exchange.records import FileError, Item, Notice, ReadOptions
from acquire.exchange.tables.headings import light_named
from acquire.exchange.tables.sheets import Sheet, Sheets
from acquire.exchange.xlsx_cells import Workbook, reading

_LARGEST_UNPACKED = 1 << 30
_MOST_SWELLING = 200
# Shifts and machines have such names too, so they are lights only beside a sheet such as D65.
_MAY_BE_A_LABEL = re.compile(r"[A-Z]|F\d\d?", re.IGNORECASE)


def read_xlsx(path: Path, name: str, options: ReadOptions) -> Iterator[Item]:
    sheets = Sheets(name, options)
    labels = []
    with path.open("rb") as file:
        with reading(name):
            archive = zipfile.ZipFile(file)
            _refuse_bombs(archive, path.stat().st_size, name)
            workbook = Workbook(archive, name)
        titles = [one.name.strip() for one in workbook.sheets]
        goes_by_light = any(light_named(title) and not _MAY_BE_A_LABEL.fullmatch(title) for title in titles)
        for one in sorted(workbook.sheets, key=attrgetter("is_hidden")):
            is_a_label = not goes_by_light and _MAY_BE_A_LABEL.fullmatch(one.name.strip())
            sheet = Sheet(one.name, "" if is_a_label else one.name, one.is_hidden)
            yield from with_minolta_specular(sheets.read(workbook.rows(one.part), sheet))
            if is_a_label and light_named(one.name.strip()):
                labels.append(repr(one.name))
    if labels:
        yield Notice(
            f"{name}: the names of its sheets {', '.join(labels)} were not taken for illuminants; "
            "if they are, say so in a column Illuminant"
        )
    if count := workbook.rows_never_calculated:
        yield Notice(
            f"{name}: {count} of its rows have formulas with no result, which count as empty cells; "
            "open it in a spreadsheet program and save it again"
        )
    sheets.finish()


def _refuse_bombs(archive: zipfile.ZipFile, size: int, name: str) -> None:
    members = archive.infolist()
    unpacked = sum(member.file_size for member in members)
    if unpacked > min(_LARGEST_UNPACKED, (1 << 20) + _MOST_SWELLING * size):
        raise FileError(
            f"{name}: it unpacks to {unpacked >> 20} MiB; the limit is 1 GiB, and {_MOST_SWELLING} times its size"
        )
    for member in members:
        with archive.open(member) as part:
            if b"<!DOCTYPE" in part.read(4096).replace(b"\0", b""):
                raise FileError(f"{name}: XML with a DTD or entities is refused")
