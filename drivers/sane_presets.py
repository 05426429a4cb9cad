"""The options that give raw, repeatable colour on each SANE backend, in the order they must be set."""

from dataclasses import dataclass

from drivers.base import Setting


@dataclass(frozen=True)
class Wish:
    """Set `name` to the first of `values` that the device offers.

    A required option that is missing or inactive stops the scan; another is passed over, as
    models of one backend differ. Any option that reads back altered stops the scan.
    """

    name: str
    values: tuple[Setting, ...]
    required: bool = False


def _wishes(**options: Setting) -> list[Wish]:
    return [Wish(name, (value,)) for name, value in options.items()]


_COLOUR = Wish("mode", ("Color",), required=True)
_DEPTH = Wish("depth", (16, 14, 12, 8))

# Setting the mode resets the depth, so the mode comes first everywhere.
_PRESETS = {
    "genesys": [
        _COLOUR,
        _DEPTH,
        *_wishes(custom_gamma=False, brightness=0, contrast=0, expiration_time=0, lamp_off_scan=False),
        Wish("lamp_off_time", (60,)),
    ],
    "epson2": [
        _COLOUR,
        _DEPTH,
        Wish("color_correction", ("None",)),
        Wish("gamma_correction", ("User defined (Gamma=1.0)", "User defined")),
        *_wishes(brightness=0, sharpness=0, auto_area_segmentation=False),
    ],
    # Toggling custom-gamma reloads the table, so gamma follows it.
    "pixma": [
        Wish("mode", ("48 bits color", "Color"), required=True),
        *_wishes(custom_gamma=False, gamma=1.0, calibrate="Always"),
    ],
    "plustek": [
        _COLOUR,
        _DEPTH,
        *_wishes(brightness=0, contrast=0, custom_gamma=False, calibration_cache=False),
        *_wishes(warmup_time=30, lampoff_time=0, lamp_off_at_exit=False),
    ],
    "airscan": [_COLOUR, *_wishes(brightness=0, contrast=0, shadow=0, highlight=100, analog_gamma=1.0)],
    "epsonds": [_COLOUR, _DEPTH],
    "escl": [_COLOUR],
}
_OTHER = [Wish("mode", ("Color",)), _DEPTH]


def plan(device: str, dpi: int, options: dict[str, Setting]) -> list[Wish]:
    """The backend's preset, the resolution, then the user's options, which are required and overrule both."""
    own = {name.replace("-", "_"): value for name, value in options.items()}
    preset = [*_PRESETS.get(device.partition(":")[0], _OTHER), Wish("resolution", (dpi,), required=True)]
    wishes = [Wish(w.name, (own.pop(w.name),), required=True) if w.name in own else w for w in preset]
    return wishes + [Wish(name, (value,), required=True) for name, value in own.items()]
