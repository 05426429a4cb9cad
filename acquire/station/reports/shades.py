"""Questions about shades that need colour arithmetic: trends, nearest standards and 555 groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquire import colour
from acquire.colour import Array
from acquire.errors import ShadelabError
from acquire.qc.control import smoothed
from acquire.qc.tolerance import Tolerance
from acquire.station.base.home import Station
from acquire.station.records import definitions, queries, samples, tolerances
from acquire.station.records.filters import Filter
from acquire.station.records.names import material_name
from acquire.station.records.readings import Light, lab_of
from db import schema, tables
from db.measurements import Earlier, Result
from db.records import Source, VerdictWord
from db.selection import unindexed

_BOXES_ACROSS_THE_TOLERANCE = 3


@dataclass(frozen=True)
class TrendPoint(Result):
    """With the moving averages up to this batch."""

    ewma_dL: float
    ewma_dC: float
    ewma_dH: float


@dataclass(frozen=True, kw_only=True)
class NearStandard:
    """`caution` is set where carrying the colour to another light is known to be unsure."""

    standard: str
    material: str | None
    L: float
    a: float
    b: float
    delta_e: float
    direction: str
    formula: str
    illuminant: str
    observer: int
    caution: str | None
    simulated: bool


@dataclass(frozen=True, kw_only=True)
class Sorted555:
    group: int
    standard: str
    sample: str
    lot: str | None
    source: Source
    dL: float | None
    dC: float | None
    dH: float | None
    delta_e: float | None
    verdict: VerdictWord | None
    simulated: bool
    judged_by_earlier: Earlier | None


def _compared_batches(station: Station, wanted: Filter) -> list[Result]:
    """Those whose speaking measurement is sound and has a ΔE."""
    m = schema.measurement
    is_compared = unindexed(m.c.delta_e).is_not(None)
    return list(queries.find(station, replace(wanted, standing_only=True), is_compared, m.c.flag.is_(None)))


def trend(station: Station, wanted: Filter) -> list[TrendPoint]:
    """A standard's latest batches, oldest first."""
    with station.read() as connection:
        samples.find_standard(connection, wanted.standard or "")
    batches = _compared_batches(station, replace(wanted, sort="-time"))[::-1]
    differences = np.array([(one.dL, one.dC, one.dH) for one in batches]).reshape(-1, 3)
    averages = [smoothed(axis, axis[0]) for axis in differences.T.tolist() if axis]
    return [
        TrendPoint(**vars(batch), ewma_dL=dL, ewma_dC=dC, ewma_dH=dH)
        for batch, dL, dC, dH in zip(batches, *averages, strict=True)
    ]


def nearest(
    station: Station, lab: Sequence[float], *, under: str | None = None, material: str | None = None, count: int = 5
) -> list[NearStandard]:
    """`lab` is under the station's light.

    Given `under`, it is carried there by CAT02, and compared with each standard's own colour there.
    """
    main = Light(station.illuminant, station.observer)
    light = Light(colour.illuminant_name(under or main.illuminant), main.observer)
    target = _corresponding(lab, main, light)
    query = tables.samples.select(schema.sample.c.role == "standard")
    if material:
        query = query.where(schema.sample.c.material == material_name(material))
    with station.read() as connection:
        standards = {standard.id: standard for standard in tables.samples.all(connection, query)}
        usual = [one.references[0].reading for one in definitions.present(connection, standards).values()]
    colours = lab_of(usual, light)
    known = np.flatnonzero(~np.isnan(colours[:, 0]))
    formula = Tolerance.from_rules(tolerances.default_rules(station)).formula
    errors = colour.delta_e(colours[known], target, formula)
    found = []
    for rank in np.argsort(errors, kind="stable")[:count]:
        reading = usual[known[rank]]
        L, a, b = colours[known[rank]].tolist()
        found.append(
            NearStandard(
                standard=standards[reading.sample_id].name,
                material=standards[reading.sample_id].material,
                L=L,
                a=a,
                b=b,
                delta_e=float(errors[rank]),
                direction=", ".join(colour.direction((L, a, b), target)),
                formula=formula,
                illuminant=light.illuminant,
                observer=light.observer,
                caution=colour.adaptation_caution(target) if light != main else None,
                simulated=reading.simulated,
            )
        )
    return found


def _corresponding(lab: Sequence[float], source: Light, target: Light) -> Array:
    before = colour.white_XYZ(illuminant=source.illuminant, observer=source.observer)
    after = colour.white_XYZ(illuminant=target.illuminant, observer=target.observer)
    return colour.XYZ_to_Lab(colour.adapt(colour.Lab_to_XYZ(lab, before), before, after, method="cat02"), after)


def sort_555(station: Station, wanted: Filter, box: Sequence[float] | None = None) -> list[Sorted555]:
    """Each batch's 555 code in lightness, chroma and hue.

    Without `box` (in ΔL*, ΔC*, ΔH*), three boxes span the tolerance on each axis, in its own formula's units.
    """
    found = [_sorted_555(batch, box) for batch in _compared_batches(station, wanted)]
    if not found:
        raise ShadelabError("no judged batch matches; check the lot's name")
    return sorted(found, key=lambda one: (one.standard, one.group, one.sample))


def code_555(batch: Result, box: Sequence[float] | None = None) -> int:
    """For a batch that has a ΔE."""
    tolerance = Tolerance.from_rules(batch.tolerance or {})
    lab = np.array([batch.L, batch.a, batch.b])
    standard = lab - np.array([batch.dL, batch.da, batch.db])
    steps = colour.weighted_differences(standard, lab, "de76" if box else tolerance.formula)
    return int(colour.shade_sort(steps, box or 2 * tolerance.limit / _BOXES_ACROSS_THE_TOLERANCE))


def _sorted_555(batch: Result, box: Sequence[float] | None) -> Sorted555:
    return Sorted555(
        group=code_555(batch, box),
        standard=batch.standard or "",
        sample=batch.sample,
        lot=batch.lot,
        source=batch.source,
        dL=batch.dL,
        dC=batch.dC,
        dH=batch.dH,
        delta_e=batch.delta_e,
        verdict=batch.verdict,
        judged_by_earlier=batch.judged_by_earlier,
        simulated=batch.simulated,
    )
