"""The columns of a lot's table, which the PDF and the workbook share."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from acquire.station.base.wording import INSTRUMENT_NAMES
from acquire.station.reports import labels
from acquire.station.reports.lots import Lot
from acquire.station.reports.rolls import Roll

SIMULATED = "SIMULATED. This report describes no real cloth."
SCANNER_NOTE = (
    "A scanner's colour is not a spectrophotometer's. Its bound is the ΔE00 that 95% of its errors should stay under."
)
DISPOSITION_NOTE = "The disposition is the lab's decision where one was made, and otherwise the instrument's verdict."


class Column(NamedTuple):
    heading: str
    form: Literal["text", "whole", "number", "signed", "amount"]
    value: Callable[[Roll], str | float | None]


def _measured(key: str) -> Callable[[Roll], str | float | None]:
    return lambda roll: getattr(roll.measurement, key) if roll.measurement else None


def _own_field(name: str) -> Column:
    return Column(labels.sentence(name), "text", lambda roll: roll.fields.get(name))


def disposition_text(roll: Roll) -> str:
    """A pass with a caution is never printed bare."""
    is_qualified = roll.tone == "check" and roll.disposition in ("pass", "accepted")
    return labels.sentence(roll.disposition) + (", see note" if is_qualified else "")


def instrument_of(roll: Roll) -> str | None:
    return INSTRUMENT_NAMES[roll.measurement.source] if roll.measurement else None


def groups_note(lot: Lot) -> str | None:
    if lot.limit is None:
        return None
    return (
        f"Any two rolls of a shade group are within ΔE {lot.limit:g}. Cut each group in its order; "
        "the step is the ΔE from the roll before."
    )


DISPOSITION = Column("Disposition", "text", disposition_text)
ROLL = Column("Roll", "text", lambda roll: roll.sample)
DELTA_E = Column("ΔE", "number", _measured("delta_e"))
BOUND = Column("Scanner's bound", "number", _measured("uncertainty"))
VERDICT = Column("Verdict", "text", _measured("verdict"))
DIFFERENCES = [Column(f"Δ{axis}*", "signed", _measured(f"d{axis}")) for axis in "LabCH"]
COLOUR = [Column(f"{axis}*", "number", _measured(axis)) for axis in "Lab"]
CODE_555 = Column("555", "whole", lambda roll: roll.code_555)
GROUPS = [
    Column("Group", "whole", lambda roll: roll.group),
    Column("No.", "whole", lambda roll: roll.position),
    Column("Step", "number", lambda roll: roll.step),
]


def own_fields(names: list[str]) -> list[Column]:
    return [_own_field(name) for name in names]
