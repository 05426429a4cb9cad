"""Finds drivers by name: ours, and those that other packages add by entry point."""

from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from drivers.errors import SettingsError

Kind = Literal["spectrophotometers", "scanners", "simulators"]
_BUILT_IN: dict[Kind, dict[str, str]] = {
    "spectrophotometers": {
        "sf600": "drivers.sf600:SF600",
        "cm2600d": "drivers.cm2600d:CM2600d",
        "spectrolino": "drivers.spectrolino:Spectrolino",
        "cm700d": "drivers.cm700d:CM700d",
        "ce7000": "drivers.ce7000:CE7000",
        "cr30": "drivers.cr30:CR30",
        "spotread": "drivers.spotread:Spotread",
    },
    "scanners": {"sane": "drivers.sane_scanner:SaneScanner"},
    "simulators": {
        "sf600": "drivers.simulated.sf600:SimulatedSF600",
        "cm2600d": "drivers.simulated.cm2600d:SimulatedCM2600d",
        "spectrolino": "drivers.simulated.spectrolino:SimulatedSpectrolino",
        "cm700d": "drivers.simulated.cm700d:SimulatedCM700d",
        "ce7000": "drivers.simulated.ce7000:SimulatedCE7000",
        "cr30": "drivers.simulated.cr30:SimulatedCR30",
    },
}


def _ours(kind: Kind) -> dict[str, EntryPoint]:
    return {name: EntryPoint(name, target, f"shadelab.{kind}") for name, target in _BUILT_IN[kind].items()}


def available(kind: Kind) -> dict[str, EntryPoint]:
    return {**{entry.name: entry for entry in entry_points(group=f"shadelab.{kind}")}, **_ours(kind)}


def load(kind: Kind, name: str) -> Any:
    known = _ours(kind) if name in _BUILT_IN[kind] else available(kind)  # which reads every installed package
    if name not in known:
        raise SettingsError(f"unknown driver {name!r}; the {kind} are {', '.join(sorted(known))}")
    try:
        return known[name].load()
    except Exception as error:
        raise SettingsError(f"the driver {name!r} ({known[name].value}) cannot be loaded: {error}") from error
