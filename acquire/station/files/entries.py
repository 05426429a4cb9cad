"""Checks a file's record, and turns it into the readings that it holds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from sqlalchemy import Connection

from acquire.colour import ColourError, XYZ_to_Lab, illuminant_name, white_XYZ
from acquire.errors import ShadelabError
from acquire.exchange.physics import possible_lab
from acquire.exchange.records import ReadOptions, Record, Understood
from acquire.exchange.values import BadValue
from acquire.station.base.home import Station
from acquire.station.base.weights import weights
from acquire.station.files.results import HowKnown, LightUsed
from acquire.station.records import readings, tolerances
from acquire.station.records.names import checked_name, lot_name, material_name
from acquire.station.records.readings import IMPORT_DRIVER, Light, Values
from db import tables
from db.records import Conditions, Details, Instrument, Source

_DECIMALS_OF_TYPED_LAB = 4
_DUST = 1e-8


@dataclass(slots=True)
class Incoming:
    """One reading in a file."""

    values: Values
    instrument_id: int
    specular: str | None
    details: Details | None


@dataclass(slots=True)
class Entry:
    """The spectrophotometer's reading comes before the scanner's, as far as the record has them."""

    record: Record
    readings: list[Incoming]


class EntryMaker:
    """For one file. `material` serves records that name none."""

    def __init__(
        self,
        station: Station,
        connection: Connection,
        file_name: str,
        options: ReadOptions,
        material: str | None,
        warn: Callable[[str], None],
    ) -> None:
        self._station = station
        self._connection = connection
        self._file_name = file_name
        self._options = options
        self._material = material_name(material)
        self._warn = warn
        self._last_grid: tuple[int, int, int] | None = None
        self._lights: dict[tuple[Light, HowKnown], None] = {}
        self._instrument_ids: dict[tuple[object, ...], int] = {}

    def entry_of(self, record: Record) -> Entry:
        """Tidies the record's names. Raises ShadelabError if it cannot be stored."""
        self._tidy(record)
        found = []
        undated = True if record.role == "standard" and record.measured_at is None else None
        details = Details(tolerance=record.tolerance or None, undated=undated) if record.tolerance or undated else None
        if record.reflectance is not None:
            if (grid := (record.start_nm, record.step_nm, len(record.reflectance))) != self._last_grid:
                weights(*grid, "D65", 10)  # checks the range
                self._last_grid = grid
                self._lights[Light(self._station.illuminant, self._station.observer), "spectra"] = None
            values = readings.spectrum_values(record.reflectance, record.start_nm, record.step_nm)
            found.append(self._incoming(record, values, details))
        elif record.xyz or record.lab:
            light = self._light_of(record)
            others = self._other_lights(record, light)
            xyz = list(record.xyz) if record.xyz else None
            with_more = replace(details or Details(), xyz=xyz, other_lights=others) if xyz or others else details
            found.append(self._incoming(record, _coordinates(record, light), with_more))
        if record.rgb:
            values = readings.rgb_values(record.rgb, record.rgb, record.rgb2, record.rgb2)
            found.append(self._incoming(record, values, details))
        return Entry(record, found)

    def _tidy(self, record: Record) -> None:
        name = record.name if record.named else f"{Path(self._file_name).stem}-{record.name}"
        record.name = checked_name(name, "id")
        record.standard = checked_name(record.standard or "", "standard") if record.role == "batch" else None
        record.material = material_name(record.material) or self._material
        record.lot = lot_name(record.lot)
        if record.tolerance:
            tolerances.merged(tolerances.default_rules(self._station), record.tolerance)  # checks it
        if record.rgb and not record.material and not record.standard:
            self._warn("pairs without a material train no model; import again with --material")

    def _other_lights(self, record: Record, own: Light) -> dict[str, list[float]] | None:
        found = {}
        for (illuminant, observer), lab in record.other_lights.items():
            try:
                light = Light(illuminant_name(illuminant), observer or own.observer)
            except ColourError:
                self._warn(f"its Lab under {illuminant!r} is left out, as that light is not known")
            else:
                found[readings.light_key(light)] = list(lab)
        found.pop(readings.light_key(own), None)
        return found or None

    def lights(self, tables_read: Iterable[Understood]) -> list[LightUsed]:
        """Those of the file's colours so far."""
        agreed = {table.agrees_under for table in tables_read}
        used = (
            LightUsed(str(light), "agreement" if how == "stated" and str(light) in agreed else how)
            for light, how in self._lights
        )
        return list(used)

    def _light_of(self, record: Record) -> Light:
        """The file's word outranks the flags, and those the station's settings."""
        illuminant = record.illuminant or self._options.illuminant
        observer = record.observer or self._options.observer
        light = Light(illuminant_name(illuminant or self._station.illuminant), observer or self._station.observer)
        if illuminant and not observer:
            self._warn(f"no observer is stated, so Lab and XYZ were taken as {light}; --observer names the other")
        elif not illuminant:
            self._warn(
                f"Lab and XYZ were taken as {light}; a table can say otherwise in columns `illuminant` and `observer`, "
                "and `shadelab import` with --illuminant and --observer"
            )
        if self._options.illuminant and illuminant_name(self._options.illuminant) != light.illuminant:
            self._warn(f"the file says {light.illuminant}, which outranks --illuminant")
        if light.observer not in (2, 10):
            raise ShadelabError(f"the observer is {light.observer}; it must be 2 or 10")
        known: HowKnown = "stated" if record.illuminant else "given"
        self._lights[light, known if illuminant and observer else "assumed"] = None
        return light

    def _incoming(self, record: Record, values: Values, details: Details | None) -> Incoming:
        stated = record.conditions if values.source == "spectro" else {}
        key = (values.source, record.simulated, *stated.items())
        if key not in self._instrument_ids:
            self._instrument_ids[key] = self._instrument(values.source, stated, record.simulated).id
        return Incoming(values, self._instrument_ids[key], stated.get("specular"), details)

    def _instrument(self, kind: Source, stated: dict[str, str], simulated: bool) -> Instrument:
        instrument = Instrument(
            station_id=self._station.id,
            kind=kind,
            driver=IMPORT_DRIVER,
            model=stated.get("instrument", ""),
            serial=stated.get("serial", ""),
            settings={name: value for name, value in vars(Conditions.of(stated)).items() if value is not None},
            simulated=simulated,
        )
        return tables.instruments.ensure(self._connection, instrument)


def _without_dust(value: float) -> float:
    """Lab that we exported as XYZ must come back as the very same numbers, or it would be another reading."""
    short = round(value, _DECIMALS_OF_TYPED_LAB)
    return short if abs(value - short) < _DUST else value


def _coordinates(record: Record, light: Light) -> Values:
    if record.lab:
        L, a, b = record.lab
    else:
        white = white_XYZ(illuminant=light.illuminant, observer=light.observer)
        L, a, b = map(_without_dust, XYZ_to_Lab(record.xyz or (), white).tolist())
    try:
        return readings.lab_values(possible_lab((L, a, b)), light)
    except BadValue as error:
        raise ShadelabError(str(error)) from None
