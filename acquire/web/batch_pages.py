"""Pages for one measurement, and for searching among them."""

from dataclasses import replace
from typing import Annotated, Any, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import FileResponse

from acquire.station.base.home import Station
from acquire.station.records import queries
from acquire.station.reports import report, trace
from acquire.station.verdicts import rulings
from acquire.web import drawings, inputs
from acquire.web.inputs import Id, Kind, Text, Wanted
from acquire.web.rendering import page, see
from acquire.web.visitors import Operator, Viewer

router = APIRouter()
_PAGE = 50


def _about(station: Station, measurement: int) -> dict[str, Any]:
    found = report.report(station, measurement)
    plots = [plot for plot in (drawings.reflectance(found), drawings.difference(found)) if plot]
    return {"row": found, "trace": trace.trace(station, measurement, with_pairs=False), "plots": plots}


@router.get("/batch/{measurement}")
def batch(request: Request, station: Viewer, measurement: Id) -> Response:
    return page(request, "batch", grades=rulings.GRADES, **_about(station, measurement))


@router.get("/batch/{measurement}/certificate")
def certificate(request: Request, station: Viewer, measurement: Id) -> Response:
    return page(request, "certificate", **_about(station, measurement))


@router.get("/batch/{measurement}/overlay")
def overlay(station: Viewer, measurement: Id) -> Response:
    return FileResponse(trace.overlay_of(station, measurement))


@router.post("/batch/{measurement}/decision")
def decide(
    station: Operator,
    measurement: Id,
    decision: Annotated[Literal["accepted", "rejected", "void"], Form()],
    reason: Text = "",
    grade: Text = "",
) -> Response:
    if decision == "void":
        rulings.void(station, measurement, reason)
    else:
        rulings.decide(station, measurement, decision, reason, grade or None)
    return see(f"/batch/{measurement}")


@router.get("/search")
def search(
    request: Request, station: Viewer, wanted: Wanted, start: Annotated[int, Query(ge=0, lt=2**31)] = 0
) -> Response:
    found = list(queries.find(station, replace(wanted, limit=_PAGE + 1, offset=start)))
    typed = {key: value for key, value in request.query_params.items() if value and key != "start"}
    earlier, later = max(start - _PAGE, 0) if start else None, start + _PAGE if len(found) > _PAGE else None
    return page(
        request, "search", rows=found[:_PAGE], typed=typed, query=urlencode(typed), earlier=earlier, later=later
    )


@router.get("/download")
def download(station: Viewer, wanted: Wanted, kind: Kind) -> Response:
    return inputs.download(station, wanted, kind)
