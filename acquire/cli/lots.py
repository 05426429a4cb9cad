"""Commands that get a lot ready to ship."""

from typing import Annotated

import typer

from acquire.cli import common
from acquire.cli.common import Format, FormatOption, above_zero, group, number_option, open_station, say, warn
from acquire.cli.output import print_record, print_rows

app = group()
_LIMIT_HELP = "The largest ΔE between any two rolls of a shade group."
_SORT_COLUMNS = ("group", "position", "sample", "step", "standard", "lot", "source", "delta_e", "verdict", "decision")
Standard = Annotated[str | None, typer.Option(help="Only the batches of this standard.")]


@app.command()
def sort(
    context: typer.Context,
    limit: Annotated[float, number_option(_LIMIT_HELP, callback=above_zero)],
    lot: Annotated[str | None, typer.Option(help="Only the batches of this lot.")] = None,
    standard: Standard = None,
    form: FormatOption = Format.table,
) -> None:
    """Sort batches into shade groups, and taper each group for shipping."""
    from acquire.station.reports import sorting

    found = sorting.sort(open_station(context), limit, lot=lot, standard=standard)
    warn(found.warnings)
    print_rows(found.rolls, form, _SORT_COLUMNS)


@app.command()
def report(
    context: typer.Context,
    lot: Annotated[str, typer.Option(help="The lot's name.")],
    output: common.Output,
    standard: Standard = None,
    limit: Annotated[float | None, number_option(f"Sort the rolls too. {_LIMIT_HELP}", callback=above_zero)] = None,
    form: FormatOption = Format.table,
) -> None:
    """Write a lot's report for its customer, as FILE.pdf or FILE.xlsx."""
    from acquire.station.base.wording import labelled
    from acquire.station.reports import labels, lot_report

    written = lot_report.write_report(open_station(context), lot, output, standard=standard, limit=limit)
    warn(written.warnings)
    if form is Format.table:
        rolls = labelled(labels.counted(written.rolls, "roll"), written.simulated)
        say(f"Wrote {rolls} to {output}. Disposition: {written.disposition}.")
    else:
        print_record(written, form)
