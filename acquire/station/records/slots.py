"""Works out which sample a person means by a name that they load, and what they should know about it."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Connection

from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.base.wording import INSTRUMENT_NAMES
from acquire.station.records import samples
from acquire.station.records.names import lot_name, material_name
from db import tables
from db.records import Place, Role, Sample


@dataclass(frozen=True)
class Typed:
    """What a person typed. Given a standard or a material, an unknown name is registered with it."""

    name: str
    standard: str | None = None
    material: str | None = None
    lot: str | None = None
    fields: Mapping[str, str] | None = None
    is_asked_for: bool = False  # the station chose it, so that it has a result is no news


@dataclass(frozen=True, kw_only=True)
class Slot:
    """A sample on the tray or the port."""

    id: int
    name: str
    role: Role
    material: str | None
    lot: str | None
    standard_id: int | None
    standard: str | None


def slot_of(connection: Connection, sample: Sample) -> Slot:
    standard = tables.samples.find(connection, sample.standard_id)
    return Slot(
        id=sample.id,
        name=sample.name,
        role=sample.role,
        material=sample.material,
        lot=sample.lot,
        standard_id=sample.standard_id,
        standard=standard.name if standard else None,
    )


def sample_for(station: Station, connection: Connection, typed: Typed, place: Place) -> tuple[Sample, list[str]]:
    """The sample, registered if it is new, and warnings. A batch's name in another lot is another batch."""
    standard = samples.find_standard(connection, typed.standard) if typed.standard else None
    if standard and typed.standard == typed.name:
        return standard, []
    if known := _known_sample(connection, typed, standard):
        warnings = samples.material_warnings(known, material_name(typed.material))
        known = samples.change(connection, known, samples.with_fields(station, known, typed.fields))
        if typed.is_asked_for:
            return known, warnings
        return known, warnings + _result_warnings(station, connection, known, place)
    new = samples.register(
        station, connection, typed.name, standard=standard, material=typed.material, lot=typed.lot, fields=typed.fields
    )
    return new, samples.registration_warnings(connection, new, standard)


def _known_sample(connection: Connection, typed: Typed, standard: Sample | None) -> Sample | None:
    """None if the name is to be registered."""
    by_number = samples.is_number(typed.name)
    namesakes = samples.called(connection, typed.name)
    if not namesakes and (by_number or not (standard or typed.material)):
        raise samples.not_found(typed.name)
    found = [sample for sample in namesakes if standard is None or sample.standard_id == standard.id]
    if typed.lot and not by_number:
        found = [sample for sample in found if sample.lot == lot_name(typed.lot) or sample.role == "standard"]
    if found:
        return found[-1] if standard else samples.only_one(connection, found)
    if namesakes and (standard is None or by_number):
        raise ShadelabError(f"{typed.name!r} is of another lot or standard; to register a new batch, name its standard")
    return None


def _result_warnings(station: Station, connection: Connection, sample: Sample, place: Place) -> list[str]:
    m = tables.measurements.c
    result = tables.measurements.latest(connection, m.sample_id == sample.id, m.standing.is_(True))
    if sample.role != "batch" or result is None:
        return []
    if place == "port" and result.wanted:  # the work list asked for this very reading
        return []
    said = ", ".join(filter(None, (result.verdict or "no verdict yet", result.decision)))
    batch = f"{sample.name} of lot {sample.lot}" if sample.lot else sample.name
    return [
        f"{batch} has a result already: {said}, by the {INSTRUMENT_NAMES[result.source]} on "
        f"{station.local_time(result.taken_at)}. If this is another roll, give it another name or lot"
    ]
