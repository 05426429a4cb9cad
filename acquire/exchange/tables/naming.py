"""Finds the columns of names, standards, lots and the like, by their headings and by what they hold."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from acquire.exchange.tables import roles, words
from acquire.exchange.tables.choices import TEXT_FIELDS, quoted
from acquire.exchange.tables.columns import Columns
from acquire.exchange.tables.headings import light_named, with_a_slash
from acquire.exchange.text import folded
from acquire.exchange.values import BadValue, as_number, conditions_in, is_blank

_STANDARDS_ASKED_FOR = 5
_DATE_OR_HEX = re.compile(r"#[0-9a-f]{6}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b.*|\d\d?:\d\d\b.*", re.IGNORECASE)
_CALLED_STANDARD = {"standard", "std", "target"}
_TARGET_NUMBERS = {"targetno", "standardno", "stdno"}
_UNJUDGED = (
    "it seems to have a standard and its batches, but no column names each row's standard, so no row is judged; "
    "add a column Standard with that name"
)
_OBSERVER = re.compile(r"(2|10) ?(°|º|deg\w*\.?)")
_MODES = {"sci", "sce"}


@dataclass
class Naming:
    """`text` has positions by meaning. `spare_names` name a row whose own name is empty.

    `rows_are_standards` is for a table of standards alone. `names_batches` means that its names are headed as batches.
    A column that `calls_them_batches` says so of every row, though none names a standard.
    """

    text: dict[str, int] = field(default_factory=dict)
    spare_names: list[int] = field(default_factory=list)
    rows_are_standards: bool = False
    names_batches: bool = False
    calls_them_batches: bool = False
    notices: list[str] = field(default_factory=list)


def of_our_own(columns: Columns) -> Naming:
    """In an export of ours, any other column is one of the lab's own fields."""
    keys = [words.key(heading) for heading in columns.headings]
    return Naming({meaning: keys.index(word) for meaning, [word] in words.OWN.items() if word in keys})


class Namer:
    """`sample` are the first rows, each as wide as the header. `chosen` are the user's columns, by field."""

    def __init__(
        self,
        columns: Columns,
        sample: Sequence[Sequence[str]],
        chosen: Mapping[str, int | None],
        is_standard: Callable[[str], bool],
    ) -> None:
        self._columns = columns
        self._sample = sample
        self._is_standard = is_standard
        self._chosen = {TEXT_FIELDS[name]: at for name, at in chosen.items() if name in TEXT_FIELDS}
        used = {*columns.positions, *self._chosen.values()}
        filled = (at for at, cells in enumerate(zip(columns.headings, *sample, strict=False)) if any(cells))
        self._free = {at: _key_of(columns.headings[at]) for at in filled if at not in used}
        self._values: dict[int, list[str]] = {}
        self._found = Naming({meaning: at for meaning, at in self._chosen.items() if at is not None})

    def naming(self) -> Naming:
        for meaning, keys in words.SURE.items():
            if meaning != "name" and (fitting := [at for at in self._headed(keys) if self._bears_out(meaning, at)]):
                self._take(meaning, fitting[0])
        is_role_headed = "role" in self._found.text
        self._find_by_values()
        self._find_standard_of_both_colours()
        self._find_name()
        self._find_standard()
        self._find_role_of_batches_alone()
        text = self._found.text
        self._found.names_batches = (
            "name" in text and words.key(self._columns.headings[text["name"]]) in words.OF_A_BATCH
        )
        if "measured_at" in text and len(times := self._headed(words.TIME_OF_DAY)) == 1:
            self._take("time_of_day", times[0])
        if "name" in text:
            self._take("lot", next((at for at in self._headed(words.BATCH_OR_LOT) if self._of(at)), None))
        else:
            self._do_without_a_name()
        if "role" in text and not is_role_headed:
            self._found.notices += roles.doubts(self._columns.headings[text["role"]], text, self._sample)
        return self._found

    def _of(self, at: int) -> list[str]:
        """The column's values, but for the empty ones."""
        if at not in self._values:
            self._values[at] = [folded(cells[at]) for cells in self._sample if not is_blank(cells[at])]
        return self._values[at]

    def _headed(self, keys: Sequence[str]) -> list[int]:
        fitting = [at for at, key in self._free.items() if key in keys]
        return sorted(fitting, key=lambda at: keys.index(self._free[at]))

    def _take(self, meaning: str, at: int | None) -> None:
        if at is None or meaning in self._found.text or meaning in self._chosen:
            return
        if self._free[at] and list(self._free.values()).count(self._free[at]) > 1:
            field_name = next((name for name, its in TEXT_FIELDS.items() if its == meaning), meaning)
            heading = self._columns.headings[at]
            raise BadValue(
                f"the column {heading!r} stands twice; say which to use, as in --column {field_name}=#{at + 1}"
            )
        self._found.text[meaning] = at
        del self._free[at]

    def _bears_out(self, meaning: str, at: int) -> bool:
        """SpectraMagic puts SCI or SCE under Target Name, and some programs a lamp's state under Light source."""
        if self._free[at] in words.OWN[meaning]:
            return True
        values = set(self._of(at))
        if meaning == "illuminant":
            return self._holds_lights(at)
        return not (meaning == "standard" and values <= _MODES)

    def _holds_lights(self, at: int) -> bool:
        values = set(self._of(at))
        return bool(values) and all(
            light_named(re.split(r"[/ ,(]", with_a_slash(value.upper()))[0]) for value in values
        )

    def _find_by_values(self) -> None:
        for at in list(self._free):
            values = {words.key(value) for value in self._of(at)[:200]}
            if not values or len(values) > 10 or self._free[at] in words.SURE["name"]:
                continue
            if roles.marks_standards(values):
                self._take("role", at)
            elif self._free[at] in words.QUANTITY and all(map(_names_a_specular_mode, self._of(at)[:200])):
                self._take("specular", at)
            elif all(_OBSERVER.fullmatch(value) for value in self._of(at)[:200]):
                self._take("observer", at)
            elif values == _MODES or (values <= _MODES and not self._free[at].startswith("target")):
                self._take("specular", at)
            elif any(len(value) > 2 for value in values) and self._holds_lights(at):
                self._take("illuminant", at)

    def _find_role_of_batches_alone(self) -> None:
        """Such a row is no standard, even with the standard's name."""
        at = next((at for at in self._free if roles.calls_every_row_a_batch(self._sample, at)), None)
        if "standard" in self._found.text:
            self._take("role", at)
        else:
            self._found.calls_them_batches = at is not None

    def _find_standard_of_both_colours(self) -> None:
        """Where each row has its standard's colour and its batch's, a shade names the one and a lot the other."""
        text = self._found.text
        has_both = {"standard", "batch"} <= {marks.owner for marks in self._columns.marks}
        shade = next((at for at in self._headed((*words.MAYBE_STANDARD, *words.SHADE)) if self._of(at)), None)
        has_names = "name" in text or any(map(self._of, self._headed((*words.SURE["name"], *words.BATCH_OR_LOT))))
        if has_both and shade is not None and (has_names or "lot" in text):
            self._take("standard", shade)
            if not has_names and "name" not in self._chosen:
                text["name"] = text["lot"]

    def _is_running(self, at: int) -> bool:
        """1, 2, 3 and so on is no name that anybody gave."""
        values = self._of(at)
        return values in ([str(number) for number in range(first, first + len(values))] for first in (0, 1))

    def _find_name(self) -> None:
        named = self._headed(words.SURE["name"])
        candidates = [at for at in named if self._of(at)] or [at for at in named if self._free[at] == "id"]
        batches = [at for at in self._headed(words.BATCH_OR_LOT) if self._of(at)]
        shades = [at for at in self._headed(words.SHADE) if self._of(at)]
        if (standard := self._found.text.get("standard")) is not None:
            # The column that has the standards' own rows holds the names.
            standards = set(self._of(standard))
            candidates = sorted(
                candidates + batches, key=lambda at: (standards.isdisjoint(self._of(at)), self._is_running(at))
            )
        elif not candidates:
            is_of_shades = bool(shades and batches and self._refers(shades[0], batches[0]))
            candidates = batches if is_of_shades else shades + batches
        weak = [at for at in self._headed(words.WEAK_NAME) if self._is_distinct(at) and not self._is_running(at)]
        if candidates := candidates or weak:
            spare = [
                at for at in candidates[1:] + shades if at != candidates[0] and self._free[at] not in words.BATCH_OR_LOT
            ]
            self._found.spare_names = spare if self._free[candidates[0]] != "id" else []
            if "name" not in self._found.text and self._free[candidates[0]] in words.BATCH_OR_LOT:
                self._point_to_other_names(candidates[0])
            self._take("name", candidates[0])

    def _point_to_other_names(self, taken: int) -> None:
        """A heading such as Batch may stand over lots, while the names have one that is not known."""
        others = [at for at in self._free if at < taken and self._is_text(at) and self._is_distinct(at)]
        if others and self._free[others[0]] not in (*words.SHADE, *words.MAYBE_STANDARD):
            headings = self._columns.headings
            self._found.notices.append(
                f"names are taken from the column {headings[taken]!r}; "
                f"--column id={quoted(headings[others[0]] or f'#{others[0] + 1}')} takes them from that one"
            )

    def _is_distinct(self, at: int) -> bool:
        return len(set(self._of(at))) == len(self._sample) > 0

    def _refers(self, at: int, names_at: int | None) -> bool:
        """Whether the column names standards: other rows of this table, or those of the station."""
        if names_at is not None:
            pairs = {(folded(cells[at]), folded(cells[names_at])) for cells in self._sample if cells[at].strip()}
            if {its for its, name in pairs if its != name} & set(self._of(names_at)):
                return True
        first = list(dict.fromkeys(cells[at].strip() for cells in self._sample if not is_blank(cells[at])))
        return any(map(self._is_standard, first[:_STANDARDS_ASKED_FOR]))

    def _find_standard(self) -> None:
        text = self._found.text
        if "standard" in text or "standard" in self._chosen or "name" not in text:
            return
        likely = [at for at in self._headed((*words.MAYBE_STANDARD, *words.SHADE)) if self._of(at)]
        is_named_by_its_shade = [at for at in likely if self._of(at) == self._of(text["name"])]
        for at in (one for one in likely if one not in is_named_by_its_shade):
            if self._refers(at, text["name"]):
                self._take("standard", at)
                self._found.spare_names = [one for one in self._found.spare_names if one != at]
                return
        if "role" not in text and self._has_a_row_called_standard():
            self._found.notices.append(_UNJUDGED)
        has_batches = words.key(self._columns.headings[text["name"]]) in words.BATCH_OR_LOT or self._headed(
            words.BATCH_OR_LOT
        )
        texts = [at for at in self._free if self._is_text(at)]
        suspects = [at for at in texts if self._refers(at, text["name"]) and self._of(at) != self._of(text["name"])]
        suspects += [at for at in likely if self._free[at] in words.MAYBE_STANDARD or has_batches]
        if suspects and "role" not in text:
            heading = self._columns.headings[suspects[0]] or f"#{suspects[0] + 1}"
            self._found.notices.append(
                f"the column {heading!r} may name standards, but is kept as a note, so no row is judged; "
                f"--column standard={quoted(heading)} makes them batches"
            )

    def _has_a_row_called_standard(self) -> bool:
        """As its name or its lot, or it points to a target by number."""
        text = self._found.text
        labels = [value for meaning in ("name", "lot") if meaning in text for value in self._of(text[meaning])[:200]]
        has_targets = any(self._of(at) for at, key in self._free.items() if key in _TARGET_NUMBERS)
        is_called_so = any(words.key(label.split()[0]) in _CALLED_STANDARD for label in labels)
        return len(self._sample) > 1 and (has_targets or is_called_so)

    def _is_text(self, at: int) -> bool:
        values = self._of(at)[:200]
        is_words = any(as_number(value) is None for value in values) and not any(map(_DATE_OR_HEX.fullmatch, values))
        return is_words and self._free[at] not in (*words.NO_NAME, *words.QUANTITY)

    def _do_without_a_name(self) -> None:
        if "name" in self._chosen:
            return
        text = self._found.text
        owners = {marks.owner for marks in self._columns.marks}
        texts = [at for at in self._free if self._is_text(at)]
        leading = [at for at in texts if at < self._columns.positions[0] and self._is_distinct(at)]
        if (at := text.get("standard")) is not None and "batch" not in owners:
            is_a_list = self._is_distinct(at) and words.key(self._columns.headings[at]) != "standard" and not leading
            if "standard" in owners or is_a_list:
                text["name"] = text.pop("standard")
                self._found.rows_are_standards = True
                return
        if leading:
            heading = self._columns.headings[leading[0]]
            self._take("name", leading[0])
            if heading:
                self._found.notices.append(
                    f"names are taken from the column {heading!r}; --column id=HEADING names another"
                )
            self._find_standard()
        elif suspects := texts + [text[meaning] for meaning in ("lot", "standard") if meaning in text]:
            heading = self._columns.headings[suspects[0]] or f"#{suspects[0] + 1}"
            self._found.notices.append(
                f"no column is headed as a name, so its rows go by number; --column id={quoted(heading)} names them"
            )


def _key_of(heading: str) -> str:
    """What is left of a heading in an unclear code page means nothing."""
    return "" if "\ufffd" in heading else words.key(heading)


def _names_a_specular_mode(value: str) -> bool:
    return "specular" in conditions_in(value)
