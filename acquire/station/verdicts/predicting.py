"""The colour of scans: the material's model, corrected from the shade's paired batches."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from acquire.calibration import anchors
from acquire.calibration.model import Model
from acquire.colour import Array, delta_e
from acquire.station.base.home import Station
from acquire.station.records.pairing import SoundPair, pairs_of
from acquire.station.records.readings import Light, lab_of, rgb_of
from acquire.station.verdicts.anchoring import Candidate, choose_anchors, history_of
from db import tables
from db.records import Conditions, ModelPair, StoredModel

_PAIRS_FOR_NOISE = 400
# Some of the latest pairs may be unfit to anchor, so more are fetched than are used.
_PAIRS_A_SHADE = 2 * anchors.MOST_ANCHORS


def load_model(stored: StoredModel) -> Model:
    return Model.from_bytes(stored.parameters, stored.illuminant, stored.observer)


def active_models(station: Station, connection: Connection, material: str | None) -> list[StoredModel]:
    """One for each scanner set-up that has been fitted, newest first."""
    t = tables.models.c
    query = tables.models.select(t.station_id == station.id, t.material == material, t.active.is_(True))
    return tables.models.all(connection, query.order_by(t.id.desc()))


class Predictor:
    """One model with the history that anchors its predictions.

    `untested` are the ids of scanner readings whose pairs may yet turn out to be of two cloths.
    """

    def __init__(
        self, station: Station, connection: Connection, stored: StoredModel, untested: Collection[int] = ()
    ) -> None:
        self.stored = stored
        self.model = load_model(stored)
        self.light = Light(stored.illuminant, stored.observer)
        self._station = station
        self._connection = connection
        self._untested = untested
        self._by_standard: dict[int, list[Candidate]] = {}

    def candidates_of(self, standard_id: int) -> list[Candidate]:
        if standard_id not in self._by_standard:
            pairs = self._pairs(standard_id=standard_id, latest=_PAIRS_A_SHADE)
            self._by_standard[standard_id] = self._candidates(pairs)
        return self._by_standard[standard_id]

    def candidates_among(self, pair_ids: list[int]) -> list[Candidate]:
        return self._candidates(self._pairs(only_ids=pair_ids))

    def estimate(self, lab: Array, bound: float, used: Sequence[Candidate]) -> anchors.Estimate:
        """`lab` and `bound` are the model's own for the batch."""
        return anchors.correct(lab, bound, history_of(used), self._noise)

    @cached_property
    def _noise(self) -> Array:
        pairs = self._pairs(latest=_PAIRS_FOR_NOISE)
        standard_of = {pair.id: pair.standard_id for pair in pairs}
        shades = defaultdict(list)
        for candidate in self._candidates(pairs):
            shades[standard_of[candidate.pair_id]].append(candidate)
        specular = self.stored.conditions.specular
        used = (choose_anchors(candidates, None, specular).used for candidates in shades.values())
        return anchors.learn_noise([history_of(of_a_shade) for of_a_shade in used])

    def _pairs(
        self, *, standard_id: int | None = None, only_ids: list[int] | None = None, latest: int | None = None
    ) -> list[SoundPair]:
        return pairs_of(
            self._station,
            self._connection,
            self.stored.material,
            scanner_id=self.stored.instrument_id,
            standard_id=standard_id,
            batches_only=True,
            only_ids=only_ids,
            latest=latest,
        )

    def _in_the_fit(self, pairs: list[SoundPair]) -> dict[int, ModelPair]:
        t = tables.model_pairs
        found = t.among(self._connection, t.c.pair_id, (pair.id for pair in pairs), t.c.model_id == self.stored.id)
        return {one.pair_id: one for one in found}

    def _untested_among(self, pairs: list[SoundPair]) -> set[int]:
        """The ids of their scans. One that still waits for its verdict has not been held against its reading."""
        t = tables.measurements
        read_first = [pair for pair in pairs if pair.read_first]
        sample_ids = {pair.sample_id for pair in read_first}
        waiting = t.among(self._connection, t.c.sample_id, sample_ids, t.c.waiting.is_(True))
        waiting_ids = {one.reading_id for one in waiting}
        return {*self._untested, *waiting_ids.intersection(pair.scanner_reading_id for pair in read_first)}

    def _candidates(self, pairs: list[SoundPair]) -> list[Candidate]:
        measured = lab_of([pair.values for pair in pairs], self.light)
        has_colour = ~np.isnan(measured[:, 0])
        pairs = [pair for pair, has_it in zip(pairs, has_colour, strict=True) if has_it]
        if not pairs:
            return []
        measured = measured[has_colour]
        predicted = self.model.predict(rgb_of([pair.values for pair in pairs]))
        errors = delta_e(measured, predicted.lab, "de2000")
        fitted = self._in_the_fit(pairs)
        instruments = tables.instruments.by_id(self._connection, (pair.spectro_id for pair in pairs))
        untested = self._untested_among(pairs)
        candidates = []
        for at, pair in enumerate(pairs):
            in_the_fit = fitted.get(pair.id, ModelPair(self.stored.id, pair.id))
            candidates.append(
                Candidate(
                    pair_id=pair.id,
                    sample_id=pair.sample_id,
                    name=pair.name,
                    predicted=predicted.lab[at],
                    measured=measured[at],
                    error=max(float(errors[at]), in_the_fit.held_out_error or 0.0),
                    bound=float(predicted.uncertainty[at]),
                    specular=Conditions.of(instruments[pair.spectro_id].settings).specular,
                    read_first=pair.read_first,
                    left_out=in_the_fit.left_out is not None,
                    disputed=pair.disputed or pair.scanner_reading_id in untested,
                )
            )
        return candidates
