"""A standard's customer, template and retirement; a batch's own fields; and the text that search looks through."""

import unicodedata

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"
_AT_ONCE = 10_000


def upgrade() -> None:
    op.create_table(
        "template",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("tolerance_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["tolerance_id"], ["tolerance.id"], name="fk_template_tolerance_id"),
        sa.PrimaryKeyConstraint("id", name="pk_template"),
        sa.UniqueConstraint("name", name="uq_template_name"),
    )
    for name in ("customer", "template", "fields", "search_text"):
        op.add_column("sample", sa.Column(name, sa.Text()))
    op.add_column("sample", sa.Column("retired_at", sa.DateTime()))
    op.create_index("ix_sample_lot", "sample", ["lot"])
    _fill_search_text(op.get_bind())


def _fill_search_text(connection: sa.Connection) -> None:
    following = sa.text(f"SELECT id, name, lot FROM sample WHERE id > :after ORDER BY id LIMIT {_AT_ONCE}")
    after = 0
    while found := connection.execute(following, {"after": after}).all():
        texts = [{"id": row.id, "text": f"{_folded(row.name)}\n{_folded(row.lot or '')}\n"} for row in found]
        connection.execute(sa.text("UPDATE sample SET search_text = :text WHERE id = :id"), texts)
        after = found[-1].id


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(letter)
    )
