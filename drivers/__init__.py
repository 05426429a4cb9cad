"""Instrument drivers. The names here are what a driver in another package builds on; the rest is internal."""

from drivers.base import CalibrationStep, Identity, Scan, Scanner, Spectrophotometer, SpectroSettings, Spectrum
from drivers.errors import (
    CalibrationNeeded,
    ConnectionLost,
    DeviceFault,
    InstrumentError,
    InstrumentTimeout,
    ProtocolError,
    SettingsError,
)

__all__ = [
    "CalibrationNeeded",
    "CalibrationStep",
    "ConnectionLost",
    "DeviceFault",
    "Identity",
    "InstrumentError",
    "InstrumentTimeout",
    "ProtocolError",
    "Scan",
    "Scanner",
    "SettingsError",
    "SpectroSettings",
    "Spectrophotometer",
    "Spectrum",
]
