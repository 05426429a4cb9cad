"""A tolerance's rules in words that read back exactly: `formula cmc:2:1; limit 1.0; dL -0.5 to 0.5`."""

from collections.abc import Mapping
from typing import Any

_FIRST = ("formula", "limit")


def rules_in_words(rules: Mapping[str, Any]) -> str:
    parts = []
    for name in sorted(rules, key=lambda name: name not in _FIRST):
        value = rules[name]
        if isinstance(value, list):
            value = (", " if name == "illuminants" else " to ").join(map(str, value))
        parts.append(f"{name} {value}")
    return "; ".join(parts)


def rules_from_words(text: str) -> dict[str, Any]:
    """Raises ValueError for a number that is none."""
    rules: dict[str, Any] = {}
    for part in text.split(";"):
        name, _, value = part.strip().partition(" ")
        if name == "formula":
            rules[name] = value
        elif name == "illuminants":
            rules[name] = [light.strip() for light in value.split(",")]
        elif " to " in value:
            rules[name] = [float(end) for end in value.split(" to ")]
        else:
            rules[name] = float(value)
    return rules
