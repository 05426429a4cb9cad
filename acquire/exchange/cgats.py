"""CGATS in its dialects: CGATS.17, IT8 references, and Argyll's .ti3, .cie and .sp."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from acquire.exchange import checks, dates, values
from acquire.exchange.cgats_writer import ESCAPES, with_plain_text
from acquire.exchange.records import FileError, Item, Notice, ReadOptions, Record, Rejected, rejection_of
from acquire.exchange.tables import choices
from acquire.exchange.tables.columns import find_columns
from acquire.exchange.tables.headings import light_named
from acquire.exchange.tables.rows import TableReader
from acquire.exchange.tables.titles import Said, said_in
from acquire.exchange.tables.turning import Row
from acquire.exchange.text import TextFile
from acquire.exchange.values import BadValue

_TOKEN = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(#.*)|(\S+)')
_KEYWORD = re.compile(r'\s*"?[A-Za-z_][\w./-]*"?(\s|$)')
_SOURCE_AS_A_LIGHT = re.compile(r"Illumination=(?!D50|Unknown)(\w+)", re.IGNORECASE)
_ROWS_SAMPLED = 500
_OF_THE_QUANTITY = re.compile(
    "(MEAS|MEASURE|MEASUREMENT|SPECTRAL|SPECTRUM|DATA)_?(TYPE|MODE|UNITS?|CONDITION)|QUANTITY"
)
_LONGEST_KEYWORD = 10_000
_RANGE = re.compile(r"(\d{1,4})-(\d{1,4})")
_PATCH = re.compile(r"([A-Za-z]{1,2})0?(\d)")
Lines = Iterator[tuple[int, str]]


@dataclass
class Header:
    """`keywords` joins the values of a repeated keyword. The file's first line is a keyword too."""

    line: int = 0
    keywords: dict[str, str] = field(default_factory=dict)
    fields: list[str] = field(default_factory=list)

    def text(self, *keys: str) -> str:
        return " ".join(self.keywords.get(key, "") for key in keys).strip()


def tokens(line: str) -> list[str]:
    if '"' not in line and "#" not in line:
        return line.split()
    parts = line.split('"')
    if _is_simply_quoted(parts):
        cells = parts[0].split()
        for at in range(1, len(parts), 2):
            cells.append(parts[at])
            cells += parts[at + 1].split()
        return cells
    found = [match for match in _TOKEN.finditer(line) if match[2] is None]
    if any(match[3] and '"' in (match[3][0], match[3][-1]) for match in found):
        raise BadValue("broken quoting; a spreadsheet may have saved this file")
    return [match[3] or match[1].replace('""', '"') for match in found]


def _is_simply_quoted(parts: list[str]) -> bool:
    """Whether a line, split at its quotation marks, has blanks round each text and no comment."""
    between = parts[::2]
    outside = '"'.join(between)
    apart = f" {outside} ".replace("\t", " ")
    marks = len(between) - 1
    return len(parts) % 2 == 1 and "#" not in outside and apart.count(' "') == marks == apart.count('" ')


def read_header(lines: Lines, pass_over: Callable[[int, str], None] = lambda number, line: None) -> Header | None:
    """Reads up to BEGIN_DATA. None if the file ends first."""
    header, in_format = Header(), False
    for number, line in lines:
        key, _, rest = line.strip().replace("\t", " ").partition(" ")
        key = key.strip('",;').upper()
        if key == "BEGIN_DATA":
            return header
        if key == "BEGIN_DATA_FORMAT":
            header.line, in_format, line = number, True, rest
        if in_format:
            names, end, _ = line.partition("#")[0].partition("END_DATA_FORMAT")
            header.fields += [name.strip('"') for name in names.split()]
            in_format = not end and key != "END_DATA_FORMAT"
        elif key and key[0] != "#":
            if not _KEYWORD.match(line):
                pass_over(number, line)
            value = re.sub(r'\s#[^"]*$', "", rest[:_LONGEST_KEYWORD]).strip().strip('"')
            header.keywords[key] = f"{header.keywords.get(key, '')} {value}".strip()[:_LONGEST_KEYWORD]
    return None


def read_cgats(file: TextFile, options: ReadOptions) -> Iterator[Item]:
    lines = enumerate(file.lines(), start=1)
    tables = 0
    while header := read_header(lines, file.pass_over):
        tables += 1
        if tables > 1 and not any(re.match("LAB|XYZ|SPEC|NM", name.upper()) for name in header.fields):
            tables -= 1
            break  # such as the calibration curves that Argyll appends
        if options.table not in (None, tables):
            next((line for _, line in lines if line.lstrip()[:8].upper() == "END_DATA"), None)
            continue
        try:
            yield from _Table(file.name, header, lines, options).items()
        except BadValue as error:
            raise FileError(f"{file.name} line {header.line}: {error}") from None
    if not tables:
        raise FileError(f"{file.name}: it ends before BEGIN_DATA")
    if (options.table or 0) > tables:
        raise FileError(f"{file.name}: it has no --table {options.table}; its last is {tables}")


def _column_of_names(fields: list[str], sample: list[Row], is_our_own: bool) -> dict[str, int]:
    """SAMPLE_ID is mostly a running number, so a SAMPLE_NAME that tells the rows apart outranks it."""
    upper = [name.upper() for name in fields]
    if "SAMPLE_NAME" not in upper:
        return {"name": upper.index("SAMPLE_ID")} if "SAMPLE_ID" in upper else {}
    at = upper.index("SAMPLE_NAME")
    names = {cells[at] for _, cells in sample if len(cells) > at and not values.is_blank(cells[at])}
    return {"name": at} if len(names) == len(sample) or is_our_own else {}


class _Table:
    def __init__(self, name: str, header: Header, lines: Lines, options: ReadOptions) -> None:
        self._name, self._header, self._lines, self._options = name, header, lines, options
        self._problems: list[Rejected] = []

    def items(self) -> Iterator[Item]:
        header = self._header
        if re.search("EMIS|AMBIENT|DISPLAY", header.text("MEAS_TYPE", "DEVICE_CLASS").upper()):
            raise BadValue("these are measurements of light, not of a surface")
        stated = header.text(*filter(_OF_THE_QUANTITY.fullmatch, header.keywords))
        checks.quantity_to_read(checks.other_quantity(stated), self._options)
        rows = self._rows()
        sample = list(islice(rows, _ROWS_SAMPLED))
        fields, rows = self._with_plain_bands(sample, chain(sample, rows))
        if ESCAPES in header.keywords:
            fields, rows = with_plain_text(fields, rows)
            sample = list(islice(rows, _ROWS_SAMPLED))
            rows = chain(sample, rows)
        columns = find_columns(fields, choices.positions(fields, choices.for_header(fields, self._options)))
        if not columns.has_colour:
            raise BadValue("its fields hold no spectrum, Lab, XYZ or RGB")
        is_our_own = header.text("ORIGINATOR") == "Shadelab"
        options = self._options
        if norm := header.text("SPECTRAL_NORM"):
            options = replace(options, reflectance_max=values.number(norm, "SPECTRAL_NORM"))
        if columns.rgb and not options.rgb and not self._is_scanned(columns.rgb, sample):
            options = replace(options, rgb="ignore")
            yield Notice(f"{self._name}: its RGB is not taken as a scanner's; --rgb scanner overrules")
        elif "CTI3" in header.keywords or is_our_own:
            options = replace(options, rgb_max=100)
        template = self._template()
        if columns.bands and (titled := said_in([[header.text("DESCRIPTOR")]]).quantity) != "reflectance":
            checks.quantity_to_read(titled, options)
        source = _SOURCE_AS_A_LIGHT.search(header.text("MEASUREMENT_SOURCE"))
        if source and columns.coordinates and not (columns.bands or options.illuminant or self._stated_light()[0]):
            yield Notice(
                f"{self._name}: its colours are taken for D50, as is usual in CGATS, though its MEASUREMENT_SOURCE "
                f"names {source[1][:20]}; --illuminant and --observer overrule"
            )
        said = Said(illuminant=light_named(template.illuminant or ""), observer=template.observer)
        named = _column_of_names(fields, sample, is_our_own)
        reader = TableReader(
            self._name, f"{self._name} line", columns, rows, said, options, text=named, is_our_own=is_our_own
        )
        options.surroundings.on_table(reader.understood(f"{self._name} line {header.line}", "across"))
        for item in reader.items():
            yield self._completed(item, template) if isinstance(item, Record) else item
        yield from self._problems

    def _rows(self) -> Iterator[Row]:
        """Each row is held back until the next line shows that the file did not break off in it."""
        width, count, number = len(self._header.fields), 0, self._header.line
        held: list[Row] = []
        for number, line in self._lines:
            text = line.strip()
            if not text or text[0] == "#":
                continue
            yield from held
            held = []
            if text[:8].upper() == "END_DATA":
                stated = self._header.text("NUMBER_OF_SETS")
                if stated.isdecimal() and stated.lstrip("0") != str(count).lstrip("0"):
                    self._problem(number, f"{count} rows where NUMBER_OF_SETS says {stated[:20]}")
                return
            count += 1
            try:
                cells = tokens(text)
                # Tab-separated files leave blanks in text unquoted.
                if len(cells) != width and len(tabbed := line.rstrip("\r\n").split("\t")) >= width:
                    cells = [cell.strip().strip('"') for cell in tabbed]
                held = [(number, cells)]
            except BadValue as error:
                self._problem(number, str(error))
        self._problem(number, "the file breaks off here, before END_DATA")

    def _problem(self, line: int, reason: str) -> None:
        self._problems.append(Rejected(f"{self._name} line {line}", reason))

    def _with_plain_bands(self, sample: list[Row], rows: Iterator[Row]) -> tuple[list[str], Iterator[Row]]:
        """Rewrite the two dialects whose field names do not give whole, even wavelengths."""
        fields = list(self._header.fields)
        marks = [at for at, name in enumerate(fields) if name.upper() == "SPECTRAL_NM"]
        whole = [cells for _, cells in sample if len(cells) == len(fields)]
        if marks and whole:  # wavelength and value stand in turn in the data
            for at in marks:
                fields[at + 1 : at + 2] = [f"nm{whole[0][at]}"]
            kept = [at for at in range(len(fields)) if at not in marks]

            def unpaired() -> Iterator[Row]:
                for number, cells in rows:
                    if len(cells) != len(fields) or any(cells[at] != whole[0][at] for at in marks):
                        self._problem(number, "its wavelengths are not those of the first row")
                    else:
                        yield number, [cells[at] for at in kept]

            return [fields[at] for at in kept], unpaired()
        bands = [at for at, name in enumerate(fields) if name.upper().startswith("SPEC_")]
        ends = self._header.text("SPECTRAL_START_NM", "SPECTRAL_END_NM").split()
        if len(bands) < 3 or len(ends) != 2:
            return fields, rows
        first, last = values.numbers(ends, ("SPECTRAL_START_NM", "SPECTRAL_END_NM"), comma="," in ends[0])
        if not 200 <= first < last <= 1100 or (last - first) % (len(bands) - 1) == 0:
            return fields, rows
        fine, grid = np.linspace(first, last, len(bands)), np.arange(np.ceil(first / 5) * 5, last + 0.01, 5)
        start, end = bands[0], bands[-1] + 1

        def resampled() -> Iterator[Row]:  # Argyll's steps of 3⅓ nm
            for number, cells in rows:
                try:
                    curve = np.interp(grid, fine, values.numbers(cells[start:end], fields[start:end]))
                    yield number, [*cells[:start], *values.written(curve), *cells[end:]]
                except ValueError as error:
                    self._problem(number, str(error) if isinstance(error, BadValue) else "some bands are missing")

        return [*fields[:start], *(f"nm{nm:g}" for nm in grid), *fields[end:]], resampled()

    def _is_scanned(self, positions: tuple[int, ...], sample: list[Row]) -> bool:
        """Argyll puts the device last for a scanner. With nothing declared, the values tell: a printer's
        are few round levels that reach both ends, and a scanner's are means that are all different."""
        header = self._header
        if declared := header.text("COLOR_REP").upper():
            return declared in ("XYZ_RGB", "LAB_RGB")
        if "LCMS/MEASUREMENT" in header.keywords or header.text("ORIGINATOR") == "Shadelab":
            return True
        if header.text("DEVICE_CLASS").upper() == "OUTPUT" or re.search(
            "i1Profiler|ColorPort", header.text("ORIGINATOR")
        ):
            return False
        levels = [cells[at].replace(",", ".") for _, cells in sample for at in positions if at < len(cells)]
        whole = sum(bool(re.fullmatch(r"\d{1,3}(\.0*)?", level)) for level in levels)
        zeros = sum(not level.strip("0.") for level in levels)
        return whole < 0.25 * len(levels) and zeros <= 0.01 * len(levels) and len(set(levels)) > 0.5 * len(levels)

    def _stated_light(self) -> tuple[str | None, int | None]:
        said = f"ILLUMINANT {self._header.text('ILLUMINATION_NAME', 'ILLUMINANT')}"
        said += f" OBSERVER {self._header.text('OBSERVER_ANGLE', 'OBSERVER')}"
        return values.light_in(f"{said} ; {self._header.text('WEIGHTING_FUNCTION', 'DESCRIPTOR')}")

    def _template(self) -> Record:
        """What the header says of every row. CGATS means D50/2° unless it, or the user, says otherwise."""
        header, options = self._header, self._options
        illuminant, observer = self._stated_light()
        template = Record(
            "", "", illuminant=illuminant or options.illuminant or "D50", observer=observer or options.observer or 2
        )
        template.conditions = values.conditions_in(
            header.text("MEASUREMENT_GEOMETRY", "MEASUREMENT_SOURCE", "MEASUREMENT_CONDITION")
        )
        instrument, _, serial = header.text("INSTRUMENTATION").partition("; Serial number")
        named = {"instrument": instrument.strip(), "serial": serial.strip()}
        template.conditions |= {key: text for key, text in named.items() if text and text != "Unknown"}
        with suppress(BadValue):
            template.measured_at = dates.moment(header.text("CREATED"), options)
        return template

    def _completed(self, record: Record, template: Record) -> Item:
        record.conditions = template.conditions | record.conditions
        record.measured_at = record.measured_at or template.measured_at
        if record.lab or record.xyz:
            record.illuminant = record.illuminant or template.illuminant
            record.observer = record.observer or template.observer
        if record.reflectance is not None and (span := _RANGE.fullmatch(record.notes.pop("RANGE_NM", ""))):
            first, last = (max(int(nm) - record.start_nm, 0) // record.step_nm for nm in span.groups())
            if last <= first or last >= len(record.reflectance):
                return rejection_of(record, f"its RANGE_NM, {span[0]}, is not within its spectrum")
            record.reflectance = record.reflectance[first : last + 1]
            record.start_nm += first * record.step_nm
        if patch := _PATCH.fullmatch(record.name):
            record.aliases = (f"{patch[1]}{patch[2]}", f"{patch[1]}0{patch[2]}")
        elif record.name.upper() in ("DMIN", "DMAX"):
            record.aliases = (record.name.upper(), record.name.title())
        return record
