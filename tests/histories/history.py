"""The steps of a lab's history. Each is done on a real station and told to the model."""

from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta

import pytest

from acquire.errors import ShadelabError
from acquire.exchange.records import ReadOptions
from acquire.station.files.importing import import_files
from acquire.station.modelling.fitting import refit
from acquire.station.records import loads, samples
from acquire.station.records.tolerances import set_tolerance
from acquire.station.verdicts.corrections import redefine
from acquire.station.verdicts.rulings import decide
from acquire.station.verdicts.voiding import void
from tests import made
from tests.histories import checks, cloths
from tests.histories.cloths import MATERIALS, SCE, SCI
from tests.histories.fronts import Fronts
from tests.histories.model import Batch
from tests.histories.trained import RGB_MAX, look_from, rgb_columns, take_scanners_word
from tests.support import write_table

# No two readings are quite alike, so each new file is a little lighter than the one before.
_LIGHTER_EACH_FILE = 0.0003


@dataclass(eq=False)
class Load:
    """`swatches` has each owner, a batch or a standard, with the dyeing that lies there under its name."""

    instrument: str
    standard: str
    swatches: list


class History:
    def __init__(self, trained, folder):
        self.folder = folder
        self.lab, self.model = trained.copy_to(folder / "lab")
        self.station = self.lab.station
        self.fronts = Fronts(self.lab)
        self.loaded = {}
        self.files = []
        self.steps = 0

    def close(self):
        with closing(self.lab):
            self.fronts.close()

    def check(self):
        """Ends a step: judges what can now be judged, and compares the station with the model."""
        traces = {look: self.fronts.python.trace(look.id) for _, look in self.model.ready_to_judge()}
        for look, trace in traces.items():
            if look.source == "scanner":
                take_scanners_word(look, trace)
        for batch, look in self.model.judge_waiting():
            checks.new_verdict(batch, look, traces[look])
        checks.fronts_agree(self.fronts, self.model, turn=self.steps)
        self.steps += 1
        self.lab.clock.advance(minutes=1)

    # Files

    def import_standard(self, name, dyeing, modes, days_ago=None):
        rows = [{"id": name, "standard": name, **self._spectrum(name, dyeing, mode)} for mode in modes]
        result, traces = self._import(name, rows, days_ago)
        known = {"dyeing": dyeing, "is_dated": days_ago is not None}
        looks = [look_from(trace, mode=mode, **known) for trace, mode in zip(traces, modes, strict=True)]
        outcome = self.model.standard(name).take_from_file(looks)
        assert checks.says(result.warnings, "new values") == (outcome == "new"), result.warnings
        assert checks.says(result.warnings, "were added") == (outcome == "added"), result.warnings
        assert outcome != "old" or checks.says(result.warnings, "kept as history"), result.warnings

    def import_batch(self, name, standard, lot, dyeing, mode, days_ago=None, *, even_in_other_mode=False):
        if self._is_known_in_other_mode(name, standard, lot, mode) and not even_in_other_mode:
            return  # whether the two join depends on their dates, which the model leaves to a test of its own
        values = self._spectrum(standard, dyeing, mode)
        self._import_batch(name, standard, lot, values, days_ago, dyeing=dyeing, mode=mode)

    def import_rgb(self, name, standard, lot, dyeing, days_ago=None):
        cloth = cloths.cloth(standard, dyeing)
        values = rgb_columns(cloth, seed=len(self.files))
        # It has the mode of the imported pairs behind its model.
        true_lab = cloths.lab_of(cloths.in_mode(cloth, SCE))
        self._import_batch(name, standard, lot, values, days_ago, dyeing=dyeing, mode=SCE, true_lab=true_lab)

    def import_again(self, path):
        """It adds nothing, even if its values have since been superseded or voided."""
        result = import_files(self.station, [path], ReadOptions(rgb_max=RGB_MAX))
        assert (result.standards, result.batches, result.rejected) == (0, 0, [])

    def _is_known_in_other_mode(self, name, standard, lot, mode):
        looks = [look for batch in self.model.namesakes(name, standard) if batch.lot == lot for look in batch.looks]
        modes = {look.mode for look in looks if look.source == "spectro"}
        return mode is not None and bool(modes - {mode, None})

    def _spectrum(self, standard, dyeing, mode):
        curve = cloths.cloth(standard, dyeing) + _LIGHTER_EACH_FILE * (1 + len(self.files))
        return {"specular": mode or "", "curve": made.visible(cloths.in_mode(curve, mode)).round(5)}

    def _import(self, standard, rows, days_ago):
        """Returns the report, and the trace of each row."""
        taken_at = self.lab.clock.now - timedelta(days=days_ago or 0)
        shared = {"material": MATERIALS[standard], "date": "" if days_ago is None else taken_at.isoformat()}
        path = write_table(self.folder / f"file-{len(self.files)}.csv", *(row | shared for row in rows))
        self.files.append(path)
        last_id = self.fronts.last_id()
        result = import_files(self.station, [path], ReadOptions(rgb_max=RGB_MAX))
        assert not result.rejected
        traces = self.fronts.traces_after(last_id)
        assert [trace["measurement"]["taken_at"] for trace in traces] == [taken_at] * len(rows)
        return result, traces

    def _import_batch(self, name, standard, lot, values, days_ago, **known):
        _, [trace] = self._import(standard, [{"id": name, "standard": standard, "lot": lot, **values}], days_ago)
        look = look_from(trace, **known)
        sample_id = trace["measurement"]["sample_id"]
        batch = next((one for one in self.model.batches if one.id == sample_id), None)
        if batch is None:
            batch = self._new_batch(sample_id, name, standard, lot)
        # A known name with other values is another batch, but halves of a pair may join. The manual does not say
        # when they must, so that is left to the station.
        assert (batch.name, batch.standard.name, batch.lot) == (name, standard, lot)
        assert not [one for one in batch.looks if one.source == look.source and not one.void], "not another batch"
        batch.looks.append(look)

    def _new_batch(self, sample_id, name, standard, lot):
        assert sample_id not in [batch.id for batch in self.model.batches]
        self.model.batches.append(Batch(sample_id, name, self.model.standard(standard), lot))
        return self.model.batches[-1]

    # The bench

    def read_standard(self, name, dyeing):
        self._register(name)
        loads.declare(self.station, "port", [name], standard=name)
        self.loaded["port"] = Load("spectro", name, [(self.model.standard(name), dyeing)])
        self.capture("port")

    def read(self, name, standard, lot, dyeing):
        self._load("port", "spectro", standard, lot, {name: dyeing})
        self.capture("port")

    def scan(self, standard, lot, dyeings):
        """`dyeings` has the dyeing for each name on the tray."""
        self._load("tray", "scanner", standard, lot, dyeings)
        self.capture("tray")

    def capture(self, place):
        """Alone, it gives repeats."""
        load = self.loaded[place]
        for owner, dyeing in load.swatches:
            self.lab.rig.cloth[owner.name] = cloths.cloth(load.standard, dyeing)
        decided = self._decided()
        rows = self.lab.capture(load.instrument)
        flagged = not self.model.is_calibrated(self.lab.clock.now)
        for row, (owner, dyeing) in zip(sorted(rows, key=lambda row: row["id"]), load.swatches, strict=True):
            true_lab = cloths.lab_of(self.lab.rig.cloth[owner.name])
            trace = self.fronts.python.trace(row["id"])
            look = look_from(trace, mode=SCI, dyeing=dyeing, true_lab=true_lab, load=load, flagged=flagged)
            if isinstance(owner, Batch):
                owner.looks.append(look)
            else:
                owner.take_from_port(look)
        if decided - self._decided():
            assert checks.says(self.lab.warnings, "no longer counts"), self.lab.warnings

    def _register(self, standard):
        if standard not in self.model.standards:
            samples.add_standard(self.station, standard, MATERIALS[standard])
            self.model.standard(standard)

    def _load(self, place, instrument, standard, lot, dyeings):
        self._register(standard)
        declared = loads.declare(self.station, place, list(dyeings), standard=standard, lot=lot)
        slots = getattr(loads.loaded(self.station), place).samples
        swatches = []
        for (name, dyeing), told, slot in zip(dyeings.items(), declared.slots, slots, strict=True):
            known = [batch for batch in self.model.namesakes(name, standard) if batch.lot == lot]
            # Assumed: where files have made several batches of one name and lot, the newest is meant.
            batch = known[-1] if known else self._new_batch(slot.id, name, standard, lot)
            # Assumed: there is no warning on the port for the very reading that the work list asks for.
            asked_for = place == "port" and self.model.is_wanted(batch)
            has_result = batch.speaker() is not None
            assert checks.says(told.warnings, "has a result") == (has_result and not asked_for), told.warnings
            swatches.append((batch, dyeing))
        self.loaded[place] = Load(instrument, standard, swatches)

    def _decided(self):
        return {look for _, look in self.model.speakers() if look.decision}

    def wait(self, hours, calibrate):
        self.lab.clock.advance(hours=hours)
        if calibrate:
            assert self.lab.calibrate()["go"]
            self.model.calibrated_at = self.lab.clock.now

    def refit(self):
        """It changes no verdict."""
        refit(self.station)

    # Rulings

    def redefine(self, name):
        standard = self.model.standard(name)
        if standard.latest_reading() is None:
            with pytest.raises(ShadelabError):
                redefine(self.station, name)
            return
        warnings = redefine(self.station, name)
        changed = standard.redefine()
        assert checks.says(warnings, "nothing has changed") != changed, warnings

    def set_limit(self, name, limit):
        self._register(name)
        set_tolerance(self.station, name, {"limit": limit})
        self.model.standard(name).limit = limit

    def decide(self, look, word):
        if look not in [speaker for _, speaker in self.model.speakers()]:
            with pytest.raises(ShadelabError):
                decide(self.station, look.id, word, "agreed")
            return
        ruling = decide(self.station, look.id, word, "agreed")
        look.decision = word
        [batch] = [batch for batch in self.model.batches if look in batch.looks]
        checks.warns_of_old_values(batch, look, ruling.warnings)

    def void(self, look):
        decided = self._decided()
        ruling = void(self.station, look.id, "a mistake")
        look.void = True
        if decided - self._decided():
            assert checks.says(ruling.warnings, "no longer counts"), ruling.warnings
