"""Numbers, tolerances and conditions in the words of a report or a page."""

from collections.abc import Callable

from acquire.colour import light_label
from acquire.qc.rounding import decimals_of_delta_e
from acquire.qc.tolerance import COMPONENTS
from db.records import Conditions, Rules

NOTHING = "–"
_FORMULAS = {"cmc": "CMC", "de76": "ΔE*ab", "de94": "CIE94", "de2000": "CIEDE2000"}


def number(value: float | None, *, digits: int = 2, signed: bool = False) -> str:
    if value is None:
        return NOTHING
    return f"{value:{'+' if signed else ''}z.{digits}f}".replace("-", "−")


def delta_e(value: float | None, rules: Rules | None) -> str:
    """With more decimals where two would put it on the wrong side of its limit."""
    return number(value, digits=decimals_of_delta_e(value, rules))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def light(illuminant: str, observer: int) -> str:
    return f"{light_label(illuminant)}, {observer}° observer"


def tolerance(rules: Rules, *, name_of_light: Callable[[str], str] = light_label) -> str:
    kind, _, weights = rules["formula"].partition(":")
    formula = f"{_FORMULAS[kind]}({weights})" if weights else _FORMULAS[kind]
    parts = [f"{formula} ≤ {rules['limit']:g}"]
    parts += [f"Δ{key[1]}* {rules[key][0]:g} to {rules[key][1]:g}" for key in COMPONENTS if key in rules]
    if "illuminants" in rules:
        parts.append(f"also under {', '.join(map(name_of_light, rules['illuminants']))}")
    if "metamerism" in rules:
        parts.append(f"metamerism ≤ {rules['metamerism']:g}")
    return "; ".join(parts)


def conditions(stated: Conditions) -> str:
    named = {"": stated.geometry, "specular": stated.specular, "aperture": stated.aperture, "UV": stated.uv}
    return ", ".join(f"{name} {value}".strip() for name, value in named.items() if value) or "not stated"
