"""Datacolor QTX."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from itertools import count
from typing import TextIO

from acquire.exchange import checks, values
from acquire.exchange.records import Item, Notice, ReadOptions, Record, rejection
from acquire.exchange.sections import Section, sections
from acquire.exchange.text import TextFile
from acquire.exchange.values import BadValue

_USUAL_START = {31: 400, 35: 360}
# What we write beyond Datacolor's keys. Its software passes over keys it does not know.
_OURS = "SHADELAB_"
_LINE_ENDS = str.maketrans("\r\n\0", "   ")
_READ = {"NAME", "R", "REFLLOW", "REFLINTERVAL", "REFLPOINTS", "DATETIME", "VIEWING", "X", "Y", "Z", "CMC_L", "CMC_C"}
_OF_CONDITIONS = ("VIEWING", "MEASDLL_PARAMS", "INST_TYPE", "INSTRUMENT_SERIAL_NO")


def read_qtx(file: TextFile, options: ReadOptions) -> Iterator[Item]:
    whites: dict[str, float] = {}
    yield from checks.with_xyz_settled(_read(file, options, whites), file.name, options, whites)
    checks.report(file.name, "QTX", whites, options)


def _read(file: TextFile, options: ReadOptions, whites: dict[str, float]) -> Iterator[Item]:
    is_our_own = False
    for section in sections(file):
        if section.kind.startswith(("STANDARD", "BATCH")):
            where = f"{file.name} line {section.line}"
            given = {key: value.removesuffix(",").strip() for key, value in section.entries}
            if section.is_padded:
                given = {key: value.rstrip(", ") for key, value in given.items()}
            is_our_own = is_our_own or _OURS in "".join(given)
            if given.get("STD_R") or given.get("BAT_R"):
                whites["reflectance"] = options.reflectance_max or 100
            elif is_our_own:
                whites["XYZ"] = 100
            try:
                yield from _items(section, given, where, options)
            except BadValue as error:
                has_values = any(given.get(key) for key in ("STD_R", "BAT_R", "STD_X"))
                is_a_standard = section.kind.startswith("STANDARD") and has_values
                yield rejection(where, str(error), given.get("STD_NAME") if is_a_standard else None)


def _items(section: Section, given: dict[str, str], where: str, options: ReadOptions) -> list[Item]:
    may_have_two = len(given) < len(section.entries) or ("STD_R" in given and "BAT_R" in given)
    if may_have_two and sum(key in ("STD_R", "BAT_R") for key, _ in section.entries) > 1:
        raise BadValue("two spectra in one section; a heading is missing between them")
    is_standard = section.kind.startswith("STANDARD")
    # Some programs write a standard with a batch's keys.
    own = {
        key[4:] if key.startswith(("STD_", "BAT_")) else key: value
        for key, value in given.items()
        if value and key != "STD_NAME"
    }
    standard = given.get("STD_NAME", "")
    name = (standard if is_standard else "") or own.get("NAME", "")
    if not name or not (standard or is_standard):
        raise BadValue(f"it has no {'BAT_NAME' if standard else 'STD_NAME'}")
    record = Record(
        where, name, role="standard" if is_standard else "batch", standard=None if is_standard else standard
    )
    if own.get(f"{_OURS}ROLE") == "sample":
        record.role = None
    notices = _read_colour(record, own, options)
    if not section.whole and section.entries[-1][0].endswith("_R") and notices:
        raise BadValue("the file breaks off in this spectrum")
    if "DATETIME" in own:
        record.measured_at = _moment(own["DATETIME"])
        record.counts_seconds = True
    record.conditions = _conditions(*map(own.get, _OF_CONDITIONS)).copy()
    if is_standard and "CMC_L" in own and "CMC_C" in own:
        weights = [values.number(own[key], key, comma="," in own[key]) for key in ("CMC_L", "CMC_C")]
        record.tolerance = {"formula": "cmc:{:g}:{:g}".format(*weights)} if all(weights) else {}
    if "TOL_VALUES" in own:
        notices.append("its tolerance limits are in Datacolor's own codes, so only the CMC weights were taken")
    if not own.keys() <= _READ:
        _take_the_rest(record, {key: text for key, text in own.items() if key not in _READ})
    return [record, *[Notice(f"{where}: {name}: {notice}") for notice in notices]]


def _moment(seconds: str) -> datetime | None:
    try:
        return datetime.fromtimestamp(float(seconds), UTC) if float(seconds) else None
    except (ValueError, OverflowError, OSError):
        return None


@lru_cache(maxsize=256)
def _conditions(viewing: str | None, parameters: str | None, model: str | None, serial: str | None) -> dict[str, str]:
    found = values.conditions_in(viewing or "")
    if geometry := re.search(r"Geometry:([^,]*)", parameters or ""):
        found |= values.conditions_in(geometry[1])
    return found | {key: text for key, text in (("instrument", model), ("serial", serial)) if text}


def _take_the_rest(record: Record, rest: dict[str, str]) -> None:
    ours = {key.removeprefix(_OURS).lower(): text for key, text in rest.items() if key.startswith(_OURS)}
    values.take_extras(record, ours)
    record.notes |= {key: text for key, text in rest.items() if not key.startswith(_OURS)}


@lru_cache(maxsize=64)
def _stated_grid(low: str, interval: str, points: str) -> list[float]:
    return values.numbers([low, interval, points], ("REFLLOW", "REFLINTERVAL", "REFLPOINTS"))


def _read_colour(record: Record, own: dict[str, str], options: ReadOptions) -> list[str]:
    quantity = checks.quantity_to_read(checks.other_quantity(own.get("VIEWING", "")), options)
    if "R" not in own or (own.get("REFLPOINTS") == "-1" and not own["R"].strip("0., ")):
        # Stored XYZ is trusted only when it is all there is, and somebody says which light it is for.
        record.illuminant, record.observer = values.light_in(own.get("CORD_ILLUM", ""))
        if not {"X", "Y", "Z"} <= own.keys():
            raise BadValue("it has no reflectance")
        if not (record.illuminant or options.illuminant):
            raise BadValue("it has only XYZ, for an unnamed light; name that with --illuminant and --observer")
        record.xyz = checks.measured(values.numbers([own[key] for key in "XYZ"], "XYZ"))
        return []
    words = own["R"].split()
    cells = words[0].split(",") if len(words) == 1 else re.split(" ?, ?| ", " ".join(words))
    curve = values.numbers(cells, (f"reflectance value {number}" for number in count(1)))
    if "REFLLOW" not in own and len(curve) not in _USUAL_START:
        raise BadValue("it has no REFLLOW to say where its spectrum starts")
    low = own.get("REFLLOW") or str(_USUAL_START[len(curve)])
    start, step, stated = _stated_grid(low, own.get("REFLINTERVAL", "10"), own.get("REFLPOINTS") or str(len(curve)))
    notices = [f"{len(curve)} values where {stated:g} are stated"] if stated != len(curve) else []
    checks.whole_grid(start, step, len(curve))
    if start + step * (len(curve) - 1) > 1100 or (notices and len(curve) > 1.5 * stated > 0):
        raise BadValue(f"{len(curve)} values cannot be a spectrum from {start:g} nm by {step:g}")
    while start < 400 and len(curve) > 1 and curve[0] == 0:  # padding
        start, curve = start + step, curve[1:]
    if len(curve) > 1 and curve[1] > 50 * curve[0] + 20:
        notices.append(f"its first value, {curve[0]:g}, looks damaged beside the next, {curve[1]:g}")
    record.reflectance = checks.reflectance(curve, options.reflectance_max or 100, quantity)
    record.start_nm, record.step_nm = int(start), int(step)
    return notices


def write_qtx(records: Iterable[Record], file: TextIO) -> None:
    """Each standard stands before its own batches, which are numbered from 0.

    QTX knows only standards and batches, so a plain sample is written as a standard, after the others.
    """
    # By standard, where each section's body begins in the scratch file.
    places: dict[str | None, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    numbers = count()
    with tempfile.TemporaryFile() as scratch:
        size = 0
        for record in records:
            is_batch = record.role == "batch"
            places[record.standard if is_batch else record.role and record.name][is_batch].append(size)
            size += scratch.write("\0".join(_lines(record)).encode() + b"\n")

        def copy(heading: str, place: int) -> None:
            scratch.seek(place)
            body = scratch.readline()[:-1].decode().replace("\0", "\r\n")
            file.write(f"[{heading}]\r\n{body}\r\n")

        # Batches whose standard is absent come first, so that they follow no other.
        for key in sorted(places, key=lambda key: (key is None, bool(places[key][0]))):
            standards, batches = places[key]
            for place in standards:
                copy(f"STANDARD_DATA {next(numbers)}", place)
            for number, place in enumerate(batches):
                copy(f"BATCH_DATA {number}", place)


def _lines(record: Record) -> list[str]:
    prefix = "BAT_" if record.role == "batch" else "STD_"
    own = {"NAME": _text(record.name), "DATETIME": record.measured_at and f"{int(record.measured_at.timestamp())},"}
    if record.reflectance is None:
        # The keys of a spectrum are mandatory, so they stand here with no values.
        own |= {"REFLPOINTS": "-1,", "REFLINTERVAL": "10,", "REFLLOW": "400,", "R": ","}
        own["CORD_ILLUM"] = f"{record.illuminant}/{record.observer} deg"
        own |= {key: f"{value:.12g}," for key, value in zip("XYZ", record.xyz or (), strict=True)}
    else:
        own |= {"REFLPOINTS": f"{len(record.reflectance)},", "REFLINTERVAL": f"{record.step_nm},"}
        own |= {"REFLLOW": f"{record.start_nm},", "R": ",".join(values.written(record.reflectance * 100)) + ","}
    own["VIEWING"] = _text(values.conditions_text(record.conditions))
    own["INST_TYPE"] = _text(record.conditions.get("instrument"))
    own["INSTRUMENT_SERIAL_NO"] = _text(record.conditions.get("serial"))
    own |= {
        name.upper(): f"{text},"
        for name, text in record.own.items()
        if name.upper() not in _READ and name.upper() not in own
    }
    lines = {"STD_NAME": _text(record.standard)} | {prefix + key: value for key, value in own.items()}
    if str(record.tolerance.get("formula")).startswith("cmc:"):
        weights = record.tolerance["formula"].split(":")[1:]
        lines |= {key: f"{weight}," for key, weight in zip(("CMC_l", "CMC_c"), weights, strict=True)}
    lines |= {_OURS + key.upper(): _text(text) for key, text in values.extras(record).items()}
    lines[f"{_OURS}ROLE"] = None if record.role else "sample"
    lines[f"{_OURS}XYZ_MAX"] = "100" if record.reflectance is None else None
    return [f"{key}={text}".translate(_LINE_ENDS) for key, text in lines.items() if text]


def _text(text: str | None) -> str | None:
    """A reader drops one comma at a line's end. So one is added to a comma, and to what may look like a heading."""
    return f"{text}," if text and text.endswith((",", "]")) else text
