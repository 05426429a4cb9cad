"""Pages for standards, their tolerances, and imports."""

from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Request, Response, UploadFile

from acquire.errors import ShadelabError
from acquire.exchange.records import ReadOptions
from acquire.qc.tolerance import COMPONENTS
from acquire.station.records import queries, samples, standards, tolerances
from acquire.station.records.filters import Filter
from acquire.station.reports import shades
from acquire.web import drawings, inputs
from acquire.web.inputs import Number, Observer, Scale, Text
from acquire.web.rendering import page, see
from acquire.web.visitors import Operator, Supervisor, Viewer

router = APIRouter()
_PAGE = 60
_TREND_OVER = 100
_BATCHES_LISTED = 15


@router.get("/standards")
def list_standards(
    request: Request, station: Viewer, find: str = "", start: Annotated[int, Query(ge=0, lt=2**31)] = 0
) -> Response:
    found = standards.list_standards(station, containing=find, limit=_PAGE + 1, offset=start)
    return page(
        request, "standards", rows=found[:_PAGE], find=find, later=start + _PAGE if len(found) > _PAGE else None
    )


@router.post("/standards/add")
def add_standard(station: Operator, name: Text = "", material: Text = "") -> Response:
    return see("/standard", name=samples.add_standard(station, name, material.strip() or None).name)


@router.post("/standards/import")
def import_file(
    request: Request,
    station: Supervisor,
    file: UploadFile,
    material: Text = "",
    illuminant: Text = "",
    encoding: Text = "",
    observer: Annotated[Observer, Form()] = None,
    rgb_max: Annotated[Scale, Form()] = None,
    reflectance_max: Annotated[Scale, Form()] = None,
    dry_run: Annotated[bool, Form()] = False,
) -> Response:
    options = ReadOptions(
        rgb_max,
        reflectance_max,
        encoding or None,
        illuminant=illuminant or None,
        observer=int(observer) if observer else None,
    )
    result = inputs.import_upload(station, file, material, options, dry_run)
    return page(request, "imported", result=result, dry_run=dry_run, warnings=result.warnings)


@router.get("/standard")
def standard(request: Request, station: Viewer, name: str) -> Response:
    [row] = standards.list_standards(station, name)
    batches = shades.trend(station, Filter(standard=row.name, limit=_TREND_OVER))
    lots = queries.summary(station, Filter(standard=row.name, since=batches[0].taken_at), "lot") if batches else []
    plots = drawings.trends(batches, station.zone, row.tolerance["limit"])
    return page(
        request,
        "standard",
        row=row,
        batches=batches[::-1][:_BATCHES_LISTED],
        plots=plots,
        lots=lots,
        components=COMPONENTS,
    )


@router.post("/standard/tolerance")
def set_tolerance(
    station: Supervisor,
    name: Text,
    formula: Text,
    limit: Annotated[float, Form()],
    low: Annotated[list[Number], Form()],
    high: Annotated[list[Number], Form()],
    illuminants: Text = "",
    metamerism: Annotated[Number, Form()] = None,
) -> Response:
    rules: dict[str, Any] = {"formula": formula, "limit": limit, "metamerism": metamerism}
    rules["illuminants"] = illuminants.replace(",", " ").split()
    for component, ends in zip(COMPONENTS, zip(low, high, strict=False), strict=False):
        if ends.count(None) == 1:
            raise ShadelabError(f"give both ends of the range for {component}, or neither")
        rules[component] = None if None in ends else ends
    tolerances.set_tolerance(station, name, rules, from_default=True)
    return see("/standard", name=name)
