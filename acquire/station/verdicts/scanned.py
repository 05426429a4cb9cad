"""The colour of scanner readings: the material's model, corrected from the shade's paired batches."""

from collections import defaultdict
from functools import cached_property

import numpy as np
from sqlalchemy import Connection, select

from acquire.calibration import anchors
from acquire.calibration.model import Model
from acquire.colour import Array
from acquire.station.base.home import Station
from acquire.station.records.pairing import pairs_of
from acquire.station.records.readings import CORRECTED, lab_of, triples
from db import rows, schema
from db.rows import Row

_PAIRS_FOR_NOISE = 400


def load_model(row: Row) -> Model:
    return Model.from_bytes(row["parameters"], row["illuminant"], row["observer"])


def active_models(station: Station, connection: Connection, material: str | None) -> list[Row]:
    """One for each scanner set-up that has been fitted, newest first."""
    t = schema.model
    query = select(t).where(t.c.station_id == station.id, t.c.material == material, t.c.active.is_(True))
    return rows.fetch(connection, query.order_by(t.c.id.desc()))


class Corrector:
    """One model with the history that anchors its predictions."""

    def __init__(self, station: Station, connection: Connection, row: Row) -> None:
        self.row, self.model = row, load_model(row)
        self._station, self._connection = station, connection
        self._shades: dict[int, list[Row]] = {}

    def estimate(self, lab: Array, bound: float, sample: Row) -> tuple[anchors.Estimate, list[int]]:
        """A batch's corrected colour, and the ids of the pairs that anchor it. Its own pair never does."""
        shade = sample["standard_id"]
        if shade not in self._shades:
            pairs = self._pairs(standard_id=shade, latest=anchors.MOST_ANCHORS)
            bounds = self.model.predict(triples(pairs, CORRECTED)).uncertainty if pairs else np.empty(0)
            trusted = anchors.credible(_history(pairs), bounds)
            self._shades[shade] = [{**pair, "trusted": ok} for pair, ok in zip(pairs, trusted, strict=True)]
        others = [pair for pair in self._shades[shade] if pair["trusted"] and pair["sample_id"] != sample["id"]]
        return anchors.correct(lab, bound, _history(others), self._noise), [pair["id"] for pair in others]

    def distrusted(self, shade: int) -> list[str]:
        """The batches whose pairs `estimate` found too far from the model to anchor."""
        return [pair["name"] for pair in self._shades.get(shade, ()) if not pair["trusted"]]

    @cached_property
    def _noise(self) -> Array:
        shades = defaultdict(list)
        for pair in self._pairs(latest=_PAIRS_FOR_NOISE):
            shades[pair["standard_id"]].append(pair)
        return anchors.learn_noise([_history(pairs[-anchors.MOST_ANCHORS :]) for pairs in shades.values()])

    @cached_property
    def _left_out(self) -> set[int]:
        t = schema.model_pair
        query = select(t.c.pair_id).where(t.c.model_id == self.row["id"], t.c.left_out.is_not(None))
        return set(self._connection.scalars(query))

    def _pairs(self, *, standard_id: int | None = None, latest: int) -> list[Row]:
        found = pairs_of(
            self._station,
            self._connection,
            self.row["material"],
            instrument_id=self.row["instrument_id"],
            standard_id=standard_id,
            batches_only=True,
            latest=latest,
        )
        measured = lab_of(found, self.model.illuminant, self.model.observer)
        predicted = self.model.lab(triples(found, CORRECTED)) if found else measured
        return [
            {**pair, "predicted": seen, "measured": true}
            for pair, seen, true in zip(found, predicted, measured, strict=True)
            if pair["id"] not in self._left_out and not np.isnan(true[0])
        ]


def _history(pairs: list[Row]) -> anchors.History:
    predicted, measured = (np.array([pair[key] for pair in pairs]).reshape(-1, 3) for key in ("predicted", "measured"))
    return anchors.History(predicted, measured)
