"""Pages for one measurement, and for searching among them."""

from dataclasses import replace
from typing import Annotated, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import FileResponse

from acquire.errors import ShadelabError
from acquire.station.base.failures import Ambiguous
from acquire.station.base.home import Station
from acquire.station.records import queries, standards
from acquire.station.reports import report, trace
from acquire.station.verdicts import corrections, reassigning, rulings, voiding
from acquire.web import drawings, inputs
from acquire.web.inputs import Id, Kind, OwnFields, Shown, Text, Wanted
from acquire.web.rendering import page, see_with_warnings
from acquire.web.visitors import Operator, Viewer

router = APIRouter()
_PAGE = 50


def _page_about(request: Request, station: Station, template: str, measurement: int) -> Response:
    found = report.report(station, measurement)
    own_fields = dict.fromkeys(station.config.lab.batch_fields, "") | found.fields
    return page(
        request,
        template,
        row=found,
        trace=trace.trace(station, measurement, with_pairs=False),
        plots=[plot for plot in (drawings.reflectance(found), drawings.difference(found)) if plot],
        shown_details=corrections.as_texts(found.lot, found.material, own_fields),
        grades=rulings.GRADES,
        standards=standards.names_in_use(station, inputs.MOST_STANDARDS_OFFERED),
    )


@router.get("/batch/{measurement}")
def batch(request: Request, station: Viewer, measurement: Id) -> Response:
    return _page_about(request, station, "batch", measurement)


@router.get("/batch/{measurement}/overlay")
def overlay(station: Viewer, measurement: Id) -> Response:
    return FileResponse(trace.overlay_of(station, measurement))


@router.post("/batch/{measurement}/decision")
def decide(
    request: Request,
    station: Operator,
    measurement: Id,
    decision: Annotated[Literal["accepted", "rejected", "void"], Form()],
    reason: Text = "",
    grade: Text = "",
) -> Response:
    if decision == "void":
        ruling = voiding.void(station, measurement, reason)
    else:
        ruling = rulings.decide(station, measurement, decision, reason, grade or None)
    return see_with_warnings(request, f"/batch/{measurement}", ruling.warnings)


@router.post("/batch/{measurement}/details")
def correct(
    request: Request,
    station: Operator,
    measurement: Id,
    fields: OwnFields,
    shown: Shown,
    lot: Text = "",
    material: Text = "",
) -> Response:
    name = f"@{queries.one(station, measurement).sample_id}"
    warnings = corrections.edit_sample(station, name, corrections.as_texts(lot, material, fields), shown or {})
    return see_with_warnings(request, f"/batch/{measurement}", warnings)


@router.post("/batch/{measurement}/standard")
def move(request: Request, station: Operator, measurement: Id, standard: Text = "", reason: Text = "") -> Response:
    name = f"@{queries.one(station, measurement).sample_id}"
    try:
        moved = reassigning.move_batch(station, name, standard, reason, by_part_of_name=True)
    except Ambiguous as error:
        names = ", ".join(choice.value for choice in error.choices)
        raise ShadelabError(f"{error}: {names}") from None
    return see_with_warnings(request, f"/batch/{moved.measurement_id or measurement}", moved.warnings)


@router.get("/search")
def search(
    request: Request,
    station: Viewer,
    wanted: Wanted,
    start: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    exact: bool = False,
    history: bool = False,
) -> Response:
    """One row for each batch, and parts of names, unless `history` or `exact` is asked for."""
    typed = {key: value for key, value in request.query_params.items() if value and key != "start"}
    sort = wanted.sort if "sort" in typed or history else "-batch"
    wanted = replace(wanted, sort=sort, partial=not exact, standing_only=not history)
    found = queries.search(station, replace(wanted, limit=_PAGE + 1, offset=start))
    return page(
        request,
        "search",
        rows=found[:_PAGE],
        typed=typed,
        sort=sort,
        query=urlencode(typed),
        download_query=urlencode({**typed, "sort": sort, "partial": wanted.partial, "standing": wanted.standing_only}),
        earlier=max(start - _PAGE, 0) if start else None,
        later=start + _PAGE if len(found) > _PAGE else None,
    )


@router.get("/download")
def download(request: Request, station: Viewer, wanted: Wanted, kind: Kind, warn_first: bool = False) -> Response:
    """A browser shows no header, so with `warn_first` a file that has warnings is offered on a page."""
    prepared = inputs.prepare_download(station, wanted, kind)
    if not (warn_first and prepared.exported.warnings):
        return prepared.response()
    prepared.folder.cleanup()
    query = request.url.remove_query_params("warn_first").query
    return page(
        request, "download", warnings=prepared.exported.warnings, records=prepared.exported.records, query=query
    )
