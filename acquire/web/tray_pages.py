"""The Tray page: what lies on the scanner's glass, and each slot's result."""

from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response

from acquire.errors import ShadelabError
from acquire.station.base.failures import EXPECTED, describe
from acquire.station.base.home import Station
from acquire.station.records import loads, pairing, sequences, standards
from acquire.station.records.choosing import standard_meant
from acquire.station.reports import status
from acquire.station.reports.last_scan import last_scan
from acquire.station.verdicts.work import open_work
from acquire.web.inputs import MOST_STANDARDS_OFFERED, Id, OwnFields, Text
from acquire.web.rendering import page, see, see_with_warnings
from acquire.web.visitors import Bench, Operator, Viewer

router = APIRouter()
Texts = Annotated[list[str] | None, Form()]


@dataclass(frozen=True)
class _TrayForm:
    """`slots` has a name and a standard for each. `names` is a range or a list, which takes their place."""

    slots: list[tuple[str, str]]
    names: str = ""
    standard: str = ""
    material: str = ""
    lot: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    keep: bool = False


def _room(station: Station) -> int:
    return station.config.tray.rows * station.config.tray.columns


def _typed(
    fields: OwnFields,
    name: Texts = None,
    of: Texts = None,
    names: Text = "",
    standard: Text = "",
    material: Text = "",
    lot: Text = "",
    keep: Annotated[bool, Form()] = False,
) -> _TrayForm:
    slots = [(one.strip(), its.strip()) for one, its in zip_longest(name or (), of or (), fillvalue="")]
    return _TrayForm(slots, names.strip(), standard.strip(), material.strip(), lot.strip(), fields, keep)


TypedTray = Annotated[_TrayForm, Depends(_typed)]


def _with_names_in_their_slots(station: Station, typed: _TrayForm) -> _TrayForm:
    if not typed.names:
        return typed
    names = sequences.pasted(typed.names)
    if len(names) > _room(station):
        raise ShadelabError(f"the tray has room for {_room(station)}, not {len(names)}")
    return replace(typed, slots=[("" if name == loads.EMPTY else name, "") for name in names], names="")


def _tray_page(
    request: Request, station: Station, form: _TrayForm, *, with_results: bool = False, problem: str | None = None
) -> Response:
    scanned = last_scan(station) if with_results else []
    with station.read() as connection:
        checks = open_work(station, connection)
    room = _room(station)
    return page(
        request,
        "tray",
        400 if problem else 200,
        problem=problem,
        tray=replace(form, slots=(form.slots + [("", "")] * room)[:room]),
        stoppage=status.what_stops(station, "scanner"),
        scanned={result.slot: result for result in scanned},
        checks=checks,
        unpaired=len(pairing.waiting_halves(station)),
        standards=standards.names_in_use(station, MOST_STANDARDS_OFFERED),
    )


@router.get("/capture")
def tray(request: Request, station: Viewer, read: Id | None = None, blank: bool = False) -> Response:
    if read:
        return see(f"/batch/{read}")
    if station.config.scanner is None:
        return see("/measure")
    filled = [] if blank else loads.contents(station, "tray")
    by_slot = {one.slot: (one.sample, one.standard or "") for one in filled}
    slots = [by_slot.get(number, ("", "")) for number in range(1, _room(station) + 1)]
    # Scanning the same tray again must find the same rolls, whose names may be in other lots too.
    lots = {one.lot for one in filled}
    lot = lots.pop() if len(lots) == 1 else None
    return _tray_page(request, station, _TrayForm(slots, lot=lot or ""), with_results=not blank)


@router.post("/capture/fill")
def fill(request: Request, station: Operator, typed: TypedTray) -> Response:
    """Shows where the names will go. Nothing is declared yet."""
    try:
        return _tray_page(request, station, _with_names_in_their_slots(station, typed))
    except ShadelabError as error:
        return _tray_page(request, station, typed, problem=describe(error))


@router.post("/capture/scan")
def scan(request: Request, station: Operator, bench: Bench, typed: TypedTray) -> Response:
    """On failure the form comes back as it was typed."""
    try:
        typed = _with_names_in_their_slots(station, typed)
        if not any(name for name, _ in typed.slots):
            raise ShadelabError("fill at least one slot")
        outcome = bench.scan(
            station,
            [name for name, _ in typed.slots],
            _standards(station, typed),
            material=typed.material or None,
            lot=typed.lot or None,
            fields={name: value for name, value in typed.fields.items() if value},
            keep=typed.keep,
        )
        if outcome.problems:
            raise ShadelabError(outcome.problems[0])
    except EXPECTED as error:
        return _tray_page(request, station, typed, problem=describe(error))
    return see_with_warnings(request, "/capture", outcome.warnings)


def _standards(station: Station, typed: _TrayForm) -> list[str | None]:
    """One for each slot. A part of a name is enough."""
    given = [(own or typed.standard) if name else "" for name, own in typed.slots]
    with station.read() as connection:
        meant = {text: standard_meant(connection, text).name for text in set(given) if text}
    return [meant.get(text) for text in given]


@router.post("/capture/clear")
def clear(station: Operator) -> Response:
    loads.clear(station, "tray")
    return see("/capture", blank=True)
