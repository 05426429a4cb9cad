"""Turns a table whose wavelengths go down the rows into one with a sample in each row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from acquire.exchange.tables import words
from acquire.exchange.tables.headings import LEAST_NM, MOST_NM, Band, Channel, meaning_of
from acquire.exchange.tables.titles import quantity_in, said_in
from acquire.exchange.text import tidy
from acquire.exchange.values import as_number, is_blank

Row = tuple[int, list[str]]
MOST_CELLS = 10_000_000
_FEWEST_WAVELENGTHS = 8
_LEADING_COLUMNS = 6  # a column of wavelengths is among these
_WIDEST_STEP_NM = 25
_SHOWN = 40
_HEADER_ROWS = 30
_NAME_WORDS = {*words.SURE["name"], *words.SHADE, *words.BATCH_OR_LOT, "title", "label"}
_FIELD_WORDS = {*(word for keys in words.SURE.values() for word in keys), *_NAME_WORDS, *words.MAYBE_STANDARD, "type"}


@dataclass
class Turned:
    """Each of `rows` has the number of the column, or of the first line, that its sample came from."""

    header: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    title: list[list[str]] = field(default_factory=list)
    problem: str | None = None


def _wavelength(cell: str) -> float | None:
    nm = as_number(cell)
    if nm is None and isinstance(band := meaning_of(cell.strip()), Band):
        nm = band.nm
    return nm if nm is not None and LEAST_NM <= nm <= MOST_NM else None


def _cell(cells: Sequence[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""


def _is_a_run(rows: Sequence[Sequence[str]], at: int) -> bool:
    """Whether that column begins with wavelengths in order. Each may stand several times, for several samples."""
    found: list[float] = []
    for cells in rows:
        nm = _wavelength(_cell(cells, at))
        if nm is None or len(found) == _FEWEST_WAVELENGTHS:
            break
        if nm not in found[-1:]:
            found.append(nm)
    steps = [after - before for before, after in pairwise(found)]
    is_in_order = all(0 < step <= _WIDEST_STEP_NM for step in steps) or all(
        0 < -step <= _WIDEST_STEP_NM for step in steps
    )
    return len(found) == _FEWEST_WAVELENGTHS and is_in_order


def _wavelength_column(rows: Sequence[Sequence[str]]) -> int | None:
    return next((at for at in range(min(len(rows[0]), _LEADING_COLUMNS)) if _is_a_run(rows, at)), None)


def fit_of_wavelengths(rows: Sequence[Sequence[str]]) -> float | None:
    """If a column of wavelengths begins in the first row, the share of the cells after it that are numbers."""
    at = _wavelength_column(rows)
    if at is None:
        return None
    after = [cell for cells in rows[:_FEWEST_WAVELENGTHS] for cell in cells[at + 1 : at + 4] if cell.strip()]
    return sum(as_number(cell) is not None for cell in after) / len(after) if after else None


def names_wavelengths(cells: Sequence[str]) -> bool:
    """Whether a row heads a column of wavelengths. Its other headings are then samples, whatever they look like."""
    has_bands = sum(isinstance(meaning_of(tidy(cell)), Band) for cell in cells) >= _FEWEST_WAVELENGTHS
    return not has_bands and any(words.key(cell) in words.WAVELENGTH for cell in cells[:_LEADING_COLUMNS])


def first_label(rows: Sequence[Sequence[str]]) -> int | None:
    """Where three rows in turn are headed as coordinates, such as L*, a* and b*, and go on with numbers."""
    letters = [
        one.letter.lower()
        if isinstance(one := meaning_of(tidy(_cell(cells, 0))), Channel) and _has_numbers(cells)
        else "?"
        for cells in rows
    ]
    return next((at for at in range(len(rows)) if "".join(letters[at : at + 3]) in ("lab", "lch", "xyz", "rgb")), None)


def _has_numbers(cells: Sequence[str]) -> bool:
    return any(as_number(cell) is not None for cell in cells[1:])


def turned(above: list[list[str]], rows: Iterator[Row], stem: str) -> Turned:
    """`rows` begin at the first wavelength or coordinate."""
    body = []
    count = 0
    for number, cells in rows:
        count += len(cells)
        if count > MOST_CELLS:
            return Turned(problem=f"its wavelengths go down the rows, and it has over {MOST_CELLS:,} cells; split it")
        if any(map(str.strip, cells)):
            body.append((number, cells))
    above = [cells for cells in above if any(map(str.strip, cells))]
    at = _wavelength_column([cells for _, cells in body[:1000]]) or 0
    while above and as_number(_cell(above[-1], at)) is not None:  # wavelengths far outside what the eye sees
        above.pop()
    if damaged := _damaged_wavelength(above, body, at):
        return Turned(problem=f"among its wavelengths stands {damaged[0][:_SHOWN]!r}, beside the value {damaged[1]}")
    wavelengths = [nm for _, cells in body if (nm := _wavelength(_cell(cells, at))) is not None]
    is_a_list = len(set(wavelengths)) < len(wavelengths) or any(
        words.key(one) in _NAME_WORDS for one in _before(above, at)
    )
    if is_a_list and (listed := _of_a_list(above, body, at)):
        return listed
    return _Columns(above, body, at).turned(stem)


def _damaged_wavelength(above: list[list[str]], body: list[Row], at: int) -> tuple[str, str] | None:
    """A row of values with no wavelength, under a heading of wavelengths or another wavelength, and above one."""
    rows = [*above[-_FEWEST_WAVELENGTHS:], *(cells for _, cells in body)]
    has_one = [_wavelength(_cell(cells, at)) is not None for cells in rows]
    if not any(has_one):
        return None
    first = next(place for place, cells in enumerate(rows) if has_one[place] or _is_headed_nm(cells, at))
    last = len(rows) - has_one[::-1].index(True)
    for cells, is_sound in zip(rows[first + 1 : last], has_one[first + 1 : last], strict=True):
        label, value = tidy(_cell(cells, at)), _cell(cells, at + 1)
        is_a_field = words.key(label) in _FIELD_WORDS or meaning_of(label) is not None
        if not is_sound and not is_a_field and as_number(label) is None and as_number(value) is not None:
            return label, value.strip()
    return None


def _is_headed_nm(cells: Sequence[str], at: int) -> bool:
    return words.key(_cell(cells, at)) in words.WAVELENGTH


def _before(above: list[list[str]], at: int) -> list[str]:
    return above[-1][:at] if above else []


def _is_percent(unit: str) -> bool:
    return unit.strip(" []()") == "%"


def _label(nm: float, unit: str) -> str:
    quantity = quantity_in(unit)
    return f"{'%' if '%' in unit else ''}{quantity or ''} {nm:.10g}nm".strip().replace("light ", "counts ")


def _of_a_list(above: list[list[str]], body: list[Row], at: int) -> Turned | None:
    """Each row has a sample's name, one wavelength and its value."""
    header = above[-1] if above else []
    first = body[0][1]
    others = [place for place in range(len(first)) if place != at and first[place].strip()]
    measured = [place for place in others if quantity_in(_cell(header, place))]
    numeric = [place for place in others if place > at and as_number(first[place]) is not None]
    candidates = [one for one in measured if quantity_in(header[one]) == "reflectance"] or measured or numeric
    labels = [one for one in others if words.key(_cell(header, one)) in _FIELD_WORDS or as_number(first[one]) is None]
    if len(candidates) != 1 or not labels:
        return None
    samples: dict[tuple[str, ...], tuple[int, dict[float, str]]] = {}
    done = []
    for number, cells in body:
        nm = _wavelength(_cell(cells, at))
        if nm is None:
            if cells != header:
                return Turned(problem=f"line {number} has no wavelength, though the rows before it have")
            continue
        whose = tuple(_cell(cells, place) for place in labels)
        if whose not in samples or nm in samples[whose][1]:
            samples[whose] = number, {}
            done.append((whose, *samples[whose]))
        samples[whose][1][nm] = _cell(cells, candidates[0])
    every = sorted({nm for _, _, curve in done for nm in curve})
    if len(every) * len(done) > MOST_CELLS:
        return Turned(problem="its samples do not share their wavelengths; put each in a file of its own")
    headings = [_cell(header, place) for place in labels] + [_label(nm, _cell(header, candidates[0])) for nm in every]
    rows = [(number, [*whose, *(curve.get(nm, "") for nm in every)]) for whose, number, curve in done]
    return Turned(headings, rows, above[:-1])


class _Columns:
    """Each column after the wavelengths is a sample. The wavelengths may stand again before each."""

    def __init__(self, above: list[list[str]], body: list[Row], at: int) -> None:
        self._at = at
        self._curve: list[list[str]] = []
        self._labelled: list[list[str]] = []
        self._wavelengths: dict[int, list[float | None]] = {}
        self._problem = None
        seen = set()
        for number, cells in body:
            nm = _wavelength(_cell(cells, at))
            if nm is not None and nm in seen:
                self._problem = f"{nm:g} nm stands again in line {number}; put each table in a file or sheet of its own"
                break
            if nm is not None:
                seen.add(nm)
                self._curve.append(cells)
            elif self._is_a_field(cells):
                self._labelled.append(cells)
        data = self._curve or self._labelled
        width = max(map(len, data), default=0)
        filled = [
            place for place in range(at + 1, width) if any(not is_blank(_cell(cells, place)) for cells in data[:500])
        ]
        self._again = [place for place in filled if self._curve and _is_a_run(self._curve, place)]
        self._samples = [place for place in filled if place not in self._again]
        self._above = above

    def _is_a_field(self, cells: Sequence[str]) -> bool:
        label = tidy(_cell(cells, self._at))
        return words.key(label) in _FIELD_WORDS or isinstance(meaning_of(label), Channel)

    def turned(self, stem: str) -> Turned:
        if self._problem:
            return Turned(problem=self._problem)
        title = list(self._above)
        units = self._take_units(title)
        kinds = {place: quantity_in(unit) for place, unit in units.items()}
        if "reflectance" in kinds.values():  # the others are worked out from it
            self._samples = [place for place in self._samples if kinds[place] in (None, "reflectance")]
        elif len(set(kinds.values()) - {None}) > 1:
            return Turned(problem="its columns hold several quantities, and none is reflectance")
        fields, names = self._take_fields(title)
        fields += self._labelled
        if not any(words.key(cells[self._at]) in _NAME_WORDS for cells in fields):
            if len(self._samples) == 1 and not names:
                names = [said_in(title).value_of(list(_NAME_WORDS)) or stem]
        else:
            names = []
        if [words.key(name) for name in names] in (["r", "g", "b"], ["x", "y", "z"], ["xbar", "ybar", "zbar"]):
            return Turned(problem="its rows are wavelengths, and its columns the sensitivities of an eye or a scanner")
        unit = next((units[place] for place in self._samples if kinds.get(place)), "")
        curves = [self._curve_of(place) for place in self._samples]
        every = sorted({nm for curve in curves for nm in curve})
        if len(every) * len(curves) > MOST_CELLS:
            return Turned(problem="its samples do not share their wavelengths; put each in a file of its own")
        header = ["name"] * bool(names) + [cells[self._at] for cells in fields] + [_label(nm, unit) for nm in every]
        rows = [
            (
                place + 1,
                [*names[at : at + 1], *(_cell(cells, place) for cells in fields), *(curve.get(nm, "") for nm in every)],
            )
            for at, (place, curve) in enumerate(zip(self._samples, curves, strict=True))
        ]
        return Turned(header, rows, title)

    def _own_wavelengths(self, place: int) -> int:
        return max((one for one in self._again if one < place), default=self._at)

    def _curve_of(self, place: int) -> dict[float, str]:
        its = self._own_wavelengths(place)
        if its not in self._wavelengths:
            self._wavelengths[its] = [_wavelength(_cell(cells, its)) for cells in self._curve]
        return {nm: _cell(cells, place) for nm, cells in zip(self._wavelengths[its], self._curve, strict=True) if nm}

    def _take_units(self, title: list[list[str]]) -> dict[int, str]:
        """The last row above, if it says what each column holds and not whose it is."""
        units = {place: _cell(title[-1], place) for place in self._samples} if title else {}
        keys = [words.key(unit) for unit in units.values()]
        are_samples = len(set(keys)) > 1 and all(len(key) == 1 for key in keys) and set(keys) - {"a", "r", "t"}
        if not units or are_samples or not all(quantity_in(unit) or _is_percent(unit) for unit in units.values()):
            return {}
        title.pop()
        return {place: "%R" if _is_percent(unit) else unit for place, unit in units.items()}

    def _take_fields(self, title: list[list[str]]) -> tuple[list[list[str]], list[str]]:
        """Takes the rows above that go with the columns: those with a label, and the nearest without as names."""
        fields: list[list[str]] = []
        names: list[str] = []
        for _ in range(min(len(title), _HEADER_ROWS)):
            cells = title[-1]
            own = [tidy(_cell(cells, place)) for place in self._samples]
            before = [tidy(_cell(cells, self._own_wavelengths(place))) for place in self._samples]
            is_bare = words.key(_cell(cells, self._at)) in ("", *words.WAVELENGTH)
            if any(own) and self._is_a_field(cells):
                fields.insert(0, cells)
            elif any(own) and not names and (is_bare or (len(own) > 1 and all(own))):
                names = own
            elif not any(own) and not names and self._is_named_above(cells, before):
                names = before
            elif not any(own) or len(own) == 1:
                break
            title.pop()
        return fields, names

    def _is_named_above(self, cells: Sequence[str], before: list[str]) -> bool:
        """A UV-Vis instrument writes a sample's name over its wavelengths, and leaves the next cell empty."""
        is_one_each = len(self._again) + 1 == len(self._samples)
        has_an_empty_cell = len(cells) > self._samples[0]
        return is_one_each and has_an_empty_cell and all(before) and not any(":" in name for name in before)
