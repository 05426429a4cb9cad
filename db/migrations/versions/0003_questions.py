"""Decisions, indexes for questions, the stable views, and triggers that guard the record."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_VIEWS = {
    "qc_measurements": """
        SELECT m.id, m.taken_at, m.week, st.name AS station, s.name AS sample, s.role, std.name AS standard,
               m.material, m.lot, m.source, m.illuminant, m.observer, m.lab_l, m.lab_a, m.lab_b, m.uncertainty,
               m.delta_e, m.dl, m.da, m.db, m.dc, m.dh, t.rules AS tolerance, m.verdict, m.reason,
               (SELECT d.decision FROM decision d WHERE d.sample_id = m.sample_id ORDER BY d.id DESC LIMIT 1)
                   AS decision,
               m.flag, m.standing, m.is_repeat, m.simulated
        FROM measurement m
        LEFT JOIN sample s ON s.id = m.sample_id
        LEFT JOIN sample std ON std.id = m.standard_id
        LEFT JOIN station st ON st.id = m.station_id
        LEFT JOIN tolerance t ON t.id = m.tolerance_id
        WHERE NOT m.void""",
    "qc_batches": "SELECT * FROM qc_measurements WHERE standing AND role = 'batch'",
    "qc_standards": """
        SELECT s.id, s.name, s.material, m.illuminant, m.observer, m.lab_l, m.lab_a, m.lab_b,
               t.rules AS tolerance, m.simulated
        FROM sample s
        LEFT JOIN tolerance t ON t.id = s.tolerance_id
        LEFT JOIN measurement m ON m.id = (
            SELECT own.id FROM reference r
            JOIN measurement own ON own.sample_id = r.standard_id AND own.reading_id = r.reading_id
            WHERE r.standard_id = s.id AND NOT own.void ORDER BY r.id DESC LIMIT 1)
        WHERE s.role = 'standard' """,
    "qc_calibrations": """
        SELECT c.id, st.name AS station, c.done_at, c.done_by, c.expires_at, c.passed, c.simulated
        FROM calibration c JOIN station st ON st.id = c.station_id""",
    "qc_audit": """
        SELECT a.id, st.name AS station, a.done_at, a.done_by, a.action, a.subject, a.details
        FROM audit a JOIN station st ON st.id = a.station_id""",
}
_RAW = "sample_id, instrument_id, taken_at, spectrum, start_nm, step_nm, red, green, blue, lab_l, lab_a, lab_b"
_FORBIDDEN = [
    *((table, event) for table in ("audit", "decision") for event in ("UPDATE", "DELETE")),
    ("reading", f"UPDATE OF {_RAW}"),
    ("reading", "DELETE"),
]
_REFUSAL = "the record can be added to, but not changed"


def upgrade() -> None:
    op.create_table(
        "decision",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("measurement_id", sa.Integer(), nullable=False),
        sa.Column("sample_id", sa.Integer(), nullable=False),
        sa.Column("decision", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("grade", sa.Text()),
        sa.Column("decided_at", sa.DateTime(), nullable=False),
        sa.Column("decided_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["measurement_id"], ["measurement.id"], name="fk_decision_measurement_id"),
        sa.ForeignKeyConstraint(["sample_id"], ["sample.id"], name="fk_decision_sample_id"),
        sa.PrimaryKeyConstraint("id", name="pk_decision"),
    )
    op.create_index("ix_decision_sample_id", "decision", ["sample_id"])
    op.create_index("ix_measurement_delta_e", "measurement", ["delta_e"])
    op.create_index("ix_measurement_instrument_id_taken_at", "measurement", ["instrument_id", "taken_at"])
    op.create_index("ix_measurement_lot_taken_at", "measurement", ["lot", "taken_at"])
    op.create_index("ix_measurement_material_taken_at", "measurement", ["material", "taken_at"])
    op.create_index(
        "ix_measurement_settled",
        "measurement",
        ["settled_by"],
        sqlite_where=sa.text("settled_by IS NOT NULL"),
        postgresql_where=sa.text("settled_by IS NOT NULL"),
    )
    for name, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")
    action = f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
    if op.get_bind().dialect.name == "postgresql":
        body = f"$$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$"
        op.execute(f"CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS {body}")
        action = "FOR EACH ROW EXECUTE FUNCTION refuse_change()"
    for table, event in _FORBIDDEN:
        op.execute(f"CREATE TRIGGER {table}_no_{event[:6].lower()} BEFORE {event} ON {table} {action}")
