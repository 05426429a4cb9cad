"""A scan's view through the filter, and what a scanner's verdict rests on: its views, its chance and its curve."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

_SECOND_VIEW = ("red2", "green2", "blue2", "corrected_red2", "corrected_green2", "corrected_blue2")
_REFUSAL = "the record can be added to, but not changed"
_VIEWS = {
    "qc_measurements": """
        SELECT m.id, m.taken_at, m.week, st.name AS station, s.name AS sample, s.role, std.name AS standard,
               m.material, m.lot, m.source, m.illuminant, m.observer, m.lab_l, m.lab_a, m.lab_b, m.uncertainty,
               m.delta_e, m.dl, m.da, m.db, m.dc, m.dh, t.rules AS tolerance, m.verdict, m.reason, m.decision,
               m.flag, m.standing, m.is_repeat, m.simulated, m.views, m.chance
        FROM measurement m
        LEFT JOIN sample s ON s.id = m.sample_id
        LEFT JOIN sample std ON std.id = m.standard_id
        LEFT JOIN station st ON st.id = m.station_id
        LEFT JOIN tolerance t ON t.id = m.tolerance_id
        WHERE NOT m.void""",
    # PostgreSQL fixes what * means when a view is made.
    "qc_batches": "SELECT * FROM qc_measurements WHERE standing AND role = 'batch'",
}


def upgrade() -> None:
    for name in _SECOND_VIEW:
        op.add_column("reading", sa.Column(name, sa.Double()))
    op.add_column("measurement", sa.Column("views", sa.Integer()))
    op.add_column("measurement", sa.Column("chance", sa.Double()))
    op.add_column("measurement", sa.Column("estimated_curve", sa.LargeBinary()))
    if op.get_bind().dialect.name == "postgresql":
        for name, query in _VIEWS.items():  # in place, which keeps grants and the lab's own views on them
            op.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")
        action = "EXECUTE FUNCTION refuse_change()"
    else:
        for name, query in _VIEWS.items():
            op.execute(f"DROP VIEW {name}")
            op.execute(f"CREATE VIEW {name} AS {query}")
        action = f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
    op.execute(
        f"CREATE TRIGGER reading_keeps_its_second_view BEFORE UPDATE OF {', '.join(_SECOND_VIEW)} ON reading "
        f"FOR EACH ROW {action}"
    )
    op.execute(
        "CREATE TRIGGER measurement_keeps_its_estimate BEFORE UPDATE OF views, chance, estimated_curve ON measurement "
        f"FOR EACH ROW WHEN (NOT OLD.waiting) {action}"
    )
