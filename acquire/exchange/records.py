"""What the readers yield and the writers take."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from acquire.errors import ShadelabError

Triple = tuple[float, float, float]


class FileError(ShadelabError):
    """A whole file cannot be read or written. The message names the file, the place and the cause."""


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


@dataclass(frozen=True, slots=True)
class Rejected:
    """A record that could not be read. `where` names the file and the line."""

    where: str
    reason: str


@dataclass(frozen=True)
class ReadOptions:
    """What settles an ambiguous file. Each field is the command-line flag of the same name."""

    rgb_max: float | None = None
    reflectance_max: float | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    rgb: Literal["scanner", "ignore"] | None = None
    timezone: str = "UTC"
    illuminant: str | None = None
    observer: int | None = None


@dataclass(frozen=True, slots=True)
class Notice:
    """Something the user should know about how a file was read. Nothing was lost."""

    message: str


Item = Record | Rejected | Notice
