"""What goes into judging a reading, and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection

from acquire.colour import Array, delta_e, differences
from acquire.station.base.home import Station
from acquire.station.records import definitions, tolerances
from acquire.station.records.definitions import Definition
from acquire.station.records.readings import Light, is_as_it_was_stored
from acquire.station.verdicts.speaking import Look
from db import tables
from db.records import Conditions, Reading, Remark, Sample, StoredTolerance, Triple, VerdictWord

# Raise this when the rules change so that stored verdicts may differ; `rechecking` then looks at the older ones.
EDITION = 3


@dataclass(frozen=True)
class Terms:
    """What a batch is held to. The definition is None while the standard has no reading, or that `is_damaged`."""

    standard: Sample
    definition: Definition | None
    tolerance: StoredTolerance
    is_damaged: bool = False


class Case(NamedTuple):
    """A stored reading on its way to a verdict. Only a batch has `terms`.

    `read_before` is for a scan: the spectrophotometer's reading of that batch within the pairing window before it.
    `is_untested` means that a pair with this scan may prove to be of two cloths, once the scan has been judged.
    """

    reading: Reading
    sample: Sample
    conditions: Conditions
    terms: Terms | None
    read_before: Look | None = None
    is_untested: bool = False


class Difference(NamedTuple):
    delta_e: float | None = None
    dL: float | None = None
    da: float | None = None
    db: float | None = None
    dC: float | None = None
    dH: float | None = None


class Judgement(NamedTuple):
    """`grounds` explain a pass or a fail; a `check` is explained by the doubts among `remarks`.

    `waiting` means that it will be judged again, once its standard or model is there.
    """

    light: Light
    lab: Triple | None = None
    difference: Difference = Difference()
    verdict: VerdictWord | None = None
    grounds: str | None = None
    remarks: tuple[Remark, ...] = ()
    reference: Reading | None = None
    uncertainty: float | None = None
    model_id: int | None = None
    anchors: list[int] | None = None
    waiting: bool = False
    views: int | None = None
    chance: float | None = None
    estimated_curve: bytes | None = None

    @property
    def reason(self) -> str | None:
        """All of it in one line, for people."""
        if not self.remarks:
            return self.grounds
        parts = [self.grounds] if self.grounds else []
        parts += [one.message for one in self.remarks if one.kind == "doubt"]
        parts += [one.message for one in self.remarks if one.kind == "note"]
        parts += [f"warning: {one.message}" for one in self.remarks if one.kind == "warning"]
        return "; ".join(parts)


def differences_of(standard: Array, batch: Array, formula: str) -> list[Difference]:
    """One for each row of Lab (n, 3)."""
    signed = differences(standard, batch)
    columns = [delta_e(standard, batch, formula), signed.dL, signed.da, signed.db, signed.dC, signed.dH]
    return list(map(Difference, *(column.tolist() for column in columns)))


def cases_of(
    station: Station, connection: Connection, readings: Sequence[Reading], samples: Mapping[int, Sample]
) -> list[Case]:
    """Each batch is held to its standard's present definition and tolerance."""
    instruments = tables.instruments.by_id(connection, {reading.instrument_id for reading in readings})
    conditions = {key: Conditions.of(instrument.settings) for key, instrument in instruments.items()}
    terms = _present_terms(station, connection, {samples[reading.sample_id].standard_id for reading in readings})
    cases = []
    for reading in readings:
        sample = samples[reading.sample_id]
        cases.append(Case(reading, sample, conditions[reading.instrument_id], terms.get(sample.standard_id)))
    return cases


def _present_terms(station: Station, connection: Connection, standard_ids: set[int | None]) -> dict[int | None, Terms]:
    standards = tables.samples.by_id(connection, standard_ids)
    if not standards:
        return {}
    present = definitions.present(connection, standards)
    own = tables.tolerances.by_id(connection, (standard.tolerance_id for standard in standards.values()))
    default = tables.tolerances.ensure(connection, StoredTolerance(tolerances.default_rules(station)))
    unchanged = tolerances.unchanged(connection, own)
    terms: dict[int | None, Terms] = {}
    for key, standard in standards.items():
        if standard.tolerance_id is None or standard.tolerance_id in unchanged:
            terms[key] = _terms(standard, present.get(key), own.get(standard.tolerance_id or 0, default))
        else:
            terms[key] = Terms(standard, None, default, is_damaged=True)
    return terms


def _terms(standard: Sample, definition: Definition | None, tolerance: StoredTolerance) -> Terms:
    if definition and not all(is_as_it_was_stored(one.reading) for one in definition.references):
        return Terms(standard, None, tolerance, is_damaged=True)
    return Terms(standard, definition, tolerance)
