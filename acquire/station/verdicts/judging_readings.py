"""Judges spectrophotometer readings, many at once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from acquire.colour import Array
from acquire.qc.tolerance import Tolerance
from acquire.qc.verdicts import spectro_verdicts
from acquire.station.records.definitions import Reference
from acquire.station.records.readings import Light, lab_of, only_light
from acquire.station.verdicts import doubts
from acquire.station.verdicts.cases import Case, Judgement, differences_of
from acquire.station.verdicts.reference import condition_warnings, reference_for
from db.records import StoredTolerance


class _Compared(NamedTuple):
    """Batches of one standard, read in one way."""

    cases: list[Case]
    reference: Reference


def judge_readings(cases: Sequence[Case], usual_light: Light) -> dict[int, Judgement]:
    """By the id of each reading."""
    alone: dict[Light, list[Case]] = defaultdict(list)
    compared: dict[tuple[Light, int], list[_Compared]] = defaultdict(list)
    tolerances = {}
    for alike in _alike(cases):
        first = alike[0]
        # Lab without a spectrum holds under one light only, so the other side comes to meet it.
        own_light = only_light(first.reading)
        if first.terms is None or first.terms.definition is None:
            alone[own_light or usual_light] += alike
            continue
        reference = reference_for(first.terms.definition, first.conditions.specular)
        light = own_light or only_light(reference.reading) or usual_light
        tolerances[first.terms.tolerance.id] = first.terms.tolerance
        compared[light, first.terms.tolerance.id].append(_Compared(alike, reference))
    judgements: dict[int, Judgement] = {}
    for light, group in alone.items():
        judgements.update(_coloured(group, light))
    for (light, tolerance_id), groups in compared.items():
        judgements.update(_judged(groups, light, tolerances[tolerance_id]))
    for case in cases:
        if case.reading.flag:
            flagged = [doubts.of_flag(case.reading.flag)]
            judgements[case.reading.id] = doubts.with_doubts(judgements[case.reading.id], flagged)
    return judgements


def _alike(cases: Sequence[Case]) -> list[list[Case]]:
    """Those that share their terms, their conditions and their own light, if they have one."""
    groups = defaultdict(list)
    for case in cases:
        groups[id(case.terms), id(case.conditions), case.reading.illuminant, case.reading.observer].append(case)
    return list(groups.values())


def _coloured(cases: list[Case], light: Light) -> Iterator[tuple[int, Judgement]]:
    colours = lab_of([case.reading for case in cases], light)
    for case, lab in zip(cases, colours.tolist(), strict=True):
        judgement = Judgement(light, tuple(lab))
        yield case.reading.id, doubts.waiting_for_standard(judgement, case.terms) if case.terms else judgement


def _lab_of_standards(groups: list[_Compared], light: Light) -> Array:
    """A row for each group."""
    return lab_of([one.reference.reading for one in groups], light)


def _judged(groups: list[_Compared], light: Light, stored: StoredTolerance) -> Iterator[tuple[int, Judgement]]:
    standards = _lab_of_standards(groups, light)
    is_comparable = ~np.isnan(standards[:, 0])
    for group in compress(groups, ~is_comparable):
        colours = lab_of([case.reading for case in group.cases], light)
        for case, colour in zip(group.cases, colours.tolist(), strict=True):
            yield case.reading.id, doubts.with_verdict(Judgement(light, tuple(colour)), doubts.not_comparable(light))
    groups = list(compress(groups, is_comparable))
    if not groups:
        return
    tolerance = Tolerance.from_rules(stored.rules)
    counts = [len(one.cases) for one in groups]
    readings = [case.reading for one in groups for case in one.cases]
    standard = standards[is_comparable].repeat(counts, axis=0)
    batch = lab_of(readings, light)
    under_others = {}
    for name in tolerance.other_lights:
        other = Light(name, light.observer)
        under_others[name] = _lab_of_standards(groups, other).repeat(counts, axis=0), lab_of(readings, other)
    verdicts = spectro_verdicts(tolerance, standard, batch, under_others)
    differences = differences_of(standard, batch, tolerance.formula)
    results = zip(zip(*batch.T.tolist(), strict=True), differences, verdicts, strict=True)
    for cases, reference in groups:
        warnings = tuple(condition_warnings(cases[0].conditions, reference.conditions))
        its_reading = reference.reading
        for case, (lab, difference, verdict) in zip(cases, results, strict=False):
            judgement = Judgement(light, lab, difference, verdict.word, verdict.reason, warnings, its_reading)
            yield case.reading.id, doubts.with_verdict(judgement, verdict) if verdict.doubt else judgement
