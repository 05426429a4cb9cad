"""Works out what a person changed in a form, so that an old page does not undo a newer change."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from acquire.errors import ShadelabError

V = TypeVar("V")

NOTHING_CHANGED = "nothing was changed"


class Clash(ShadelabError):
    """Two people changed one field in different ways."""


def now_is(name: str, value: object) -> str:
    return f"{name} is now “{value}”" if value else f"{name} is now empty"


def edited(
    typed: Mapping[str, V],
    shown: Mapping[str, V],
    now: Mapping[str, V],
    in_words: Callable[[str, V], str] = now_is,
) -> dict[str, V]:
    """The fields to write. `now` has every typed field. One that `shown` lacks counts as shown as it is now."""
    changed = {name: value for name, value in typed.items() if value not in (shown.get(name, now[name]), now[name])}
    if clashes := [in_words(name, now[name]) for name in changed if now[name] != shown.get(name, now[name])]:
        raise Clash(
            f"nothing was saved, as somebody else has changed this meanwhile: {', '.join(clashes)}. "
            "Reload the page, and type yours again if you still want it"
        )
    return changed
