"""A fitted, immutable RGB to colour mapping, stored as plain arrays."""

import io
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquire.calibration import local, tone, uncertainty
from acquire.calibration.methods import METHODS, PREDICTORS, Fitter, error
from acquire.calibration.pairs import BANDS, Parameters, Undetermined
from acquire.calibration.screening import is_clipped
from acquire.colour import Array, Lab_to_XYZ, XYZ_to_Lab, adapt, spectrum_to_Lab, spectrum_to_XYZ, white_XYZ
from acquire.errors import ShadelabError

_FORMAT = 1


class Prediction(NamedTuple):
    """`uncertainty` is the ΔE00 that 95% of errors should stay under."""

    lab: Array
    uncertainty: Array
    in_gamut: NDArray[np.bool_]


@dataclass(frozen=True)
class Model:
    """`parts` holds the arrays of each method in `blend`, and of `tone`, `uncertainty` and `spectral`."""

    blend: dict[str, float]
    parts: dict[str, Parameters]
    illuminant: str
    observer: int

    def lab(self, rgb: Array) -> Array:
        return np.sum([share * PREDICTORS[name](self.parts[name], rgb) for name, share in self.blend.items()], axis=0)

    def coordinates(self, rgb: Array) -> Array:
        return tone.coordinates(self.parts["tone"], rgb)

    def predict(self, rgb: Array) -> Prediction:
        bound, inside = uncertainty.predict(self.parts["uncertainty"], self.coordinates(rgb))
        return Prediction(self.lab(rgb), bound, inside & ~is_clipped(rgb))

    @property
    def knows_spectra(self) -> bool:
        return "spectral" in self.parts

    def reflectance(self, rgb: Array, lab: Array) -> Array:
        """Estimated curves (n, 31) at `BANDS`, bent as little as will give them the colours `lab`."""
        curves = local.reflectance(self.parts["spectral"], rgb)
        weights = spectrum_to_XYZ(np.eye(len(BANDS)), BANDS, illuminant=self.illuminant, observer=self.observer)
        missing = Lab_to_XYZ(lab, weights.sum(axis=0)) - curves @ weights
        bends = curves[:, :, None] * weights
        return curves + (bends @ np.linalg.solve(weights.T @ bends, missing[..., None]))[..., 0]

    def relit(self, rgb: Array, lab: Array, illuminant: str, observer: int) -> Array:
        """The colours `lab` under other conditions, by estimated reflectance or, lacking spectra, by Bradford."""
        if (illuminant, observer) == (self.illuminant, self.observer):
            return lab
        if not self.knows_spectra:
            lights = (self.illuminant, self.observer), (illuminant, observer)
            ours, theirs = (white_XYZ(illuminant=name, observer=degrees) for name, degrees in lights)
            return XYZ_to_Lab(adapt(Lab_to_XYZ(lab, ours), ours, theirs, method="bradford"), theirs)
        return spectrum_to_Lab(self.reflectance(rgb, lab), BANDS, illuminant=illuminant, observer=observer)

    def to_bytes(self) -> bytes:
        arrays = {f"{part}/{key}": array for part, held in self.parts.items() for key, array in held.items()}
        arrays |= {f"blend/{name}": np.array(share) for name, share in self.blend.items()}
        arrays["format/version"] = np.array(_FORMAT)
        archive = io.BytesIO()
        np.savez(archive, allow_pickle=False, **arrays)
        return archive.getvalue()

    @classmethod
    def from_bytes(cls, stored: bytes, illuminant: str, observer: int) -> "Model":
        parts: dict[str, Parameters] = {}
        with np.load(io.BytesIO(stored), allow_pickle=False) as archive:
            for name in archive.files:
                part, key = name.split("/")
                parts.setdefault(part, {})[key] = archive[name]
        if parts.pop("format")["version"] > _FORMAT:
            raise ShadelabError("this model was fitted by a later Shadelab; upgrade, or fit it again")
        return cls({name: float(share) for name, share in parts.pop("blend").items()}, parts, illuminant, observer)


def fit_model(fitter: Fitter, method: str) -> tuple[Model, Array]:
    """The model, and each pair's held-out error in ΔE00."""
    if method not in METHODS:
        raise ShadelabError(f"unknown method {method!r}; use one of {', '.join(METHODS)}")
    pairs = fitter.pairs
    try:
        blend = fitter.blend(method)
        parts = {name: fitter.fit(name) for name in blend}
        errors = error(pairs.lab, fitter.blend_held_out(blend))
        parts["tone"] = fitter.base
    except Undetermined as reason:
        raise Undetermined(f"{len(pairs)} pairs cannot determine {method}: {reason}; pair more colours") from None
    parts["uncertainty"] = uncertainty.fit(pairs, tone.coordinates(fitter.base, pairs.rgb), errors)
    with suppress(Undetermined):
        parts["spectral"] = fitter.fit("spectral")
    return Model(blend, parts, pairs.illuminant, pairs.observer), errors
