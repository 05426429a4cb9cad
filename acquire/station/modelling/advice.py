"""Which swatches are most worth pairing next, and which colours a model was fitted on."""

from collections import Counter
from datetime import timedelta

import numpy as np
from sqlalchemy import select

from acquire.calibration import local, tone
from acquire.calibration.screening import is_clipped
from acquire.station.base.home import Station
from acquire.station.modelling import models
from acquire.station.records import pairing
from acquire.station.records.readings import CORRECTED, lab_of, triples
from acquire.station.records.samples import material_name
from acquire.station.verdicts import scanned
from db import rows, schema
from db.measurements import Filter, conditions
from db.rows import Row

_MOST_CANDIDATES = 2000
_ENOUGH_ANCHORS = 3
_ANCHOR_WORTH = 0.3  # as much as a colour some 30 ΔE from any pair
_UNFITTED = {"gamma": np.array(1.8)}


def suggest(station: Station, material: str, count: int) -> list[Row]:
    """From the latest scanned samples that have no pair. Each pick lowers the worth of those near it."""
    name = material_name(material) or ""
    m, r, s = schema.measurement, schema.reading, schema.sample
    unpaired = ~select(schema.pair.c.id).where(schema.pair.c.sample_id == m.c.sample_id).exists()
    query = select(
        s.c.name,
        m.c.sample_id,
        m.c.standard_id,
        m.c.instrument_id,
        m.c.simulated,
        m.c.taken_at,
        r.c.capture_id,
        *(r.c[key] for key in CORRECTED),
    )
    query = query.join(r, r.c.id == m.c.reading_id).join(s, s.c.id == m.c.sample_id)
    query = query.where(m.c.station_id == station.id, m.c.flag.is_(None), m.c.is_repeat.is_(False), unpaired)
    with station.read() as connection:
        query = query.where(*conditions(connection, Filter(material=name, source="scanner")))
        found = rows.fetch(connection, query.order_by(m.c.taken_at.desc(), m.c.id.desc()).limit(_MOST_CANDIDATES))
        if not found:
            return []
        scanner_id = found[0]["instrument_id"]
        pairs = pairing.pairs_of(station, connection, name, instrument_id=scanner_id)
        fitted = [row for row in scanned.active_models(station, connection, name) if row["instrument_id"] == scanner_id]
    candidates = list({row["sample_id"]: row for row in reversed(found) if row["instrument_id"] == scanner_id}.values())
    rgb = triples(candidates, CORRECTED)
    model = scanned.load_model(fitted[0]) if fitted else None
    predicted = model.predict(rgb) if model else None
    points, known = (
        tone.coordinates(model.parts["tone"] if model else _UNFITTED, v) for v in (rgb, triples(pairs, CORRECTED))
    )
    gaps = local.nearest(points, known, 1)[1][:, 0] if pairs else np.ones(len(points))
    doubt = 1 if predicted is None else predicted.uncertainty / np.median(predicted.uncertainty)
    anchors = Counter(pair["standard_id"] for pair in pairs)
    free = ~is_clipped(rgb)
    picks: list[Row] = []
    while len(picks) < count and free.any():
        lacking = np.array(
            [max(_ENOUGH_ANCHORS - anchors[row["standard_id"]], 0) if row["standard_id"] else 0 for row in candidates]
        )
        at = int(np.where(free, gaps * doubt + _ANCHOR_WORTH * lacking / _ENOUGH_ANCHORS, -1).argmax())
        row = candidates[at]
        why = (
            "it is far from the pairs so far"
            if predicted is None or predicted.in_gamut[at]
            else "it is outside the fitted colours"
        )
        if lacking[at]:
            why = f"its shade has {anchors[row['standard_id']]} of the {_ENOUGH_ANCHORS} paired batches it needs"
        if row["capture_id"] and station.now() - row["taken_at"] > timedelta(
            hours=station.config.capture.pair_within_hours
        ):
            why += "; scan it again too, as its scan is too old to pair"
        colour = (
            {}
            if predicted is None
            else dict(
                zip(
                    [*"Lab", "uncertainty"],
                    [*predicted.lab[at].tolist(), float(predicted.uncertainty[at])],
                    strict=True,
                )
            )
        )
        picks.append(
            {
                "sample": row["name"],
                "sample_id": row["sample_id"],
                **colour,
                "reason": why,
                "simulated": row["simulated"],
            }
        )
        free[at] = False
        anchors[row["standard_id"]] += 1
        gaps = np.minimum(gaps, np.linalg.norm(points - points[at], axis=1))
    return picks


def fitted_colours(station: Station, material: str, most: int = 600) -> list[Row]:
    """The active model's pairs, or an even selection of them: name, Lab and held-out ΔE00."""
    t = schema.model_pair
    with station.read() as connection:
        model = models.find(station, connection, material)
        links = connection.execute(select(t).where(t.c.model_id == model["id"]))
        errors = {link.pair_id: link.held_out_error for link in links}
        pairs = pairing.pairs_of(
            station, connection, model["material"], instrument_id=model["instrument_id"], latest=4 * most
        )
    pairs = [pair for pair in pairs if errors.get(pair["id"]) is not None]
    pairs = pairs[:: len(pairs) // most + 1]
    lab = lab_of(pairs, model["illuminant"], model["observer"]).tolist()
    return [
        {"sample": pair["name"], "lab": colour, "error": errors[pair["id"]]}
        for pair, colour in zip(pairs, lab, strict=True)
    ]
