"""Pass rates and mean differences."""

from dataclasses import replace

from sqlalchemy import Connection, func, null, select

from db import rows, schema
from db.measurements import Filter, conditions, m, unindexed
from db.rows import Row

GROUPS = {"standard": m.c.standard_id, "lot": m.c.lot, "week": m.c.week, "material": m.c.material}
_MEANS = {"delta_e": m.c.delta_e, "dL": m.c.dl, "dC": m.c.dc, "dH": m.c.dh}


def summarise(connection: Connection, wanted: Filter, by: str | None) -> list[Row]:
    """Each batch counts once, by the measurement that speaks for it. The pass rate is of those decided."""
    # One pass over the table beats a million look-ups through the group's index.
    key = unindexed(GROUPS[by]) if by else null()
    query = select(
        key.label("group"),
        func.count().label("batches"),
        *(func.count().filter(m.c.verdict == verdict).label(verdict) for verdict in ("pass", "fail")),
        *(func.avg(column).label(f"mean_{name}") for name, column in _MEANS.items()),
        func.count().filter(m.c.simulated).label("simulated"),
    ).where(
        unindexed(m.c.verdict).is_not(None),
        *conditions(connection, replace(wanted, standing_only=True), in_order=False),
    )
    found = [row for row in rows.fetch(connection, query.group_by(key) if by else query) if row["batches"]]
    names = rows.by_id(connection, schema.sample, (row["group"] for row in found if by == "standard"))
    results = []
    for row in found:
        group, decided = row.pop("group"), row["pass"] + row["fail"]
        named = {by: names[group]["name"] if by == "standard" else group} if by else {}
        rate = row["pass"] / decided if decided else None
        results.append(
            {**named, **row, "check": row["batches"] - decided, "pass_rate": rate, "simulated": bool(row["simulated"])}
        )
    return sorted(results, key=lambda row: row.get(by or "") or "")
