"""The daily loop in a terminal: one key for each spot, and the answer after the last."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from acquire.cli import common
from acquire.cli.common import Fields, Format, FormatOption, fields_given, group, open_station, person, say, warn
from acquire.cli.output import MEASUREMENT_COLUMNS, print_rows
from acquire.cli.waiting import has_typed, wait_for_a_reading

if TYPE_CHECKING:
    from acquire.station.base.home import Station
    from acquire.station.bench.following import Missing
    from acquire.station.bench.measuring import Measuring
    from acquire.station.bench.swatch import Finished, Swatch

app = group()
_KEYS = (
    "Enter reads a spot. Before it, type a spot's number to read that again, a name for the batch, "
    "FIELD=VALUE to fill one of its fields, or q to stop."
)
_TO_SKIP = " Type s to skip a swatch."
_OR_BY = {
    "button": "The instrument's own button reads a spot too.",
    "file": "Measure each swatch in the maker's software, and export it under its name. It is taken when it comes.",
}
_CALIBRATE = ("c", "C")
_BY_LIGHT = ("illuminant", "delta_e", "dL", "dC", "dH", "direction")


@app.command()
def measure(
    context: typer.Context,
    standard: Annotated[str | None, typer.Option(help="Its name, or a part of it.")] = None,
    lot: Annotated[str | None, typer.Option(help="The lot that the batches belong to.")] = None,
    name: Annotated[str | None, typer.Option(help="The first batch's name; the others follow from it.")] = None,
    field: Fields = None,
    checks: Annotated[bool, typer.Option("--checks", help="Go through the work list instead.")] = False,
    pairs: Annotated[bool, typer.Option("--pairs", help="Go through the scanned swatches that lack a pair.")] = False,
    count: Annotated[int | None, typer.Option(min=1, max=10_000, help="Stop after this many.")] = None,
    spots: Annotated[int | None, typer.Option(min=1, max=100, help="Spots for each batch.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Measure batch after batch on the spectrophotometer. Without a terminal, it measures one."""
    from acquire.errors import ShadelabError
    from acquire.station.bench.export_place import is_by_files
    from acquire.station.bench.measuring import Measuring
    from acquire.station.records import alerts, queries
    from acquire.station.reports.status import what_stops

    if [standard is not None, checks, pairs].count(True) != 1:
        raise typer.BadParameter("give one of --standard, --checks and --pairs")
    station = open_station(context)
    has_person = person() is not None
    # A file has its sample's name, so it needs nobody to change the cloth.
    needs_hands = not station.simulated and not is_by_files(station.config)
    if not has_person and needs_hands and (standard is None or (count or 1) > 1):
        raise ShadelabError("somebody must change the cloth between batches; run this in a terminal")
    measuring = Measuring(spots=spots, by_a_person=has_person)
    if standard is None:
        measuring.begin_walk(station, "checks" if checks else "pairs")
    else:
        measuring.begin_series(station, standard, lot=lot, name=name, fields=fields_given(field), by_part_of_name=True)
    advice = measuring.advice(station)
    if advice is None or advice.needs_own_calibration:
        warn(filter(None, [what_stops(station, "spectro")]))
    loop = _Loop(station, measuring, has_person=has_person, shows_each=has_person and form is Format.table)
    try:
        loop.run(count or (None if has_person or standard is None else 1))
    finally:
        if loop.stored or form is not Format.table:
            print_rows(queries.by_ids(station, loop.stored), form, MEASUREMENT_COLUMNS, zone=station.zone)
    alerts.send(station)
    common.fail_with(loop.missed)


def _typed_while_the_instrument_worked() -> list[str]:
    """Names are kept. A key that would read a spot is dropped, as the cloth has not been moved yet."""
    lines: list[str] = []
    while has_typed(0):
        line = sys.stdin.readline()
        if not line:
            return [*lines, "q"]
        if line.strip() and not _is_a_spot(line.strip()):
            lines.append(line.strip())
    return lines


def _is_a_spot(answer: str) -> bool:
    return answer.isdecimal() and len(answer) <= 2


class _Loop:
    """`stored` are the ids of its measurements. Jobs and other commands get the instruments between readings."""

    def __init__(self, station: "Station", measuring: "Measuring", *, has_person: bool, shows_each: bool) -> None:
        self._station = station
        self._measuring = measuring
        self._has_person = has_person
        self._shows_each = shows_each
        self._announced: tuple[Swatch, str] | None = None
        self._typed_ahead: list[str] = []
        self._missing: Missing | None = None
        self._is_watching = True
        self.stored: list[int] = []
        self.missed: list[str] = []

    def run(self, count: int | None) -> None:
        from acquire.station.base.failures import EXPECTED, describe
        from acquire.station.bench.exports.folder import NoReadingWaiting
        from acquire.station.bench.following import NotCalibratedFor
        from acquire.station.bench.measuring import trigger_of

        if self._has_person:
            say(_KEYS + (_TO_SKIP if self._measuring.walk else ""))
            if trigger := trigger_of(self._station):
                say(_OR_BY[trigger])
        while (swatch := self._measuring.next) and len(self.stored) != count:
            self._measuring.renew_names(self._station)
            self._announce(swatch)
            try:
                answer = self._ask(swatch) if self._has_person else ""
                if answer in ("q", "Q"):
                    return
                if answer is not None:
                    self._act(swatch, answer)
            except EXPECTED as error:
                if not self._has_person and self._measuring.walk and isinstance(error, NoReadingWaiting):
                    self._pass_over(swatch, describe(error))
                    continue
                if not self._has_person and self._measuring.walk and isinstance(error, NotCalibratedFor):
                    self.missed.append(f"{swatch.sample.name}: {describe(error)}")
                    self._measuring.skip(self._station, swatch.sample.id)
                    continue
                if not self._has_person:
                    raise
                say(f"error: {describe(error)}")

    def _pass_over(self, swatch: "Swatch", why: str) -> None:
        """One missing file must not hold up the others, and is waited for only once."""
        from acquire.station.bench.swatch import has_its_file

        self.missed.append(why)
        self._measuring.skip(self._station, swatch.sample.id)
        while (following := self._measuring.next) and not has_its_file(self._station, following):
            self.missed.append(f"no reading of {following.sample.name} can be taken either")
            self._measuring.skip(self._station, following.sample.id)

    def _announce(self, swatch: "Swatch") -> None:
        sample = swatch.sample
        walk = self._measuring.walk
        place = f"{walk.done + 1} of {len(walk.sample_ids)}: " if walk else ""
        whose = f"batch of {sample.standard}" if sample.standard else sample.role
        fields = (swatch.typed.fields or {}) if swatch.is_new else {}
        about = [whose, *([f"lot {sample.lot}"] if sample.lot else []), *map(" ".join, fields.items())]
        advice = self._measuring.advice(self._station)
        assert advice
        self._missing = advice.missing
        line = f"{place}{sample.name}, {', '.join(about)}" + (f"; read with {advice.under}" if advice.under else "")
        if self._announced and self._announced[0] is swatch and self._announced[1] == line:
            return
        self._announced = (swatch, line)
        say(line)
        warn(swatch.warnings)
        if advice.missing:
            warn(
                [
                    f"{advice.missing.message}, or type c to calibrate now"
                    if self._has_person
                    else advice.missing.message
                ]
            )

    def _ask(self, swatch: "Swatch") -> str | None:
        """None if the instrument's button or the swatch's file has answered instead."""
        from acquire.station.bench.measuring import trigger_of

        if self._typed_ahead:
            return self._typed_ahead.pop(0)
        trigger = trigger_of(self._station)
        name = swatch.sample.name
        action = "Move it to another spot" if swatch.spectra else f"Put {name} on the instrument"
        request = (
            f"Measure and export {name}" if trigger == "file" else f"{action} ({swatch.next_spot} of {swatch.wanted})"
        )
        print(f"  {request}: ", end="", file=sys.stderr, flush=True)
        if self._is_watching and (trigger == "file" or (trigger and not self._missing)):
            self._is_watching = (
                False  # after a fault it stays so until the next key, or the fault would be told for ever
            )
            watched = wait_for_a_reading(self._station, self._measuring, swatch)
            self._is_watching = True
            if watched:
                say("")
                self._keep(watched.finished)
                return None
        self._is_watching = True
        line = sys.stdin.readline()
        return line.strip() if line else "q"

    def _calibrate(self, missing: "Missing") -> None:
        from acquire.station.bench import access, routine

        with access.instruments(self._station, lambda: say("Waiting for the instrument...")) as rig:
            result = routine.calibrate(
                self._station, rig, person(), parts=["spectro"], conditions=missing.its_set, progress=say, refit=False
            )
        self._measuring.drop_spots()
        self._announced = None
        warn(result.warnings)
        say("GO" if result.go else "NO-GO")

    def _keep(self, finished: "Finished | None") -> None:
        if finished:
            self.stored.append(finished.measurement_id)
            self._show(finished)

    def _act(self, swatch: "Swatch", answer: str) -> None:
        from acquire.station.bench import access

        if answer in _CALIBRATE and self._missing:
            return self._calibrate(self._missing)
        if answer in ("s", "S") and self._measuring.walk:
            return self._measuring.skip(self._station, swatch.sample.id)
        if answer and not _is_a_spot(answer):
            return self._take_name(swatch, answer)
        last = self._measuring.last
        with access.instruments(self._station, lambda: say("Waiting for the instrument...")) as rig:
            if not answer:
                finished = self._measuring.read(self._station, rig, swatch.sample.id, swatch.next_spot)
            else:
                whose = swatch if swatch.spectra or last is None else last.swatch
                finished = self._measuring.redo(self._station, rig, whose.sample.id, int(answer))
        if self._has_person:
            self._typed_ahead += _typed_while_the_instrument_worked()
        if finished and answer:
            self.stored.pop()
        self._keep(finished)

    def _take_name(self, swatch: "Swatch", name: str) -> None:
        from acquire.station.records.choosing import standard_in_any_case

        with self._station.read() as connection:
            standard = standard_in_any_case(connection, name)
        self._measuring.renew_names(self._station)
        series = self._measuring.series
        field, equals, value = name.partition("=")
        if equals and not standard and name != swatch.sample.name:
            self._measuring.set_field(self._station, field, value)
        elif series and standard:  # its barcode chooses it, as on the Measure screen
            self._measuring.begin_series(self._station, standard.name, lot=series.lot)
        elif series:
            self._measuring.begin_series(
                self._station, series.standard, lot=series.lot, name=name, fields=series.fields
            )
        elif name != swatch.sample.name:
            warn([f"{name} is not {swatch.sample.name}, which is read next"])

    def _show(self, finished: "Finished") -> None:
        from acquire.station.reports import labels
        from acquire.station.reports.report import report

        if self._shows_each:
            found = report(self._station, finished.measurement_id)
            print(f"\n{found.sample}: {(found.verdict or 'stored').upper()}. {found.reason or ''}")
            if found.delta_e is not None and found.tolerance:
                delta_e = labels.delta_e(found.delta_e, found.tolerance)
                print(f"ΔE {delta_e}; the tolerance is {labels.tolerance(found.tolerance)}")
                print_rows(found.lights, Format.table, _BY_LIGHT, tolerance=found.tolerance)
            spread = enumerate(finished.swatch.spread(self._station), start=1)
            print("Spots, ΔE*ab from their mean:", ", ".join(f"{n}: {apart:.2f}" for n, apart in spread), end="\n\n")
            sys.stdout.flush()
        warn(finished.warnings)
