"""Numbers, tolerances and conditions in the words of a report or a page."""

from collections.abc import Callable

from acquire.colour import light_label
from acquire.qc.rounding import decimals_of_delta_e
from acquire.station.records import tolerances
from db.records import Conditions, Rules

NOTHING = "–"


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
    return tolerances.as_printed(rules, name_of_light=name_of_light)


def conditions(stated: Conditions) -> str:
    named = {"": stated.geometry, "specular": stated.specular, "aperture": stated.aperture, "UV": stated.uv}
    return ", ".join(f"{name} {value}".strip() for name, value in named.items() if value) or "not stated"
