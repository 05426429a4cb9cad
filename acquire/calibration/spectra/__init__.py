"""Estimates a swatch's reflectance from its scan. Curves are at `BANDS`, and are worked on as logarithms."""
