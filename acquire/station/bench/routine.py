"""The morning calibration, one step at a time, so that a terminal and a web page can both lead it."""

from collections.abc import Collection
from contextlib import suppress
from datetime import timedelta
from typing import Any

import numpy as np
from sqlalchemy import select

from acquire.colour import Lab_to_LCh, delta_e
from acquire.errors import ShadelabError
from acquire.station.base.failures import EXPECTED, describe
from acquire.station.base.home import Station
from acquire.station.bench import tray, validity
from acquire.station.bench.capture import PARTS, Part, Prompt, described, lab_of_spots
from acquire.station.bench.rig import Rig
from acquire.station.modelling import fitting
from acquire.station.records import loads
from db import rows, schema
from db.rows import Row

_INSTRUCTIONS = {
    "black": "Put the black trap on the port",
    "white": "Put the white tile on the port",
    "green": "Put the green tile on the port",
    "strip": "See that the reference strip is on the glass and the lid is closed",
}
_REPEATS = 5
_MOST_LAMP_LOSS = 0.25
_UNFINISHED = {"name": "finished", "passed": False, "message": "it was not finished"}


class Routine:
    """Call `advance` for each `instruction`, then `finish`.

    From the first step until it is finished the station counts as not calibrated, since a routine
    that is broken off leaves the instrument so. `new_baseline` names replaced references: `green`, `strip`.
    """

    def __init__(
        self, station: Station, *, parts: Collection[Part] = PARTS, new_baseline: Collection[str] = ()
    ) -> None:
        config = station.config
        self._station, self._new_baseline = station, new_baseline
        self._record: Row = {"station_id": station.id, "simulated": station.simulated}
        self.checks: list[Row] = []
        self.steps: list[str] = []
        self.needs_hands = False
        self._with_spectro = "spectro" in parts and config.spectrophotometer is not None
        self._with_scanner = "scanner" in parts and config.scanner is not None
        if not self._with_spectro and not self._with_scanner:
            raise station.misconfigured("spectrophotometer, scanner", "there is no instrument to calibrate")

    def begin(self, rig: Rig) -> None:
        """Ask the spectrophotometer which steps it has. This changes nothing."""
        if self._with_spectro:
            identity, steps = rig.connect()
            self._identify("spectro", described(self._station, "spectro", identity))
            self.needs_hands = not self._record["simulated"]
            self.steps += [*steps, *(["green"] if self._station.config.calibration.green_tile else [])]
        self.steps += ["strip"] if self._with_scanner else []

    @property
    def instruction(self) -> str | None:
        """What the operator must do before the next step; None when it is time to finish."""
        return _INSTRUCTIONS[self.steps[0]] if self.steps else None

    def advance(self, rig: Rig) -> None:
        if "id" not in self._record:
            self._save([_UNFINISHED])
        step = self.steps.pop(0)
        try:
            if step in ("black", "white"):
                rig.calibrate("black" if step == "black" else "white")
                self._note(step, True, f"{step} calibration done")
            if step == "strip":
                self._strip(rig)
            elif step == "green" or (step == "white" and "green" not in self.steps):
                self._tile(rig, step)
        except EXPECTED as error:
            self._note(step, False, describe(error))
            self.steps = [later for later in self.steps if later == "strip"]

    def finish(self) -> Row:
        """Store the result, refit where pairs have come, and list what a failed check casts doubt on."""
        self._save(self.checks + ([_UNFINISHED] if self.steps else []))
        record = self._record
        return {
            "go": record["passed"],
            **{key: record[key] for key in ("id", "done_at", "expires_at", "simulated")},
            "checks": [
                {key: check.get(key) for key in ("name", "passed", "value", "limit", "message")}
                for check in record["checks"]
            ],
            "refitted": fitting.refit(self._station),
            "doubtful": [] if record["passed"] else doubtful(self._station),
        }

    def _save(self, checks: list[Row]) -> None:
        station, record = self._station, self._record
        passed = all(check["passed"] for check in checks)
        hours = station.config.calibration.valid_hours if passed else 0
        # The time is the start's, so that a capture in mid-routine finds this record; it is stored flagged.
        record.setdefault("done_at", station.now())
        record.update(done_by=station.operator, checks=checks, passed=passed, setup=validity.setup(station))
        record["expires_at"] = station.now() + timedelta(hours=hours)
        with station.write() as connection:
            if "id" in record:
                rows.update(connection, schema.calibration, record["id"], **record)
            else:
                rows.insert_many(connection, schema.calibration, [record])
            if passed and self._new_baseline:
                station.audit(
                    connection, "baseline replaced", ", ".join(self._new_baseline), calibration_id=record["id"]
                )

    def _identify(self, part: Part, instrument: Row) -> int:
        with self._station.write() as connection:
            row = rows.ensure(connection, schema.instrument, station_id=self._station.id, **instrument)
        self._record[f"{part}_id"] = row["id"]
        self._record["simulated"] |= row["simulated"]
        return int(row["id"])

    def _note(self, name: str, passed: bool, message: str, **more: Any) -> None:
        self.checks.append({"name": name, "passed": bool(passed), "message": message, **more})

    def _limited(self, name: str, what: str, value: float, limit: float, advice: str, **more: Any) -> None:
        message = f"{what} {value:.2f} (limit {limit:g})" + ("" if value <= limit else f"; {advice}")
        self._note(name, value <= limit, message, value=value, limit=limit, **more)

    def _tile(self, rig: Rig, tile: str) -> None:
        station, limits = self._station, self._station.config.calibration
        spectra = [rig.measure({"tile": tile}) for _ in range(_REPEATS)]
        lab, apart = lab_of_spots(spectra, "D65", 10)
        if tile == "green":
            with station.read() as connection:
                same = schema.calibration.c.spectro_id == self._record["spectro_id"]
                last = validity.check_named(
                    validity.latest(station, connection, same, schema.calibration.c.passed.is_(True)), "green"
                )
            baseline = last["baseline"] if last and "green" not in self._new_baseline else lab.tolist()
            raw = {"lab": lab.tolist(), "baseline": baseline, "spots": [list(one.values) for one in spectra]}
            _, chroma, hue = Lab_to_LCh(lab)
            if chroma < 10 or not 110 < hue < 220:
                self._note("green", False, "what is on the port is not green; put the green tile there", **raw)
            else:
                error = float(delta_e(baseline, lab, "de76"))
                advice = "clean the tiles and the trap, and calibrate again"
                self._limited(
                    "green", "green tile from its baseline: ΔE*ab", error, limits.green_tile_limit, advice, **raw
                )
        advice = "let the instrument warm up, and hold the tile still"
        self._limited("repeatability", "repeatability: ΔE*ab", float(apart.max()), limits.repeatability_limit, advice)

    def _strip(self, rig: Rig) -> None:
        station = self._station
        assert station.config.scanner
        scan = rig.scan(loads.loaded(station).get("tray", {}).get("slots", []))
        scanner_id = self._identify("scanner", described(station, "scanner", scan.identity))
        if not station.config.tray.strip_patches:
            self._note("scanner", True, "the scanner answers; with no reference strip, its drift goes uncorrected")
            return
        light = tray.read_tray([scan], [], station.config.tray, station.config.scanner).strip
        with station.read() as connection:
            baseline = validity.strip_baseline(station, connection, scanner_id, station.now())
        drift = validity.drift(baseline, light.tolist())
        # A new strip takes over the old one's last gain, so that the models stay valid.
        gain = baseline["gain"] if baseline and "strip" in self._new_baseline else drift.gain
        kept = {"light": light.tolist(), "gain": gain}
        if light.max() > 0.99:
            self._note("strip", False, "the reference strip is clipped; lower the scanner's exposure")
        elif light.max() < 0.1 or (len(light) > 2 and np.ptp(light.mean(axis=1)) < 0.1):
            self._note("strip", False, "no reference strip is seen; put it back, and check the [tray] layout")
        elif not drift.same_strip and "strip" not in self._new_baseline:
            self._note("strip", False, "the strip has moved or changed; for a new one use --new-baseline strip")
        else:
            change = float(abs(1 / np.array(gain) - 1).max() * 100)
            advice = "the lamp is failing or still cold"
            self._limited(
                "strip",
                "scanner light since its first calibration: % change",
                change,
                100 * _MOST_LAMP_LOSS,
                advice,
                **kept,
            )


def calibrate(
    station: Station,
    rig: Rig,
    prompt: Prompt | None,
    *,
    parts: Collection[Part] = PARTS,
    new_baseline: Collection[str] = (),
    progress: Prompt = lambda message: None,
) -> Row:
    """Without `prompt` nobody is there to swap the tiles, which only a simulated instrument can do without."""
    routine = Routine(station, parts=parts, new_baseline=new_baseline)
    routine.begin(rig)
    if routine.needs_hands and prompt is None:
        raise ShadelabError("the black trap and the tiles need a person; calibrate in a terminal or the web console")
    try:
        while instruction := routine.instruction:
            if prompt:
                prompt(instruction)
            done = len(routine.checks)
            routine.advance(rig)
            for check in routine.checks[done:]:
                progress(f"{'ok    ' if check['passed'] else 'FAILED'}  {check['message']}")
        result = routine.finish()
        if prompt and (port := loads.contents(station, "port")):
            prompt(f"Put {port[0]['sample']} back on the port")
    except BaseException:
        # A tile may still be on the port, and the scheduler must not take it for the sample.
        with suppress(*EXPECTED):
            loads.declare(station, "port", [])
            unfinished = " and the station is NOT calibrated" * bool(routine.checks and routine.steps)
            progress(f"Broken off: the port is now declared empty{unfinished}.")
        raise
    return result


def doubtful(station: Station) -> list[Row]:
    """The measurements captured here since the last good calibration, oldest first."""
    m, r, s = schema.measurement, schema.reading, schema.sample
    with station.read() as connection:
        good = validity.latest(station, connection, schema.calibration.c.passed.is_(True))
        if good is None:
            return []
        query = select(
            m.c.id, m.c.taken_at, s.c.name.label("sample"), m.c.source, m.c.delta_e, m.c.verdict, m.c.simulated
        )
        query = query.join(r, r.c.id == m.c.reading_id).join(s, s.c.id == m.c.sample_id)
        since = (m.c.taken_at >= good["done_at"]) & (r.c.calibration_id >= good["id"]) & (m.c.station_id == station.id)
        return rows.fetch(connection, query.where(since, m.c.void.is_(False)).order_by(m.c.taken_at, m.c.id))
