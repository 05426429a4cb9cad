"""Pairs to models to predictions with uncertainty. Internal: programs use `acquire.api`."""
