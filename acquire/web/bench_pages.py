"""Pages for the daily work: Today, Calibrate and Capture."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response

from acquire.errors import ShadelabError
from acquire.station.base.failures import EXPECTED, describe
from acquire.station.base.home import Station
from acquire.station.bench.attended import Attended
from acquire.station.records import loads, queries, samples
from acquire.station.records.slots import Typed
from acquire.station.reports import status
from acquire.station.reports.last_scan import last_scan
from acquire.station.verdicts.work import work_list
from acquire.web.inputs import Id, Text
from acquire.web.rendering import page, see, see_with_warnings
from acquire.web.visitors import Bench, Operator, Viewer
from db.measurements import Result

router = APIRouter()
_LISTED = 12
_MOST_STANDARDS_OFFERED = 2000


@dataclass(frozen=True)
class _TrayForm:
    """`slots` has a name and a standard for each. `blank` is for a tray that has just been cleared."""

    slots: list[tuple[str, str]]
    standard: str = ""
    material: str = ""
    lot: str = ""
    blank: bool = False


@router.get("/")
def today(request: Request, station: Viewer) -> Response:
    return page(
        request,
        "today",
        state=status.status(station, running=True),
        work=work_list(station, _LISTED),
        recent=queries.latest_verdicts(station, _LISTED),
    )


@router.get("/calibrate")
def calibrate(request: Request, station: Viewer, bench: Bench) -> Response:
    state = status.status(station, running=True)
    is_current = bench.result is not None and state.calibration is not None and bench.result.id == state.calibration.id
    result = bench.result if is_current else None
    warnings = result.warnings if result else []
    return page(request, "calibrate", state=state, routine=bench.routine, result=result, warnings=warnings)


@router.post("/calibrate/start")
def start_calibration(
    station: Operator, bench: Bench, new_baseline: Annotated[list[Literal["green", "strip"]] | None, Form()] = None
) -> Response:
    bench.begin_calibration(station, list(new_baseline or ()))
    return see("/calibrate")


@router.post("/calibrate/step")
def calibration_step(station: Operator, bench: Bench, step: Text) -> Response:
    bench.calibration_step(step)
    return see("/calibrate")


def _tray_form(station: Station, *, blank: bool) -> _TrayForm:
    filled = {} if blank else {one.slot: (one.sample, one.standard or "") for one in loads.contents(station, "tray")}
    room = station.config.tray.rows * station.config.tray.columns
    return _TrayForm([filled.get(number, ("", "")) for number in range(1, room + 1)], blank=blank)


def _capture_page(
    request: Request,
    station: Station,
    bench: Attended,
    tray: _TrayForm,
    *,
    read: Result | None = None,
    problem: str | None = None,
) -> Response:
    return page(
        request,
        "capture",
        400 if problem else 200,
        problem=problem,
        tray=tray,
        read=read,
        spots=bench.spots,
        stoppages=status.what_stops_verdicts(station),
        scanned=last_scan(station),
        work=work_list(station, 2 * len(tray.slots)),
        standards=[one.name for one in samples.list_samples(station, role="standard", limit=_MOST_STANDARDS_OFFERED)],
    )


@router.get("/capture")
def capture(request: Request, station: Viewer, bench: Bench, read: Id | None = None, blank: bool = False) -> Response:
    just_read = queries.one(station, read) if read else None
    return _capture_page(request, station, bench, _tray_form(station, blank=blank), read=just_read)


@router.post("/capture/scan")
def scan(
    request: Request,
    station: Operator,
    bench: Bench,
    name: Annotated[list[str], Form()],
    of: Annotated[list[str], Form()],
    standard: Text = "",
    material: Text = "",
    lot: Text = "",
    keep: Annotated[bool, Form()] = False,
) -> Response:
    """On failure the form comes back as it was typed."""
    try:
        if len(name) != len(of) or not any(map(str.strip, name)):
            raise ShadelabError("fill at least one slot")
        standards = [own.strip() or standard.strip() or None for own in of]
        outcome = bench.scan(
            station, name, standards, material=material.strip() or None, lot=lot.strip() or None, keep=keep
        )
        if outcome.problems:
            raise ShadelabError(outcome.problems[0])
    except EXPECTED as error:
        typed = _TrayForm(list(zip(name, of, strict=False)), standard, material, lot)
        return _capture_page(request, station, bench, typed, problem=describe(error))
    return see_with_warnings(request, "/capture", outcome.warnings) if outcome.warnings else see("/capture#scan")


@router.post("/capture/clear")
def clear(station: Operator) -> Response:
    loads.clear(station, "tray")
    return see("/capture", blank=True)


@router.post("/capture/sample")
def begin_sample(station: Operator, bench: Bench, sample: Text = "", standard: Text = "", lot: Text = "") -> Response:
    """With no name, this cancels the sample under way."""
    if sample.strip():
        bench.begin_sample(station, Typed(sample.strip(), standard.strip() or None, lot=lot.strip() or None))
    else:
        bench.spots = None
    return see("/capture")


@router.post("/capture/spot")
def read_spot(
    request: Request,
    station: Operator,
    bench: Bench,
    sample_id: Annotated[int, Form()],
    number: Annotated[int, Form()],
) -> Response:
    outcome = bench.read_spot(station, sample_id, number)
    if outcome is None:
        return see("/capture")
    if outcome.problems:
        raise ShadelabError(outcome.problems[0])
    return see_with_warnings(request, "/capture", outcome.warnings, read=outcome.measurement_ids[0])
