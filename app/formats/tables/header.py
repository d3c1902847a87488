"""Find where a grid's readings start, and which row above them names the columns."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.analytics.notices import InputError
from app.formats.cells.column import Index, clean
from app.formats.cells.kinds import NUMERIC, Kind, kind_of
from app.formats.cells.unit_hints import is_sure_unit
from app.formats.cells.words import TIME, TOTAL, VALUE, says_missing
from app.formats.files.grid import Grid

_WEIGHTS = {Kind.DATE: 1.0, Kind.CLOCK: 0.9, Kind.SERIAL: 0.5, Kind.NUMBER: 0.1}
_TIMES = (Kind.DATE, Kind.CLOCK)
_PATTERN = re.compile(r"[\[(#].*|[-=_ :]*|.*(?:yy|jj|aa|hh|mm).*", re.IGNORECASE | re.DOTALL)
_SAMPLES = (40, 400)


@dataclass(frozen=True)
class _Row:
    at: int
    cells: list[str]
    kinds: list[Kind]

    def kind(self, place: int) -> Kind:
        return self.kinds[place] if place < len(self.kinds) else Kind.BLANK

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    @cached_property
    def filled(self) -> list[int]:
        return [place for place, kind in enumerate(self.kinds) if kind != Kind.BLANK]

    @cached_property
    def is_text(self) -> bool:
        return set(self.kinds) <= {Kind.TEXT, Kind.BLANK}

    @cached_property
    def outline(self) -> tuple[object, ...]:
        return *(place for place, kind in enumerate(self.kinds) if kind in _TIMES), self.filled[-1]


@dataclass(frozen=True)
class Header:
    """Rows are positions in the grid."""

    start: int
    """The first row that is, or should have been, a reading."""
    anchors: dict[int, tuple[Kind, ...]]
    """The columns by which a reading is known, and what they hold in one."""
    at: int | None
    headings: list[str]
    below: list[list[str]]
    """Further rows of headings or units."""
    titles: list[list[str]]

    @cached_property
    def written(self) -> set[tuple[str, ...]]:
        """The filled cells of each of its rows, by which a repeat of one is known."""
        return {tuple(filter(None, row)) for row in (self.headings, *self.below, *self.titles)}


def _sample(grid: Grid, rows: Index) -> list[_Row]:
    found = []
    for at in rows[: max(8, 40_000 // int(grid.widths[rows].max()))].tolist():
        cells = [clean(cell) for cell in grid.row(at)]
        if any(cells):
            found.append(_Row(at, cells, [kind_of(cell) for cell in cells]))
    return found


def _main_block(rows: list[_Row]) -> list[_Row]:
    """The rows from the main table on: details above it may hold dates and numbers too."""
    blocks: list[list[_Row]] = [[]]
    for row in rows:
        if len(row.filled) > 1 and row.is_text:
            blocks.append([])
        elif len(row.filled) > 1 or (row.kinds[0] == Kind.DATE and len(row.kinds) > 1):
            blocks[-1].append(row)
    best: list[_Row] = []
    for block in filter(None, blocks):
        outlines = {row.outline for row in [row for row in block if row.outline[:-1]] or block}
        if not best or (
            best[-1].outline not in outlines
            and _weight(block) >= _weight(best)
            and not _is_series(best, block)
        ):
            best = block
    return [row for row in rows if best and row.at >= best[0].at]


def _is_series(block: list[_Row], later: list[_Row]) -> bool:
    """Whether a block above another holds readings too: several, and timed as the later ones are."""
    timed = {row.outline[:-1] for row in later} - {()}
    alike = [row for row in block if row.outline[:-1] in timed and set(NUMERIC) & set(row.kinds)]
    return len(alike) > 1 and (alike[0].outline in {row.outline for row in later} or len(alike) > 3)


def _weight(block: list[_Row]) -> int:
    """How many rows look like readings."""
    return sum(sum(kind in _WEIGHTS for kind in row.kinds) > 1 or row.kinds[0] in _TIMES for row in block)


def _anchors(rows: list[_Row]) -> dict[int, tuple[Kind, ...]]:
    scores: dict[tuple[int, Kind], float] = {}
    for row in rows:
        for place, kind in enumerate(row.kinds):
            if kind in _WEIGHTS and not row.is_text:
                scores[place, kind] = scores.get((place, kind), 0) + _WEIGHTS[kind] + row.at * 1e-9
    ranked = sorted(scores, key=lambda key: -scores[key])
    if not ranked:
        return {}
    anchors: dict[int, tuple[Kind, ...]] = {ranked[0][0]: _TIMES if ranked[0][1] in _TIMES else NUMERIC}
    clocks = [key for key in ranked if key[1] == Kind.CLOCK and scores[key] > max(scores[ranked[0]] / 2, 1)]
    return anchors | {place: _TIMES for place, _ in clocks[:1]}


def _score(row: _Row, anchor: int, data: list[_Row]) -> float:
    """How much a row looks like the headings of those readings; 0 if it cannot be."""
    used = {place for one in data for place in one.filled} - {anchor}
    names_time = (
        row.kind(anchor) == Kind.TEXT and TIME.within(row.cell(anchor)) and not says_missing(row.cell(anchor))
    )
    numbers = [row.cells[place] for place in row.filled if row.kinds[place] in NUMERIC]
    counts = len(numbers) > 20 and numbers[1:4] in (["1", "2", "3"], ["2", "3", "4"])
    covered = len(used.intersection(row.filled))
    if Kind.DATE in row.kinds or not (
        covered >= max(len(used) / 2, 1) or (names_time and len(row.filled) > 1)
    ):
        return 0
    if numbers and not (names_time or counts or len(numbers) < len(row.filled) / 3):
        return 0
    names_value = max(2 * VALUE.within(cell) or is_sure_unit(cell) for cell in row.cells[:60])
    return 1 + 1.5 * names_time + (not numbers) + (used <= set(row.filled)) + names_value / 4


def _is_subheading(row: _Row, anchor: int) -> bool:
    cell = row.cell(anchor)
    return row.is_text and bool(
        _PATTERN.fullmatch(cell)
        or (TIME.within(cell) and not says_missing(cell))
        or any(map(is_sure_unit, row.cells))
    )


def _is_spoilt_reading(row: _Row, first: _Row) -> bool:
    """Whether a row above the first reading is one too, with a time that cannot be read."""
    alike = any(row.kind(place) in NUMERIC for place, kind in enumerate(first.kinds) if kind in NUMERIC)
    return alike and row.filled[-1] == first.filled[-1] and not any(map(TOTAL.within, row.cells[:3]))


def _above(above: list[_Row], anchors: dict[int, tuple[Kind, ...]], data: list[_Row]) -> Header:
    anchor, start = next(iter(anchors)), data[0].at
    block = above[-1:]
    while len(block) < len(above) and above[-len(block) - 1].at == block[0].at - 1:
        block.insert(0, above[-len(block) - 1])
    scored = [(_score(row, anchor, data), row.at, row) for row in block]
    if not any(score for score, _, _ in scored):
        scored = [(_score(row, anchor, data), row.at, row) for row in above if TIME.within(row.cell(anchor))]
    score, _, header = max(scored, default=(0, 0, data[0]), key=lambda entry: entry[:2])
    if not score:
        while above and above[-1].at == start - 1 and _is_spoilt_reading(above[-1], data[0]):
            start = above.pop().at
        return Header(start, anchors, None, [], [], [row.cells for row in above])
    below = []
    for row in above:
        if header.at < row.at < start:
            if _is_subheading(row, anchor):
                below.append(row.cells)
            else:
                start = row.at
    return Header(
        start, anchors, header.at, header.cells, below, [row.cells for row in above if row.at < header.at]
    )


def _stated(grid: Grid, filled: Index, header_row: int) -> Header:
    start = int(np.searchsorted(grid.numbers, header_row, side="right"))
    rest, before = filled[filled >= start], filled[filled < start - 1]
    if not len(rest):
        raise InputError("no_readings", f"There are no rows below row {header_row}.", parameter="header_row")
    headings = [clean(cell) for cell in grid.row(start - 1)] if start else []
    titles = [row.cells for row in _sample(grid, before)] if len(before) else []
    anchors = _anchors(_sample(grid, rest[: _SAMPLES[0]])) or {0: _TIMES}
    return Header(start, anchors, start - 1 if start else None, headings, [], titles)


def find_header(grid: Grid, filled: Index, header_row: int | None) -> Header:
    """The header of a grid, of which the rows `filled` are not empty."""
    if header_row is not None:
        return _stated(grid, filled, header_row)
    for size in _SAMPLES:
        rows = _sample(grid, filled[:size]) if len(filled) else []
        block = _main_block(rows)
        anchors = _anchors(block)
        anchor, kinds = next(iter(anchors.items()), (0, _TIMES))
        data = [row for row in block if row.kind(anchor) in kinds and len(row.kinds) > 1]
        if len(filled) <= size or _weight(data) > size / 2:
            break
    while len(data) > 1 and len(data[0].filled) == 1 and data[1].at > data[0].at + 1:
        del data[0]  # A date that stands alone above the table is a title.
    if data:
        return _above([row for row in rows if row.at < data[0].at], anchors, data[:20])
    if len(rows) > 1 and len(rows[0].filled) > 1 and len(rows[1].filled) > 1:
        return _stated(grid, filled, int(grid.numbers[rows[0].at]))
    raise InputError(
        "no_readings",
        "No row has both a time and a value. Send JSON readings, or a table such as `timestamp,value` with a "
        "reading on each line; separator, header_row and encoding override what is detected.",
    )
