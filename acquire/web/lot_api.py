"""The API for lots."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from acquire.station.reports import lots, sorting
from acquire.station.verdicts import bulk_rulings
from acquire.web.inputs import Id, Scale
from acquire.web.lot_downloads import ReportKind, report_download
from acquire.web.paging import Paged
from acquire.web.visitors import Operator, Viewer
from db.records import DecisionWord

router = APIRouter(prefix="/api")


class ManyDecisions(BaseModel):
    measurements: list[Id]
    decision: DecisionWord
    reason: str


@router.get("/lots")
def list_lots(station: Viewer, pager: Paged, name: str = "") -> list[lots.ListedLot]:
    """The latest first. `name` is any part of a lot's name."""
    return pager.of(lambda count: lots.latest_lots(station, name, count))


@router.get("/lot")
def one_lot(station: Viewer, name: str, standard: str | None = None, limit: Scale = None) -> lots.Lot:
    """With `limit`, the rolls have their shade groups and stand in shipping order."""
    return lots.lot(station, name, standard=standard, limit=limit)


@router.get("/lot/report")
def lot_report(
    station: Viewer, name: str, kind: ReportKind = "pdf", standard: str | None = None, limit: Scale = None
) -> Response:
    return report_download(station, name, kind, standard, limit).response


@router.get("/sort")
def sort(
    station: Viewer,
    limit: Annotated[float, Query(gt=0, allow_inf_nan=False)],
    lot: str | None = None,
    standard: str | None = None,
) -> sorting.Sorting:
    """`limit` is the largest ΔE between any two rolls of a shade group."""
    return sorting.sort(station, limit, lot=lot, standard=standard)


@router.post("/decisions")
def decide_many(station: Operator, given: ManyDecisions) -> bulk_rulings.Decided:
    """All or none: it is refused if one of the measurements no longer speaks for its batch."""
    return bulk_rulings.decide_many(station, given.measurements, given.decision, given.reason)
