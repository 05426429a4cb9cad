"""Lays the journal over a backup, and fills what the journal lacks from the damaged database."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from db import migrate, schema
from db.database import Database
from db.journal.history import History, State
from db.journal.last_commit import LastCommit
from db.journal.lines import NO_MARK
from db.rebuilding.checks import Row
from db.rebuilding.draft import Draft, drafting
from db.rebuilding.salvage import IsTrue, Wanted, mend, salvage
from db.rebuilding.wreck import Wreck
from db.records import StationRow

_RELEASED_SCHEMA = "0004"
_NOT_IN_THE_RELEASED_SCHEMA = "remarks"


@dataclass(frozen=True, kw_only=True)
class Sources:
    """`older_copies` gives the backups' databases, newest first, and is called only if a row needs mending."""

    history: History
    last_commit: LastCommit | None
    wreck: Wreck | None
    older_copies: Callable[[], Iterable[Wreck]]
    station: StationRow
    is_true: IsTrue
    finish_upgrade: migrate.Finish


@dataclass
class Built:
    """`uncertain` names the tables in which rows, or changes to rows, may be missing without a trace.

    `last_measurement` is the highest id that is known to have been handed out.
    """

    replayed: int = 0
    salvaged: int = 0
    mended: list[str] = field(default_factory=list)
    uncertain: set[str] = field(default_factory=set)
    removed: dict[str, list[Row]] = field(default_factory=dict)
    unlinked: dict[str, list[Row]] = field(default_factory=dict)
    last_measurement: int = 0


def build(path: Path, sources: Sources) -> Built:
    """`path` is a backup's database, or an empty file. It ends at the present schema, with no link that dangles."""
    with closing(Wreck(path)) as base:
        start = base.state or State()
        revision = base.revision
    builder = _Builder(sources, start)
    # Rows are salvaged at the schema that they were written in, and then upgraded as they would have been.
    wanted = schema.HEAD if sources.history.steps else _revision_of(sources.wreck)
    with closing(Database(path)) as database:
        if not isinstance(revision, str) or revision < wanted:
            migrate.upgrade(database, wanted, sources.finish_upgrade)
    with drafting(path) as draft:
        builder.fill(draft, is_wreck_outdated=isinstance(revision, str) and revision > wanted)
    with closing(Database(path)) as database:
        migrate.ensure_current(database, lambda _: None, sources.finish_upgrade)
    return builder.built


def _revision_of(wreck: Wreck | None) -> str:
    if wreck is None or wreck.state is None:
        return schema.HEAD
    said = wreck.revision
    if isinstance(said, str) and said in (f"{number:04}" for number in range(1, int(schema.HEAD) + 1)):
        return said
    columns = wreck.columns("measurement")
    return _RELEASED_SCHEMA if columns and _NOT_IN_THE_RELEASED_SCHEMA not in columns else schema.HEAD


class _Builder:
    def __init__(self, sources: Sources, start: State) -> None:
        self.built = Built()
        self._sources = sources
        self._history = sources.history
        self._start = start
        self._state = start
        self._has_gap = False
        self._left_out = {schema.job_run.name}

    def fill(self, draft: Draft, *, is_wreck_outdated: bool) -> None:
        history = self._history
        wreck = self._sources.wreck
        first = history.place_of(self._start) or 0
        wrecked = wreck.state if wreck and not is_wreck_outdated else None
        place = history.place_of(wrecked) if wrecked else None
        # The damaged file has its turn where it stands in the history, as it may have lost its latest commits.
        for at in range(first, len(history.steps) + 1):
            if wreck and wrecked and at == place:
                self._has_gap |= wrecked.mark != self._state.mark or wrecked.mark == NO_MARK
                self._salvage(wreck, draft)
                self._state = self._state if wrecked.mark == self._state.mark != NO_MARK else wrecked
            if at < len(history.steps):
                self._replay(at, draft)
        has_seen_the_end = wrecked is not None and place == len(history.steps)
        is_short = self._is_journal_short(wrecked if has_seen_the_end else None)
        may_be_short = history.ends_damaged or not history.steps or self._sources.last_commit is None
        if self._has_gap or is_short or (may_be_short and not has_seen_the_end):
            self.built.uncertain.update(draft.tables)
        self.built.uncertain |= self._left_out & {schema.job_run.name}
        self.built.last_measurement = max(draft.state.extent.measurement, self._state.extent.measurement)
        if is_short and (noted := self._sources.last_commit):
            self.built.last_measurement = max(self.built.last_measurement, noted.measurement)
        if next(draft.rows("station"), None) is None:
            draft.put("station", self._sources.station._replace(id=1)._asdict())
        self.built.mended = mend(draft, self._sources.is_true, self._copies_of)
        draft.prune()
        self.built.removed = draft.removed
        self.built.unlinked = draft.unlinked

    def _is_journal_short(self, salvaged_at_the_end: State | None) -> bool:
        """Whether something shows a commit that neither the journal, the backup nor the damaged file has given."""
        history = self._history
        noted = self._sources.last_commit
        wreck = self._sources.wreck
        shown = {noted.mark} if noted else set()
        is_end_confirmed = noted and history.steps and noted.mark == history.steps[-1].after.mark
        if wreck and wreck.mark is not None and not is_end_confirmed:
            shown.add(wreck.mark)
        given = {NO_MARK, self._start.mark, salvaged_at_the_end.mark if salvaged_at_the_end else NO_MARK}
        return not all(map(history.knows, shown - given))

    def _replay(self, at: int, draft: Draft) -> None:
        step = self._history.steps[at]
        entry = self._history.entry(step)
        is_first_ever = at == 0 and step.before == State()
        is_linked = step.before == self._state
        # What an earlier recovery salvaged is not in the journal.
        is_short = entry.kind == "recover" and entry.has_salvaged
        self._has_gap |= not (is_linked or is_first_ever) or is_short
        self._has_gap |= not draft.replay(entry)
        bulk = self._history.bulk_of(step, entry)
        for table, row in bulk.rows():
            self._has_gap |= not draft.put(table, row)
        if not bulk.has_all:
            self._left_out.update(entry.left_out)
        self._state = step.after
        self.built.replayed += 1

    def _salvage(self, wreck: Wreck, draft: Draft) -> None:
        for table in draft.tables:
            with_changes = self._has_gap or table == schema.job_run.name
            if with_changes or table in self._left_out:
                added = salvage(wreck, draft, table, self._sources.is_true, with_changes=with_changes)
                self.built.salvaged += added if table != schema.job_run.name else 0
        self.built.uncertain |= wreck.incomplete if self._has_gap else wreck.incomplete & {schema.job_run.name}
        self._has_gap = False
        self._left_out.clear()

    def _copies_of(self, wanted: Wanted) -> Iterator[tuple[str, Row]]:
        tables = {table for table, _ in wanted}
        for step in reversed(self._history.steps):
            entry = self._history.entry(step)
            for table in tables & entry.rows.keys():
                yield from ((table, row) for row in entry.rows[table].as_stored() if (table, row["id"]) in wanted)
            if any(
                table in entry.left_out and entry.before[table] < key <= entry.after[table] for table, key in wanted
            ):
                copies = self._history.bulk_of(step, entry).rows()
                yield from ((table, row) for table, row in copies if (table, row["id"]) in wanted)
        for older in self._sources.older_copies():
            if older.state and self._history.place_of(older.state) is not None:
                yield from ((table, row) for table, key in wanted if (row := older.row(table, key)))
