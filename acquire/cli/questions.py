"""Commands that ask the QC database."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from acquire.cli.common import Format, FormatOption, Limit, group, one_of, say
from acquire.cli.filters import filtered
from acquire.cli.output import MEASUREMENT_COLUMNS, print_rows

if TYPE_CHECKING:
    from acquire.station.home import Station
    from db.measurements import Filter

app = group()
_TABLE_ROWS = 50
_SORTS = [sign + key for key in ("time", "id", "delta_e") for sign in ("", "-")]


@app.command()
@filtered
def query(
    station: "Station",
    wanted: "Filter",
    sort: Annotated[
        str, typer.Option(callback=one_of(*_SORTS), help="time, id or delta_e; -time is newest first.")
    ] = "-time",
    limit: Limit = None,
    standing: Annotated[
        bool, typer.Option("--standing", help="Only the measurement that speaks for each sample.")
    ] = False,
    include_void: Annotated[bool, typer.Option("--include-void", help="Voided measurements too.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """List measurements. The table shows 50 unless told; JSON and CSV show all."""
    from acquire.station import queries

    wanted = replace(wanted, sort=sort, limit=limit, standing_only=standing, include_void=include_void)
    columns = [*MEASUREMENT_COLUMNS[:-1], "decision", *["void"] * include_void, "reason"]
    if form is Format.table and limit is None:
        found = list(queries.find(station, replace(wanted, limit=_TABLE_ROWS + 1)))
        print_rows(found[:_TABLE_ROWS], form, columns, zone=station.zone)
        if len(found) > _TABLE_ROWS:
            say(f"These are the first {_TABLE_ROWS}; --limit shows more.")
    else:
        keys = columns if form is Format.table else queries.KEYS
        print_rows(queries.find(station, wanted), form, keys, zone=station.zone)
