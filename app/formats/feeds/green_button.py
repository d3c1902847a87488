"""Green Button (NAESB ESPI) XML: blocks of interval readings, linked to the reading type that scales them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from app.analytics.notices import InputError
from app.formats.cells.column import EXACT
from app.formats.feeds.records import cell, table_of
from app.formats.feeds.xml_tree import events, fields_of, name_of
from app.formats.options import Limits
from app.formats.tables.table import Table

HEADINGS = ("meter", "flow", "start", "end", "value", "unit", "quality", "kind")
_UNITS = {"72": "Wh", "38": "W", "73": "varh", "63": "var", "71": "VAh", "61": "VA", "31": "J", "132": "Btu"}
_UNITS |= {"169": "therm", "42": "m3", "119": "ft3", "128": "gal", "134": "l", "23": "degC"}
_FLOWS = {"1": "forward", "19": "reverse", "4": "net", "20": "total"}
_UNSURE = {"7", "8", "9", "10", "11", "12", "13"}
"""Edited, estimated, questionable, derived, projected and mixed."""
_ACCUMULATIONS = dict.fromkeys(("1", "2", "3", "9", "13", "14"), "counter") | {"4": "interval"}
"""Bulk, continuously cumulative, cumulative, summed, latching and bounded quantities; and delta data."""
_FIELDS = ("start", "duration", "value", "quality")


@dataclass
class _Entry:
    links: list[tuple[str, str]] = field(default_factory=list)
    kind: dict[str, str] | None = None
    readings: list[tuple[str, ...]] = field(default_factory=list)

    def hrefs(self, *relations: str) -> list[str]:
        return [href for relation, href in self.links if relation in relations]


def _entries(text: bytes, limits: Limits) -> list[_Entry]:
    entries = [_Entry()]
    for event, element in events(text, limits):
        name = name_of(element)
        if name == "entry":
            entries.append(_Entry())
        if event == "start" or name not in ("link", "ReadingType", "IntervalReading", "entry"):
            continue
        if name == "link":
            entries[-1].links.append((element.get("rel", ""), element.get("href", "").rstrip("/")))
        elif name == "ReadingType":
            entries[-1].kind = fields_of(element)
        elif name == "IntervalReading":
            found = fields_of(element)
            entries[-1].readings.append(tuple(found.get(part, "") for part in _FIELDS))
        element.clear()
    return entries


def _kind_of(
    block: _Entry, by_link: dict[str, dict[str, str]], kinds: list[dict[str, str]]
) -> dict[str, str]:
    parents = block.hrefs("up") + [href.rpartition("/")[0] for href in block.hrefs("self")]
    found = next(
        (by_link[href] for href in parents if href in by_link), kinds[0] if len(kinds) == 1 else None
    )
    if found is None:
        raise InputError(
            "malformed_body", "An IntervalBlock links to no ReadingType, so its unit is unknown."
        )
    return found


def _records(entries: list[_Entry]) -> Iterator[list[str]]:
    kinds = [entry.kind for entry in entries if entry.kind is not None]
    own = {href: entry.kind for entry in entries if entry.kind is not None for href in entry.hrefs("self")}
    by_link: dict[str, dict[str, str]] = {}
    for entry in entries:
        if kind := next((own[href] for href in entry.hrefs("related") if href in own), None):
            by_link |= dict.fromkeys(entry.hrefs("related"), kind)
    row = 0
    for block in (entry for entry in entries if entry.readings):
        kind = _kind_of(block, by_link, kinds)
        point = re.search(r"UsagePoint/([^/]+)", " /".join(block.hrefs("self", "up")))
        flow, unit = kind.get("flowDirection", ""), _UNITS.get(kind.get("uom", ""), f"uom {kind.get('uom')}")
        about = [cell(point[1]).strip() if point else "", _FLOWS.get(flow, flow)]
        accumulation = _ACCUMULATIONS.get(kind.get("accumulationBehaviour", ""), "")
        for start, duration, value, quality in block.readings:
            row += 1
            length = duration or kind.get("intervalLength", "")
            end = (
                str(int(start) + int(length))
                if re.fullmatch(r"[0-9]{1,12} [0-9]{1,9}", f"{start} {length}")
                and int(length)
                and accumulation != "counter"
                else ""
            )
            scaled = value and f"{EXACT}{value}e{kind.get('powerOfTenMultiplier') or 0}"
            rated = "uncertain" if (quality or kind.get("defaultQuality")) in _UNSURE else "good"
            yield [str(row), *about, start or "?", end, scaled, unit, rated, accumulation]


def green_button_table(text: bytes, limits: Limits) -> Table:
    """The interval readings of UTF-8 XML as a table."""
    if b"IntervalReading" not in text:
        raise InputError(
            "unsupported_format",
            "The body is XML or HTML without Green Button or SDAT readings: send CSV, XLSX or JSON. If it is "
            "called .xls, open it and save it as XLSX.",
        )
    return replace(table_of(HEADINGS, _records(_entries(text, limits)), limits), declares_kind=True)
