"""Reads any supported file, telling its kind from its content."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from acquire.exchange import lights
from acquire.exchange.cgats import read_cgats
from acquire.exchange.cxf import read_cxf
from acquire.exchange.delimited import read_csv
from acquire.exchange.jcamp import read_jcamp
from acquire.exchange.mif import read_mif
from acquire.exchange.qtx import read_qtx
from acquire.exchange.records import FileError, Item, Notice, ReadOptions, Record, Rejected
from acquire.exchange.text import TextFile
from acquire.exchange.xtf import read_xtf

LARGEST_FILE = 1 << 30
_LINES_SNIFFED = 1000
# The first that matches counts.
_READERS = (
    (r"\A\s*<([?!]|(\w+:)?CxF\b)", read_cxf),
    (r"^[^\w\n]*BEGIN_DATA_FORMAT", read_cgats),
    (r"^[ \t]*##[ \t]*(JCAMP[ _-]?DX|XY[ _-]?(DATA|POINTS))[ \t]*=", read_jcamp),
    (r"^[ \t]*(STD|BAT)_\w+[ \t]*=", read_qtx),
    (r"^[ \t]*REFL[ \t]*=[ \t]*\d`", read_xtf),
    (r"^[ \t]*\[(FILE INFO|MEASUREMENT)\]", read_mif),
)


def read_file(path: Path, options: ReadOptions, *, name: str | None = None) -> Iterator[Item]:
    """Yield records, rejections and notices in file order. Raises FileError if the file cannot be used."""
    name = name or str(path)
    found = False
    try:
        if path.exists() and not path.is_file():
            raise FileError(f"{name}: not a file")
        if path.stat().st_size > LARGEST_FILE:
            raise FileError(f"{name}: larger than the limit of 1 GiB; split it")
        for item in lights.joined(_read(path, name, options), options.wanted_light, name):
            found = found or not isinstance(item, Notice)
            yield item
    except OSError as error:
        raise FileError(f"{name}: {error.strerror}") from error
    if not found:
        raise FileError(f"{name}: it holds no samples")


def _read(path: Path, name: str, options: ReadOptions) -> Iterator[Item]:
    with path.open("rb") as binary:
        start = binary.read(8)
    if start.startswith(b"PK"):
        from acquire.exchange.xlsx import read_xlsx

        yield from read_xlsx(path, name, options)
        return
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{name}: an old or password-protected Excel file; save it as plain XLSX or CSV")
    file = TextFile(path, name, options.encoding)
    head = "".join(islice(file.lines(), _LINES_SNIFFED))
    reader = next(
        (reader for mark, reader in _READERS if re.search(mark, head, re.IGNORECASE | re.MULTILINE)), read_csv
    )
    yield from file.notices
    if reader not in (read_csv, read_cgats) and (options.columns or options.table):
        yield Notice(f"{name}: its format has no columns or tables to choose, so --column and --table do not apply")
    for item in reader(file, options):
        if (
            file.errors != "strict"
            and isinstance(item, Record)
            and "\ufffd" in f"{item.name}{item.standard}{item.material}{item.lot}"
        ):
            item = Rejected(item.where, "a name is in an unclear code page; give it with --encoding, such as cp1251")
        yield item
    if stray := file.stray_rows:
        yield Notice(
            f"{name} line {stray[0]}: rows of numbers that are no part of its format, {len(stray)} in all, "
            "were not read; put a table in a file of its own"
        )
