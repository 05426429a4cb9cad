"""The wire protocol of a Konica Minolta CM-2600d."""

from drivers.simulated.bench import GLOSS, Bench

# Whether each line of a mode is without specular.
_LINES = {"0": [False], "1": [False, True], "2": [False, True, False], "3": [False, True, False, True]}


class SimulatedCM2600d:
    """Set `error` to a result code to have measurements give it. `charging` counts polls until the flash is ready."""

    def __init__(self, bench: Bench, *, calibrated: bool = True) -> None:
        self._bench = bench
        self._area, self._mode, self.charging = "0", "0", 0
        self._calibration = 2 if calibrated else 0
        self.error: str | None = None

    def answer(self, request: bytes) -> bytes:
        command, *parameters = (part.strip() for part in request.decode("latin-1").split(","))
        return "".join(line + "\r\n" for line in self._obey(command, parameters)).encode("ascii")

    def _obey(self, command: str, parameters: list[str]) -> list[str]:
        if command == "IDR":
            return ["OK00,03,120,SIMULATED,0,360,740,10"]
        if command == "STR":
            charging, self.charging = self.charging > 0, max(self.charging - 1, 0)
            return [f"OK00,{charging:d},0,{self._calibration},1700,0,0"]
        if command == "CPR":
            return [f"OK00,{self._area},{self._mode}"]
        if command == "CPS" and len(parameters) == 2 and parameters[0] in ("0", "1") and parameters[1] in _LINES:
            self._area, self._mode = parameters
            return ["OK00"]
        if command == "UZC":
            self._calibration = int(self._bench.shows_black)
            return ["OK00" if self._calibration else "ER11"]
        if command == "CAL":
            if not self._calibration:
                return ["ER07"]
            self._calibration = 1 + self._bench.shows_white
            return ["OK00" if self._calibration == 2 else "ER11"]
        return self._measure() if command == "MES" else ["OK00" if command == "SWE" else "ER00"]

    def _measure(self) -> list[str]:
        code = "ER27" if self.charging else self.error or ("ER07", "ER24", "OK00")[self._calibration]
        if code.startswith("ER"):
            return [code]
        seen = self._bench.read_port(360, 39)
        return [
            ",".join([code, *(f"{100 * max(value - GLOSS * matt, 0):5.2f}" for value in seen)])
            for matt in _LINES[self._mode]
        ]
