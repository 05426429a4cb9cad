"""What the readers yield and the writers take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquire import colour
from acquire.errors import ShadelabError

Triple = tuple[float, float, float]


class FileError(ShadelabError):
    """A whole file cannot be read or written. The message names the file, the place and the cause."""


class Claim(NamedTuple):
    """What a file says of a batch: that it fails, and how far at least it is from its standard."""

    fails: bool
    apart: float


@dataclass(slots=True)
class Record:
    """One sample in a file. It has at least one of `rgb`, `reflectance`, `lab` and `xyz`, all finite.

    `rgb` is scanner RGB on 0-1, and `rgb2`, which never comes without it, is the same through the filter.
    `reflectance` is on 0-1 (it may pass 1), from `start_nm` by `step_nm`.
    `lab` and `xyz` (white Y = 100) are under `illuminant` and `observer`, which are None if nobody said.
    `conditions` may hold `geometry` (`d/8`, `45/0`), `specular` (`included`, `excluded`), `aperture`,
    `uv`, `instrument` and `serial`. `tolerance` may hold `formula` (such as `cmc:2:1`) and `limit`.
    """

    where: str
    name: str
    named: bool = True  # False if the file has no ids, and `name` is the row's number
    aliases: tuple[str, ...] = ()  # other spellings of a chart patch's id, such as A1 for A01
    role: Literal["standard", "batch"] | None = None
    standard: str | None = None
    material: str | None = None
    lot: str | None = None
    rgb: Triple | None = None
    reflectance: NDArray[np.float64] | None = None
    start_nm: int = 0
    step_nm: int = 0
    lab: Triple | None = None
    xyz: Triple | None = None
    illuminant: str | None = None
    observer: int | None = None
    measured_at: datetime | None = None
    simulated: bool = False
    conditions: dict[str, str] = field(default_factory=dict)
    tolerance: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    own: dict[str, str] = field(default_factory=dict)  # the customer and the lab's own fields; read back as notes
    results: dict[str, Any] = field(default_factory=dict)  # verdicts and the like, for writing only
    rgb2: Triple | None = None
    other_lights: dict[tuple[str, int | None], Triple] = field(default_factory=dict)  # Lab, by illuminant and observer
    shown_under: str | None = None  # the light that a table's row names, even beside a spectrum
    counts_seconds: bool = False  # `measured_at` is a count of seconds, so a whole minute or midnight is no rounding
    day_alone: datetime | None = None  # `measured_at` without the time of day, if that has a column of its own
    claim: Claim | None = None


@dataclass(frozen=True, slots=True)
class Rejected:
    """A record that could not be read. `where` names the file and the line."""

    where: str
    reason: str


@dataclass(frozen=True, slots=True)
class RejectedStandard(Rejected):
    """Values of the standard `name` that could not be read. The batches after them were made for no others."""

    name: str


def rejection(where: str, reason: str, standard: str | None) -> Rejected:
    """`standard` is the name of the record, if that is a standard."""
    return RejectedStandard(where, reason, standard) if standard else Rejected(where, reason)


def rejection_of(record: Record, reason: str) -> Rejected:
    return rejection(record.where, reason, record.name if record.role == "standard" else None)


class Light(NamedTuple):
    illuminant: str
    observer: int

    def __str__(self) -> str:
        return f"{self.illuminant}/{self.observer}°"


@dataclass(frozen=True, kw_only=True)
class Understood:
    """How one table was read. Its samples go `across` the rows or `down` the columns.

    `columns` has the heading taken for each field of --column. `chosen` are those that the user named, now or before.
    `headings` are all but the wavelengths. `scales` are the values of white. `signature` stands for the header.
    `agrees_under` is the light under which two of its spectrum, XYZ and Lab confirm each other.
    """

    where: str
    layout: str
    signature: str
    headings: list[str]
    columns: dict[str, str]
    chosen: dict[str, str]
    notes: list[str]
    scales: dict[str, float]
    agrees_under: str | None


def _weights(start_nm: int, step_nm: int, bands: int, illuminant: str, observer: int) -> NDArray[np.float64]:
    wavelengths = start_nm + step_nm * np.arange(bands)
    return colour.spectrum_to_XYZ(np.eye(bands), wavelengths, illuminant=illuminant, observer=observer)


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """What a station can tell a reader, and wants to hear from it.

    `remembered` are earlier choices of --column, by a header's signature. `weights` (bands, 3) turn a curve into XYZ.
    """

    light: Light = Light("D65", 10)  # noqa: RUF009 - a tuple
    is_standard: Callable[[str], bool] = lambda name: False
    remembered: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    weights: Callable[[int, int, int, str, int], NDArray[np.float64]] = _weights
    on_table: Callable[[Understood], object] = lambda understood: None


@dataclass(frozen=True)
class ReadOptions:
    """What settles an ambiguous file. Each field but the last is the command-line flag of the same name."""

    rgb_max: float | None = None
    reflectance_max: float | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    rgb: Literal["scanner", "ignore"] | None = None
    timezone: str = "UTC"
    illuminant: str | None = None
    observer: int | None = None
    xyz_max: float | None = None
    quantity: Literal["reflectance", "absorbance", "k/s"] | None = None
    table: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    surroundings: Surroundings = field(default_factory=Surroundings, compare=False)

    @property
    def wanted_light(self) -> Light:
        """Of several lights, a sample keeps this one as its own."""
        illuminant, observer = self.surroundings.light
        return Light(colour.illuminant_name(self.illuminant or illuminant), self.observer or observer)


@dataclass(frozen=True, slots=True)
class Notice:
    """Something the user should know about how a file was read. Nothing was lost."""

    message: str


Item = Record | Rejected | Notice
