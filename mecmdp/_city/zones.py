"""Time zones by name or by offset."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo


def zone(tz: Any) -> tzinfo:
    if isinstance(tz, tzinfo):
        return tz
    if isinstance(tz, str):
        if tz.upper() in ("UTC", "Z"):
            return UTC
        if offset := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", tz):
            shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(shift if offset[1] == "+" else -shift)
        try:
            return ZoneInfo(tz)
        except (KeyError, OSError, ValueError):
            pass
    raise ValueError(f"tz must be a zone like 'Europe/Rome' or an offset like '+08:00', not {tz!r}")
