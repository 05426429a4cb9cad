"""Pages for lots, and the certificate of one batch."""

import math
from collections.abc import Collection
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response

from acquire.errors import ShadelabError
from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from acquire.station.reports import labels, lot_columns, lots
from acquire.station.reports.certificate import certificate
from acquire.station.reports.letterhead import letterhead
from acquire.station.verdicts import bulk_rulings
from acquire.web import lot_drawings
from acquire.web.inputs import Id, Scale, Text
from acquire.web.lot_downloads import ReportKind, report_download
from acquire.web.rendering import page, see_with_warnings
from acquire.web.visitors import Operator, Viewer
from db.records import DecisionWord

router = APIRouter()
_LOTS_LISTED = 30
_LONGEST_ID = 9


@router.get("/lots")
def latest_lots(request: Request, station: Viewer, name: str = "") -> Response:
    return _lots_page(request, station, name)


@router.get("/lot")
def lot(request: Request, station: Viewer, name: str = "", limit: str = "") -> Response:
    return _lot_page(request, station, name, limit)


@router.post("/lot/decisions")
def decide(
    request: Request,
    station: Operator,
    decision: Annotated[DecisionWord, Form()],
    measurement: Annotated[list[str], Form(default_factory=list)],
    name: Text = "",
    limit: Text = "",
    reason: Text = "",
) -> Response:
    """A `measurement` may be many ids with commas between, as a form can have only so many fields."""
    parts = [part for field in measurement for part in field.split(",") if part]
    ids: list[int] = []
    try:
        if not all(part.isdecimal() and len(part) <= _LONGEST_ID for part in parts):
            raise ShadelabError("the choice of batches could not be read; choose them again")
        ids = list(map(int, parts))
        decided = bulk_rulings.decide_many(station, ids, decision, reason)
    except ShadelabError as error:
        return _lot_page(request, station, name, limit, problem=str(error), ticked=set(ids), reason=reason)
    return see_with_warnings(request, "/lot", decided.warnings, name=name, **({"limit": limit} if limit else {}))


@router.get("/lot/report")
def report(
    request: Request, station: Viewer, name: str, kind: ReportKind, limit: Scale = None, warn_first: bool = False
) -> Response:
    """The lot's page has shown the lot's warnings. With `warn_first`, those about the file get a page too."""
    download = report_download(station, name, kind, None, limit)
    if not (warn_first and download.written.printing_warnings):
        return download.response
    query = request.url.remove_query_params("warn_first").query
    return page(request, "lot_download", warnings=download.written.warnings, name=name, limit=limit, query=query)


@router.get("/batch/{measurement}/certificate")
def batch_certificate(request: Request, station: Viewer, measurement: Id) -> Response:
    found = certificate(station, measurement)
    plots = [lot_drawings.difference(found.shade) if found.shade else None, lot_drawings.reflectance(found.curves)]
    return page(
        request,
        "certificate",
        warnings=found.head.warnings,
        certificate=found,
        plots=[plot for plot in plots if plot],
        labels=labels,
        columns=lot_columns,
    )


@router.get("/logo")
def logo(station: Viewer) -> Response:
    head = letterhead(station)
    if head.logo is None:
        raise NotFound("; ".join(head.warnings) or "this lab has no logo")
    return Response(head.logo, media_type="image/png")


def _lots_page(request: Request, station: Station, typed: str, problem: str | None = None) -> Response:
    found = lots.latest_lots(station, typed, _LOTS_LISTED + 1)
    values: dict[str, Any] = {"lots": found[:_LOTS_LISTED], "has_more": len(found) > _LOTS_LISTED, "typed": typed}
    return page(request, "lots", 404 if problem else 200, problem=problem, **values)


def _lot_page(
    request: Request,
    station: Station,
    name: str,
    typed_limit: str,
    *,
    problem: str | None = None,
    ticked: Collection[int] = (),
    reason: str = "",
) -> Response:
    """Whatever goes wrong, the user stays on a page from which they can go on."""
    if not name.strip():
        return _lots_page(request, station, "")
    limit = _limit(typed_limit)
    if typed_limit.strip() and limit is None:
        problem = problem or "the limit for shade groups must be a number above zero, such as 0.5"
    try:
        found = lots.lot(station, name, limit=limit)
    except NotFound as error:
        return _lots_page(request, station, name, str(error))
    return page(
        request,
        "lot",
        400 if problem else 200,
        warnings=found.warnings,
        problem=problem,
        lot=found,
        plots=[lot_drawings.shade_plots(shade) for shade in found.shades],
        ticked=ticked,
        reason=reason,
        columns=lot_columns,
    )


def _limit(typed: str) -> float | None:
    try:
        limit = float(typed.replace(",", "."))
    except ValueError:
        return None
    return limit if 0 < limit < math.inf else None
