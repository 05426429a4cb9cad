"""Pass rates and mean differences."""

from dataclasses import dataclass, field, replace

from sqlalchemy import Connection, Row, func, null, select

from db import schema, tables
from db.documents import written_as
from db.selection import Selection, conditions, unindexed

m = schema.measurement
GROUPS = {"standard": m.c.standard_id, "lot": m.c.lot, "week": m.c.week, "material": m.c.material}


@dataclass(frozen=True, kw_only=True)
class Totals:
    """Each batch counts once, by the measurement that speaks for it. The pass rate is of those decided."""

    batches: int
    passed: int = field(metadata=written_as("pass"))
    failed: int = field(metadata=written_as("fail"))
    mean_delta_e: float | None
    mean_dL: float | None
    mean_dC: float | None
    mean_dH: float | None
    simulated: bool
    check: int
    pass_rate: float | None
    group: str | None


# Scripts find the group under the name of what it is, so each kind has a record of its own.
@dataclass(frozen=True, kw_only=True)
class StandardTotals(Totals):
    standard: str


@dataclass(frozen=True, kw_only=True)
class LotTotals(Totals):
    lot: str | None


@dataclass(frozen=True, kw_only=True)
class WeekTotals(Totals):
    week: str


@dataclass(frozen=True, kw_only=True)
class MaterialTotals(Totals):
    material: str | None


_KINDS = {"standard": StandardTotals, "lot": LotTotals, "week": WeekTotals, "material": MaterialTotals}


def summarise(connection: Connection, wanted: Selection, by: str | None) -> list[Totals]:
    # One pass over the table beats a million look-ups through the group's index.
    key = unindexed(GROUPS[by]) if by else null()
    query = select(
        key.label("key"),
        func.count().label("batches"),
        func.count().filter(m.c.verdict == "pass").label("passed"),
        func.count().filter(m.c.verdict == "fail").label("failed"),
        func.avg(m.c.delta_e).label("delta_e"),
        func.avg(m.c.dl).label("dl"),
        func.avg(m.c.dc).label("dc"),
        func.avg(m.c.dh).label("dh"),
        func.count().filter(m.c.simulated).label("simulated"),
    ).where(
        unindexed(m.c.verdict).is_not(None),
        *conditions(connection, replace(wanted, standing_only=True), in_order=False),
    )
    if by is None:
        return [_totals(row, None) for row in connection.execute(query) if row.batches]
    found = connection.execute(query.group_by(key)).all()
    if by == "standard":
        standards = tables.samples.by_id(connection, (row.key for row in found))
        groups = [_totals(row, standards[row.key].name) for row in found]
    else:
        groups = [_totals(row, row.key) for row in found]
    groups.sort(key=lambda totals: totals.group or "")
    return [_KINDS[by](**vars(totals), **{by: totals.group}) for totals in groups]


def _totals(row: Row, group: str | None) -> Totals:
    decided = row.passed + row.failed
    return Totals(
        group=group,
        batches=row.batches,
        passed=row.passed,
        failed=row.failed,
        check=row.batches - decided,
        pass_rate=row.passed / decided if decided else None,
        mean_delta_e=row.delta_e,
        mean_dL=row.dl,
        mean_dC=row.dc,
        mean_dH=row.dh,
        simulated=bool(row.simulated),
    )
