"""Gives readings their colour, their difference from the standard and their verdict."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from sqlalchemy import Connection

from acquire.colour import Array, delta_e, differences
from acquire.qc.tolerance import COMPONENTS, Tolerance
from acquire.qc.verdicts import Verdict, scanner_verdict, spectro_verdicts
from acquire.station.base.home import Station
from acquire.station.records import standards
from acquire.station.records.readings import CONDITIONS, CORRECTED, LAB, lab_of, triples
from acquire.station.verdicts import scanned
from db import rows, schema
from db.rows import Row

K = TypeVar("K", bound=Hashable)
_COMPONENT_COLUMNS = [name.lower() for name in COMPONENTS]
FLAGS = {
    "uncalibrated": "taken without a valid calibration",
    "drift": "the scanner has drifted past its limit; calibrate",
    "changed": "it no longer looks like what was declared loaded; load it again",
    "clipped": "the scan is clipped",
    "uneven": "the swatch is too uneven or marked",
}
_SURROUND_CHANGE = 0.05  # in linear light; uncorrected, that shifts a colour by about 0.4 ΔE


@dataclass(slots=True)
class Case:
    """A reading on its way to a verdict. `result` collects the measurement's columns."""

    reading: Row
    sample: Row
    result: Row
    reference: Row | None = None
    possible: Array | None = None
    doubts: dict[str, str] = field(default_factory=dict)  # why it may not be given this verdict


def _grouped(cases: Iterable[Case], key: Callable[[Case], K]) -> Iterable[tuple[K, list[Case]]]:
    groups = defaultdict(list)
    for case in cases:
        groups[key(case)].append(case)
    return groups.items()


def _fill(cases: Sequence[Case], columns: Sequence[str], values: Array) -> None:
    for case, row in zip(cases, values.tolist(), strict=True):
        case.result.update(zip(columns, row, strict=True))


class Judge:
    """Works on many cases at once, inside one write transaction."""

    def __init__(self, station: Station, connection: Connection) -> None:
        self._station, self._connection = station, connection
        self._instruments = {row["id"]: row for row in rows.fetch(connection, schema.instrument.select())}

    def judge(self, cases: list[Case]) -> None:
        batches = [case for case in cases if case.sample.get("standard_id")]
        shades = rows.by_id(self._connection, schema.sample, (case.sample["standard_id"] for case in batches))
        references = standards.references(self._connection, shades)
        for case in batches:
            case.reference = self._reference(case, references.get(case.sample["standard_id"], []))
        self._colour_spectra([case for case in cases if case.reading["source"] == "spectro"])
        self._colour_scans([case for case in cases if case.reading["source"] == "scanner"])
        ready = []
        for case in batches:
            if case.reference is None:
                name = shades[case.sample["standard_id"]]["name"]
                case.result.update(waiting=True, verdict=None, reason=f"the standard {name} has no reading yet")
            elif case.result["waiting"]:
                case.result["verdict"] = "check"
            else:
                ready.append(case)

        def terms(case: Case) -> tuple[Any, ...]:
            shade = shades[case.sample["standard_id"]]
            return shade["tolerance_id"], case.result["illuminant"], case.result["observer"]

        for (tolerance_id, illuminant, observer), group in _grouped(ready, terms):
            stored = rows.get(self._connection, schema.tolerance, tolerance_id) or rows.ensure(
                self._connection, schema.tolerance, rules=standards.default_rules(self._station)
            )
            self._compare(group, stored, illuminant, observer)

    def _settings(self, reading: Row) -> dict[str, Any]:
        return dict(self._instruments[reading["instrument_id"]]["settings"])

    def _reference(self, case: Case, choices: list[Row]) -> Row | None:
        """A standard read both with and without specular serves each batch in the batch's own mode."""
        if len(choices) > 1 and (specular := self._settings(case.reading).get("specular")):
            for choice in choices:
                if choice["settings"].get("specular") in (specular, None):
                    return choice
        return choices[0] if choices else None

    def _colour_spectra(self, cases: list[Case]) -> None:
        usual = self._station.illuminant, self._station.observer

        def light(case: Case) -> tuple[str, int]:
            """Lab without a spectrum holds under one light only, so the other side comes to meet it."""
            for reading in (case.reading, case.reference):
                if reading and not reading.get("spectrum"):
                    return reading["illuminant"], reading["observer"]
            return usual

        for (illuminant, observer), group in _grouped(cases, light):
            _fill(group, LAB, lab_of([case.reading for case in group], illuminant, observer))
            for case in group:
                case.result["illuminant"], case.result["observer"] = illuminant, observer

    def _colour_scans(self, cases: list[Case]) -> None:
        groups = _grouped(cases, lambda case: (case.sample["material"], case.reading["instrument_id"]))
        for (material, instrument_id), group in groups:
            models = scanned.active_models(self._station, self._connection, material)
            if row := next((row for row in models if row["instrument_id"] == instrument_id), None):
                self._predict(group, scanned.Corrector(self._station, self._connection, row))
                continue
            reason = f"there is no model for {material} yet" if material else "it has no material, so no model"
            if models:
                reason = f"the model for {material} was made with another scanner or other settings"
            for case in group:
                case.result.update(waiting=True, reason=reason)
                case.result.update(illuminant=self._station.illuminant, observer=self._station.observer)

    def _predict(self, cases: list[Case], corrector: scanned.Corrector) -> None:
        model = corrector.model
        predicted = model.predict(triples([case.reading for case in cases], CORRECTED))
        for case, lab, bound, inside in zip(cases, *predicted, strict=True):
            result = case.result
            result.update(model_id=corrector.row["id"], illuminant=model.illuminant, observer=model.observer)
            if case.sample.get("standard_id"):
                (lab, case.possible, bound), result["anchors"] = corrector.estimate(lab, bound, case.sample)
            if not inside and not result.get("anchors"):
                result["reason"] = "outside the colours the model was fitted on"
            if odd := corrector.distrusted(case.sample.get("standard_id") or 0):
                result["reason"] = f"warning: the pair of {odd[-1]} is too far from the model to anchor; is it swapped?"
            self._look_around(case, corrector.row)
            result.update(zip(LAB, lab.tolist(), strict=True), uncertainty=float(bound))

    def _look_around(self, case: Case, model: Row) -> None:
        details, usual = case.reading.get("details") or {}, model["report"].get("surround")
        if details.get("seen") is False:
            case.doubts["fail"] = "no swatch was seen in its slot, which may be empty"
        if usual is not None and abs(details.get("surround", usual) - usual) > _SURROUND_CHANGE:
            change = f"the surround reflects {details['surround']:.0%}, but {usual:.0%} for the model's pairs"
            case.result["reason"] = "; ".join(filter(None, (case.result.get("reason"), f"warning: {change}")))
            if not self._settings(case.reading).get("stray_light"):
                case.doubts = dict.fromkeys(("pass", "fail"), "stray light is not corrected")

    def _compare(self, cases: list[Case], stored: Row, illuminant: str, observer: int) -> None:
        tolerance = Tolerance.from_rules(stored["rules"])
        standard = lab_of([case.reference or {} for case in cases], illuminant, observer)
        comparable = ~np.isnan(standard[:, 0])
        for index in np.flatnonzero(~comparable):
            reason = f"the standard has no spectrum, and no Lab under {illuminant}/{observer}°"
            cases[index].result.update(verdict="check", reason=reason)
        cases, standard = ([case for case, ok in zip(cases, comparable, strict=True) if ok], standard[comparable])
        batch = triples([case.result for case in cases], LAB)
        signed = differences(standard, batch)
        numbers = [delta_e(standard, batch, tolerance.formula), *(getattr(signed, name) for name in COMPONENTS)]
        _fill(cases, ["delta_e", *_COMPONENT_COLUMNS], np.column_stack(numbers))
        spots = [index for index, case in enumerate(cases) if case.possible is None]
        sides = [cases[index].reference or {} for index in spots], [cases[index].reading for index in spots]
        others = {
            light: (lab_of(sides[0], light, observer), lab_of(sides[1], light, observer))
            for light in tolerance.other_lights
        }
        exact = iter(spectro_verdicts(tolerance, standard[spots], batch[spots], others))
        warnings: dict[tuple[int, int], str] = {}
        for case, lab in zip(cases, standard, strict=True):
            verdict: Verdict
            if case.possible is None:
                verdict = next(exact)
            else:
                verdict = scanner_verdict(tolerance, lab, case.possible, len(case.result["anchors"]))
            self._record(case, verdict, stored["id"], warnings)

    def _record(self, case: Case, verdict: Verdict, tolerance_id: int, warnings: dict[tuple[int, int], str]) -> None:
        assert case.reference
        result, reading, reference = case.result, case.reading, case.reference
        if verdict[0] in case.doubts:
            verdict = "check", case.doubts[verdict[0]]
        if flag := reading.get("flag"):
            verdict = "check", FLAGS[flag]
        key = reading["instrument_id"], reference["instrument_id"]
        if key not in warnings:
            ours, theirs = self._settings(reading), reference["settings"]
            warnings[key] = "; ".join(
                f"warning: {name} is {ours[name]}, but {theirs[name]} for the standard"
                for name in CONDITIONS
                if name in ours and name in theirs and ours[name] != theirs[name]
            )
        result["verdict"] = verdict[0]
        result["reason"] = "; ".join(filter(None, (verdict[1], result.get("reason"), warnings[key]))) or None
        result["tolerance_id"], result["reference_reading_id"] = tolerance_id, reference["id"]
        result["simulated"] = reading["simulated"] or reference["simulated"]
