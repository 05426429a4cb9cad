"""A scan's view through the filter, and what a scanner's verdict rests on: its views, its chance and its curve."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

_SECOND_VIEW = ("red2", "green2", "blue2", "corrected_red2", "corrected_green2", "corrected_blue2")
_REFUSAL = "the record can be added to, but not changed"


def upgrade() -> None:
    for name in _SECOND_VIEW:
        op.add_column("reading", sa.Column(name, sa.Double()))
    op.add_column("measurement", sa.Column("views", sa.Integer()))
    op.add_column("measurement", sa.Column("chance", sa.Double()))
    op.add_column("measurement", sa.Column("estimated_curve", sa.LargeBinary()))
    if op.get_bind().dialect.name == "postgresql":
        action = "EXECUTE FUNCTION refuse_change()"
    else:
        action = f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
    op.execute(
        f"CREATE TRIGGER reading_keeps_its_second_view BEFORE UPDATE OF {', '.join(_SECOND_VIEW)} ON reading "
        f"FOR EACH ROW {action}"
    )
    op.execute(
        "CREATE TRIGGER measurement_keeps_its_estimate BEFORE UPDATE OF views, chance, estimated_curve ON measurement "
        f"FOR EACH ROW WHEN (NOT OLD.waiting) {action}"
    )
