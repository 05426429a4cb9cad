"""Reads what is declared loaded. The result is a plain document, which `storing` commits or spools."""

import hashlib
import io
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Literal

import numpy as np
import tifffile
from sqlalchemy import select

from acquire.colour import Array, delta_e
from acquire.errors import ShadelabError
from acquire.station.base.disk import write_whole
from acquire.station.base.failures import EXPECTED, describe
from acquire.station.base.home import Station
from acquire.station.base.weights import lab_of_curves
from acquire.station.bench import storing, tray
from acquire.station.bench.rig import FOLDER, Rig
from acquire.station.records import alerts, loads
from db import schema
from db.errors import StorageError
from db.rows import Row
from drivers.base import Identity, Scan, Spectrum
from drivers.errors import NoScanWaiting

Part = Literal["spectro", "scanner"]
Prompt = Callable[[str], object]
PARTS: tuple[Part, ...] = ("spectro", "scanner")
_MOST_SPOT_SPREAD = 2.0  # ΔE*ab from their mean; beyond this the spots are not of one colour


@dataclass
class Outcome:
    """`failures` has the cause for each instrument that gave nothing. `spooled` says why nothing is stored yet."""

    measurement_ids: list[int] = field(default_factory=list)
    read: list[Part] = field(default_factory=list)
    failures: dict[Part, str] = field(default_factory=dict)
    spooled: str | None = None
    no_scan_waiting: bool = False

    @property
    def problems(self) -> list[str]:
        waiting = [f"{self.spooled}; the readings are spooled and will be stored later"] if self.spooled else []
        return [*self.failures.values(), *waiting]


class NothingLoaded(ShadelabError):
    """There is nothing to capture."""


def capture(
    station: Station,
    rig: Rig,
    *,
    parts: Collection[Part] = PARTS,
    spots: int | None = None,
    repeats: int | None = None,
    prompt: Prompt | None = None,
) -> Outcome:
    """Each instrument's readings are kept whole or not at all, and one failing does not stop the other.

    `prompt` is there when a person is: it returns once they have moved the swatch.
    """
    station.illuminant  # noqa: B018 - a bad configuration stops the capture before anything is read
    loaded = loads.loaded(station)
    document = _new_document(station)
    work: dict[Part, Callable[[], Row]] = {}
    if "spectro" in parts and "port" in loaded:
        work["spectro"] = lambda: _read_port(station, rig, loaded["port"], spots, prompt)
    if "scanner" in parts and "tray" in loaded:
        work["scanner"] = lambda: _read_tray(station, rig, loaded["tray"], repeats, document["uid"])
    if not work:
        raise NothingLoaded("nothing is loaded; declare it with `shadelab tray load` or `shadelab port load`")
    outcome = Outcome()
    for part, read in work.items():
        try:
            document[part] = read()
            outcome.read.append(part)
        except EXPECTED as error:
            outcome.failures[part] = describe(error)
            outcome.no_scan_waiting |= isinstance(error, NoScanWaiting)
    if outcome.read:
        outcome.measurement_ids, outcome.spooled = storing.store_or_spool(station, document)
    if not outcome.spooled:
        with suppress(StorageError):
            causes = {
                part: outcome.failures.get(part) for part in work if part == "spectro" or not outcome.no_scan_waiting
            }
            alerts.set_conditions(
                station, {f"{part} down": why and f"the {part} gave no reading: {why}" for part, why in causes.items()}
            )
    return outcome


def check_strip(station: Station, rig: Rig) -> float | None:
    """Scan and store the reference strip alone. Returns its drift in percent, if it could be told."""
    document = _new_document(station)
    slots = loads.loaded(station).get("tray", {}).get("slots", [])
    document["scanner"] = _describe_scans(station, [rig.scan(slots)], {"id": None, "slots": []}, document["uid"])
    storing.store(station, document)
    query = select(schema.scan.c.drift_percent).join(schema.capture).where(schema.capture.c.uid == document["uid"])
    with station.read() as connection:
        return connection.scalar(query)


def _new_document(station: Station) -> Row:
    return {"format": 1, "uid": uuid.uuid4().hex, "at": station.now().isoformat(), "by": station.operator}


def described(station: Station, part: Part, identity: Identity) -> Row:
    """An instrument's row. A scanner's includes how its pixels are turned into light."""
    row = {**asdict(identity), "kind": part, "simulated": identity.simulated or station.simulated}
    spectro, scanner = station.config.spectrophotometer, station.config.scanner
    if part == "spectro" and spectro:
        row["driver"] = spectro.driver
    elif scanner:
        row["driver"] = scanner.driver
        row["settings"] = {**identity.settings, "decoding_gamma": scanner.gamma, "stray_light": scanner.stray_light}
    return row


def lab_of_spots(spectra: list[Spectrum], illuminant: str, observer: int) -> tuple[Array, Array]:
    """Lab of the mean reflectance, and each spot's ΔE*ab from it."""
    if len({(one.start_nm, one.step_nm, len(one.values)) for one in spectra}) > 1:
        raise ShadelabError("the spectrophotometer's range changed between spots; capture again")
    curves = np.array([one.values for one in spectra])
    lab = lab_of_curves(
        np.vstack([curves.mean(axis=0), curves]), spectra[0].start_nm, spectra[0].step_nm, illuminant, observer
    )
    return lab[0], delta_e(lab[0], lab[1:], "de76")


def _read_port(station: Station, rig: Rig, load: Row, spots: int | None, prompt: Prompt | None) -> Row:
    identity, _ = rig.connect()
    assert station.config.spectrophotometer
    sample, count = load["slots"][0], spots or station.config.spectrophotometer.spots
    spectra = []
    for spot in range(count):
        if prompt:
            action = f"Move {sample['name']} to another spot" if spot else f"Put {sample['name']} on the port"
            try:
                prompt(f"{action} ({spot + 1} of {count})")
            except BaseException:
                # Broken off, so nobody knows what is on the port; the scheduler must not read it.
                loads.declare(station, "port", [])
                raise
        spectra.append(rig.measure(sample))
    apart = lab_of_spots(spectra, station.illuminant, station.observer)[1]
    return {
        "instrument": described(station, "spectro", identity),
        "load_id": load["id"],
        "sample_id": sample["id"],
        "start_nm": spectra[0].start_nm,
        "step_nm": spectra[0].step_nm,
        "spread": float(np.sqrt((apart**2).mean())),
        "flag": "uneven" if apart.max() > _MOST_SPOT_SPREAD else None,
        "details": {
            "spots": [list(one.values) for one in spectra],
            "moved": prompt is not None,
            "warnings": sorted({warning for one in spectra for warning in one.warnings}),
        },
    }


def _read_tray(station: Station, rig: Rig, load: Row, repeats: int | None, uid: str) -> Row:
    scans = [rig.scan(load["slots"])]
    settings = station.config.scanner
    assert settings
    # A folder holds one file for one tray; waiting for more would take the next tray's.
    count = repeats or (1 if settings.driver == FOLDER else settings.repeats)
    scans += [rig.scan(load["slots"]) for _ in range(count - 1)]
    if any(scan.identity != scans[0].identity for scan in scans):
        raise ShadelabError("the scanner's settings changed between scans; capture again")
    return _describe_scans(station, scans, load, uid)


def _describe_scans(station: Station, scans: list[Scan], load: Row, uid: str) -> Row:
    assert station.config.scanner
    found = tray.read_tray(scans, load["slots"], station.config.tray, station.config.scanner)
    stem = f"scans/{station.now():%Y/%m/%Y%m%dT%H%M%SZ}-{uid[:8]}"
    return {
        "instrument": described(station, "scanner", scans[0].identity),
        "load_id": load["id"],
        "files": [_keep(station, _tiff(scan), f"{stem}-{number}.tif") for number, scan in enumerate(scans, start=1)],
        "overlay": _keep(station, found.overlay, f"{stem}.jpg")["path"],
        "strip": found.strip.tolist(),
        "swatches": found.swatches,
    }


def _tiff(scan: Scan) -> bytes:
    image = io.BytesIO()
    tifffile.imwrite(
        image,
        scan.pixels,
        photometric="rgb",
        resolution=(scan.dpi, scan.dpi),
        description=scan.identity.model.encode("ascii", "replace") + b" (simulated)" * scan.identity.simulated,
        metadata=None,
        compression="zlib",
        compressionargs={"level": 1},
        predictor=True,
    )
    return image.getvalue()


def _keep(station: Station, content: bytes, name: str) -> Row:
    """On a full disk the image is given up and said to be; its readings may still find room."""
    kept: Row = {"path": name, "sha256": hashlib.sha256(content).hexdigest()}
    try:
        write_whole(station.home / name, content)
    except OSError as error:
        kept["lost"] = describe(error)
    return kept
