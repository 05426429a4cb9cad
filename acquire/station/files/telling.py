"""Gathers what the user must be told of one file's import."""

from collections import defaultdict

from sqlalchemy import Connection

from acquire.exchange.records import Record
from acquire.station.base.home import Station
from acquire.station.base.wording import some_names
from acquire.station.files.defining import Effect
from acquire.station.records import alerts
from acquire.station.verdicts.recording import Recorded
from db.records import Measurement

_REOPENED_IN_AN_ALERT = 4
_WAITING = ("no_standard", "no_model")
_NAMESAKES = "records with a stored sample's name but other values were kept as other samples"
_SECOND_VIEW_TOO_LATE = (
    "these scans were imported before without their second view. A stored reading never changes, "
    "so they keep their one view and were not stored again"
)
_STORED_ELSEWHERE = (
    "these are stored already under another lot, standard or material, and are now there twice; "
    "if that was a correction, withdraw this import and correct the file too"
)
_AHEAD = "these are dated in the future; if a date is wrong, withdraw the import and correct the file"
_WITH_NAMES = (_NAMESAKES, _STORED_ELSEWHERE, _SECOND_VIEW_TOO_LATE, _AHEAD)  # in the order in which they are given
Texts = dict[str, None]  # a set that keeps its order


class Teller:
    """Each warning is given once, in the order in which it first came."""

    def __init__(self, file_name: str) -> None:
        self._file_name = file_name
        self._warnings: Texts = {}
        self._names_by_warning: dict[str, Texts] = {warning: {} for warning in _WITH_NAMES}
        self._changed_standards: Texts = {}
        self._waiting: dict[str, list[int]] = defaultdict(list)  # measurements, by what they wait for
        self._provisional: dict[int, str] = {}  # taken back if the file goes on to replace that standard
        self._failed: list[Measurement] = []

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    def warn(self, message: str) -> None:
        self._warnings[message] = None

    def warn_of_the_file(self, message: str) -> None:
        self.warn(f"{self._file_name}: {message}")

    def warn_of(self, record: Record, message: str) -> None:
        self.warn(f"{record.where}: {record.name}: {message}")

    def note_namesake(self, record: Record) -> None:
        self._names_by_warning[_NAMESAKES][record.name] = None

    def note_stored_elsewhere(self, record: Record) -> None:
        self._names_by_warning[_STORED_ELSEWHERE][record.name] = None

    def note_late_second_view(self, record: Record) -> None:
        self._names_by_warning[_SECOND_VIEW_TOO_LATE][record.name] = None

    def note_future_date(self, record: Record) -> None:
        self._names_by_warning[_AHEAD][record.name] = None

    def note_effect(self, record: Record, effect: Effect) -> None:
        if effect.changed:
            self._warnings.pop(self._provisional.pop(effect.standard.id, ""), None)
            self._changed_standards[effect.standard.name] = None
        for warning in effect.warnings:
            self.warn_of(record, warning)
        if effect.provisional:
            self._provisional[effect.standard.id] = next(reversed(self._warnings))

    def note_recorded(self, recorded: Recorded) -> None:
        for warning in recorded.warnings:
            self.warn_of_the_file(warning)
        for one in recorded.measurements:
            for remark in one.remarks or ():
                if remark.code in _WAITING:
                    self._waiting[remark.message].append(one.id)
                elif remark.kind == "warning":
                    self.warn_of_the_file(remark.message)

    def note_failures(self, measurements: list[Measurement]) -> None:
        """For `raise_alerts`."""
        self._failed += [one for one in measurements if one.verdict == "fail"]

    def sum_up(self, completed: Recorded) -> None:
        """At the file's end. `completed` are the measurements that had waited, and were then looked at again."""
        for message, names in self._names_by_warning.items():
            if names:
                self.warn_of_the_file(f"{message}: {some_names([*names])}")
        self.note_recorded(completed)
        completed_ids = {one.id for one in completed.measurements if not one.waiting}
        for message, measurement_ids in self._waiting.items():
            if not completed_ids.issuperset(measurement_ids):
                self.warn_of_the_file(message)

    def raise_alerts(self, station: Station, connection: Connection, reopened: list[str]) -> None:
        """For an import whose result nobody sees."""
        alerts.note_failed_batches(station, connection, self._failed)
        if self._changed_standards:
            message = f"{self._file_name} changed the values or tolerance of {some_names([*self._changed_standards])}"
            message = "; ".join([message, *reopened[:_REOPENED_IN_AN_ALERT]])
            alerts.note_event(station, connection, alerts.STANDARD_CHANGED, message)
