"""Which jobs a station has the instruments for."""

from acquire.station.base.config import Config


def what_it_lacks(config: Config, kind: str) -> str | None:
    """Why a job of this kind would fail every time, if it would."""
    if kind != "drift":
        return None
    if config.scanner is None:
        return "this station has no scanner"
    return None if config.tray.strip_patches else "the tray has no reference strip"
