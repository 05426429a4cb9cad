"""Tolerances and verdicts. Internal: programs use `acquire.api`."""
