"""Konica Minolta CM-2600d and CM-2500d."""

import re
import time

from drivers.base import CalibrationStep, Identity, Spectrum, says_simulated
from drivers.errors import CalibrationNeeded, DeviceFault, InstrumentError, ProtocolError, SettingsError
from drivers.link import LINE
from drivers.serial_driver import SerialDriver

_MODELS = {"03": "CM-2600d", "13": "CM-2500d"}
_AREAS = {"MAV": "0", "SAV": "1"}
# The mode whose last line is the wanted spectrum. Mode n sends n + 1 lines.
_MODES = {
    ("included", "included"): 0,
    ("excluded", "included"): 1,
    ("included", "cut400"): 2,
    ("excluded", "cut400"): 3,
}
_FIRST_NM, _STEP_NM, _BANDS = 360, 10, 39
_REPLY = re.compile(r"[^ -~]*((?:OK|ER)\d\d) *(?:,(.*))?", re.DOTALL)
_WARNINGS = {
    "OK02": "the flash is weak",
    "OK03": "the battery is low",
    "OK04": "the flash is weak and the battery is low",
    "OK05": "the instrument's target was set under another light",
}
_ERRORS: dict[str, tuple[type[InstrumentError], str]] = {
    "ER00": (ProtocolError, "it did not understand the command; check the driver and the cable"),
    "ER02": (DeviceFault, "the battery is too low; connect the mains adapter"),
    "ER05": (DeviceFault, "the lamp did not fire; try again, then have it serviced"),
    "ER07": (CalibrationNeeded, "zero and white calibration are missing; calibrate"),
    "ER08": (ProtocolError, "a communication fault; check the cable"),
    "ER10": (DeviceFault, "nothing is stored at that address; switch it off and on"),
    "ER11": (CalibrationNeeded, "calibration was done wrongly; calibrate with the trap and then the tile"),
    "ER13": (DeviceFault, "the A/D converter failed; have it serviced"),
    "ER20": (DeviceFault, "its memory could not be written; switch it off and on"),
    "ER24": (CalibrationNeeded, "white calibration is missing; calibrate"),
    "ER25": (DeviceFault, "the mask is missing or too small; fit the one for this aperture"),
    "ER27": (ProtocolError, "the flash is still charging; wait, and check the battery"),
}


class CM2600d(SerialDriver):
    """9600 baud, 8N1, RTS/CTS. Gives 360-740 nm by 10 nm. Defaults to specular and UV included."""

    default_baud = 9600
    default_timeout_s = 20.0
    rtscts = True
    _area, _mode = "0", 0

    def _fence(self) -> None:
        """Nothing but the identity has seven fields, so spectra still on their way are passed over."""
        self._link.send(b"IDR\r\n")
        while True:
            code, fields = self._line(lenient=True)
            if code.startswith("ER") or 7 <= len(fields) < 15:
                return

    def _set_up(self) -> Identity:
        model, _, serial, *_ = self._ask("IDR", 3)
        specular = self._wanted.specular or "included"
        uv = self._choose("uv", self._wanted.uv or "included", {name: name for name in ("included", "cut400")})
        present = self._ask("CPR", 2)[:2]
        self._area = self._choose("aperture", self._wanted.aperture, _AREAS) if self._wanted.aperture else present[0]
        self._mode = _MODES[specular, uv]
        if model == "13" and (self._area != "0" or uv != "included"):
            raise SettingsError(f"{self._link.name}: a CM-2500d has only the MAV aperture and no UV control")
        if not self._holds(present):
            self._set_conditions()
            if not self._holds(self._ask("CPR", 2)):
                raise SettingsError(f"{self._link.name}: the aperture or mode was not applied; choose another")
        aperture = next((name for name, code in _AREAS.items() if code == self._area), self._area)
        settings = {"geometry": "d/8", "specular": specular, "aperture": aperture, "uv": uv}
        return Identity(_MODELS.get(model, f"Konica Minolta {model}"), serial, settings, says_simulated(serial))

    def _holds(self, conditions: list[str]) -> bool:
        return [field.lstrip("0") for field in conditions[:2]] == [self._area.lstrip("0"), str(self._mode).lstrip("0")]

    def _set_conditions(self) -> None:
        self._ask(f"CPS,{self._area},{self._mode}")

    def _calibrate(self, step: CalibrationStep) -> None:
        self._set_conditions()
        self._wait_for_flash()
        self._ask("UZC" if step == "black" else "CAL")

    def _measure(self) -> Spectrum:
        self._wait_for_flash()
        self._send(b"MES\r\n")
        lines = [self._answer() for _ in range(self._mode + 1)]
        # Nothing marks the last line. Asking something else shows that no more were coming.
        if not self._holds(self._ask("CPR", 2)):
            raise SettingsError(f"{self._link.name}: the instrument's settings changed; calibrate again")
        if any(len(fields) != _BANDS for _, fields in lines):
            raise self._garbled(f"a line without its {_BANDS} bands")
        curves = [self._reflectance(fields, white=100) for _, fields in lines]
        warnings = {_WARNINGS.get(code, f"warning {code}") for code, _ in lines if code != "OK00"}
        return Spectrum(_FIRST_NM, _STEP_NM, curves[-1], tuple(sorted(warnings)))

    def _wait_for_flash(self) -> None:
        while self._ask("STR", 1)[0].strip("0"):
            if time.monotonic() + 0.2 >= self._deadline:
                raise DeviceFault(f"{self._link.name}: the flash does not charge; check the battery")
            time.sleep(0.1)

    def _ask(self, command: str, least_fields: int = 0) -> list[str]:
        self._send(command.encode("ascii") + b"\r\n")
        fields = self._answer()[1]
        if not least_fields <= len(fields) < 15:
            raise self._garbled(f"{len(fields)} fields in answer to {command}")
        return fields

    def _answer(self) -> tuple[str, list[str]]:
        code, fields = self._line()
        if code.startswith("ER"):
            kind, cause = _ERRORS.get(code, (DeviceFault, "an unknown fault; switch it off and on"))
            raise kind(f"{self._link.name}: {code}, {cause}")
        return code, fields

    def _line(self, *, lenient: bool = False) -> tuple[str, list[str]]:
        text = self._link.read(LINE, self._deadline)[1].decode("latin-1")
        if match := _REPLY.fullmatch(text):
            return match[1], [field.strip() for field in match[2].rstrip(", ").split(",")] if match[2] else []
        if lenient and text.count(",") != 7:
            return "", []
        raise self._garbled(repr(text[:30]))
