"""The child process that alone touches libsane, which can hang, crash and reset signal handlers.

It reads one JSON request a line and answers with one JSON line, then the pixels if there are any.
"""

import faulthandler
import json
import os
import sys
from typing import Any

from drivers import errors
from drivers.base import Setting
from drivers.sane_presets import Wish, plan

_MAX_PIXELS = 100_000_000
_ADVICE: dict[str, tuple[type[errors.InstrumentError], str]] = {
    "Document feeder jammed": (errors.DeviceFault, "clear the jam"),
    "Document feeder out of documents": (errors.DeviceFault, "set the source option to the flatbed"),
    "Scanner cover is open": (errors.DeviceFault, "close the cover"),
    "Device busy": (errors.ConnectionLost, "stop the other program that is using it"),
    "Error during device I/O": (errors.ConnectionLost, "check its cable and power"),
    "Access to resource has been denied": (errors.ConnectionLost, "add this user to the scanner group"),
    "Out of memory": (errors.DeviceFault, "lower the resolution"),
}
# Sensors, counters and file names, which change without changing the colour.
_VOLATILE = ("filename", "calibration_file", "need_calibration", "page_loaded", "button_")
_TYPE_FIXED, _TYPE_STRING, _WORD_BYTES = 2, 3, 4


class Session:
    """One open device. It stays open between scans, as some backends switch the lamp off at close."""

    def __init__(self, sane: Any, device: str, model: str) -> None:
        self._sane = sane
        self.name, self.model, self._device = self._find(device, model)

    def _listed(self) -> dict[str, str]:
        return {name: f"{vendor} {model}" for name, vendor, model, _ in self._sane.get_devices()}

    def _find(self, device: str, model: str) -> tuple[str, str, Any]:
        if not model:
            try:
                handle = self._sane.open(device)
            except self._sane._sane.error as error:
                if str(error) in _ADVICE:
                    raise
                raise errors.ConnectionLost("no such scanner; check its cable and name") from error
            return device, self._listed().get(device, device), handle
        # A replugged scanner has a new USB address, and another may have taken its old one.
        backend = device.partition(":")[0]
        matches = [
            name
            for name, listed in self._listed().items()
            if listed.casefold() == model.casefold() and backend in ("", name.partition(":")[0])
        ]
        if device in matches:
            matches = [device]
        if not matches:
            raise errors.ConnectionLost(f"no {model} is connected; check its cable and power")
        if len(matches) > 1:
            raise errors.ConnectionLost(f"{' and '.join(matches)} are both a {model}; name one as the device")
        return matches[0], model, self._sane.open(matches[0])

    def configure(self, dpi: int, options: dict[str, Setting]) -> dict[str, Setting]:
        """Apply the options, then read everything back: a later option can undo an earlier one."""
        applied = {wish.name: self._apply(wish) for wish in plan(self.name, dpi, options)}
        for name, value in applied.items():
            if value is not None and self._device.opt[name].is_active():
                actual = getattr(self._device, name)
                if not _same(value, actual):
                    raise errors.SettingsError(f"option {name} = {value!r} became {actual!r}; choose again")
        return {
            name: getattr(self._device, name)
            for name, option in self._device.opt.items()
            if name and _is_plain(option) and option.is_active() and option.is_settable()
            if not name.startswith(_VOLATILE)
        }

    def _apply(self, wish: Wish) -> Setting | None:
        # Assigning to a name that is no option succeeds and does nothing, so membership is the only test.
        option = self._device.opt.get(wish.name)
        if option is None or not option.is_active() or not option.is_settable() or not _is_plain(option):
            if wish.required:
                state = "missing" if option is None else "inactive or cannot be set"
                raise errors.SettingsError(f"option {wish.name} is {state}; see `scanimage --all-options`")
            return None
        offered = [value for value in wish.values if _offers(option, value)]
        if not offered and wish.name == "depth" and not wish.required:
            return None
        if not offered:
            raise errors.SettingsError(f"option {wish.name} cannot be {wish.values[0]!r}; it takes {option.constraint}")
        value = offered[0]
        try:
            setattr(self._device, wish.name, float(value) if option.type == _TYPE_FIXED else value)
        except (TypeError, ValueError, OverflowError, self._sane._sane.error) as error:
            raise errors.SettingsError(f"option {wish.name} cannot be {value!r}: {error}") from error
        return value

    def scan(self) -> Any:
        """python-sane returns wrong pixels with no error for odd frames, so each is checked and refused."""
        self._device.start()
        frame, last, (columns, rows), depth, line_bytes = self._device.get_parameters()
        problem = None
        if frame != "color" or not last:
            problem = "is not one pass of colour; set the mode to Color and switch three-pass off"
        elif depth not in (8, 16):
            problem = f"has {depth} bits a channel; set the depth to 8 or 16"
        elif line_bytes != columns * 3 * depth // 8:
            problem = "has padded lines; change the scan width a little"
        elif rows < 1:
            problem = "has no stated length, so it cannot be checked; set the source to the flatbed"
        elif rows * columns > _MAX_PIXELS:
            problem = f"is over {_MAX_PIXELS // 10**6} megapixels; lower the resolution"
        if problem:
            raise errors.ProtocolError(f"the image {problem}")
        try:
            pixels = self._device.arr_snap()
        except RuntimeError as error:
            raise errors.ProtocolError("the scanner sent no image; scan again") from error
        if pixels.shape != (rows, columns, 3):
            raise errors.ProtocolError(f"{len(pixels)} rows came where {rows} were announced; scan again")
        return pixels

    def close(self) -> None:
        self._device.close()


def _is_plain(option: Any) -> bool:
    """Not a button, a group or an array; python-sane sends uninitialised memory for arrays."""
    return bool(option.type == _TYPE_STRING or (option.type < _TYPE_STRING and option.size == _WORD_BYTES))


def _offers(option: Any, value: Setting) -> bool:
    if isinstance(option.constraint, list):
        return any(_same(value, choice) for choice in option.constraint)
    if isinstance(option.constraint, tuple) and not isinstance(value, str):
        return bool(option.constraint[0] <= value <= option.constraint[1])
    return True


def _same(wanted: Setting, actual: Setting) -> bool:
    if isinstance(wanted, str) or isinstance(actual, str):
        return str(wanted).casefold() == str(actual).casefold()
    return abs(wanted - actual) < 1e-3  # SANE's fixed point turns 0.1 into 0.09999


def main() -> None:
    # Backends print to standard output, so the answers get a descriptor of their own.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def answer(header: dict[str, Any], body: Any = b"") -> None:
        answers.write(json.dumps(header).encode() + b"\n")
        answers.write(body)
        answers.flush()

    try:
        import sane
    except ImportError as error:
        message = f"python-sane is not usable ({error}); install libsane-dev and Shadelab's `sane` extra"
        answer({"error": "ConnectionLost", "message": message})
        return
    session = None
    for line in sys.stdin:
        request = json.loads(line)
        # Ends a hung child even if its parent was killed; this watchdog needs no interpreter lock.
        faulthandler.dump_traceback_later(request["timeout_s"] + 5, exit=True)
        try:
            if session is None:
                sane.init()
                session = Session(sane, request["device"], request["model"])
            settings = session.configure(request["dpi"], request["options"])
            header = {"model": session.model, "settings": settings}
            if request["scan"]:
                pixels = session.scan()
                answer({**header, "shape": pixels.shape, "dtype": pixels.dtype.name}, pixels.tobytes())
                del pixels
            else:
                answer(header)
        except errors.InstrumentError as error:
            answer({"error": type(error).__name__, "message": str(error)})
        except sane._sane.error as error:
            kind, advice = _ADVICE.get(str(error), (errors.DeviceFault, "switch the scanner off and on"))
            answer({"error": kind.__name__, "message": f"{error}; {advice}"})
        faulthandler.cancel_dump_traceback_later()
    faulthandler.dump_traceback_later(10, exit=True)
    if session is not None:
        session.close()
        sane.exit()


if __name__ == "__main__":
    main()
