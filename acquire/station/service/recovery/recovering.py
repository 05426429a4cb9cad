"""The use case. The new database is built in a scratch station, so nothing changes until it is known to be sound."""

import json
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

from sqlalchemy import func, select

from acquire.errors import ShadelabError
from acquire.station.base.clock import Clock, true_time
from acquire.station.base.config import FILE_NAME
from acquire.station.base.disk import write_whole
from acquire.station.base.home import DATABASE_NAME, Station
from acquire.station.base.wording import counted, so_many_were, some_names
from acquire.station.bench import access, spool, spool_files
from acquire.station.records import alerts, damaged_models, recovery_doubts
from acquire.station.records.names import checked_name
from acquire.station.records.scan_files import Image
from acquire.station.service import archives, replacing
from acquire.station.service.opening import finish_upgrade, open_station
from acquire.station.service.recovery import losses, settling, sources, truth
from acquire.station.service.recovery.results import Recovery
from acquire.station.verdicts.recording import complete_waiting
from db import copies, schema, tallies
from db.documents import as_document
from db.errors import Unavailable
from db.journal import history as histories
from db.journal import last_commit, lines
from db.journal.history import History
from db.rebuilding.building import Built, Sources, build
from db.records import StationRow

REPORT = "recovery.json"
_SCRATCH = ".recover"
_KEPT = "before-recover-"
_OF_AN_EARLIER_RECOVERY = "what an earlier recovery left in doubt"


def recover(
    home: Path,
    *,
    backups: Sequence[Path] = (),
    dry_run: bool = False,
    operator: str | None = None,
    clock: Clock = true_time,
) -> Recovery:
    """`backups` are files or folders to look in beside the station's own. A `dry_run` only tells what would be."""
    result = Recovery(warnings=[] if dry_run else sources.bring_back_the_configuration(home, backups))
    with ExitStack() as stack:
        station = stack.enter_context(open_station(home, clock=clock))
        station.operator = checked_name(operator, "operator") if operator else station.operator
        paths = sources.candidates(station, backups)
        shelf = stack.enter_context(closing(archives.Shelf(paths)))
        stack.enter_context(access.instruments(station))
        if station.config.database.url:
            _beside_the_server(station, shelf, result, dry_run=dry_run)
            return result
        journal = stack.enter_context(replacing.writers_held_up(home))
        for left_by_a_crash in home.glob(f"{_SCRATCH}*/"):
            shutil.rmtree(left_by_a_crash, ignore_errors=True)
        staged = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=home, prefix=_SCRATCH)))
        history, built = _build(station, paths, staged, result)
        images, unstored = _make_ready(station, staged, history, built, shelf, result)
        if dry_run:
            return result
        result.kept = replacing.folder_to_keep(home, _KEPT)
        _write_report(result.kept, result)
        sources.bring_back_images(home, images, shelf, result.kept)
        for path in unstored:
            sources.keep(path, home, result.kept)
        replacing.swap(home, staged, journal, result.kept)
        for path in spool.files_in(home, spool.WAITING, spool.REFUSED):  # stored by now
            path.unlink(missing_ok=True)
    return result


def _build(station: Station, paths: list[Path], staged: Path, result: Recovery) -> tuple[History, Built]:
    wreck = sources.copy_of_the_damaged(station.home, staged)
    with closing(wreck) if wreck else ExitStack():
        state = wreck.state if wreck else None
        history = histories.read(station.home / lines.FILE_NAME, state.mark if state else None)
        sources.take_the_last_good(station, paths, history, wreck, staged, result)
        built = build(
            staged / DATABASE_NAME,
            Sources(
                history=history,
                last_commit=last_commit.read(station.home),
                wreck=wreck,
                older_copies=partial(sources.databases_in, station, paths, wreck, staged),
                station=StationRow(station.uid, station.config.station.name),
                is_true=truth.is_true,
                finish_upgrade=partial(finish_upgrade, station.config, station.now()),
            ),
        )
    result.replayed = built.replayed
    result.salvaged = built.salvaged
    result.mended += built.mended
    result.mended += sources.wrong_totals_of_the_damaged(staged)
    result.uncertain = settling.uncertain_kinds(built)
    return history, built


def _make_ready(
    real: Station, staged: Path, history: History, built: Built, shelf: archives.Shelf, result: Recovery
) -> tuple[list[Image], list[Path]]:
    """Returns the station's damaged images, and its spool files that cannot be stored."""
    write_whole(staged / FILE_NAME, (real.home / FILE_NAME).read_bytes(), secret=True)
    with open_station(staged, clock=real.now) as station:
        station.operator = real.operator
        with station.database.read() as connection:
            missing = losses.missing_ids(connection, history, built)
        parent = history.steps[-1].after.mark if history.steps else None
        is_beyond_the_journal = bool(built.salvaged or result.uncertain)
        told = losses.runs_of(missing)
        replacing.open_its_journal(staged, "recover", parent=parent, told=told, has_salvaged=is_beyond_the_journal)
        unstored = replacing.foreign_spool_files(real.home, station)
        with station.write() as connection:
            unjudged = settling.unjudged_readings(connection) if missing or result.uncertain else {}
            come_back = losses.of_unjudged_readings(connection, missing, unjudged)
            doubted = settling.settle(station, connection, built, result) if missing or result.uncertain else set()
            # A spooled capture keeps its calibration only where no later, failed one can have been lost.
            if "calibration" in built.uncertain:
                replacing.distrust_the_bench(station, connection)
        unstored = _store_the_spool(station, real.home, sources.spool_files_of(result.backup, staged), unstored, result)
        with station.write() as connection:
            replacing.distrust_the_bench(station, connection)
            result.warnings += complete_waiting(station, connection).warnings
            losses.name_the_missing(connection, history, built, sorted(set(missing) - come_back), result)
            losses.name_the_rulings(station, history, built, result)
            losses.name_the_abandoned(station, connection, history, result)
            result.lost_readings += [one for path in unstored for one in losses.of_spool_file(connection, path)]
            settling.put_on_the_work_list(connection, doubted, result)
            images = sources.sort_out_images(station, connection, real.home, shelf, result)
            tallies.add_up(connection)
        _conclude(station, result)
        result.warnings.append(replacing.WHAT_NEXT)
        if count := len({row["id"] for row in built.unlinked["reading"]}):
            result.warnings.append(f"the trace of {counted(count, 'reading')} lacks its load, scan or calibration")
        if "job_run" in built.uncertain:
            result.warnings.append("the record of the jobs' runs since the backup could not be read in full")
        if damage := copies.damage(station.database):
            raise ShadelabError(f"the new database is not sound ({damage}), so nothing was changed; check this disk")
    return images, unstored


def _store_the_spool(
    station: Station, home: Path, of_the_backup: list[Path], foreign: list[Path], result: Recovery
) -> list[Path]:
    """Returns the files in `home` that are not stored."""
    own = spool.files_in(home, spool.WAITING, *spool.SET_ASIDE)
    unstored = []
    for path in sorted((*of_the_backup, *own), key=lambda path: path.name):
        stored = None
        if path not in foreign and path.suffix != spool.FOREIGN:
            try:
                stored = spool.store_if_ours(station, spool_files.read(path))
            except Unavailable:
                raise
            except Exception:  # whatever is wrong with one file, the station must come back
                stored = None
        if stored is not None:
            result.from_the_spool += stored.is_new
            result.warnings += [f"in a capture that had waited: {warning}" for warning in stored.warnings]
        if path in own and (stored is None or path.suffix == spool.DAMAGED):
            unstored.append(path)
    return unstored


def _beside_the_server(station: Station, shelf: archives.Shelf, result: Recovery, *, dry_run: bool) -> None:
    """A shared database is its server's to repair. This holds it against the receipts, and mends what is here."""
    if not dry_run:
        with suppress(Unavailable):
            result.warnings += spool.drain(station)
    unstored = [one.path for one in spool.damaged(station)]
    with station.write(commit=not dry_run) as connection:
        losses.name_those_not_on_the_server(connection, histories.read(station.home / lines.FILE_NAME), result)
        if result.lost_readings or result.lost_ranges:
            result.uncertain = ["voids", "decisions", "changes of standards and tolerances"]
        result.lost_readings += [one for path in unstored for one in losses.of_spool_file(connection, path)]
        settling.put_on_the_work_list(connection, set(), result)
        images = sources.sort_out_images(station, connection, station.home, shelf, result)
        replacing.distrust_the_bench(station, connection)
    _conclude(station, result, commit=not dry_run)
    result.warnings += ["the shared database was not rebuilt, as that is its server's work", replacing.WHAT_NEXT]
    if not dry_run:
        result.kept = replacing.folder_to_keep(station.home, _KEPT)
        _write_report(result.kept, result)
        sources.bring_back_images(station.home, images, shelf, result.kept)
        replacing.forget_the_loads(station.home)
        # Its receipts have been told of, and are not to be told again.
        for path in (*unstored, *([station.home / lines.FILE_NAME] if result.uncertain else [])):
            sources.keep(path, station.home, result.kept)


def _conclude(station: Station, result: Recovery, *, commit: bool = True) -> None:
    """Whoever ran it is not the only one who must know, so it goes into the audit trail and the alerts too."""
    told = _losses_in_words(result)
    result.complete = not told
    with station.write(commit=commit) as connection:
        result.measurements = connection.scalar(select(func.count()).select_from(schema.measurement)) or 0
        station.audit(connection, "station recovered", "backups", missing=told)
        if told:
            key = recovery_doubts.UNCERTAIN if result.uncertain else "recovered"
            alerts.note_event(station, connection, key, f"the station was recovered; {'; '.join(told)}")
        if not result.uncertain and (earlier := recovery_doubts.warning(station, connection)):
            result.complete = False
            result.uncertain = [_OF_AN_EARLIER_RECOVERY]
            result.warnings.append(earlier)
        result.warnings += [*told, *damaged_models.in_use(station, connection)]
    if result.to_check:
        result.warnings.append(
            f"these batches' results may be outdated; now on the work list: {some_names(result.to_check)}"
        )
    if result.judged_again:
        result.warnings.append(
            f"{so_many_were(result.judged_again, 'reading')} saved without a verdict, and judged again "
            "under a new number by today's standards and tolerances"
        )


def _losses_in_words(result: Recovery) -> list[str]:
    told = []
    if result.lost_readings:
        names = list(dict.fromkeys(one.sample or "an unknown sample" for one in result.lost_readings))
        told.append(f"{so_many_were(len(result.lost_readings), 'reading')} lost: {some_names(names)}")
    if count := sum(one.last_id - one.first_id + 1 for one in result.lost_ranges):
        files = list(dict.fromkeys(one.file for one in result.lost_ranges if one.file))
        of_files = f", of {some_names(files)}" if files else ""
        some_back = " (some may be among the readings that were judged again)" if result.judged_again else ""
        told.append(f"{so_many_were(count, 'measurement')} lost that can be named only by number{of_files}{some_back}")
    if result.lost_changes:
        told.append(f"{counted(len(result.lost_changes), 'change')} lost: {some_names(result.lost_changes)}")
    if result.uncertain:
        since = "since the backup" if result.backup else "of any date"
        told.append(
            f"some {', '.join(result.uncertain)} {since} may be missing without a trace, so a verdict may be "
            "outdated: check standards, tolerances and decisions against your own records before you ship"
        )
    return told


def _write_report(kept: Path, result: Recovery) -> None:
    write_whole(kept / REPORT, json.dumps(as_document(result), default=str, indent=1).encode())
