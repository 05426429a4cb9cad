"""Commands that register samples and standards, and declare what is loaded."""

from typing import Annotated, Any

import typer

from acquire.cli.common import (
    Format,
    FormatOption,
    Keep,
    Limit,
    MaybeMaterial,
    Output,
    group,
    numbers,
    open_station,
    say,
    warn,
)
from acquire.cli.output import print_record, print_rows

app = group()
sample = group("Register and list samples and batches.")
standard = group("Register standards and set their tolerances.")
tray = group("Declare what lies on the scanner's glass.")
port = group("Declare what is on the spectrophotometer's port.")
for name, commands in {"sample": sample, "standard": standard, "tray": tray, "port": port}.items():
    app.add_typer(commands, name=name)

Standard = Annotated[str | None, typer.Option("--standard", help="Make them batches of this standard.")]
Lot = Annotated[str | None, typer.Option(help="The lot they belong to.")]
Range = Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="The range allowed, or one number for ±.")]


@sample.command("add")
def add_samples(
    context: typer.Context, names: list[str], of: Standard = None, material: MaybeMaterial = None, lot: Lot = None
) -> None:
    """Register samples, or batches of a standard."""
    from acquire.station.records import samples

    warn(samples.add_samples(open_station(context), names, standard=of, material=material, lot=lot))
    say(f"Registered {len(names)}.")


@sample.command("set")
def correct_sample(context: typer.Context, name: str, material: MaybeMaterial = None, lot: Lot = None) -> None:
    """Correct a sample's material or lot."""
    from acquire.station.verdicts import corrections

    warn(corrections.correct_sample(open_station(context), name, material=material, lot=lot))
    say(f"Corrected {name}.")


@sample.command("list")
def list_samples(context: typer.Context, limit: Limit = None, form: FormatOption = Format.table) -> None:
    """List samples, newest first."""
    from acquire.station.records import samples

    print_rows(samples.list_samples(open_station(context), limit=limit), form)


@standard.command("add")
def add_standard(context: typer.Context, name: str, material: MaybeMaterial = None) -> None:
    """Register a standard. Its first spectrophotometer reading defines it."""
    from acquire.station.records import samples

    samples.add_standard(open_station(context), name, material)
    say(f"Registered {name}. Load it on the port and capture, to define it.")


@standard.command("list")
def list_standards(context: typer.Context, form: FormatOption = Format.table) -> None:
    """List standards with their colours and tolerances."""
    from acquire.station.records import standards

    print_rows(standards.list_standards(open_station(context)), form, ("name", "material", "L", "a", "b", "tolerance"))


@standard.command()
def tolerance(
    context: typer.Context,
    name: str,
    formula: Annotated[str | None, typer.Option(help="cmc:2:1, de76, de94, de94:textiles or de2000.")] = None,
    limit: Annotated[float | None, typer.Option(help="The largest ΔE that passes.")] = None,
    dl: Range = None,
    da: Range = None,
    db: Range = None,
    dc: Range = None,
    dh: Range = None,
    illuminants: Annotated[str | None, typer.Option(help="Other lights to pass under, such as A,TL84.")] = None,
    metamerism: Annotated[float | None, typer.Option(help="The largest metamerism index that passes.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Start from the station's default.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Show or change a standard's tolerance. Past verdicts stay as they are."""
    from acquire.station.records import tolerances

    changes: dict[str, Any] = {"formula": formula, "limit": limit, "metamerism": metamerism}
    if illuminants is not None:
        changes["illuminants"] = [light for light in illuminants.split(",") if light.strip()]
    for key, text in {"dL": dl, "da": da, "db": db, "dC": dc, "dH": dh}.items():
        changes[key] = text and numbers(text if "," in text else f"-{text},{text}", 2, "a range")
    given = {key: value for key, value in changes.items() if value is not None}
    print_record(tolerances.set_tolerance(open_station(context), name, given, from_default=reset), form)


@standard.command()
def redefine(context: typer.Context, name: str) -> None:
    """Let a standard's latest reading define it from now on."""
    from acquire.station.verdicts import corrections

    warn(corrections.redefine(open_station(context), name))
    say(f"{name} is now its latest reading. Past verdicts stand.")


@tray.command("load")
def load_tray(
    context: typer.Context,
    names: Annotated[list[str], typer.Argument(help="In reading order; - for an empty slot.")],
    of: Standard = None,
    material: MaybeMaterial = None,
    lot: Lot = None,
    keep: Keep = False,
) -> None:
    """Declare the tray. With --standard or --material, new names are registered."""
    from acquire.station.records import loads

    declared = loads.declare(open_station(context), "tray", names, standard=of, material=material, lot=lot, keep=keep)
    warn(declared.warnings)
    say("The tray is loaded.")


@port.command("load")
def load_port(
    context: typer.Context, name: str, of: Standard = None, material: MaybeMaterial = None, lot: Lot = None
) -> None:
    """Declare what is on the port now; the service may read it at once. --standard or --material registers a name."""
    from acquire.station.records import loads

    warn(loads.declare(open_station(context), "port", [name], standard=of, material=material, lot=lot).warnings)
    say("The port is loaded.")


def _place(context: typer.Context) -> Any:
    return context.parent and context.parent.info_name


@tray.command()
@port.command()
def clear(context: typer.Context) -> None:
    """Declare it empty."""
    from acquire.station.records import loads

    loads.clear(open_station(context), _place(context))
    say(f"The {_place(context)} is empty.")


@tray.command()
@port.command()
def show(context: typer.Context, form: FormatOption = Format.table) -> None:
    """What is declared to be there."""
    from acquire.station.records import loads

    print_rows(
        loads.contents(open_station(context), _place(context)), form, ("slot", "sample", "standard", "material", "lot")
    )


@tray.command()
def mask(context: typer.Context, output: Output) -> None:
    """Write the tray's layout as a printable dark mask, in SVG."""
    from acquire.station.bench import layout

    layout.write_mask(open_station(context).config.tray, output)
    say(f"Wrote {output}. Print it at 100%.")
