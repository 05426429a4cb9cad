"""The one path from a stored reading to a stored verdict, for captures and imports alike."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from operator import attrgetter
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from acquire.station.base.home import Station
from acquire.station.base.wording import some_names
from acquire.station.records import alerts
from acquire.station.records.readings import Light
from acquire.station.verdicts.cases import EDITION, Case, Judgement, cases_of
from acquire.station.verdicts.judging_readings import judge_readings
from acquire.station.verdicts.judging_scans import judge_scans
from acquire.station.verdicts.restating import Restated, histories, looks_in, restate
from acquire.station.verdicts.speaking import may_be_two_cloths, reading_before
from acquire.station.verdicts.work import Audits, is_audited_at_once, needs_a_check
from db import rows, schema, tables, tallies
from db.records import Measurement, Reading, Sample, Wanted

_COMPLETED_AT_ONCE = 2000
_BLOCKS_TALLIED_AT_ONCE = 2  # each takes some milliseconds, while somebody waits for a verdict
_NO_COLOUR: tuple[float | None, float | None, float | None] = (None, None, None)
m = schema.measurement


@dataclass
class Recorded:
    """`warnings` are about the batches' histories. Those about each verdict are among its remarks."""

    measurements: list[Measurement] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def record(
    station: Station,
    connection: Connection,
    readings: Sequence[Reading],
    samples: Mapping[int, Sample],
    *,
    without_history: Collection[int] = (),
) -> Recorded:
    """Judge stored readings and store their measurements, in the same order.

    `without_history` names samples that have no earlier measurement, which spares a bulk import looking.
    """
    first_id = tables.measurements.next_id(connection)
    ids = {reading.id: number for number, reading in enumerate(readings, start=first_id)}
    counts = Counter([reading.sample_id for reading in readings])
    with_history = {key for key, count in counts.items() if count > 1 or key not in without_history}
    recorded = Recorded()
    restated = []
    zone = station.zone
    for stage in _judged_in_stages(station, connection, cases_of(station, connection, readings, samples)):
        new = [
            _measurement(zone, one, ids[one.case.reading.id], speaks=one.case.sample.id not in with_history)
            for one in stage
        ]
        recorded.measurements += tables.measurements.add_all(connection, new)
        restated += restate(connection, with_history & {one.sample_id for one in new}, station.pairing_window)
    tallies.add_up(connection, _BLOCKS_TALLIED_AT_ONCE)
    recorded.measurements.sort(key=attrgetter("id"))
    if not restated:
        return recorded
    speakers = {one.sample_id: one.after for one in restated}
    speaking = {one.id: one for one in speakers.values() if one}
    recorded.measurements = [speaking.get(one.id, one) for one in recorded.measurements]
    recorded.warnings += _lapsed_decisions(restated, samples)
    recorded.warnings += _disagreeing_modes(restated, samples)
    explained = {one.sample_id for one in restated if one.of_its_modes}
    unexplained = [one for one in recorded.measurements if one.source == "scanner" or one.sample_id not in explained]
    recorded.warnings += _outdated_on_arrival(station, unexplained, speakers, samples)
    return recorded


def complete_waiting(station: Station, connection: Connection, *, quiet_from_id: int | None = None) -> Recorded:
    """Judge the measurements that lacked a model or a standard and may now have one.

    Whoever made them has long gone, so a batch that fails raises an alert, unless its id is `quiet_from_id` or later.
    """
    recorded = Recorded()
    failed: list[int] = []
    for ids in rows.chunks(_ready(station, connection), _COMPLETED_AT_ONCE):
        waiting = {one.reading_id: one for one in tables.measurements.by_id(connection, ids).values()}
        readings = list(tables.readings.by_id(connection, waiting).values())
        # Voiding a first look makes the next one count, though its reading still says that it is a repeat.
        readings = [reading._replace(is_repeat=waiting[reading.id].is_repeat) for reading in readings]
        samples = tables.samples.by_id(connection, (reading.sample_id for reading in readings))
        for stage in _judged_in_stages(station, connection, cases_of(station, connection, readings, samples)):
            for one in stage:
                before = waiting[one.case.reading.id]
                recorded.measurements.append(_complete(station, connection, before, one))
            restated = restate(connection, {one.case.sample.id for one in stage}, station.pairing_window)
            recorded.warnings += _disagreeing_modes(restated, samples)
        failed += connection.scalars(
            select(m.c.id).where(m.c.id.in_(ids), m.c.standing.is_(True), m.c.verdict == "fail")
        )
    unheard = [key for key in failed if quiet_from_id is None or key < quiet_from_id]
    failures = list(tables.measurements.by_id(connection, unheard).values())
    alerts.note_failed_batches(station, connection, failures)
    if failures:
        batches = tables.samples.by_id(connection, (one.sample_id for one in failures))
        names = some_names([batch.name for batch in batches.values()])
        recorded.warnings.append(f"batches that waited for a standard or a model are now judged, and fail: {names}")
    return recorded


def _ready(station: Station, connection: Connection) -> list[int]:
    model = schema.model
    link = schema.reference
    has_model = select(model.c.id).where(
        model.c.instrument_id == m.c.instrument_id, model.c.material == m.c.material, model.c.active.is_(True)
    )
    is_defined = (
        select(link.c.id)
        .join(schema.reading, schema.reading.c.id == link.c.reading_id)
        .where(link.c.standard_id == m.c.standard_id, schema.reading.c.voided_at.is_(None))
    )
    waits_for_standard = m.c.standard_id.is_not(None) & m.c.verdict.is_(None)
    # Each station has its own models, so it completes only its own scans.
    scan_is_ready = (m.c.station_id == station.id) & (has_model.exists() | waits_for_standard)
    query = select(m.c.id).where(
        m.c.waiting.is_(True),
        m.c.void.is_(False),
        (m.c.source == "spectro") | scan_is_ready,
        m.c.standard_id.is_(None) | is_defined.exists(),
    )
    return sorted(connection.scalars(query))


@dataclass(slots=True)
class _Judged:
    case: Case
    judgement: Judgement
    wanted: Wanted | None


def _judged_in_stages(station: Station, connection: Connection, cases: list[Case]) -> Iterator[list[_Judged]]:
    """The caller stores each stage before the next is judged.

    Readings come first, then the scans of batches that have been read before, and last the other scans. By then it
    is known which of the new pairs are of one cloth, and only those anchor.
    """
    audits = Audits(connection, station.config.capture.audit_every)
    readings = [case for case in cases if case.reading.source == "spectro"]
    if readings:
        yield _with_wanted(readings, judge_readings(readings, Light(station.illuminant, station.observer)), audits)
    scans = with_readings_before(station, connection, [case for case in cases if case.reading.source == "scanner"])
    second_looks = [case for case in scans if case.is_untested]
    first_looks = [case for case in scans if not case.is_untested]
    for stage in (second_looks, first_looks):
        if stage:
            yield _with_wanted(stage, judge_scans(station, connection, stage), audits)


def with_readings_before(station: Station, connection: Connection, scans: list[Case]) -> list[Case]:
    by_batch = histories(connection, (case.sample.id for case in scans if case.terms))
    found = []
    for case in scans:
        history = by_batch.get(case.sample.id, [])
        before = reading_before(case.reading.taken_at, looks_in(history))
        is_recent = before is not None and case.reading.taken_at - before.taken_at <= station.pairing_window
        read_at = {one.taken_at for one in history if one.source == "spectro" and not one.void}
        is_untested = may_be_two_cloths(case.reading.taken_at, read_at)
        found.append(case._replace(read_before=before if is_recent else None, is_untested=is_untested))
    return found


def _with_wanted(cases: list[Case], judgements: dict[int, Judgement], audits: Audits) -> list[_Judged]:
    judged = []
    for case in cases:
        judgement = judgements[case.reading.id]
        judged.append(_Judged(case, judgement, _wanted(case, judgement, audits)))
    return judged


def _wanted(case: Case, judgement: Judgement, audits: Audits) -> Wanted | None:
    """Why the spectrophotometer is asked for this batch, if it is."""
    if case.terms is None or judgement.verdict is None or case.reading.is_repeat:
        return None
    if needs_a_check(judgement.verdict, judgement.remarks):
        audits.reset(case.terms.standard.id)
        return "check"
    rests_on_the_scanner = case.reading.source == "scanner" and case.read_before is None
    if rests_on_the_scanner and is_audited_at_once(judgement.verdict, judgement.anchors):
        audits.reset(case.terms.standard.id)
        return "audit"
    return "audit" if rests_on_the_scanner and audits.is_due(case.terms.standard.id) else None


@lru_cache(maxsize=64)
def _week(day: date) -> str:
    year, week, _ = day.isocalendar()
    return f"{year}-W{week:02}"


def _measurement(zone: ZoneInfo, judged: _Judged, measurement_id: int, speaks: bool) -> Measurement:
    case, judgement = judged.case, judged.judgement
    reading, sample, reference = case.reading, case.sample, judgement.reference
    illuminant, observer = judgement.light
    lab_l, lab_a, lab_b = judgement.lab or _NO_COLOUR
    delta_e, dl, da, db, dc, dh = judgement.difference
    standing = speaks and not reading.is_repeat
    simulated = reading.simulated or (reference is not None and reference.simulated)
    settled_by = decision = None
    void = False
    # By position, which takes a third of the time of keywords.
    return Measurement(
        reading.station_id,
        reading.id,
        sample.id,
        sample.standard_id,
        reading.instrument_id,
        reading.source,
        reading.taken_at,
        _week(reading.taken_at.astimezone(zone).date()),
        sample.material,
        sample.lot,
        illuminant,
        observer,
        lab_l,
        lab_a,
        lab_b,
        judgement.uncertainty,
        judgement.model_id,
        judgement.anchors,
        reference.id if reference else None,
        case.terms.tolerance.id if case.terms and reference else None,
        delta_e,
        dl,
        da,
        db,
        dc,
        dh,
        judgement.verdict,
        judgement.reason,
        judgement.remarks or None,
        EDITION,
        reading.flag,
        judged.wanted,
        judgement.waiting,
        standing,
        reading.is_repeat,
        simulated,
        settled_by,
        decision,
        void,
        judgement.views,
        judgement.chance,
        judgement.estimated_curve,
        measurement_id,
    )


def _complete(station: Station, connection: Connection, before: Measurement, judged: _Judged) -> Measurement:
    """Its place in the batch's history is left to `restate`."""
    after = _measurement(station.zone, judged, before.id, speaks=before.standing)
    after = after._replace(week=before.week, settled_by=before.settled_by, decision=before.decision)
    return tables.measurements.change(connection, before, after)


def _lapsed_decisions(restated: list[Restated], samples: Mapping[int, Sample]) -> list[str]:
    return [
        f"{samples[one.sample_id].name} was {one.before.decision} on an earlier measurement; "
        "that decision no longer counts, so decide again"
        for one in restated
        if one.before and one.before.decision and one.after and one.after.id != one.before.id
    ]


def _disagreeing_modes(restated: list[Restated], samples: Mapping[int, Sample]) -> list[str]:
    return [f"{samples[one.sample_id].name}: {one.of_its_modes}" for one in restated if one.of_its_modes]


def _outdated_on_arrival(
    station: Station, new: list[Measurement], speakers: dict[int, Measurement | None], samples: Mapping[int, Sample]
) -> list[str]:
    """Somebody who sees a pass or a fail takes it for the batch's, so they are told when it is not."""
    warnings = []
    for one in new:
        speaker = speakers.get(one.sample_id)
        if speaker is None or one.verdict not in ("pass", "fail") or speaker.verdict == one.verdict:
            continue
        if one.id < speaker.id:  # the same file goes on to a later look
            continue
        warning = (
            f"{samples[one.sample_id].name}: this {one.verdict} is not the batch's result, which stays "
            f"{speaker.verdict or 'open'} by measurement {speaker.id} of {station.local_time(speaker.taken_at)}"
        )
        warnings.append(f"{warning}; to let a repeat count, load it again" if one.is_repeat else warning)
    return warnings
