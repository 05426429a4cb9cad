"""Commands that ask the QC database."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from acquire.cli.common import Format, FormatOption, Limit, group, one_of, open_station, say
from acquire.cli.filters import filtered
from acquire.cli.output import MEASUREMENT_COLUMNS, print_record, print_rows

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


@app.command()
def show(
    context: typer.Context,
    sample: str,
    standard: Annotated[str | None, typer.Option(help="Its standard, where names repeat.")] = None,
    illuminants: Annotated[
        str | None, typer.Option(help="Other lights than the usual, such as A,CWF.")
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """A sample under three lights, with metamerism, inconstancy, strength and more."""
    from acquire.station import report

    station = open_station(context)
    measurement_id, notices = report.measurement_of(station, sample, standard)
    for notice in notices:
        say(f"warning: {notice}")
    found = report.report(station, measurement_id, illuminants.split(",") if illuminants else None)
    if form is not Format.table:
        print_record(found, form)
        return
    keys = (
        "id",
        "sample",
        "standard",
        "material",
        "lot",
        "source",
        "taken_at",
        "verdict",
        "reason",
        "decision",
        "tolerance",
        "uncertainty",
    )
    print_record(
        {
            **{key: found.get(key) for key in keys},
            **found.get("indices", {}),
            "appearance": found.get("appearance"),
        },
        form,
        zone=station.zone,
    )
    print()
    columns = [
        "illuminant",
        *"Lab",
        "delta_e",
        "dL",
        "da",
        "db",
        "dC",
        "dH",
        "metamerism",
        "inconstancy",
        "direction",
    ]
    print_rows(found["lights"], form, columns + ["estimated"] * found["estimated"])
    for note in [f"{found['observer']}° observer", *found["notes"], *["SIMULATED data"] * found["simulated"]]:
        print(f"({note})")
