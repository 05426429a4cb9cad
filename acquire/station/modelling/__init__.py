"""Fitting models, their versions, and what to pair next."""
