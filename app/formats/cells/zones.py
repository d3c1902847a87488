"""Time zones as cells and headings name them."""

import re
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

_HOURS = {
    name: hours
    for hours, names in {
        0: "utc gmt z zulu wet",
        1: "cet mez west bst",
        2: "cest mesz eet sast",
        3: "eest msk",
        8: "awst sgt hkt",
        9: "jst kst",
        9.5: "acst",
        10: "aest",
        10.5: "acdt",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
        -4: "edt",
        -5: "est cdt",
        -6: "mdt",
        -7: "mst pdt",
        -8: "pst akdt",
        -9: "akst",
        -10: "hst",
    }.items()
    for name in names.split()
}
_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt) ?([-+]) ?(\d\d?)(?::?(\d\d))?", re.ASCII)
_PAIRS = {"cet/cest": "CET", "mez/mesz": "CET", "eet/eest": "EET", "wet/west": "WET", "gmt/bst": "GB"}


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name}


@cache
def _abbreviations(timezone: str) -> dict[str, int]:
    seasons = (datetime(2025, month, 15, tzinfo=ZoneInfo(timezone)) for month in (1, 7))
    return {
        f"{time.tzname()}".lower(): int(offset.total_seconds())
        for time in seasons
        if (offset := time.utcoffset()) is not None
    }


def named_zone(name: str, timezone: str) -> int | str | None:
    """A lower-case name as seconds east of UTC, or as an IANA zone. `timezone` says which CST or IST."""
    if name in _abbreviations(timezone):
        return _abbreviations(timezone)[name]
    if name in _HOURS:
        return int(_HOURS[name] * 3600)
    return _PAIRS.get(name) or _places().get(name)


def zone_in(heading: str, timezone: str) -> int | str | None:
    """The zone that a heading such as `Time (UTC+1)` states."""
    text = heading.lower()
    for name in re.findall(r"[a-z_]+(?:/[a-z_-]+)+", text):
        if found := _PAIRS.get(name) or _places().get(name):
            return found
    if (offset := _OFFSET.search(text)) and int(offset[2]) <= 14:
        return int(f"{offset[1]}1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
    if re.search(r"(?<![a-z])utc|utc(?![a-z])|(?<![a-z])gmt(?![a-z])", text):
        return 0
    for name in re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", heading):
        # Over a column, the local winter name usually stands for the local clock all year.
        if name.lower() in _HOURS and name != "WEST" and name.lower() not in _abbreviations(timezone):
            hours = _HOURS[name.lower()]
            return {"CET": "CET", "MEZ": "CET", "EET": "EET"}.get(name, int(hours * 3600))
    return None
