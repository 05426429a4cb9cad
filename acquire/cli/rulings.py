"""Commands by which an operator overrules the station, and the record of them."""

from typing import Annotated

import typer

from acquire.cli.common import Format, FormatOption, Limit, group, open_station, warn
from acquire.cli.output import print_record, print_rows

app = group()
Reason = Annotated[str, typer.Option(help="Why, for the audit trail.")]
_SHOWN = ("id", "sample", "standard", "delta_e", "verdict", "decision", "void", "simulated")


@app.command("accept", help="Accept a batch, whatever its verdict.")
@app.command("reject", help="Reject a batch, whatever its verdict.")
def decide(
    context: typer.Context,
    batch: str,
    reason: Reason,
    grade: Annotated[str | None, typer.Option(help="The visual grey scale grade, such as 4-5.")] = None,
    standard: Annotated[str | None, typer.Option(help="Its standard, where names repeat.")] = None,
    form: FormatOption = Format.table,
) -> None:
    from acquire.station.reports import report
    from acquire.station.verdicts import rulings

    station = open_station(context)
    measurement_id, _ = report.measurement_of(station, batch, standard, must_be_alone=True)
    row = rulings.decide(station, measurement_id, f"{context.info_name}ed", reason, grade)
    print_record({key: row[key] for key in _SHOWN} if form is Format.table else row, form)


@app.command()
def void(context: typer.Context, measurement: int, reason: Reason, form: FormatOption = Format.table) -> None:
    """Void a mistaken reading, by the id that `query` gives. It is kept, but counts no more."""
    from acquire.station.verdicts import rulings

    row, warnings = rulings.void(open_station(context), measurement, reason)
    warn(warnings)
    print_record({key: row[key] for key in _SHOWN} if form is Format.table else row, form)


@app.command()
def audit(
    context: typer.Context,
    subject: Annotated[str | None, typer.Option(help="Only this batch, standard or material.")] = None,
    limit: Limit = None,
    form: FormatOption = Format.table,
) -> None:
    """The audit trail, newest first."""
    from acquire.station.records import queries

    station = open_station(context)
    print_rows(
        queries.audit_trail(station, 50 if limit is None and form is Format.table else limit, subject),
        form,
        zone=station.zone,
    )
