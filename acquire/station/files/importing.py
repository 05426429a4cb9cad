"""Imports files. Each is one transaction."""

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection

from acquire.colour import illuminant_name
from acquire.exchange.files import read_file
from acquire.exchange.records import FileError, Item, ReadOptions
from acquire.station.base.home import Station
from acquire.station.files.importer import Importer, ImportResult

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def import_files(
    station: Station,
    paths: Sequence[Path],
    options: ReadOptions,
    *,
    material: str | None = None,
    dry_run: bool = False,
    unattended: bool = False,
    names: Sequence[str] | None = None,
    read: Callable[..., Iterable[Item]] = read_file,
) -> ImportResult:
    """`material` serves records that name none. A file that cannot be read to its end stores nothing.

    An `unattended` import raises alerts, since nobody sees its result.
    """
    if options.illuminant:
        illuminant_name(options.illuminant)  # checks it
    options = replace(options, timezone=station.config.station.timezone)
    total = ImportResult()
    with _seldom_collecting(), ExitStack() as stack:
        # A dry run is one transaction, so that a later file sees an earlier one as it would in earnest.
        trial = stack.enter_context(station.write(commit=False)) if dry_run else None
        for path, name in zip(paths, names or map(str, paths), strict=True):
            try:
                with _part_of(trial) if trial else station.write() as connection:
                    importer = Importer(station, connection, name, options, material=material, unattended=unattended)
                    result = importer.run(read(path, options, name=name))
                total.add(result)
            except FileError as error:
                place, _, reason = str(error).removeprefix(name).partition(": ")
                total.reject(name + place, reason)
    return total


@contextmanager
def _part_of(connection: Connection) -> Iterator[Connection]:
    with connection.begin_nested():
        yield connection


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Records hold no cycles, yet Python's collector would spend a quarter of an import looking for some."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*min(usual, gc.get_threshold()))
