"""Moves a batch that was measured under the wrong standard to the right one.

A verdict never changes, so its measurements are made void and each reading gets a new one. The readings and their
pairs stay as they are: they are true of the cloth, whatever it was compared with.
"""

from dataclasses import dataclass

from sqlalchemy import Connection

from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.base.wording import counted, some_names
from acquire.station.records import lookalikes, samples
from acquire.station.records.choosing import standard_meant
from acquire.station.verdicts import recording, voiding
from acquire.station.verdicts.rulings import checked_reason
from db import tables
from db.records import Measurement, Sample, VerdictWord

m = tables.measurements.c
s = tables.samples.c


@dataclass(frozen=True)
class Moved:
    """`measurement_id` is of the measurement that now speaks for the batch, if it has one."""

    sample: str
    standard: str
    measurement_id: int | None
    delta_e: float | None
    verdict: VerdictWord | None
    warnings: list[str]


def move_batch(station: Station, name: str, standard: str, reason: str, *, by_part_of_name: bool = False) -> Moved:
    """It is judged by that standard's present values and tolerance. A decision on it no longer counts."""
    reason = checked_reason(reason)
    with station.write() as connection:
        before = samples.find_sample(connection, name)
        if before.role != "batch" or before.standard_id is None:
            raise ShadelabError(f"{before.name} is not a batch")
        wrong = tables.samples.get(connection, before.standard_id)
        right = (standard_meant if by_part_of_name else samples.find_standard)(connection, standard)
        old = tables.measurements.among(connection, m.sample_id, [before.id], m.void.is_(False))
        _refuse_unless_it_can_move(station, connection, before, right, old)
        # A material that only came with the wrong standard goes with it.
        material = (right.material or before.material) if before.material in (None, wrong.material) else before.material
        batch = samples.change(connection, before, before._replace(standard_id=right.id, material=material))
        recorded = _judge_again(station, connection, batch, old)
        speaker = tables.measurements.latest(connection, m.sample_id == batch.id, m.standing.is_(True))
        station.audit(
            connection,
            "batch moved",
            batch.name,
            before={"standard": wrong.name, "material": before.material},
            after={"standard": right.name, "material": batch.material},
            reason=reason,
            verdict=speaker.verdict if speaker else None,
        )
        warnings = [
            f"{batch.name} was {one.decision} under {wrong.name}; that decision no longer counts, so decide again"
            for one in old
            if one.decision
        ]
        warnings += lookalikes.chosen_standard_warnings(connection, right.name)
        warnings += recorded.warnings + _about_its_pairs(connection, before, batch, wrong)
        warnings += samples.material_warnings(batch, right.material, ", which is its standard's material")
    if speaker is None:
        return Moved(batch.name, right.name, None, None, None, warnings)
    warnings += [f"{batch.name}: {remark.message}" for remark in speaker.remarks or () if remark.kind != "note"]
    return Moved(batch.name, right.name, speaker.id, speaker.delta_e, speaker.verdict, warnings)


def _refuse_unless_it_can_move(
    station: Station, connection: Connection, batch: Sample, right: Sample, old: list[Measurement]
) -> None:
    if right.id == batch.standard_id:
        raise ShadelabError(f"{batch.name} is a batch of {right.name} already")
    if right.retired_at:
        raise ShadelabError(f"the standard {right.name} is retired; bring it back into use, or choose another")
    if tables.samples.latest(connection, s.name == batch.name, s.standard_id == right.id, s.lot == batch.lot):
        raise ShadelabError(
            f"the standard {right.name} has a batch {batch.name} in this lot already; "
            "void this one, or give it another lot first"
        )
    if any(one.source == "scanner" and one.station_id != station.id for one in old):
        raise ShadelabError(f"another station scanned {batch.name}, and only it has the model; move it there")


def _judge_again(station: Station, connection: Connection, batch: Sample, old: list[Measurement]) -> recording.Recorded:
    for one in old:
        tables.measurements.change(
            connection, one, one._replace(void=True, standing=False, decision=None, settled_by=None)
        )
    stored = tables.readings.by_id(connection, (one.reading_id for one in old))
    # After a void, a reading that says it is a repeat may count as the first look.
    readings = [stored[one.reading_id]._replace(is_repeat=one.is_repeat) for one in old]
    return recording.record(station, connection, readings, {batch.id: batch}) if old else recording.Recorded()


def _about_its_pairs(connection: Connection, before: Sample, batch: Sample, wrong: Sample) -> list[str]:
    """Pairs anchor the shade that their batch has now, so only the scans that they have anchored need attention."""
    pair_ids = {pair.id for pair in tables.pairs.among(connection, tables.pairs.c.sample_id, [batch.id])}
    if not pair_ids:
        return []
    warnings = []
    if before.material and before.material != batch.material:
        warnings.append(f"its pair is now of {batch.material}; fit {before.material} again to leave it out")
    if names := voiding.recall(connection, wrong.id, pair_ids):
        verdicts = counted(len(names), "scanner verdict")
        warnings.append(f"{verdicts} of {wrong.name} rested on it; now on the work list: {some_names(names)}")
    return warnings
