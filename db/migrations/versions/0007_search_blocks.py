"""The index that search looks through first, and the triggers that keep it. Only SQLite fills it."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"
_BLOCK_BITS = 6


def upgrade() -> None:
    op.create_table(
        "search_block",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("names", sa.Text(), nullable=False),
        sa.Column("rest", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_search_block"),
    )
    if op.get_bind().dialect.name != "sqlite":
        return
    name, rest = _parts("sample")
    op.execute(
        f"INSERT INTO search_block SELECT id >> {_BLOCK_BITS}, group_concat({name}, ''), "
        f"group_concat(DISTINCT {rest}) FROM sample GROUP BY 1"
    )
    name, rest = _parts("new")
    block = f"new.id >> {_BLOCK_BITS}"
    # No upsert, as a program with an SQLite too old to parse one could not open the file at all.
    add = f"""
        INSERT INTO search_block SELECT {block}, '', ''
        WHERE NOT EXISTS (SELECT 1 FROM search_block WHERE id = {block});
        UPDATE search_block
        SET names = names || {name}, rest = CASE WHEN instr(rest, {rest}) THEN rest ELSE rest || {rest} END
        WHERE id = {block};
    """
    changed = "new.id != old.id OR new.search_text IS NOT old.search_text"
    op.execute(f"CREATE TRIGGER sample_added_to_search AFTER INSERT ON sample BEGIN {add} END")
    op.execute(f"CREATE TRIGGER sample_changed_in_search AFTER UPDATE ON sample WHEN {changed} BEGIN {add} END")


def _parts(row: str) -> tuple[str, str]:
    """SQL for the text in which a name is looked for, and for all that follows the first line."""
    # substr() ends at a NUL, as LIKE does. One left in a block would hide the samples after it.
    text = f"substr(coalesce({row}.search_text, ''), 1)"
    rest = f"substr({text}, instr({text}, char(10)) + 1)"
    # With more than three lines, a search by name looks beyond the first.
    has_more_lines = f"{text} GLOB '*' || char(10) || '*' || char(10) || '*' || char(10) || '*'"
    return f"CASE WHEN {has_more_lines} THEN {text} ELSE substr({text}, 1, instr({text}, char(10))) END", rest
