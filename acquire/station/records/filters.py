"""What users choose measurements by."""

import math
import unicodedata
from dataclasses import dataclass, replace
from datetime import datetime
from typing import get_args

from acquire.errors import ShadelabError
from acquire.station.base import durations
from acquire.station.base.home import Station
from db.records import Source, VerdictWord
from db.selection import SORTS, Selection


class FilterError(ShadelabError, ValueError):
    """A filter asks for something that no measurement can be."""


@dataclass(frozen=True, kw_only=True)
class Filter(Selection):
    """All given conditions must hold. `since` is inclusive and `until` exclusive; both need a time zone.

    `verdict` is `pass`, `fail` or `check`, and `source` is `spectro` or `scanner`. `instrument` is a serial
    number, model or driver name. `sort` is `time`, `id`, `delta_e` or `batch` (the order of registering), with a
    minus sign for descending order; sorting by ΔE leaves out measurements that have none.

    Each word of `text` must be part of the sample's name, lot or own fields, or of its standard's name or customer.
    With `partial`, a part of the `sample`, `standard`, `lot` or `material` is enough. Both ignore case.
    """

    def __post_init__(self) -> None:
        _check_choice("verdict", self.verdict, get_args(VerdictWord))
        _check_choice("source", self.source, get_args(Source))
        if any(end is not None and math.isnan(end) for end in (self.min_delta_e, self.max_delta_e)):
            raise FilterError("the ends of a range of ΔE must be numbers")


def _check_choice(what: str, given: str | None, choices: tuple[str, ...]) -> None:
    if given is not None and given not in choices:
        raise FilterError(f"there is no {what} {given!r}; use {', '.join(choices)}")


def when(station: Station, text: str | None, *, end: bool = False) -> datetime | None:
    """A time as users type it. As an `end`, a plain date takes in that whole day."""
    try:
        return durations.moment(text, station.now(), station.zone, end_of_day=end) if text else None
    except ValueError as error:
        raise FilterError(str(error)) from None


def tidied(wanted: Filter) -> Filter:
    """With its names as they are stored."""
    if wanted.sort.removeprefix("-") not in SORTS:
        raise FilterError(f"cannot sort by {wanted.sort!r}; use {', '.join(SORTS)}, with - for descending")
    if any(moment and moment.tzinfo is None for moment in (wanted.since, wanted.until)):
        raise FilterError("`since` and `until` need a time zone")
    return replace(
        wanted,
        sample=_as_stored(wanted.sample),
        standard=_as_stored(wanted.standard),
        material=_as_stored(wanted.material and wanted.material.lower()),
        text=_as_stored(wanted.text),
        lot=_as_stored(wanted.lot),
        instrument=_as_stored(wanted.instrument),
        station=_as_stored(wanted.station),
    )


def _as_stored(name: str | None) -> str | None:
    if name is None:
        return None
    if "\0" in name:
        raise FilterError("a name cannot hold a NUL character")
    return unicodedata.normalize("NFC", name.strip()).encode(errors="replace").decode()
