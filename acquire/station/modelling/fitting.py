"""Fits and compares models, and decides whether a new one takes over."""

from contextlib import suppress

import numpy as np
from sqlalchemy import Connection, func, select

from acquire.calibration.methods import METHODS, Fitter, error
from acquire.calibration.model import Model, fit_model
from acquire.calibration.pairs import Pairs, Undetermined
from acquire.calibration.screening import screen
from acquire.colour import Array, delta_e
from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.modelling import models
from acquire.station.modelling.training import Training, gather
from acquire.station.records.pairing import materials
from acquire.station.records.samples import material_name
from acquire.station.verdicts import scanned
from acquire.station.verdicts.measurements import judge_waiting
from db import rows, schema
from db.rows import Row

_FEWEST_UNSEEN = 5


def fit(station: Station, material: str, method: str = "auto", *, force: bool = False) -> Row:
    """Fit the scanner set-up that was paired last, and any other of this material that has new pairs."""
    latest, *others = gather(station, material_name(material) or "")
    for training in others:
        _refit(station, training)
    return _fit(station, latest, method, force)


def refit(station: Station) -> list[Row]:
    """Fit again wherever the pairs have changed, by the method asked for last. Too few pairs is no error."""
    with station.read() as connection:
        names = materials(station, connection)
    fitted = (_refit(station, training) for name in names for training in gather(station, name))
    return [row for row in fitted if row]


def _refit(station: Station, training: Training) -> Row | None:
    t = schema.model
    with station.read() as connection:
        ours = select(t.c.id, t.c.method, t.c.active).where(
            t.c.instrument_id == training.scanner["id"], t.c.material == training.material
        )
        versions = rows.fetch(connection, ours.order_by(t.c.id.desc()))
        if versions and _seen(connection, versions[0]).keys() == {pair["id"] for pair in training.rows}:
            return None
    with suppress(Undetermined):
        return _fit(station, training, next((row["method"] for row in versions if row["active"]), "auto"), False)
    return None


def _seen(connection: Connection, model: Row) -> dict[int, Row]:
    t = schema.model_pair
    return {row["pair_id"]: row for row in rows.fetch(connection, select(t).where(t.c.model_id == model["id"]))}


def _fit(station: Station, training: Training, method: str, force: bool) -> Row:
    fitter, left_out = screen(training.pairs, training.names)
    model, errors = fit_model(fitter, method)
    kept = [pair for at, pair in enumerate(training.rows) if at not in left_out]
    report: Row = {
        "pairs": len(kept),
        "blend": model.blend,
        "tried": fitter.scores(),
        "mean": float(errors.mean()),
        "p95": float(np.quantile(errors, 0.95)),
        "max": float(errors.max()),
        "left_out": [{"sample": training.rows[at]["name"], "reason": why} for at, why in sorted(left_out.items())],
        "notices": training.notices,
    }
    if surrounds := [pair["details"]["surround"] for pair in kept if pair["details"]]:
        report["surround"] = float(np.median(surrounds))
    with station.read() as connection:
        active = scanned.active_models(station, connection, training.material)
        present = next((row for row in active if row["instrument_id"] == training.scanner["id"]), None)
        seen = _seen(connection, present) if present else {}
    takes_over, report["decision"] = True, "the first model" if present is None else "made active on request"
    if present and not force:
        takes_over, report["decision"] = _contest(present, seen, model, errors, kept, fitter)
    with station.write() as connection:
        t = schema.model
        ours = (t.c.station_id == station.id) & (t.c.material == training.material)
        row = rows.insert(
            connection,
            t,
            station_id=station.id,
            instrument_id=training.scanner["id"],
            material=training.material,
            version=(connection.scalar(select(func.max(t.c.version)).where(ours)) or 0) + 1,
            method=method,
            illuminant=model.illuminant,
            observer=model.observer,
            parameters=model.to_bytes(),
            report=report,
            fitted_at=station.now(),
            active=False,
            simulated=training.scanner["simulated"],
        )
        used = [{"pair_id": pair["id"], "held_out_error": e} for pair, e in zip(kept, errors.tolist(), strict=True)]
        used += [{"pair_id": training.rows[at]["id"], "left_out": why} for at, why in left_out.items()]
        rows.insert_many(connection, schema.model_pair, [{"model_id": row["id"], **link} for link in used])
        if takes_over:
            models.activate(station, connection, row, report["decision"])
            judge_waiting(station, connection)
    return models.summary(row, training.scanner)


def _contest(
    present: Row, seen: dict[int, Row], model: Model, errors: Array, kept: list[Row], fitter: Fitter
) -> tuple[bool, str]:
    """Both are scored on pairs held out from both, and on nothing else.

    The present model is scored directly on the colours paired after it. With fewer than five of those,
    its own pairs and method are cross-validated on the new model's folds.
    """
    version, pairs = f"version {present['version']}", fitter.pairs
    if (present["illuminant"], present["observer"]) != (model.illuminant, model.observer):
        return True, f"{version} was for another illuminant or observer"
    theirs = np.array([seen.get(pair["id"], {}).get("held_out_error") for pair in kept], float)
    if sum(link["held_out_error"] is not None for link in seen.values()) > (~np.isnan(theirs)).sum():
        return True, f"{version} was fitted on pairs that have since been voided, replaced or flagged"
    known = ~np.isnan(theirs)
    common = ~np.isin(pairs.groups, pairs.groups[known])
    if common.sum() >= _FEWEST_UNSEEN:
        theirs[common] = error(pairs.lab[common], scanned.load_model(present).lab(pairs.rgb[common]))
    else:
        common[:] = True
        try:
            theirs = (
                theirs if known.all() else error(pairs.lab, fitter.held_out_from(known, present["report"]["blend"]))
            )
        except Undetermined:
            return True, f"{version} had too few pairs to be tested against it"
    ours, old = errors[common].mean(), theirs[common].mean()
    scores = f"{ours:.3f} against {old:.3f} ΔE00 on {common.sum()} pairs held out from both"
    return (
        (True, f"no worse than {version}: {scores}")
        if ours <= old + 1e-9
        else (False, f"worse than {version}: {scores}")
    )


def compare(
    station: Station,
    material: str,
    methods: list[str] | None = None,
    *,
    train: range | None = None,
    test: range | None = None,
) -> list[Row]:
    """Held-out error by method: by grouped cross-validation, or on a split by position in pairing order."""
    if unknown := set(methods or ()) - set(METHODS):
        raise ShadelabError(f"unknown method {min(unknown)!r}; use one of {', '.join(METHODS)}")
    training = gather(station, material_name(material) or "")[0]
    held_out = None
    fitted, names = training.pairs, training.names
    if train is not None:
        fitted, held_out = _split(training.pairs, train, test)
        names = names[train.start : train.stop]
    fitter, _ = screen(fitted, names)
    measured = (fitter.pairs if held_out is None else held_out).lab
    results = []
    for method in methods or METHODS:
        row: Row = {"method": method, "fitted": len(fitter.pairs), "held_out": len(measured)}
        row |= dict.fromkeys(["mean", "max", "mean_de76", "max_de76", "refused"])
        try:
            if held_out is None:
                predicted = fitter.blend_held_out(fitter.blend(method))
            else:
                predicted = fit_model(fitter, method)[0].lab(held_out.rgb)
            de2000, de76 = error(measured, predicted), delta_e(measured, predicted, "de76")
            row |= {"mean": de2000.mean(), "max": de2000.max(), "mean_de76": de76.mean(), "max_de76": de76.max()}
        except Undetermined as reason:
            row["refused"] = str(reason)
        results.append({**row, "simulated": training.scanner["simulated"]})
    if all(row["refused"] for row in results):
        raise Undetermined(
            f"{len(fitter.pairs)} pairs determine no method; {results[0]['method']}: {results[0]['refused']}"
        )
    return results


def _split(pairs: Pairs, train: range, test: range | None) -> tuple[Pairs, Pairs]:
    test = range(train.stop, len(pairs)) if test is None else test
    if max(train.stop, test.stop) > len(pairs):
        raise ShadelabError(f"there are only {len(pairs)} pairs")
    fitted, rest = pairs.take(list(train)), pairs.take(list(test))
    held_out = rest.take(~np.isin(rest.groups, fitted.groups))
    if not len(held_out):
        raise ShadelabError("no pairs are left to test on, once repeats of the fitted ones are set aside")
    return fitted, held_out
