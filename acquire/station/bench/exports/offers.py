"""The readings that one exported file offers, and the reasons why some of it cannot be used."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from acquire.errors import ShadelabError
from acquire.exchange import dates, scales, values
from acquire.exchange.files import read_file
from acquire.exchange.records import FileError, Item, Notice, ReadOptions, Record, Rejected
from acquire.exchange.text import folded
from acquire.station.base.weights import weights
from acquire.station.records.readings import spectrum_values
from drivers.base import Spectrum

_KEY_BYTES = 12
_ROUNDING = 5.1e-5  # to two places in percent
_FEWEST_BANDS_COMPARED = 16
_COUNTS = re.compile(r"(\d+) values where (\d+) are stated")
_TAIL_BYTES = 400
_NUMBERS_COMPARED = 4
_LAST_NUMBERS = re.compile(rf"(?:\d+(?:\.\d*)?[ ,;\t]+){{{_NUMBERS_COMPARED}}}\d+(?:\.\d*)?\Z")
_LAST_WITH_COMMAS = re.compile(rf"(?:\d+,\d+[ ;\t]+){{{_NUMBERS_COMPARED}}}\d+(?:,\d*)?\Z")
# Cloth that is this light at every wavelength would be a very deep black if its numbers were percent.
_WHITE_OR_BLACK_ABOVE = 0.5
_SAY_THE_SCALE = "set `reflectance_max` under [spectrophotometer] to 100 for percent, or to 1 for fractions"
# Only the spectrum is taken from the file, and a name that matches was decoded rightly.
_OF_NO_MATTER = re.compile("tolerance|RGB|no row is judged|--encoding")
_FLAG_OF_IMPORT = re.compile(r"[;,][^;,]*--\w.*")


def are_one(one: Spectrum, other: Spectrum) -> bool:
    """Whether they are one reading, which two formats may round differently. No two readings agree so well."""
    theirs = dict(zip(other.wavelengths, other.values, strict=True))
    apart = [abs(value - theirs[nm]) for nm, value in zip(one.wavelengths, one.values, strict=True) if nm in theirs]
    return len(apart) >= _FEWEST_BANDS_COMPARED and max(apart) <= _ROUNDING


def shown_name(path: Path) -> str:
    """A share may give a name in another code page, which could be neither stored nor printed."""
    return path.name.encode(errors="replace").decode()


@dataclass(frozen=True, kw_only=True)
class Offer:
    """One reading in a file. `name` is the file's own, if it holds one sample and gives that no name.

    `dates` are the times that the file may mean: none, or two where day and month cannot be told apart.
    `is_carried` marks a standard that stands in the file together with its batches. One that `is_alone` is the
    file's only sample, not counting such a standard.
    """

    where: str
    name: str
    record: Record
    spectrum: Spectrum
    digest: bytes
    dates: tuple[datetime, ...]
    is_carried: bool = False
    is_alone: bool = True

    @property
    def key(self) -> str:
        """The same wherever and whenever this reading is exported under this name."""
        return hashlib.blake2b(
            self.digest + folded(self.name).encode(errors="replace"), digest_size=_KEY_BYTES
        ).hexdigest()


@dataclass(frozen=True)
class Fault:
    """`name` is that of the sample which it is about, if that is known."""

    message: str
    name: str | None = None


@dataclass(frozen=True)
class Contents:
    offers: list[Offer] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


def contents_of(path: Path, options: ReadOptions) -> Contents:
    try:
        items = list(read_file(path, options, name=shown_name(path)))
        is_cut = _ends_in_a_cut_number(path)
        is_scale_unsure = _is_scale_unsure(path, options, items)
    except (FileError, OSError) as error:
        return Contents(faults=[Fault(_for_the_folder(str(error)))])
    records = [item for item in items if isinstance(item, Record)]
    notices = [item.message for item in items if isinstance(item, Notice)]
    faults = [Fault(_for_the_folder(f"{one.where}: {one.reason}")) for one in items if isinstance(one, Rejected)]
    about_the_file = [notice for notice in notices if notice.startswith(f"{shown_name(path)}: ")]
    samples_in_it = len(records) + len(faults)
    standards = {record.standard for record in records}
    names = {record.name for record in records}
    offers = []
    for record in records:
        name = record.name if record.named else Path(shown_name(path)).stem
        remarks = [notice for notice in notices if notice.startswith(f"{record.where}: ")]
        if not record.named and samples_in_it > 1:
            cause: str | None = "its samples have no names; export them with their names"
        elif (is_cut and record is records[-1]) or any(map(_says_values_are_missing, remarks)):
            cause = f"the spectrum of {name} breaks off; if the file is not still being written, export it again"
        else:
            cause = _fault_of_its_colour(record, name, options, is_scale_unsure)
        if cause:
            faults.append(Fault(f"{record.where}: {cause}", name))
            continue
        offer = _offer(record, name, [*about_the_file, *remarks], options)
        is_carried = record.role == "standard" and record.name in standards
        offers.append(replace(offer, is_carried=is_carried, is_alone=len(names - standards) <= 1))
    return Contents(offers, faults)


def _offer(record: Record, name: str, remarks: list[str], options: ReadOptions) -> Offer:
    assert record.reflectance is not None
    warnings = tuple(_FLAG_OF_IMPORT.sub("", remark) for remark in remarks if not _OF_NO_MATTER.search(remark))
    return Offer(
        where=record.where,
        name=name,
        record=record,
        spectrum=Spectrum(record.start_nm, record.step_nm, tuple(record.reflectance.tolist()), warnings),
        digest=spectrum_values(record.reflectance, record.start_nm, record.step_nm).digest,
        dates=(record.measured_at,) if record.measured_at else tuple(_possible_dates(record, options)),
    )


def _possible_dates(record: Record, options: ReadOptions) -> Iterator[datetime]:
    """A table's reader keeps a date as a note if it may have the day or the month first."""
    for order in ("dmy", "mdy"):
        with suppress(values.BadValue):
            yield dates.moment(record.notes.get("date", ""), options, order)


def _says_values_are_missing(notice: str) -> bool:
    counts = _COUNTS.search(notice)
    return counts is not None and int(counts[1]) < int(counts[2])


def _fault_of_its_colour(record: Record, name: str, options: ReadOptions, is_scale_unsure: bool) -> str | None:
    if record.reflectance is None:
        return f"{name} has no spectrum; have the maker's software export reflectance, not only L*a*b* or XYZ"
    try:
        weights(record.start_nm, record.step_nm, len(record.reflectance), "D65", 10)
    except ShadelabError as error:
        return f"{name}: {error}; export it again, with the whole spectrum"
    if options.reflectance_max is None and scales.surely_fraction((100 * record.reflectance).tolist()):
        return f"the reflectance of {name} looks like fractions where percent belong; {_SAY_THE_SCALE}"
    if is_scale_unsure:
        return f"{name} is a white if its numbers are fractions, and a deep black if they are percent; {_SAY_THE_SCALE}"
    return None


def _is_scale_unsure(path: Path, options: ReadOptions, items: list[Item]) -> bool:
    """A table's scale is told from its values, and a file of one sample has few to go by."""
    curves = [item.reflectance for item in items if isinstance(item, Record) and item.reflectance is not None]
    if options.reflectance_max or not curves or min(curve.min() for curve in curves) < _WHITE_OR_BLACK_ABOVE:
        return False
    as_percent = read_file(path, replace(options, reflectance_max=100), name=path.name)
    others = (item.reflectance for item in as_percent if isinstance(item, Record) and item.reflectance is not None)
    return bool(next(others, curves[0])[0] != curves[0][0])


def _ends_in_a_cut_number(path: Path) -> bool:
    """A file that is cut within its last number still parses. That number is then shorter than those before it."""
    tail = path.read_bytes()[-_TAIL_BYTES:].replace(b"\0", b"").decode("latin-1")
    if found := _LAST_WITH_COMMAS.search(tail):
        numbers = found[0].replace(",", ".")
    elif found := _LAST_NUMBERS.search(tail):
        numbers = found[0]
    else:
        return False
    *before, last = (_length_of(number) for number in re.findall(r"[\d.]+", numbers))
    return last < min(before)


def _length_of(number: str) -> tuple[int, int]:
    """Its decimals, and for a whole number its digits."""
    whole, _, decimals = number.partition(".")
    return len(decimals), 0 if decimals else len(whole)


def _for_the_folder(message: str) -> str:
    """The readers' remedies name flags of `import`, which do not apply here."""
    remedy = _SAY_THE_SCALE if "--reflectance-max" in message else "if it is not still being written, export it again"
    if message.endswith("the id is empty"):
        remedy = "give the sample its name in the maker's software, and export it again"
    return f"{_FLAG_OF_IMPORT.sub('', message)}; {remedy}"
