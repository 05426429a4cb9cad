"""Reads any supported file, telling its kind from its content."""

from collections.abc import Iterator
from pathlib import Path

from acquire.exchange.delimited import read_csv
from acquire.exchange.records import FileError, Item, Notice, ReadOptions
from acquire.exchange.text import TextFile

LARGEST_FILE = 1 << 30


def read_file(path: Path, options: ReadOptions, *, name: str | None = None) -> Iterator[Item]:
    """Yield records, rejections and notices in file order. Raises FileError if the file cannot be used."""
    name = name or str(path)
    found = False
    try:
        if path.exists() and not path.is_file():
            raise FileError(f"{name}: not a file")
        if path.stat().st_size > LARGEST_FILE:
            raise FileError(f"{name}: larger than the limit of 1 GiB; split it")
        for item in _read(path, name, options):
            found = found or not isinstance(item, Notice)
            yield item
    except OSError as error:
        raise FileError(f"{name}: {error.strerror}") from error
    if not found:
        raise FileError(f"{name}: it holds no samples")


def _read(path: Path, name: str, options: ReadOptions) -> Iterator[Item]:
    file = TextFile(path, name, options.encoding)
    yield from file.notices
    yield from read_csv(file, options)
