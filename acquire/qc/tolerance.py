"""What a batch must meet to pass."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquire.colour import Array, delta_e, differences, formula_name, illuminant_name, metamerism_index
from acquire.errors import ShadelabError
from acquire.qc.rounding import ROUNDING, decimals_for

COMPONENTS = ("dL", "da", "db", "dC", "dH")
_METAMERISM_LIGHTS = ("A", "F11")
# Textile tolerances are about 0.5 to 2. One as large as this has more likely lost its decimal mark.
VERY_LARGE = 3.0


class Test(NamedTuple):
    """One quantity of each batch, and the range it must lie in."""

    label: str
    values: Array
    low: float
    high: float

    @property
    def met(self) -> NDArray[np.bool_]:
        return (self.values >= self.low - ROUNDING) & (self.values <= self.high + ROUNDING)

    def breach(self, index: int) -> str:
        value = float(self.values[index])
        side = f"over {self.high:g}" if value > self.high else f"under {self.low:g}"
        return f"{self.label} {value:.{decimals_for(value, self.low, self.high)}f} is {side}"


@dataclass(frozen=True)
class Tolerance:
    """ΔE must stay within `limit` under the main illuminant and each of `illuminants`.

    `components` bounds signed CIELAB differences under the main illuminant. `metamerism` bounds the
    metamerism index from there to each of `illuminants`, or to A and F11 if there are none.
    """

    formula: str
    limit: float
    components: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    illuminants: tuple[str, ...] = ()
    metamerism: float | None = None

    @classmethod
    def from_rules(cls, rules: Mapping[str, Any]) -> "Tolerance":
        """Check and tidy the stored or typed form."""
        try:
            if unknown := set(rules) - {"formula", "limit", "illuminants", "metamerism", *COMPONENTS}:
                raise ValueError(f"it has no setting {min(unknown)!r}")
            components = {name: _range(name, *rules[name]) for name in COMPONENTS if rules.get(name)}
            metamerism = rules.get("metamerism")
            return cls(
                formula_name(rules["formula"]),
                _limit("the limit", rules["limit"]),
                components,
                tuple(dict.fromkeys(map(illuminant_name, rules.get("illuminants") or ()))),
                None if metamerism is None else _limit("the metamerism limit", metamerism),
            )
        except (ValueError, TypeError, AttributeError) as error:
            raise ShadelabError(f"bad tolerance: {error}") from None

    def rules(self) -> dict[str, Any]:
        rules = {"formula": self.formula, "limit": self.limit, "illuminants": list(self.illuminants)}
        rules |= {name: list(bounds) for name, bounds in self.components.items()}
        return {key: value for key, value in {**rules, "metamerism": self.metamerism}.items() if value}

    def warnings(self) -> list[str]:
        """One for each limit that is so large that it is probably a slip."""
        limits = {"ΔE": self.limit, "metamerism": self.metamerism or 0.0}
        limits |= {name: max(map(abs, bounds)) for name, bounds in self.components.items()}
        return [
            f"the tolerance of {limit:g} for {name} is very large, so cloth of a clearly wrong colour can pass; "
            f"did you mean {limit / 10:g}?"
            for name, limit in limits.items()
            if limit >= VERY_LARGE
        ]

    @property
    def other_lights(self) -> tuple[str, ...]:
        return self.illuminants or (_METAMERISM_LIGHTS if self.metamerism else ())

    def tests(self, standard: Array, batch: Array, others: Mapping[str, tuple[Array, Array]]) -> list[Test]:
        """The main ΔE comes first. `others` has the standard's and the batch's Lab under other lights."""
        tests = [Test("ΔE", delta_e(standard, batch, self.formula), 0, self.limit)]
        if self.components:
            signed = differences(standard, batch)
            tests += [Test(name, getattr(signed, name), *bounds) for name, bounds in self.components.items()]
        for light, pair in others.items():
            if self.illuminants:
                tests.append(Test(f"ΔE under {light}", delta_e(*pair, self.formula), 0, self.limit))
            if self.metamerism:
                index = metamerism_index(standard, batch, *pair, formula="de76")
                tests.append(Test(f"metamerism under {light}", index, 0, self.metamerism))
        return tests


def _limit(what: str, value: float) -> float:
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{what} must be above zero, not {value}")
    return float(value)


def _range(name: str, low: float, high: float) -> tuple[float, float]:
    if not -math.inf < float(low) < float(high) < math.inf:
        raise ValueError(f"{name} must run from a lower number to a higher, not from {low} to {high}")
    return float(low), float(high)
