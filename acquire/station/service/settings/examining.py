"""The doctor inside the running service, in words for somebody who has no terminal."""

import re
from dataclasses import replace

from acquire.station.base.home import Station
from acquire.station.service import doctor
from acquire.station.service.findings import Finding
from acquire.station.service.service import Service
from acquire.station.service.settings import changing, shown

_WAIT_S = 10.0
_ADDRESS = re.compile(r"\w+://\S*[^\s:;,.]")
_NEEDS_A_TERMINAL = re.compile(r"`|shadelab\.toml|\[\w+\]|install ")
_IN_SETTINGS = "check its settings, under Instruments"
_ASK = "ask whoever looks after this computer"
_REMEDIES = {
    "spectrophotometer": _IN_SETTINGS,
    "scanner": f"{_IN_SETTINGS} and Tray",
    "permissions": f"{_ASK} to let Shadelab use the port",
    "libsane": f"{_ASK} to install Shadelab's scanner support",
}


def examine(service: Service, station: Station) -> list[Finding]:
    """It takes its turn at the service's own instruments, and makes one scan."""
    findings = [doctor.serial_ports()]
    about_the_file = changing.current(station).warnings
    findings += [Finding("configuration", "note", warning) for warning in about_the_file]
    if not about_the_file:
        findings.append(Finding("configuration", "ok", "the saved settings are in force"))
    findings += doctor.of_station(station, service.shared.hold(_WAIT_S))
    return [_for_the_console(station, finding) for finding in findings]


def _for_the_console(station: Station, finding: Finding) -> Finding:
    remedy = finding.remedy
    if remedy and _NEEDS_A_TERMINAL.search(remedy):
        remedy = _REMEDIES.get(finding.check, _ASK)
    if finding.detail == "none is configured":
        remedy = "if the lab has one, add it under Instruments"
    detail = _without_addresses(station, finding.detail)
    return replace(finding, detail=detail, remedy=remedy and _without_addresses(station, remedy))


def _without_addresses(station: Station, text: str) -> str:
    """One that was set by hand may hold a password."""
    scanner = station.config.scanner
    if scanner and shown.of_section("scanner", scanner)["device"] == shown.BY_HAND:
        text = text.replace(scanner.device, shown.BY_HAND)
    return _ADDRESS.sub(shown.BY_HAND, text)
