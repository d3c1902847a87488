"""From a spreadsheet's rows to the fields of meters and their models."""

import re
from dataclasses import dataclass
from typing import Any

import orjson

from app.analytics.notices import InputError
from app.schemas.meters import MeterIn

_MODEL_FIELDS = ("algorithm", "drivers", "resolution", "window", "horizon")
_ANSWERED = ("created_at", "warnings", "inherited")
"""Columns of `GET /v1/meters` as CSV that cannot be set, so that its table can be edited and sent back."""
_HEADINGS = (*MeterIn.model_fields, "model", *_MODEL_FIELDS)
_LISTS = ("working_days", "drivers", "parts", "inherited", "where", "meter_map", "missing_values")
_TRUE, _FALSE = ("true", "yes", "y", "x", "1"), ("false", "no", "n", "0")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::00)?")
_GUARDED = re.compile(r"^'(?= *[=+@-])")
"""The quote that keeps a spreadsheet from running a cell as a formula."""
MOST_ROWS = 10_000


@dataclass(frozen=True)
class Row:
    """One row's cells that are not empty, as the fields of a meter and of its model."""

    number: int
    meter: dict[str, Any]
    model: dict[str, Any] | None
    """None if the row says that the meter has no model."""


def _heading(cell: str) -> str:
    name = re.sub(r"[\s-]+", "_", cell.strip().lower()).replace("time_zone", "timezone")
    inner = re.sub(r"^model[._]", "", name)
    return "model" if name != inner == "id" else inner if inner in _MODEL_FIELDS else name


def _value(name: str, text: str) -> Any:
    if name in _LISTS:
        if text.startswith("["):
            try:
                return orjson.loads(text)
            except orjson.JSONDecodeError:
                return text
        words = re.findall(r"[^\s,;|]+", text.lower() if name == "working_days" else text)
        return [{"meter": word} for word in words] if name == "parts" else words
    if name.startswith("shift_") and (clock := _CLOCK.fullmatch(text)):
        return f"{clock[1]:0>2}:{clock[2]}"
    if name == "rollover":
        return text.replace(",", ".") if re.fullmatch(r"\d+,(\d{1,2}|\d{4,})", text) else text
    return {"kind": text.lower(), "country": text.upper()}.get(name, _GUARDED.sub("", text))


def _row(number: int, headings: list[str], cells: list[str]) -> Row:
    if any(
        cell and not heading for heading, cell in zip([*headings, *[""] * len(cells)], cells, strict=False)
    ):
        raise InputError(
            "invalid_rows", f"Row {number} has a cell under no heading. Put text with commas in quotes."
        )
    if any("\0" in cell for cell in cells):
        raise InputError("invalid_rows", f"Row {number} holds a NUL character, which cannot be stored.")
    given = {
        name: _value(name.rpartition(".")[2], cell)
        for name, cell in zip(headings, cells, strict=False)
        if cell
    }
    inherited = given["inherited"] if isinstance(given.get("inherited"), list) else []
    meter = {
        name: value for name, value in given.items() if name in MeterIn.model_fields and name not in inherited
    }
    if settings := {name.partition(".")[2]: value for name, value in given.items() if "." in name}:
        meter["import_settings"] = settings
    model, named = {name: given[name] for name in _MODEL_FIELDS if name in given}, given.get("model", "")
    if named and named.lower() not in _FALSE:
        model["id"] = meter.get("id") if named.lower() in _TRUE else named
    return Row(number, meter, None if named.lower() in _FALSE else model)


def rows_of(table: dict[int, list[str]]) -> list[Row]:
    """The rows below the first that has the heading `id`. `table` has each row's cells by its number."""
    top = next((number for number, cells in table.items() if "id" in map(_heading, cells)), None)
    if top is None:
        raise InputError(
            "no_headings",
            f"The table needs a row of headings with id, and any of: {', '.join(_HEADINGS[1:])}.",
        )
    headings = list(map(_heading, table[top]))
    known = (*_HEADINGS, *_ANSWERED, "")
    for cell, name in zip(table[top], headings, strict=True):
        if name not in known and not name.startswith("import_settings."):
            raise InputError("unknown_column", f"Unknown heading {cell[:60]!r}: use {', '.join(_HEADINGS)}.")
        if name and headings.count(name) > 1:
            raise InputError("unknown_column", f"The heading {name} stands twice.")
    below = {number: cells for number, cells in table.items() if number > top and cells != table[top]}
    if not 0 < len(below) <= MOST_ROWS:
        raise InputError(
            "invalid_rows", f"The table must have 1 to {MOST_ROWS:,} rows of meters below its headings."
        )
    return [_row(number, headings, cells) for number, cells in below.items()]
