"""PI Web API: the values of a stream, or of a set of streams."""

from collections.abc import Iterator
from typing import Any

from app.formats.cells.column import EXACT
from app.formats.feeds.records import cell, table_of
from app.formats.findings import Findings
from app.formats.options import Limits
from app.formats.tables.table import Table

HEADINGS = ("name", "timestamp", "value", "unit", "quality")


def is_pi(tree: Any) -> bool:
    """Whether parsed JSON is an answer of the PI Web API."""
    return isinstance(tree, dict) and (
        isinstance(tree.get("Items"), list) or {"Timestamp", "Value"} <= set(tree)
    )


def _events(node: Any, name: str, unit: str) -> Iterator[tuple[Any, str, str]]:
    """Each value, with the name and unit of its stream."""
    if not isinstance(node, dict):
        yield node, name, unit
        return
    unit = cell(node.get("UnitsAbbreviation")) or unit
    if "Timestamp" in node:
        yield node, name, unit
        return
    inner = node.get("Items", [node.get("Value")])
    for item in inner if isinstance(inner, list) else [inner]:
        yield from _events(item, cell(node.get("Name")) or name, unit)


def _value(value: Any) -> str:
    if isinstance(value, dict):  # The number inside a state is its code, never a reading.
        return "" if value.get("IsSystem") else cell(value.get("Name"))
    if isinstance(value, float) and value != value:
        return "inf"
    return EXACT + repr(value) if type(value) in (int, float) else cell(value)


def _records(tree: Any, findings: Findings) -> Iterator[list[str]]:
    for row, (event, name, unit) in enumerate(_events(tree, "", ""), 1):
        if not isinstance(event, dict) or "Value" not in event:
            findings.reject_row(row, "malformed_row", "A PI item needs a Timestamp and a Value.")
            continue
        quality = (
            "bad" if event.get("Good") is False else "uncertain" if event.get("Questionable") else "good"
        )
        yield [str(row), name, cell(event["Timestamp"]) or "?", _value(event["Value"]), unit, quality]


def pi_table(tree: Any, limits: Limits, findings: Findings) -> Table:
    """The values as a table."""
    return table_of(HEADINGS, _records(tree, findings), limits)
