"""Reads what a row says of its sample: its name, standard, lot, light, conditions, tolerance and date."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Literal

from acquire.exchange import dates, values
from acquire.exchange.cells import unguarded
from acquire.exchange.records import ReadOptions, Record
from acquire.exchange.tables import words
from acquire.exchange.tables.headings import with_a_slash
from acquire.exchange.tables.naming import Naming
from acquire.exchange.text import folded, tidy
from acquire.exchange.values import BadValue, is_blank

Role = Literal["standard", "batch"] | None
Texts = dict[str, str]
_LONGEST_SUMMARY = 24
_LONGEST_LIGHT = 40
_ROWS_BEFORE_A_MEAN = 2
_LIGHT_AND_OBSERVER = re.compile(r"(.+?)\s*[/ ,(]\s*(10|2)\s*(?:°|º|deg\w*\.?)?\)?", re.IGNORECASE)
_ROLES = (*words.A_STANDARD, *words.A_BATCH)
_SIGNS_OF_A_MEAN = ("Ø", "ø", "⌀", "∅", "x̄", "X̄")
_SUMS = frozenset(words.SUMS)


def text_of(cell: str) -> str:
    return cell.strip() if cell.isascii() and "'" not in cell else unguarded(tidy(cell))


class LabelReader:
    """`standard` and `lot` are those that a title names for all rows."""

    def __init__(
        self,
        naming: Naming,
        sample: Sequence[Sequence[str]],
        standard: str | None,
        options: ReadOptions,
        *,
        lot: str | None,
        is_our_own: bool,
    ) -> None:
        self._naming = naming
        self._text = text = naming.text
        self._options = options
        self._of_the_title = standard
        self._conditions = [key for key in values.CONDITION_KEYS if key in text]
        days = [cells[text["measured_at"]] for cells in sample] if "measured_at" in text else []
        self._date_order = dates.date_order(days)
        self._last_standard: str | None = None
        self._before: Texts = {}
        # A standard's own row may leave its standard empty.
        named = {folded(cells[text["standard"]]) for cells in sample} if "standard" in text else set()
        self._standards = set() if "role" in text else named - {""}
        self._sample_is_a_batch = "role" in text and not any(
            words.key(cells[text["role"]]) == "batch" for cells in sample
        )
        self._is_our_own = is_our_own
        self._lost_standard: str | None = None
        self._headed: set[str] = set()  # standards that stood alone on a row, above their batches
        self._goes_by_order = "role" in text and "standard" not in text
        roles = [words.key(cells[text["role"]]) for cells in sample] if self._goes_by_order else []
        is_a_standard = [role in words.A_STANDARD for role in roles if role in _ROLES and role != "sample"]
        if any(is_a_standard) and not is_a_standard[0]:
            raise BadValue(
                "a batch comes before any standard, so their order does not pair them; add a column Standard"
            )
        self._follows_a_batch = False
        self._has_met_a_lot = False
        self._unplaced = 0
        self._without_lot = 0
        self._unread_dates = 0
        self._date_problem = ""
        self._unmarked: str | None = None  # a row with no role, since the last standard
        self._lot_of_the_title = lot

    def notices(self) -> Iterator[str]:
        """When all rows have been read."""
        if self._unplaced:
            yield f"{self._unplaced} of its rows follow a batch but name no standard, and are not judged"
        if self._without_lot:
            yield f"{self._without_lot} of its batches have no lot, though others above them have, and count in none"
        if self._unread_dates:
            yield (
                f"dates that could not be read are kept as notes: {self._date_problem}; "
                f"the time of the import stands in for them, {self._unread_dates} in all"
            )

    def light_of(self, cells: Sequence[str]) -> tuple[str | None, int | None]:
        illuminant, observer = self._text.get("illuminant"), self._text.get("observer")
        return _light("" if illuminant is None else cells[illuminant], "" if observer is None else cells[observer])

    def texts_of(self, cells: Sequence[str]) -> Texts:
        """A row with no name and another light or mode goes on with the sample above it."""
        text = {key: text_of(cells[at]) for key, at in self._text.items()}
        name = text.get("name")
        if name is not None and not name[:1].isalnum() and is_blank(name):
            spare = (text_of(cells[at]) for at in self._naming.spare_names if not is_blank(cells[at]))
            text["name"] = next(spare, name if self._is_our_own else "")
            goes_on = any(text.get(key) not in (None, "", self._before.get(key)) for key in ("illuminant", "specular"))
            if not text["name"] and goes_on and text.get("standard") in (None, "", self._before.get("standard")):
                text = self._before | {key: value for key, value in text.items() if value}
        if self._naming.names_batches and "standard" in text and "role" not in text:
            self._fill_down(text)
        self._before = text
        # A role that is not known may be a standard's, misspelt.
        if text.get("role") and words.key(text["role"]) not in (*words.A_BATCH, "sample"):
            self._lost_standard = text.get("name") or "without a name"  # until its colour has been read too
        return text

    def _fill_down(self, text: Texts) -> None:
        """A standard's first row may leave the batch empty, and its batches then need not repeat its name."""
        if text["standard"] and not text["name"] and text["standard"] not in self._headed:
            self._headed.add(text["standard"])
            text["name"] = text["standard"]
        elif text["name"] and not text["standard"] and self._before.get("standard") in self._headed:
            text["standard"] = self._before["standard"]

    def refuse_summaries(self, text: Texts, cells: Sequence[str], count: int) -> None:
        label = text.get("name") or text_of(cells[0])
        if len(label) > _LONGEST_SUMMARY or label[-1:].isdigit() or self._is_our_own or label == text.get("standard"):
            return
        key = words.key(label)
        is_a_mean = key in words.MEANS or label in _SIGNS_OF_A_MEAN
        if (key in _SUMS and count > 1) or (is_a_mean and count > _ROWS_BEFORE_A_MEAN):
            raise BadValue(f"{label!r} sums up the other rows, and is no sample")

    def note_unread(self, cells: Sequence[str]) -> None:
        """A row that is cut short may be the next batches' standard."""
        at = self._text.get("role")
        if at is not None and (at >= len(cells) or words.key(cells[at]) not in words.A_BATCH):
            self._lost_standard = "which may be in a row above"

    def as_a_standard(self, cells: Sequence[str]) -> str | None:
        """The name of the standard that a row is, which may be cut short."""
        text = {key: text_of(cells[at]) for key, at in self._text.items() if at < len(cells)}
        name = text.get("name", "")
        standard = text.get("standard") or self._of_the_title
        if text.get("role"):
            return (standard or name) if words.key(text["role"]) in words.A_STANDARD else None
        if standard:
            return standard if self._naming.rows_are_standards or folded(standard) == folded(name) else None
        return name if self._naming.rows_are_standards or folded(name) in self._standards else None

    def label(self, record: Record, text: Texts) -> None:
        record.material, record.lot = text.get("material") or None, text.get("lot") or None
        if "lot" not in text and record.name != text.get("standard"):
            record.lot = self._lot_of_the_title
        if not self._is_our_own and record.lot and is_blank(record.lot):
            record.lot = None
        self._place(record, text)
        if record.role == "batch" and "lot" in text and not self._is_our_own:
            self._without_lot += self._has_met_a_lot and not text["lot"]
            self._has_met_a_lot |= bool(record.lot)
        record.simulated = "simulated" in text and text["simulated"].casefold() in ("true", "yes", "1")
        for key in self._conditions:
            if text.get(key) and not is_blank(text[key]):
                record.conditions[key] = _condition(key, text[key])
        if text.get("rules"):
            record.tolerance = values.tolerance_rules(text["rules"])
        if text.get("formula"):
            record.tolerance["formula"] = text["formula"]
        if limit := text.get("limit"):
            record.tolerance["limit"] = values.number(limit, "the tolerance", comma="," in limit)
        if text.get("measured_at") and not is_blank(text["measured_at"]):
            self._date(record, text["measured_at"], text.get("time_of_day", ""))

    def _date(self, record: Record, date: str, time_of_day: str) -> None:
        try:
            record.measured_at = dates.moment(date, self._options, self._date_order)
        except BadValue as error:
            record.notes["date"] = date
            self._date_problem = str(error)
            self._unread_dates += 1
            return
        if time_of_day and (exact := dates.at_time_of_day(record.measured_at, time_of_day, self._options)):
            record.day_alone, record.measured_at = record.measured_at, exact

    def _place(self, record: Record, text: Texts) -> None:
        standard = text.get("standard") or self._of_the_title
        record.standard = None if standard is None or (not self._is_our_own and is_blank(standard)) else standard
        if text.get("role"):
            record.role = self._role(text["role"], record)
        elif self._naming.rows_are_standards:
            record.role = "standard"
        elif record.standard:
            record.role = "standard" if folded(record.standard) == folded(record.name) else "batch"
        elif self._standards and folded(record.name) in self._standards:
            record.role = "standard"
        if record.role:
            self._follows_a_batch = record.role == "batch"
        elif self._follows_a_batch and "role" not in text and not record.rgb:
            self._unplaced += 1
        if record.role == "standard":
            if record.standard not in (None, record.name):  # its batches know it by what the standard column says
                record.notes["id"], record.name, record.named = record.name, record.standard or "", True
            self._last_standard = record.name
            self._lost_standard = self._unmarked = None
        elif self._goes_by_order and not text["role"] and not self._is_our_own:
            self._unmarked = record.name
        elif record.role == "batch" and not record.standard:
            if self._unmarked and self._last_standard:
                raise BadValue(f"{self._unmarked} above it has no role, and may be its standard; fill that cell in")
            if self._goes_by_order and self._lost_standard:
                raise BadValue(f"its standard, {self._lost_standard}, was rejected")
            if "standard" in self._text or self._last_standard is None:
                raise BadValue("a batch must name its standard")
            record.standard = self._last_standard

    def _role(self, text: str, record: Record) -> Role:
        key = words.key(text)
        if key in words.A_STANDARD:
            return "standard"
        if key == "sample":  # our own word for what is neither, and other programs' for a batch
            follows_one = "standard" not in self._text and self._last_standard is not None
            return (
                "batch"
                if self._sample_is_a_batch and not self._is_our_own and (record.standard or follows_one)
                else None
            )
        if key in words.A_BATCH:
            return "batch"
        raise BadValue(f"the role is {text!r}; it must be standard, batch or empty")


@lru_cache(maxsize=256)
def _light(illuminant: str, observer: str) -> tuple[str | None, int | None]:
    illuminant = "" if is_blank(illuminant) else with_a_slash(text_of(illuminant))
    degrees = re.match(r"\d{1,4}", values.plain_digits(observer.strip()))
    if len(illuminant) < _LONGEST_LIGHT and (both := _LIGHT_AND_OBSERVER.fullmatch(illuminant)):
        return both[1], int(degrees[0] if degrees else both[2])
    return illuminant or None, int(degrees[0]) if degrees else None


@lru_cache(maxsize=256)
def _condition(key: str, text: str) -> str:
    return values.conditions_in(text).get(key, text)
