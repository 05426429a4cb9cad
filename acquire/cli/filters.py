"""The filter options that `query`, `summary` and `export` share."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acquire.cli.common import number_option, one_of, open_station, warn

if TYPE_CHECKING:
    from acquire.station.base.home import Station
    from acquire.station.records.filters import Filter

Text = str | None


def _filter(
    station: "Station",
    *,
    find: Annotated[Text, typer.Option(help="Words in a name, lot, standard, customer or own field.")] = None,
    standard: Annotated[Text, typer.Option(help="Batches of this standard.")] = None,
    sample: Annotated[Text, typer.Option(help="This sample.")] = None,
    material: Annotated[Text, typer.Option(help="This material.")] = None,
    lot: Annotated[Text, typer.Option(help="This lot.")] = None,
    verdict: Annotated[
        Text, typer.Option(callback=one_of("pass", "fail", "check"), help="pass, fail or check.")
    ] = None,
    source: Annotated[Text, typer.Option(callback=one_of("spectro", "scanner"), help="spectro or scanner.")] = None,
    instrument: Annotated[Text, typer.Option(help="A serial number, model or driver.")] = None,
    at_station: Annotated[Text, typer.Option("--station", help="This station, in a shared database.")] = None,
    since: Annotated[Text, typer.Option(help="From a date or time, or from 7d, 8h ago.")] = None,
    until: Annotated[Text, typer.Option(help="Up to a time, or to the end of a date.")] = None,
    min_delta_e: Annotated[float | None, number_option("ΔE at least this.")] = None,
    max_delta_e: Annotated[float | None, number_option("ΔE at most this.")] = None,
) -> "Filter":
    from acquire.errors import ShadelabError
    from acquire.station.records.filters import Filter, when

    try:
        return Filter(
            text=find,
            standard=standard,
            sample=sample,
            material=material,
            lot=lot,
            verdict=verdict,
            source=source,
            instrument=instrument,
            station=at_station,
            since=when(station, since),
            until=when(station, until, end=True),
            min_delta_e=min_delta_e,
            max_delta_e=max_delta_e,
        )
    except ShadelabError as error:
        raise typer.BadParameter(str(error)) from None


def filtered(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the filter options. Its first two parameters receive the station and the filter."""
    shared = list(inspect.signature(_filter).parameters.values())[1:]
    own = list(inspect.signature(command).parameters.values())[2:]

    @functools.wraps(command)
    def with_filter(context: typer.Context, **given: Any) -> None:
        from acquire.station.records.queries import filter_warnings, spool_warnings

        station = open_station(context)
        wanted = _filter(station, **{option.name: given.pop(option.name) for option in shared})
        warn(filter_warnings(station, wanted) + spool_warnings(station))
        command(station, wanted, **given)

    first = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=typer.Context)
    parameters = [first, *own, *shared]
    with_filter.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_filter.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_filter
