"""Today, and the morning calibration."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response

from acquire.station.records import queries
from acquire.station.reports import status
from acquire.station.verdicts.work import work_list
from acquire.web.inputs import Text
from acquire.web.rendering import page, see, see_with_warnings
from acquire.web.visitors import Bench, Operator, Viewer

router = APIRouter()
_LISTED = 12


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
    station: Operator,
    bench: Bench,
    new_baseline: Annotated[list[Literal["green", "strip", "filter"]] | None, Form()] = None,
) -> Response:
    bench.begin_calibration(station, list(new_baseline or ()))
    return see("/calibrate")


@router.post("/calibrate/step")
def calibration_step(station: Operator, bench: Bench, step: Text) -> Response:
    bench.calibration_step(step)
    return see("/calibrate")


@router.post("/calibrate/cancel")
def cancel_calibration(request: Request, station: Operator, bench: Bench) -> Response:
    return see_with_warnings(request, "/calibrate", bench.cancel_calibration())
