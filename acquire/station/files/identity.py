"""Rule: when a reading in a file is one that the station has already."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from acquire.station.records.readings import Light
from db.records import Source

# Some formats keep a time only to the second.
_SAME_TIME_WITHIN = timedelta(seconds=1)


@dataclass(slots=True)
class Fingerprint:
    """`light` is set for Lab without a spectrum. `dated` is None where no file gave a time.

    A scan's `digest` is of its bare view. `both_views` is the digest of the two, if it has a second.
    Earlier releases did not read a column for the time of day, and so stored such a reading under its `day_alone`.
    """

    reading_id: int
    source: Source
    digest: bytes
    specular: str | None
    light: Light | None
    dated: datetime | None
    taken_at: datetime
    is_void: bool = False
    both_views: bytes | None = None
    day_alone: datetime | None = None


def is_same_reading(new: Fingerprint, held: Fingerprint) -> bool:
    """Equal spectra, or equal RGB, are one reading. Equal Lab may be two.

    Lab is typed with few digits, so two batches may share it and differ by their time alone. And Lab that was
    voided for its light may come again under another. A scan is the same with its second view and without.
    """
    if new.digest != held.digest or not is_same_kind(new.source, new.specular, held.source, held.specular):
        return False
    if held.light is None:
        return new.both_views == held.both_views or None in (new.both_views, held.both_views)
    if held.is_void and held.light != new.light:
        return False
    if new.dated is None or held.dated in (None, new.day_alone):
        return True
    return held.dated is not None and abs(new.dated - held.dated) < _SAME_TIME_WITHIN


def second_of(reading: Fingerprint) -> int | None:
    """Its time, where that tells it from a reading with the same values."""
    return int(reading.dated.timestamp()) if reading.light and reading.dated else None


def seconds_near(reading: Fingerprint) -> list[int]:
    """What `second_of` may give for the same reading, besides None. Empty if any will do."""
    second = second_of(reading)
    if second is None:
        return []
    near = [second - 1, second, second + 1]
    return list({*near, int(reading.day_alone.timestamp())}) if reading.day_alone else near


def is_same_kind(source: Source, specular: str | None, other_source: Source, other_specular: str | None) -> bool:
    """A sample from files has one reading of each kind: a scan, and a spectrum in each specular mode."""
    return source == other_source and (specular == other_specular or None in (specular, other_specular))
