"""File formats. Internal: programs use `acquire.api`."""
