"""Adds a standard by hand, with or without its values."""

from collections.abc import Sequence

from acquire.station.base.home import Station
from acquire.station.records import lookalikes, samples
from acquire.station.records.names import checked_name


def add(
    station: Station,
    name: str,
    lab: Sequence[float] | None = None,
    *,
    illuminant: str | None = None,
    observer: int | None = None,
    material: str | None = None,
    customer: str | None = None,
) -> list[str]:
    """With no `lab`, its first spectrophotometer reading will define it. Returns warnings."""
    name = checked_name(name, "standard")
    warnings = []
    if lab is None:
        samples.add_standard(station, name, material, customer)
    else:
        from acquire.station.files.typing_in import type_in  # slow to load

        warnings = type_in(
            station,
            name,
            lab,
            is_new=True,
            illuminant=illuminant,
            observer=observer,
            material=material,
            customer=customer,
        )
    with station.read() as connection:
        return warnings + lookalikes.twin_warnings("standard", name, lookalikes.lookalike_standard(connection, name))
