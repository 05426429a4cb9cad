"""Judging, the measurement that speaks for a batch, and decisions."""
