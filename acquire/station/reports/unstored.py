"""Readings that are in the spool and not in the database. No result may be given as if they had not been taken."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

from acquire.station.base.failures import EXPECTED
from acquire.station.base.home import Station
from acquire.station.base.wording import some_names
from acquire.station.records.queries import has_spooled
from acquire.station.verdicts.cautions import Caution
from db.measurements import Result

_WAITS = Caution(
    "a later reading waits in the spool and may change this result; see `shadelab status` for why it is not stored",
    "a later reading has not been judged yet",
)
_CANNOT_BE_STORED = Caution(
    "a later reading is in a spool file that cannot be stored; measure it again, and see `shadelab status`",
    "a later reading could not be judged",
)


@dataclass(frozen=True)
class Unstored:
    """`waiting` has the ids of samples. `unstorable` has the names in the files that never will be, with their times.

    `warnings` are those of the captures that have just been stored.
    """

    waiting: set[int] = field(default_factory=set)
    unstorable: list[tuple[str, datetime | None]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def caution(self, sample_id: int, name: str, measured_at: datetime | None) -> Caution | None:
        """A reading that cannot be stored no longer matters once its cloth has been measured again."""
        if sample_id in self.waiting:
            return _WAITS
        times = [taken_at for named, taken_at in self.unstorable if named in (name, f"@{sample_id}")]
        is_later = any(not taken_at or not measured_at or taken_at > measured_at for taken_at in times)
        return _CANNOT_BE_STORED if is_later else None

    def about(self, results: Iterable[Result]) -> list[str]:
        """All the warnings for whoever relies on these."""
        names = defaultdict(list)
        for one in results:
            if caution := self.caution(one.sample_id, one.sample, one.taken_at):
                names[caution.for_the_lab].append(one.sample)
        return [*self.warnings, *(f"{some_names(named)}: {caution}" for caution, named in names.items())]


def after_storing(station: Station) -> Unstored:
    """Stores what it can. The service does that by itself, and its pages must not wait for a locked database."""
    if not has_spooled(station):
        return Unstored()
    from acquire.station.bench import spool  # it loads all the code that judges

    found = Unstored()
    if station.service_troubles is None:
        with suppress(*EXPECTED):
            found.warnings.extend(spool.drain(station))
    for one in spool.captures(station):
        found.waiting.update([one.spectro.sample_id] if one.spectro else ())
        found.waiting.update(swatch.sample_id for swatch in (one.scanner.swatches if one.scanner else ()))
    with suppress(OSError):
        for file in spool.damaged(station):
            found.unstorable.extend((named.sample, file.legible.taken_at) for named in file.legible.samples)
    return found
