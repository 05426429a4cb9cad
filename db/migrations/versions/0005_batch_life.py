"""Numbered definitions, each model's conditions, remarks and decisions on measurements, and more guards.

Which measurement speaks for each batch needs colour arithmetic, so the station works that out in the same
transaction; see `db.migrate.Finish`.
"""

import json
import re
from collections import defaultdict
from datetime import timedelta
from itertools import groupby
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_MEASUREMENTS_VIEW = """
    SELECT m.id, m.taken_at, m.week, st.name AS station, s.name AS sample, s.role, std.name AS standard,
           m.material, m.lot, m.source, m.illuminant, m.observer, m.lab_l, m.lab_a, m.lab_b, m.uncertainty,
           m.delta_e, m.dl, m.da, m.db, m.dc, m.dh, t.rules AS tolerance, m.verdict, m.reason, m.decision,
           m.flag, m.standing, m.is_repeat, m.simulated
    FROM measurement m
    LEFT JOIN sample s ON s.id = m.sample_id
    LEFT JOIN sample std ON std.id = m.standard_id
    LEFT JOIN station st ON st.id = m.station_id
    LEFT JOIN tolerance t ON t.id = m.tolerance_id
    WHERE NOT m.void"""

_REFUSAL = "the record can be added to, but not changed"
_RAW = (
    "id, station_id, capture_id, load_id, scan_id, calibration_id, source, digest, corrected_red, corrected_green, "
    "corrected_blue, illuminant, observer, spread, details, notes, origin, flag, is_repeat, simulated"
)
_WHOSE = "id, station_id, reading_id, sample_id, standard_id, instrument_id, source, taken_at, week, flag"
_JUDGED = (
    "illuminant, observer, lab_l, lab_a, lab_b, uncertainty, model_id, anchors, reference_reading_id, tolerance_id, "
    "delta_e, dl, da, db, dc, dh, verdict, reason, remarks, edition, waiting, simulated"
)
# A measurement that waits for its standard or model is completed once, and a pass or fail comes with its ΔE.
_NOT_A_COMPLETION = "NOT OLD.waiting OR (NEW.verdict IN ('pass', 'fail') AND (NEW.waiting OR NEW.delta_e IS NULL))"
# The trigger's name, the table, the event, and when it is refused.
_GUARDS = [
    ("reading_stays_raw", "reading", f"UPDATE OF {_RAW}", None),
    ("reading_stays_void", "reading", "UPDATE OF voided_at, voided_by, void_reason", "OLD.voided_at IS NOT NULL"),
    ("measurement_stays_put", "measurement", f"UPDATE OF {_WHOSE}", None),
    ("measurement_stays_judged", "measurement", f"UPDATE OF {_JUDGED}", _NOT_A_COMPLETION),
    ("measurement_stays_void", "measurement", "UPDATE OF void", "OLD.void"),
    ("pair_stays_put", "pair", "UPDATE OF id, sample_id, scanner_reading_id, spectro_reading_id", None),
    *((f"{table}_no_update", table, "UPDATE", None) for table in ("tolerance", "reference", "instrument")),
    *((f"{table}_no_delete", table, "DELETE", None) for table in ("measurement", "pair", "tolerance", "reference")),
]
_DEFINING = ("standard imported", "standard redefined", "standard measured")
_ONE_IMPORT = timedelta(minutes=10)


def upgrade() -> None:
    connection = op.get_bind()
    op.add_column("measurement", sa.Column("remarks", sa.Text()))
    op.add_column("measurement", sa.Column("edition", sa.Integer()))
    op.add_column("measurement", sa.Column("decision", sa.Text()))
    op.add_column("reference", sa.Column("definition", sa.Integer(), nullable=False, server_default="1"))
    op.add_column("reference", sa.Column("defined_at", sa.DateTime()))
    op.add_column("model", sa.Column("conditions", sa.Text(), nullable=False, server_default="{}"))
    _add_boolean("pair", "disputed", False)
    # What is loaded now stays loaded for the jobs, as it was declared to be.
    _add_boolean("load", "keep", True)
    _add_boolean("load", "spent", False)
    _add_boolean("calibration", "with_spectro", True)
    _add_boolean("calibration", "with_scanner", True)
    # One that failed does not show what it was meant for, so it counts against both instruments.
    op.execute(
        "UPDATE calibration SET with_spectro = spectro_id IS NOT NULL, with_scanner = scanner_id IS NOT NULL "
        "WHERE passed"
    )
    _number_definitions(connection)
    _find_model_conditions(connection)
    if connection.dialect.name == "postgresql":
        op.execute(f"CREATE OR REPLACE VIEW qc_measurements AS {_MEASUREMENTS_VIEW}")
        action = "EXECUTE FUNCTION refuse_change()"
    else:
        op.execute("DROP VIEW qc_measurements")
        op.execute(f"CREATE VIEW qc_measurements AS {_MEASUREMENTS_VIEW}")
        action = f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
    for name, table, event, condition in _GUARDS:
        when = f"WHEN ({condition})" if condition else ""
        op.execute(f'CREATE TRIGGER {name} BEFORE {event} ON "{table}" FOR EACH ROW {when} {action}')


def _add_boolean(table: str, name: str, value: bool) -> None:
    default = sa.true() if value else sa.false()
    op.add_column(table, sa.Column(name, sa.Boolean(), nullable=False, server_default=default))


def _find_model_conditions(connection: sa.Connection) -> None:
    """A condition is the model's if all its pairs that state it agree."""
    stated: dict[int, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    behind = sa.text(
        "SELECT DISTINCT used.model_id, i.settings FROM model_pair used JOIN pair p ON p.id = used.pair_id "
        "JOIN reading r ON r.id = p.spectro_reading_id JOIN instrument i ON i.id = r.instrument_id"
    )
    for model_id, settings in connection.execute(behind):
        for name, value in json.loads(settings).items():
            if name in ("geometry", "specular", "aperture", "uv"):
                stated[model_id][name].add(value)
    for model_id, values in stated.items():
        conditions = {name: min(found) for name, found in values.items() if len(found) == 1}
        connection.execute(
            sa.text("UPDATE model SET conditions = :conditions WHERE id = :id"),
            {"conditions": json.dumps(conditions, sort_keys=True), "id": model_id},
        )


def _number_definitions(connection: sa.Connection) -> None:
    """The table was a plain log of readings. It is written again as whole definitions."""
    times = defaultdict(list)
    audited = sa.text("SELECT action, details, done_at FROM audit WHERE action LIKE 'standard %' ORDER BY id")
    for action, details, done_at in connection.execute(audited.columns(done_at=sa.DateTime())):
        if action in _DEFINING:
            times[json.loads(details)["reading_id"]].append(done_at)
    logged = sa.text(
        "SELECT link.standard_id, link.reading_id, r.origin, i.settings FROM reference link "
        "JOIN reading r ON r.id = link.reading_id JOIN instrument i ON i.id = r.instrument_id "
        "ORDER BY link.standard_id, link.id"
    )
    new_rows = []
    for standard_id, log in groupby(connection.execute(logged).all(), key=lambda link: link.standard_id):
        for number, (links, defined_at) in enumerate(_definitions(list(log), times), start=1):
            common = {"standard_id": standard_id, "definition": number, "defined_at": defined_at}
            new_rows += [{**common, "reading_id": link.reading_id} for link in links]
    op.execute("DELETE FROM reference")
    table = sa.Table("reference", sa.MetaData(), autoload_with=connection, resolve_fks=False)
    op.bulk_insert(table, [{**row, "id": row_id} for row_id, row in enumerate(new_rows, start=1)])


def _definitions(log: list[Any], times: dict[int, list[Any]]) -> list[tuple[list[Any], Any]]:
    """Each definition's links, the usual one last, and its time.

    A second mode that joined was logged, and then the usual reading once more. New values in both modes were
    logged one after the other, from one file.
    """
    definitions: list[tuple[list[Any], Any]] = []
    while log:
        link = log.pop(0)
        defined_at = times[link.reading_id].pop(0) if times[link.reading_id] else None
        earlier, earlier_at = definitions[-1] if definitions else ([], None)
        follows_other_mode = len(earlier) == 1 and _are_two_modes(earlier[0], link)
        if log and log[0].reading_id < link.reading_id and _are_two_modes(log[0], link):
            links = [link, log.pop(0)]
        elif follows_other_mode and _are_of_one_file(earlier[0], link, earlier_at, defined_at):
            links = [earlier[0], link]
        else:
            links = [link]
        definitions.append((links, defined_at))
    return definitions


def _are_two_modes(one: Any, other: Any) -> bool:
    modes = {json.loads(link.settings).get("specular") for link in (one, other)}
    return len(modes) == 2 and None not in modes


def _are_of_one_file(one: Any, other: Any, one_at: Any, other_at: Any) -> bool:
    if None in (one.origin, other.origin, one_at, other_at) or other_at - one_at > _ONE_IMPORT:
        return False
    files = {re.sub(r" \w+ \d+$", "", link.origin) for link in (one, other)}
    return len(files) == 1 and one.origin != other.origin
