"""The instruments, capture and the daily calibration."""
