"""How a match, or one colour, changes with the light."""

from numpy.typing import ArrayLike

from acquire.colour._adaptation import adapt
from acquire.colour._arrays import Array, triples
from acquire.colour._cielab import Lab_to_LCh, XYZ_to_Lab
from acquire.colour._difference import delta_e
from acquire.colour._illuminants import Lamp
from acquire.colour._tristimulus import spectrum_to_Lab, spectrum_to_XYZ, white_XYZ


def metamerism_index(
    standard: ArrayLike, batch: ArrayLike, standard_test: ArrayLike, batch_test: ArrayLike, *, formula: str
) -> Array:
    """The special index for a change of illuminant, with additive correction.

    All four are Lab (..., 3): the pair under the reference light, then under the test light. The mismatch
    under the reference light is taken off first, so a pair that differs alike under both gives zero.
    """
    mismatch = triples(batch, "the batch's Lab") - triples(standard, "the standard's Lab")
    return delta_e(standard_test, triples(batch_test, "the batch's Lab") - mismatch, formula)


def inconstancy(
    reflectance: ArrayLike,
    wavelengths: ArrayLike,
    *,
    illuminant: str | Lamp,
    observer: int,
    degree: float = 1.0,
    formula: str = "cmc:1:1",
) -> Array:
    """CMCCON02 (ISO 105-J05): how far a colour's look under `illuminant` is from its look under D65.

    Its XYZ under the illuminant is taken to D65 by CAT02 and compared with its true D65 colour.
    """
    test, day = (
        white_XYZ(illuminant=light, observer=observer, wavelengths=wavelengths) for light in (illuminant, "D65")
    )
    seen = spectrum_to_XYZ(reflectance, wavelengths, illuminant=illuminant, observer=observer)
    corresponding = XYZ_to_Lab(adapt(seen, test, day, method="cat02", degree=degree), day)
    return delta_e(
        spectrum_to_Lab(reflectance, wavelengths, illuminant="D65", observer=observer), corresponding, formula
    )


def adaptation_caution(Lab: ArrayLike) -> str | None:
    """A warning to pass on with corresponding colours and inconstancy of one Lab (3,), if it needs one."""
    _, chroma, hue = Lab_to_LCh(Lab)
    if chroma > 10 and 45 <= hue <= 110:
        return "CAT02 is least sure for yellows and oranges: observers differ from it by 8-9 CMC(1:1)"
    return None
