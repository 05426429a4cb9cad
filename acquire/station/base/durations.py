"""Lengths of time and moments as users type them."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def duration(text: str) -> timedelta:
    match = re.fullmatch(r"(\d{1,7}(?:\.\d+)?) ?([smhdw])", text.strip())
    if not match or (seconds := float(match[1]) * _SECONDS[match[2]]) > 4e9:
        raise ValueError(f"{text!r} is no length of time; write one such as 30s, 15m, 8h, 7d or 2w")
    return timedelta(seconds=seconds)


def moment(text: str, now: datetime, zone: ZoneInfo, *, end_of_day: bool = False) -> datetime:
    """`7d` is that long ago. A date or time without an offset is in `zone`."""
    try:
        parsed = datetime.fromisoformat(text)
        if not 1900 < parsed.year < 9000:
            raise ValueError
    except ValueError:
        try:
            return now - duration(text)
        except ValueError:
            raise ValueError(f"{text!r} is no time; write one such as 2026-03-01, 2026-03-01T14:00 or 7d") from None
    if end_of_day and len(text) <= len("2026-03-01"):
        parsed += timedelta(days=1)
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=zone)
