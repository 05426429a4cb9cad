"""Pages for the daily work: Today, Calibrate and Capture."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Request, Response

from acquire.errors import ShadelabError
from acquire.station.base.failures import EXPECTED, describe
from acquire.station.base.home import Station
from acquire.station.records import loads, queries, samples
from acquire.station.records.queries import Filter
from acquire.station.reports import status
from acquire.web.inputs import Id, Text
from acquire.web.rendering import page, see
from acquire.web.visitors import Bench, Operator, Viewer

router = APIRouter()
_LISTED = 12


@router.get("/")
def today(request: Request, station: Viewer) -> Response:
    recent = [row for row in queries.find(station, Filter(limit=20 * _LISTED)) if row["verdict"] and not row["repeat"]]
    return page(
        request,
        "today",
        state=status.status(station, running=True),
        work=status.work_list(station, _LISTED),
        recent=recent[:_LISTED],
    )


@router.get("/calibrate")
def calibrate(request: Request, station: Viewer, bench: Bench) -> Response:
    return page(
        request, "calibrate", state=status.status(station, running=True), routine=bench.routine, result=bench.result
    )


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


def _capture_page(
    request: Request, station: Station, bench: Bench, status_code: int = 200, **values: object
) -> Response:
    room = station.config.tray.rows * station.config.tray.columns
    slots = [("", "")] * room
    for slot in loads.contents(station, "tray")[:room]:
        slots[min(slot["slot"], room) - 1] = slot["sample"], slot["standard"] or ""
    usual = {
        "slots": slots,
        "go": status.status(station, running=True)["go"],
        "scanned": status.latest_scan(station),
        "work": status.work_list(station, 2 * room),
        "standards": [row["name"] for row in samples.list_samples(station, role="standard", limit=2000)],
    }
    return page(request, "capture", status_code, spots=bench.spots, **(usual | values))


@router.get("/capture")
def capture(request: Request, station: Viewer, bench: Bench, read: Id | None = None, blank: bool = False) -> Response:
    empty: dict[str, Any] = (
        {"slots": [("", "")] * (station.config.tray.rows * station.config.tray.columns)} if blank else {}
    )
    return _capture_page(
        request, station, bench, read=queries.one(station, read) if read else None, blank=blank, **empty
    )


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
) -> Response:
    """On failure the form comes back as it was typed."""
    try:
        if len(name) != len(of) or not any(map(str.strip, name)):
            raise ShadelabError("fill at least one slot")
        shades = [own.strip() or standard.strip() or None for own in of]
        warnings = loads.declare(
            station, "tray", name, standard=shades, material=material.strip() or None, lot=lot.strip() or None
        )
        if problems := bench.capture(station, ["scanner"]).problems:
            raise ShadelabError(problems[0])
    except EXPECTED as error:
        typed = {"standard": standard, "material": material, "lot": lot}
        return _capture_page(
            request, station, bench, 400, problem=describe(error), slots=list(zip(name, of, strict=False)), typed=typed
        )
    return _capture_page(request, station, bench, problem="; ".join(warnings)) if warnings else see("/capture#scan")


@router.post("/capture/clear")
def clear(station: Operator) -> Response:
    loads.declare(station, "tray", [])
    return see("/capture", blank=True)


@router.post("/capture/sample")
def begin_sample(station: Operator, bench: Bench, sample: Text = "") -> Response:
    if sample.strip():
        bench.begin_sample(station, sample)
    else:
        bench.spots = None
    return see("/capture")


@router.post("/capture/spot")
def read_spot(
    station: Operator, bench: Bench, sample_id: Annotated[int, Form()], number: Annotated[int, Form()]
) -> Response:
    outcome = bench.read_spot(station, sample_id, number)
    if outcome and outcome.problems:
        raise ShadelabError(outcome.problems[0])
    return see("/capture", read=outcome.measurement_ids[0]) if outcome else see("/capture")
