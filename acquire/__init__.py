"""Colour arithmetic, use cases and fronts of the Shadelab station."""
