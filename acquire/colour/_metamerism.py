"""How a match, or one colour, changes with the light."""

from numpy.typing import ArrayLike

from acquire.colour._arrays import Array, triples
from acquire.colour._difference import delta_e


def metamerism_index(
    standard: ArrayLike, batch: ArrayLike, standard_test: ArrayLike, batch_test: ArrayLike, *, formula: str
) -> Array:
    """The special index for a change of illuminant, with additive correction.

    All four are Lab (..., 3): the pair under the reference light, then under the test light. The mismatch
    under the reference light is taken off first, so a pair that differs alike under both gives zero.
    """
    mismatch = triples(batch, "the batch's Lab") - triples(standard, "the standard's Lab")
    return delta_e(standard_test, triples(batch_test, "the batch's Lab") - mismatch, formula)
