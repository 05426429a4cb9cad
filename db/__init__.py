"""Schema, migrations and queries. Internal: programs use `acquire.api` or the SQL views."""
