"""The tray's mask, as a download."""

import tempfile
from pathlib import Path

from acquire.station.base.home import Station
from acquire.station.bench import layout


def drawing(station: Station) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mask.svg"
        layout.write_mask(station.config.tray, path)
        return path.read_bytes()
