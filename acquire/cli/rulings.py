"""Commands by which an operator overrules the station, and the record of them."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from acquire.cli.common import Format, FormatOption, Limit, group, open_station, warn
from acquire.cli.output import picked, print_record, print_rows
from acquire.errors import ShadelabError

if TYPE_CHECKING:
    from acquire.station.verdicts.rulings import Ruling

app = group()
Reason = Annotated[str, typer.Option(help="Why, for the audit trail.")]
_SHOWN = ("id", "sample", "standard", "delta_e", "verdict", "decision", "void", "simulated")


def _print(ruling: "Ruling", form: Format) -> None:
    warn(ruling.warnings)
    print_record(picked(ruling, _SHOWN) if form is Format.table else ruling, form)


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
    from acquire.station.reports import unstored
    from acquire.station.verdicts import finding, rulings

    station = open_station(context)
    known = finding.speaker_of(station, batch, standard, must_be_alone=True)
    warn(unstored.after_storing(station).warnings)
    found = finding.speaker_of(station, batch, standard, must_be_alone=True)
    if found.measurement_id != known.measurement_id:
        raise ShadelabError(f"a later reading of {batch} has just been stored from the spool; look at it, then decide")
    accepts = context.info_name == "accept"
    _print(rulings.decide(station, found.measurement_id, "accepted" if accepts else "rejected", reason, grade), form)


@app.command()
def void(context: typer.Context, measurement: int, reason: Reason, form: FormatOption = Format.table) -> None:
    """Void a mistaken reading, by the id that `query` gives. It is kept, but counts no more."""
    from acquire.station.verdicts import voiding

    _print(voiding.void(open_station(context), measurement, reason), form)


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
    lines = queries.audit_trail(station, 50 if limit is None and form is Format.table else limit, subject)
    print_rows(
        [replace(line, action=line.action_in_words()) for line in lines] if form is Format.table else lines,
        form,
        zone=station.zone,
    )
