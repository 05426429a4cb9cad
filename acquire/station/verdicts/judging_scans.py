"""Judges scanner readings."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection

from acquire.calibration.anchors import Estimate
from acquire.colour import Array
from acquire.qc.tolerance import Tolerance
from acquire.qc.verdicts import Verdict, chance_within, scanner_verdict
from acquire.station.base.home import Station
from acquire.station.records.readings import Light, lab_of_one, rgb_of
from acquire.station.verdicts import doubts
from acquire.station.verdicts.anchoring import Anchors, Candidate, choose_anchors
from acquire.station.verdicts.cases import Case, Judgement, Terms, differences_of
from acquire.station.verdicts.doubts import Doubt
from acquire.station.verdicts.predicting import Predictor, active_models
from acquire.station.verdicts.reference import condition_warnings, reference_for
from acquire.station.verdicts.speaking import Look, agrees
from acquire.station.verdicts.work import OTHER_CLOTH
from acquire.station.verdicts.wrong_slot import Shades
from db import tables
from db.records import NEW, Remark

_OUTSIDE = Remark("note", "outside_model", "outside the colours the model was fitted on")
_STRAY_LIGHT = Doubt("stray_light", "stray light is not corrected", against=("pass", "fail"))


class Predicted(NamedTuple):
    """What the model alone makes of a scan."""

    lab: Array
    bound: float
    in_gamut: bool


def judge_scans(station: Station, connection: Connection, cases: Sequence[Case]) -> dict[int, Judgement]:
    """By the id of each reading."""
    groups = defaultdict(list)
    for case in cases:
        groups[case.sample.material, case.reading.instrument_id].append(case)
    untested = {case.reading.id for case in cases if case.is_untested}
    judgements: dict[int, Judgement] = {}
    for (material, scanner_id), group in groups.items():
        models = active_models(station, connection, material)
        stored = next((model for model in models if model.instrument_id == scanner_id), None)
        if stored is None:
            judgements |= {case.reading.id: _without_model(station, case, bool(models)) for case in group}
            continue
        judge = ScanJudge(station, connection, Predictor(station, connection, stored, untested))
        for case, predicted in zip(group, judge.predict(group), strict=True):
            candidates = judge.predictor.candidates_of(case.terms.standard.id) if case.terms else []
            judgements[case.reading.id] = judge.judge(case, predicted, candidates)
    return judgements


def _without_model(station: Station, case: Case, has_other_models: bool) -> Judgement:
    material = case.sample.material
    if has_other_models:
        why = f"the model for {material} was made with another scanner or other settings"
    elif material:
        why = f"there is no model for {material} yet"
    else:
        why = "it has no material, so no model"
    found = [doubts.of_flag(case.reading.flag)] if case.reading.flag else []
    judgement = Judgement(Light(station.illuminant, station.observer), waiting=True)
    if case.terms and case.terms.definition is None:
        return doubts.with_doubts(doubts.waiting_for_standard(judgement, case.terms.standard), found)
    judgement = judgement._replace(verdict="check" if case.terms else None)
    return doubts.with_doubts(judgement, [*found, Doubt("no_model", why)])


class ScanJudge:
    """Judges by one model."""

    def __init__(self, station: Station, connection: Connection, predictor: Predictor) -> None:
        self.predictor = predictor
        self._station = station
        self._shades = Shades(connection, predictor.light)
        scanner = tables.instruments.get(connection, predictor.stored.instrument_id)
        self._corrects_stray_light = bool(scanner.settings.get("stray_light"))

    def predict(self, cases: Sequence[Case]) -> list[Predicted]:
        all_of_them = self.predictor.model.predict(rgb_of([case.reading for case in cases]))
        return [Predicted(lab, float(bound), bool(inside)) for lab, bound, inside in zip(*all_of_them, strict=True)]

    def judge(self, case: Case, predicted: Predicted, candidates: Sequence[Candidate]) -> Judgement:
        stored = self.predictor.stored
        judgement = Judgement(
            self.predictor.light, tuple(predicted.lab.tolist()), uncertainty=predicted.bound, model_id=stored.id
        )
        if case.terms:
            anchors = choose_anchors(candidates, case.sample.id, stored.conditions.specular)
            judgement = self._as_a_batch(judgement, case, case.terms, predicted, anchors)
        if not predicted.in_gamut and not judgement.anchors:
            judgement = doubts.with_remarks(judgement, [_OUTSIDE])
        surround = doubts.surround_warnings(case.reading.details, stored.report.surround)
        judgement = doubts.with_remarks(judgement, surround)
        found = [doubts.of_flag(case.reading.flag)] if case.reading.flag else []
        if judgement.verdict:
            found += doubts.of_empty_slot(case.reading.details)
        if judgement.verdict and surround and not self._corrects_stray_light:
            found.append(_STRAY_LIGHT)
        return self._held_against_its_reading(doubts.with_doubts(judgement, found), case)

    def _as_a_batch(
        self, judgement: Judgement, case: Case, terms: Terms, predicted: Predicted, anchors: Anchors
    ) -> Judgement:
        estimate = self.predictor.estimate(predicted.lab, predicted.bound, anchors.used)
        judgement = judgement._replace(
            lab=tuple(estimate.lab.tolist()),
            uncertainty=estimate.uncertainty,
            anchors=[one.pair_id for one in anchors.used],
        )
        if anchors.distrusted:
            message = f"the pair of {anchors.distrusted[-1].name} is too far from the model to anchor; is it swapped?"
            judgement = doubts.with_remarks(judgement, [Remark("warning", "distrusted_pair", message)])
        if terms.definition is None:
            return doubts.waiting_for_standard(judgement, terms.standard)
        conditions = replace(self.predictor.stored.conditions, specular=anchors.specular)
        reference = reference_for(terms.definition, conditions.specular)
        standard = lab_of_one(reference.reading, judgement.light)
        if standard is None:
            return doubts.with_verdict(judgement, doubts.not_comparable(judgement.light))
        tolerance = Tolerance.from_rules(terms.tolerance.rules)
        [difference] = differences_of(standard[None], estimate.lab[None], tolerance.formula)
        verdict = _verdict(tolerance, standard, estimate, anchors.used)
        judgement = judgement._replace(difference=difference, reference=reference.reading)
        judgement = doubts.with_remarks(judgement, condition_warnings(conditions, reference.conditions))
        found = []
        if verdict.word != "pass" and (
            doubt := self._shades.doubt(case.reading, terms.standard.id, estimate.lab, standard)
        ):
            found.append(doubt)
        if verdict.word != "check" and anchors.unconfirmed:
            without_them = self.predictor.estimate(predicted.lab, predicted.bound, anchors.confirmed)
            if _verdict(tolerance, standard, without_them, anchors.confirmed).word != verdict.word:
                found.append(_unconfirmed(anchors.unconfirmed[-1]))
        return doubts.with_doubts(doubts.with_verdict(judgement, verdict), found)

    def _held_against_its_reading(self, judgement: Judgement, case: Case) -> Judgement:
        """A scan cannot pass cloth that the spectrophotometer has just seen otherwise: it may be blind to why."""
        look = Look(
            id=NEW,
            source="scanner",
            taken_at=case.reading.taken_at,
            lab=judgement.lab,
            light=judgement.light,
            uncertainty=judgement.uncertainty,
            verdict=judgement.verdict,
        )
        if case.read_before is None or agrees(look, case.read_before):
            return judgement
        when = self._station.local_time(case.read_before.taken_at)
        message = f"it does not look like the cloth that the spectrophotometer read under this name on {when}"
        if judgement.verdict == "fail":
            return doubts.with_remarks(judgement, [Remark("warning", OTHER_CLOTH, message)])
        return doubts.with_doubts(judgement, [Doubt(OTHER_CLOTH, message)])


def _verdict(tolerance: Tolerance, standard: Array, estimate: Estimate, anchors: Sequence[Candidate]) -> Verdict:
    chance = chance_within(tolerance, standard, estimate.possible)
    looks_within = chance_within(tolerance, standard, estimate.lab[None]) == 1
    return scanner_verdict(tolerance, chance, anchored=bool(anchors), looks_within=looks_within)


def _unconfirmed(anchor: Candidate) -> Doubt:
    message = f"the answer rests on the pair of {anchor.name}, which is far from the model and not yet confirmed"
    return Doubt("unconfirmed_anchor", message)
