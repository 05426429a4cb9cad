"""Small pieces that many messages share."""

from collections.abc import Sequence

_MOST_NAMED = 10
MODE_NAMES = {"included": "SCI", "excluded": "SCE"}
INSTRUMENT_NAMES = {"spectro": "spectrophotometer", "scanner": "scanner"}


def labelled(text: str, simulated: bool) -> str:
    return f"{text} (simulated)" if simulated else text


def some_names(names: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    listed = ", ".join(names[:_MOST_NAMED])
    return f"{listed} and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else listed


def counted(count: int, noun: str) -> str:
    """1 batch, 2 batches."""
    if count == 1:
        return f"1 {noun}"
    return f"{count} {noun}es" if noun.endswith("ch") else f"{count} {noun}s"


def so_many_were(count: int, noun: str) -> str:
    """`1 pair was`, `2 pairs were`."""
    return f"{counted(count, noun)} {'was' if count == 1 else 'were'}"
