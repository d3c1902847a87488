"""CSV and its relatives: find the separator, undo the quoting."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.analytics.notices import InputError
from app.formats.cells.column import CELL, ROW
from app.formats.cells.kinds import Kind, kind_of
from app.formats.files.grid import Grid, check_size, from_rows, split
from app.formats.options import Limits

_SEPARATORS = "\t;|, "
_DECLARED = re.compile(rb'"?sep=([ -~\t])"?[;,\t]*\n', re.IGNORECASE)
_SWALLOWED = re.compile(rf"\n[^{CELL}\n]{{0,200}}(?:\d[-./]\d\d?[-./]\d|\d:\d\d|\d{{10}})")


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """How many lines that separator parts into a time and something else, and how many it parts at all."""
    dated = parted = 0
    for line in lines:
        if separator in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))[:30]
            if len(cells) > 1:
                parted += 1
                dated += any(kind_of(cell) in (Kind.DATE, Kind.SERIAL) for cell in cells)
    return dated, parted


def find_separator(text: bytes) -> str:
    """The mark that parts the cells."""
    if declared := _DECLARED.match(text):
        return declared[1].decode()
    lines = [line[:4000] for line in text[: 2**18].decode(errors="replace").split("\n")[:400] if line.strip()]
    lines = lines[:: len(lines) // 25 + 1] + lines[-1:]
    scores = {separator: _score(lines, separator) for separator in _SEPARATORS[:-1]}
    best = max(scores, key=lambda separator: scores[separator][0] or scores[separator][1] / 1000)
    if not scores[best][0] and not (scores[best][1] and best in lines[0]) and _score(lines, " ")[0]:
        return " "
    return best if any(scores[best]) else ","


def _unquoted(text: bytes, separator: str, numbers: list[tuple[int, int]]) -> Iterator[list[str]]:
    """The rows. `numbers` gains the position and extra lines of each that takes several lines."""
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", "replace", newline="\n")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for at, cells in enumerate(reader):
            line += 1
            if reader.line_num != line:
                if _SWALLOWED.search(whole := CELL.join(cells)) and separator in whole:
                    raise csv.Error
                numbers.append((at, reader.line_num - line))
                line = reader.line_num
            yield cells
    except csv.Error:
        raise InputError(
            "malformed_body",
            f"A quotation mark near line {max(line, 1)} is never closed, or a cell is too long.",
        ) from None


def read_delimited(text: bytes, separator: str, limits: Limits) -> Grid:
    """The cells of UTF-8 text."""
    if declared := _DECLARED.match(text):
        text = text[declared.end() - 1 :]
    if b'"' not in text and separator != " ":
        return split(text, separator, "\n", limits)
    check_size(text.count(b"\n") - 1, 1, limits)
    if re.search(rb"(?m)^[^\n]{%d}" % 2**20, text):
        raise InputError("too_many_rows", "A line is over a megabyte long: check the file's line ends.")
    long_rows: list[tuple[int, int]] = []
    text = text.replace(CELL.encode(), b" ").replace(ROW.encode(), b" ")
    grid = from_rows(_unquoted(text, separator, long_rows), limits)
    extra = np.zeros(len(grid) + 1, dtype=np.int32)
    for at, count in long_rows:
        extra[at + 1] = count
    return replace(grid, numbers=grid.numbers + np.cumsum(extra[:-1], dtype=np.int32))
