"""One instrument on its own, with no station: a reading, or a simulator to try things on."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from drivers import registry
from drivers.base import SpectroSettings


def read_once(
    driver: str, port: str, settings: dict[str, Any], options: dict[str, Any], prompt: Callable[[str], object] | None
) -> dict[str, Any]:
    """Given `prompt`, it first leads a person through the instrument's calibration."""
    with closing(
        registry.load("spectrophotometers", driver)(port, SpectroSettings(**settings), **options)
    ) as instrument:
        identity = instrument.open()
        if prompt:
            for step in instrument.calibration_steps:
                prompt(f"Put the {'black trap' if step == 'black' else 'white tile'} on the port")
                instrument.calibrate(step)
            prompt("Put the sample on the port")
        spectrum = instrument.measure()
    return {
        "wavelengths": spectrum.wavelengths,
        "reflectance": list(spectrum.values),
        "model": identity.model,
        "serial": identity.serial,
        "settings": dict(identity.settings),
        "warnings": list(spectrum.warnings),
        "simulated": identity.simulated,
    }


def simulate(driver: str, announce: Callable[[str], object], *, calibrated: bool, fault: Any = None) -> None:
    """Serve until interrupted. A green tile lies on the port, and any calibration succeeds."""
    from drivers.simulated.bench import GREEN_TILE, Bench
    from drivers.simulated.wire import Fault, Wire

    bench = Bench(port=GREEN_TILE, port_is_woven=False, forgiving=True)
    with Wire(registry.load("simulators", driver)(bench, calibrated=calibrated)) as wire:
        wire.faults += [Fault(fault, times=-1)] if fault else []
        announce(wire.path)
        wire.wait()
