"""Turns the rows under one header into records."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain, islice

from acquire.exchange import values
from acquire.exchange.records import Item, Notice, ReadOptions, Record, Understood, rejection
from acquire.exchange.tables import choices, naming, overlooked, sides, whose, words
from acquire.exchange.tables.claims import ClaimReader
from acquire.exchange.tables.colours import ColourReader, Evidence, Zeros
from acquire.exchange.tables.columns import COLOUR_FIELDS, SPECTRUM, Columns
from acquire.exchange.tables.labels import LabelReader, Texts, text_of
from acquire.exchange.tables.naming import Namer, Naming
from acquire.exchange.tables.scans import ScanReader
from acquire.exchange.tables.titles import Said, quantity_in, quantity_of_a_mode
from acquire.exchange.tables.turning import Row
from acquire.exchange.values import BadValue, as_number, is_blank

_ROWS_SAMPLED = 3000
_ROWS_ASKED = 50
_MOST_AVERAGED = 500
_SAME_MEAN_WITHIN = 0.001
_OTHER_QUANTITIES = tuple(
    form.format(word)
    for word in ("K/S", "%T", "T%", "Abs", "Absorbance", "absorbance", "Transmittance", "transmittance")
    for form in (" {}", "_{}", "({})", "[{}]")
)
_OF_THE_BATCH_ALONE = ("lot", "measured_at", "time_of_day", "role")
_HUNTER_LAB = re.compile(r"hunter[ _-]*l,? ?a,? ?b", re.IGNORECASE)


def _says_hunter(unexplained: dict[int, set[str]]) -> bool:
    return any(_HUNTER_LAB.fullmatch(one) for found in unexplained.values() for one in found)


class TableReader:
    """Settles names, the decimal mark, scales and the light from the first rows. Raises BadValue if it cannot.

    `place` is what stands before a row's number in a message. `text` are columns that the format itself fixes.
    `above` is a standard that stands alone in the table before.
    """

    def __init__(
        self,
        name: str,
        place: str,
        columns: Columns,
        rows: Iterator[Row],
        said: Said,
        options: ReadOptions,
        *,
        text: dict[str, int] | None = None,
        is_our_own: bool = False,
        above: str | None = None,
    ) -> None:
        self._name = name
        self._place = place
        self._columns = columns
        self._width = len(columns.headings)
        self._notices: list[str] = []
        self._is_our_own = is_our_own or "fullscale" in map(words.key, columns.headings)
        if self._is_our_own and not is_our_own:
            options = replace(options, rgb_max=1, reflectance_max=1)
        self._first_rows = list(islice(rows, _ROWS_SAMPLED))
        self._rows = rows
        self.sample = [cells + [""] * (self._width - len(cells)) for _, cells in self._first_rows]
        self._chosen = choices.for_header(columns.headings, options)
        if problem := choices.problem(columns.headings, self._chosen):
            raise BadValue(problem)
        self._settle_rgb(options)
        self._positions = positions = columns.positions
        self._least_width = positions[-1] + 1
        measured = [cells for cells in self.sample if any(as_number(cells[at]) for at in positions)]
        self.naming = self._naming(measured, text or {}, options)
        found_comma = values.uses_decimal_comma([cells[at] for cells in self.sample for at in positions])
        comma = options.decimal == "comma" if options.decimal else found_comma
        self._whose = whose.by_title(said, self.naming, measured, options.surroundings.is_standard, above)
        standard = self._whose.standard
        self._labels = LabelReader(self.naming, measured, standard, options, lot=said.lot, is_our_own=self._is_our_own)
        self._recent: deque[str] = deque(maxlen=_MOST_AVERAGED)
        self._first_colour = positions[0]
        self._scans = ScanReader(columns, self.sample, options, comma=comma) if columns.rgb else None
        unexplained = self._values_by_column()
        self._quantity_at = None if self._is_our_own or options.quantity else self._column_of_quantities(unexplained)
        self._may_name_a_quantity = bool(columns.bands) and not self._is_our_own and not options.quantity
        said = replace(
            said, quantity=self._quantity() or said.quantity, is_hunter=said.is_hunter or _says_hunter(unexplained)
        )
        samples = [cells for count, cells in enumerate(measured, start=1) if not self._is_a_summary(cells, count)]
        evidence = Evidence(columns.headings, samples, said, options, comma, self._labels.light_of, self._is_our_own)
        self._sides = sides.of_table(columns, self.naming, evidence)
        self._specular = said.specular
        self._notes = self._note_columns()
        self._standards: dict[tuple[str, str | None], list[str]] = {}
        self._last_new_standard: tuple[str, str | None] = ("", None)  # of the row that is being read
        self._notices += self._whose.notices + self.naming.notices + self._sides.notices
        self._claims = None if self._is_our_own else self._weigh_the_notes(samples)
        if self._scans and options.rgb_max is None and self._scans.white != 1:
            self._notices.append(f"RGB read as 0-{self._scans.white:g}; --rgb-max names another scale")

    def _settle_rgb(self, options: ReadOptions) -> None:
        columns = self._columns
        is_of_a_screen = options.rgb is None and self._rgb_repeats_a_hex_code()
        if options.rgb == "ignore" or is_of_a_screen:
            columns.rgb = columns.rgb2 = None
            if not columns.has_colour:
                raise BadValue("it has RGB alone, and that is not taken as a scanner's; see --rgb")
        if is_of_a_screen:
            self._notices.append("its RGB is a colour for screens, so it is kept as a note; --rgb scanner overrules")
        if columns.rgb2 and not columns.rgb:
            raise BadValue("it has the second view, R2, G2 and B2, but no columns R, G and B for the first")
        if columns.has_numbered_scans and columns.rgb:
            self._notices.append("R2, G2 and B2 stand among other numbered scans, so they are notes and no second view")

    def _rgb_repeats_a_hex_code(self) -> bool:
        columns = self._columns
        has_hex = any(words.key(heading) in words.HEX for heading in columns.headings)
        return bool(columns.rgb and has_hex and (columns.bands or columns.coordinates))

    def _naming(self, sample: list[list[str]], fixed: dict[str, int], options: ReadOptions) -> Naming:
        chosen = choices.positions(self._columns.headings, self._chosen)
        if self._is_our_own and not chosen:
            found = naming.of_our_own(self._columns)
            return replace(found, text=found.text | fixed)
        chosen = {name: fixed[meaning] for name, meaning in choices.TEXT_FIELDS.items() if meaning in fixed} | chosen
        return Namer(self._columns, sample, chosen, options.surroundings.is_standard).naming()

    def _weigh_the_notes(self, samples: list[list[str]]) -> ClaimReader | None:
        columns, notes = self._columns, {at for at in self._notes.values() if self._columns.headings[at]}
        self._notices += overlooked.of_batches(columns, self.naming, notes, samples, self._whose.standard)
        others = [] if "L" in self._chosen else overlooked.other_colours(columns, notes, samples)
        self._notices += (overlooked.of_another_colour(columns, at, samples) for at in others)
        claims = ClaimReader(columns.headings, notes, next(iter(others), None))
        return claims if claims.has_columns else None

    def _quantity(self) -> str | None:
        """As a column such as Measurement type has it for every row."""
        for at, heading in enumerate(self._columns.headings):
            if words.key(heading) in words.QUANTITY:
                found = {quantity_of_a_mode(cells[at]) for cells in self.sample if len(cells[at].strip()) > 1}
                if other := next((one for one in found if one not in (None, "reflectance")), None):
                    return other
        return None

    @property
    def lone_standard(self) -> str | None:
        names = (
            {text_of(cells[self.naming.text["name"]]) for cells in self.sample} if "name" in self.naming.text else ()
        )
        return next(iter(names)) if len(names) == 1 else self._whose.name

    def _values_by_column(self) -> dict[int, set[str]]:
        """Of the columns that have no meaning yet."""
        taken = {*self._columns.positions, *self.naming.text.values()}
        first = self.sample[:_ROWS_ASKED]
        return {at: {cells[at].strip() for cells in first} - {""} for at in range(self._width) if at not in taken}

    def _column_of_quantities(self, unexplained: dict[int, set[str]]) -> int | None:
        """One that says of each row whether it is %R, K/S or the like."""
        for at, found in unexplained.items():
            if self._columns.bands and found and all(len(one) > 1 and quantity_in(one) for one in found):
                return at
        return None

    def _refuse_an_average(self, label: str, cells: Sequence[str]) -> None:
        """A longer label, such as Average of lot 7, counts only if the row is the mean of those above it."""
        if " " in label and not words.MEANS.isdisjoint(label.casefold().replace("(", " ").split()):
            own = as_number(cells[self._first_colour])
            before = [as_number(cell) or 0.0 for cell in reversed(self._recent)]
            means = [total / count for count, total in enumerate(accumulate(before), start=1)]
            if own and any(abs(mean - own) <= _SAME_MEAN_WITHIN * abs(own) for mean in means[1:]):
                raise BadValue(f"{label!r} sums up the other rows, and is no sample")
        self._recent.append(cells[self._first_colour])

    def _is_a_summary(self, cells: Sequence[str], count: int) -> bool:
        text = {key: text_of(cells[at]) for key, at in self.naming.text.items() if key in ("name", "standard")}
        try:
            self._labels.refuse_summaries(text, cells, count)
        except BadValue:
            return True
        return False

    def _note_columns(self) -> dict[str, int]:
        used = {
            *(at for meaning, at in self.naming.text.items() if meaning != "time_of_day"),
            *self._sides.positions,
            *(self._columns.rgb or ()),
            *(self._columns.rgb2 or ()),
        }
        notes: dict[str, int] = {}
        for at, heading in enumerate(self._columns.headings):
            if at not in used:
                notes[heading if heading and heading not in notes else f"{heading} (column {at + 1})".strip()] = at
        return notes

    def understood(self, where: str, layout: str) -> Understood:
        headings = [heading or f"#{at + 1}" for at, heading in enumerate(self._columns.headings)]
        text = self.naming.text
        fields = {name: headings[text[meaning]] for name, meaning in choices.TEXT_FIELDS.items() if meaning in text}
        scales = {"RGB": self._scans.white} if self._scans else {}
        triples = {"rgb": self._columns.rgb, "rgb2": self._columns.rgb2}
        main = self._sides.own[0] if self._sides.own else None
        if main and main.lights:
            first = main.lights[0]
            triples["lab"] = first.of_lab.positions if first.of_lab else None
            triples["xyz"] = first.of_xyz.positions if first.of_xyz else None
            scales |= {"XYZ": first.xyz_white} if first.of_xyz else {}
        for kind, positions in triples.items():
            fields |= {name: headings[at] for name, at in zip(COLOUR_FIELDS[kind], positions or (), strict=False)}
        if main and main.spectra:
            nm = main.spectra.wavelengths
            fields[SPECTRUM] = f"{main.spectra.quantity} at {len(nm)} wavelengths, {nm[0]:g}-{nm[-1]:g} nm"
            scales["reflectance"] = main.spectra.white
        return Understood(
            where=where,
            layout=layout,
            signature=choices.signature(self._columns.headings),
            headings=[heading for at, heading in enumerate(headings) if at not in self._sides.band_positions],
            columns=fields,
            chosen=self._chosen,
            notes=list(self._notes),
            scales=scales,
            agrees_under=str(main.confirmed.light) if main and main.confirmed else None,
        )

    def items(self) -> Iterator[Item]:
        yield from (Notice(f"{self._name}: {notice}") for notice in self._notices)
        empty = 0
        for count, (number, cells) in enumerate(chain(self._first_rows, self._rows), start=1):
            where = f"{self._place} {number}"
            try:
                yield from self._records(where, count, cells)
            except BadValue as error:
                if self._is_filler(cells, error):
                    empty += 1
                else:
                    if len(cells) != self._width:
                        self._labels.note_unread(cells)
                    # A standard that stood in this row must come again with the next.
                    self._standards.pop(self._last_new_standard, None)
                    has_values = any(not is_blank(cells[at]) for at in self._positions if at < len(cells))
                    yield rejection(where, str(error), self._labels.as_a_standard(cells) if has_values else None)
        if empty:
            yield Notice(f"{self._name}: {empty} of its rows have no name and no colour, and were passed over")
        yield from (Notice(f"{self._name}: {notice}") for notice in self._labels.notices())

    def _is_filler(self, cells: Sequence[str], error: BadValue) -> bool:
        """What a spreadsheet's formulas leave under the last sample."""
        at = self.naming.text.get("name")
        telling = [cells[one] for one in (*self._positions, *([] if at is None else [at])) if one < len(cells)]
        is_whole = len(cells) >= self._least_width or isinstance(error, Zeros)
        return is_whole and all(is_blank(cell) or as_number(cell) == 0 or cell.startswith("#") for cell in telling)

    def _records(self, where: str, count: int, cells: list[str]) -> list[Record]:
        if len(cells) != self._width:
            if len(cells) < self._least_width or any(map(str.strip, cells[self._width :])):
                raise BadValue(f"{len(cells)} cells where the header has {self._width}")
            cells = cells + [""] * (self._width - len(cells))
        text = self._labels.texts_of(cells)
        if self._whose.name:
            text["name"] = self._whose.name
        self._labels.refuse_summaries(text, cells, count)
        if not self._is_our_own:
            self._refuse_an_average(text.get("name", ""), cells)
        if self._quantity_at is not None and quantity_in(cells[self._quantity_at]) not in (None, "reflectance"):
            raise BadValue(f"it holds {cells[self._quantity_at].strip()}, not reflectance; see --quantity")
        if self._may_name_a_quantity and text.get("name", "").endswith(_OTHER_QUANTITIES):
            raise BadValue("by its name it holds no reflectance; see --quantity")
        standards = self._new_standards(where, text, cells) if self._sides.of_the_standard else []
        if text.get("name") == "":
            if standards:
                return standards
            raise BadValue("the id is empty")
        light = self._labels.light_of(cells)
        records: list[Record] = []
        sides_to_read: Sequence[ColourReader | None] = self._sides.own or (None,)
        for side in sides_to_read:
            record = Record(where, text.get("name") or str(count), named="name" in text)
            has_colour = side is not None and side.read(record, cells, light)
            if self._scans and not records:
                self._scans.read(record, cells)
            if has_colour or record.rgb:
                self._describe(record, text, cells, side.marks.specular if side else None)
                record.shown_under = light[0]
                records.append(record)
        if not records:
            if standards and self._sides.own:
                return standards
            raise BadValue("no RGB, spectrum, Lab or XYZ")
        return standards + records

    def _describe(self, record: Record, text: Texts, cells: Sequence[str], specular: str | None) -> None:
        self._labels.label(record, text)
        if specular or (self._specular and "specular" not in record.conditions):
            record.conditions["specular"] = specular or self._specular or ""
        for key, at in self._notes.items():
            if note := text_of(cells[at]):
                record.notes[key] = note
        if self._claims and record.role == "batch":
            record.claim = self._claims.claim_of(record, cells)
        if self._is_our_own and "full_scale" in text and record.notes.get("flag"):
            raise BadValue(f"it was flagged as {record.notes['flag']} when it was taken")

    def _new_standards(self, where: str, text: Texts, cells: Sequence[str]) -> list[Record]:
        """Each row repeats its standard's colour, which counts where it changes."""
        name = text["standard"]
        own = [cells[at] for at in self._sides.positions_of_the_standard]
        key = name, text.get("illuminant")
        is_new = not is_blank(name) and self._standards.get(key) != own
        self._last_new_standard = key if is_new else ("", None)
        if not is_new:
            return []
        found = []
        for side in self._sides.of_the_standard:
            record = Record(where, name)
            if side.read(record, cells, self._labels.light_of(cells)):
                of_both = {key: value for key, value in text.items() if key not in _OF_THE_BATCH_ALONE}
                self._labels.label(record, of_both)
                record.conditions |= {"specular": side.marks.specular} if side.marks.specular else {}
                found.append(record)
        self._standards[key] = own
        return found
