"""Each standard's tolerance. Verdicts keep pointing to the rules that they were given by."""

import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sqlalchemy import Connection, select

from acquire.colour import light_label
from acquire.qc.tolerance import COMPONENTS, Tolerance
from acquire.station.base.home import Station
from acquire.station.records import edits
from acquire.station.records.samples import find_standard
from db import rows, schema, tables
from db.records import Rules, Sample, StoredTolerance

CHANGED = "tolerance changed"
_own, _twin = schema.tolerance, schema.tolerance.alias()
_FOUND_BY_THEIR_RULES = rows.AmongQuery(
    select(_own.c.id).where(select(_twin.c.id).where(_twin.c.rules == _own.c.rules).scalar_subquery() == _own.c.id),
    _own.c.id,
)
_FORMULAS = {"cmc": "CMC", "de76": "ΔE*ab", "de94": "CIE94", "de2000": "CIEDE2000"}
_RULE_NAMES = {
    "formula": "the formula",
    "limit": "the ΔE limit",
    "illuminants": "“Also under”",
    "metamerism": "the metamerism limit",
    **{name: f"the range for Δ{name[1]}*" for name in COMPONENTS},
}


@dataclass(frozen=True)
class InForce:
    """A standard's tolerance, just after it was set."""

    rules: Rules
    warnings: list[str]


def warnings_about(rules: Rules) -> list[str]:
    return Tolerance.from_rules(rules).warnings()


def default_rules(station: Station) -> Rules:
    return Tolerance.from_rules(station.config.tolerance.model_dump()).rules()


def rules_of(station: Station, connection: Connection, standard: Sample) -> Rules:
    own = tables.tolerances.find(connection, standard.tolerance_id)
    return own.rules if own else default_rules(station)


def unchanged(connection: Connection, ids: Iterable[int]) -> set[int]:
    """The database does not notice a changed digit. But it keeps each tolerance twice, the second time in an index."""
    return {row.id for row in _FOUND_BY_THEIR_RULES.fetch(connection, ids)}


def merged(rules: Rules, changes: Rules) -> Rules:
    """Checked and tidied, so that equal tolerances compare equal."""
    return Tolerance.from_rules({**rules, **changes}).rules()


def with_edits(now: Rules, typed: Rules, shown: Rules | None) -> Rules:
    """`now`, with the rules that a person changed in a form. Without `shown`, all the typed ones count."""

    def every_rule(rules: Rules) -> Rules:
        return dict.fromkeys(_RULE_NAMES) | merged(dict.fromkeys(_RULE_NAMES), rules)

    def now_is(name: str, value: object) -> str:
        return edits.now_is(_RULE_NAMES[name], value and _as_typed(name, now))

    return merged(now, edits.edited(every_rule(typed), every_rule(shown or now), every_rule(now), now_is))


def assign(
    station: Station, connection: Connection, standard: Sample, rules: Rules | None, *, template: str | None = None
) -> Sample:
    """With no rules the standard follows the station's default. Returns the standard as it now is.

    It stops following a template, unless the rules come from one.
    """
    before = rules_of(station, connection, standard)
    tolerance_id = tables.tolerances.ensure(connection, StoredTolerance(rules)).id if rules else None
    after = rules or default_rules(station)
    if template != standard.template:
        action = "template followed" if template else "template left"
        station.audit(connection, action, standard.name, template=template or standard.template)
    if after != before:
        station.audit(connection, CHANGED, standard.name, before=before, after=after)
    return tables.samples.change(connection, standard, standard._replace(tolerance_id=tolerance_id, template=template))


def set_tolerance(station: Station, name: str, changes: Rules, *, from_default: bool = False) -> InForce:
    """Change the given rules and keep the rest, of the standard's own or of the station's default."""
    with station.write() as connection:
        standard = find_standard(connection, name)
        start = default_rules(station) if from_default else rules_of(station, connection, standard)
        wanted = merged(start, changes)
        now = rules_of(station, connection, standard)
        is_reset = from_default and not changes
        # The rules of its template, given again, do not part it from the template.
        if is_reset or (changes and (wanted != now or not standard.template)):
            return _give_its_own(station, connection, standard, None if is_reset else wanted)
    return InForce(now, warnings_about(now))


def edit_tolerance(station: Station, name: str, typed: Rules, shown: Rules | None) -> InForce:
    """As a form does it. If nothing differs, the standard goes on following its template or the default."""
    with station.write() as connection:
        standard = find_standard(connection, name)
        now = rules_of(station, connection, standard)
        wanted = with_edits(now, typed, shown)
        if wanted == now:
            return InForce(now, [edits.NOTHING_CHANGED, *warnings_about(now)])
        return _give_its_own(station, connection, standard, wanted)


def _give_its_own(station: Station, connection: Connection, standard: Sample, rules: Rules | None) -> InForce:
    in_force = rules_of(station, connection, assign(station, connection, standard, rules))
    left = [f"{standard.name} no longer follows the template {standard.template}"] if standard.template else []
    return InForce(in_force, warnings_about(in_force) + left)


def in_words(rules: Rules) -> str:
    """Such as `cmc:2:1 1.00, dH -0.8,0.8`."""
    others = [f"{name} {_as_typed(name, rules)}" for name in rules if name not in ("formula", "limit")]
    return ", ".join([f"{rules['formula']} {rules['limit']:.2f}", *others])


def as_printed(rules: Rules, *, name_of_light: Callable[[str], str] = light_label) -> str:
    """As a page or a report has it, such as `CMC(2:1) ≤ 1`."""
    kind, _, weights = rules["formula"].partition(":")
    formula = f"{_FORMULAS[kind]}({weights})" if weights else _FORMULAS[kind]
    parts = [f"{formula} ≤ {rules['limit']:g}"]
    parts += [f"Δ{key[1]}* {rules[key][0]:g} to {rules[key][1]:g}" for key in COMPONENTS if key in rules]
    if "illuminants" in rules:
        parts.append(f"also under {', '.join(map(name_of_light, rules['illuminants']))}")
    if "metamerism" in rules:
        parts.append(f"metamerism ≤ {rules['metamerism']:g}")
    return "; ".join(parts)


def command_to_set(standard: Sample, present: Rules, wanted: Rules) -> str:
    """What a person types to turn the one tolerance into the other."""
    words = ["shadelab", "standard", "tolerance", standard.name]
    must_lose_a_rule = bool(present.keys() - wanted.keys())
    if must_lose_a_rule:
        words.append("--reset")
    for name in wanted:
        if must_lose_a_rule or wanted[name] != present.get(name):
            words += [f"--{name.lower()}", _as_typed(name, wanted)]
    return shlex.join(words)


def _as_typed(name: str, rules: Rules) -> str:
    value = rules[name]
    if name in COMPONENTS:
        return ",".join(f"{end:g}" for end in value)
    if name == "illuminants":
        return ",".join(value)
    return value if name == "formula" else f"{value:g}"
