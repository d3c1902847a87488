"""A grid as a table: its readings, without the titles, totals, repeated headings and footnotes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from app.formats.cells.column import Column, Index, clean
from app.formats.cells.kinds import NUMERIC, Kind, kind_of
from app.formats.cells.numbers import is_number, read_numbers
from app.formats.cells.unit_hints import is_sure_unit
from app.formats.cells.words import TOTAL
from app.formats.fields import LARGEST
from app.formats.files.grid import Grid
from app.formats.findings import Findings
from app.formats.options import ReadOptions
from app.formats.tables.blocks import Block, block_names, chosen_rows, find_blocks
from app.formats.tables.header import Header, find_header
from app.formats.tables.table import DAY_ROW, Table

_MOST_ODD_CELLS = 200_000
"""Past this many cells in rows without a time, such rows are all taken for bad readings."""
_FEWEST_ODD_CELLS = 3000
"""So many are looked at even where hardly a row has a time."""
_LISTED_COLUMNS = 200


def _holds(column: Column, kinds: tuple[Kind, ...]) -> NDArray[np.bool_]:
    found = np.zeros(len(column), dtype=bool)
    for _, at in column.shapes:
        found[at] = kind_of(column.raw(at[0])) in kinds
    return found


def _is_aside(cells: list[str], header: Header, *, is_last: bool, is_apart: bool) -> bool:
    """Whether a row without a time is plainly no reading, as opposed to a spoilt one."""
    filled = [cell for cell in cells if cell]
    if not filled or (
        filled[0].startswith(("#", "```", "//")) and not filled[0].startswith(("##", "#N", "#V", "#R"))
    ):
        return True
    if tuple(filled) in header.written:
        return True
    kinds = [kind_of(cell) for cell in cells]
    if any(TOTAL.within(cell) for cell, kind in zip(cells, kinds, strict=True) if kind == Kind.TEXT) and (
        kind_of(filled[0]) != Kind.TEXT or TOTAL.within(filled[0]) or is_last
    ):
        return True
    if filled[0][0].isdigit() and not is_apart:
        return False
    has_number = any(kind in NUMERIC for kind in kinds)
    if len(filled) == 1:
        return not has_number and (is_last or not any(map(str.isalnum, filled[0])))
    return is_last and is_apart and (not has_number or filled[0].endswith(":"))


def _sums(grid: Grid, above: Index, cells: list[str], header: Header) -> bool:
    """Whether a row with no label and at most a date holds the sum of some column in the rows `above`."""
    if any(
        kind_of(cells[place]) not in (Kind.BLANK, Kind.DATE) for place in header.anchors if place < len(cells)
    ):
        return False
    for place in [at for at, cell in enumerate(cells) if kind_of(cell) in NUMERIC][:3]:
        for mark in ".,":
            total = read_numbers(Column.of([cells[place]]), mark)[0].values[0]
            parts = np.clip(read_numbers(grid.column(place, above), mark)[0].values, -LARGEST, LARGEST)
            if total and np.isclose(np.nansum(parts), total, rtol=1e-4):
                return True
    return False


def _ends_in_total(grid: Grid, rows: Index) -> bool:
    """Whether the last row is labelled as a total, in a column that says the same in all the others."""
    places = [at for at, cell in enumerate(grid.row(rows[-1])[:30]) if TOTAL.spell(cell)]
    labels = (grid.column(place, rows).codes() for place in places)
    return len(rows) > 3 and any(codes[-1] and not codes[:-1].any() for codes in labels)


def _timed(grid: Grid, rows: Index, header: Header, anchors: dict[int, Column]) -> tuple[Index, Index]:
    """Which of those rows have a time, and the positions of the others that are to be looked at."""
    timed = np.logical_and.reduce([_holds(anchors[place], kinds) for place, kinds in header.anchors.items()])
    if timed[-1:].any() and _ends_in_total(grid, rows):
        timed[-1] = False
    odd = np.flatnonzero(~timed)
    most = _MOST_ODD_CELLS if 5 * timed.sum() > len(rows) else _FEWEST_ODD_CELLS
    return timed, odd[(np.cumsum(grid.widths[rows[odd]]) <= most) | (odd >= len(rows) - 10)]


def _readings(
    grid: Grid, rows: Index, header: Header, timed: Index, odd: Index, blocks: list[Block], findings: Findings
) -> Index:
    """Which of those rows are readings, sound or not."""
    kept = np.ones(len(rows), dtype=bool)
    over_blocks = {at for block in blocks for at in range(block.top, block.start)}
    last = int(np.flatnonzero(timed)[-1]) if timed.any() else len(rows)
    shown: list[int] = []
    since = 0
    for at in odd.tolist():
        cells = [clean(cell) for cell in grid.row(rows[at])]
        is_apart = at > last and rows[at] - rows[last] > at - last
        is_sum = (at > since + 20 and _sums(grid, rows[since:at], cells, header)) or (
            0 < last < at < last + 4 and _sums(grid, rows[:at][kept[:at]], cells, header)
        )
        since = at + 1
        if (
            is_sum
            or rows[at] in over_blocks
            or _is_aside(cells, header, is_last=at > last, is_apart=is_apart)
        ):
            kept[at] = False
            shown += [int(grid.numbers[rows[at]])] * any(cells)
    if shown:
        findings.read_as["ignored_rows"] = shown[:20]
    return kept


def _without(table: Table, spoilt: Index, widths: Index, advice: str, findings: Findings) -> Table:
    """A cell too many or too few shifts the rest of its row."""
    findings.reject(
        table.rows,
        np.flatnonzero(spoilt),
        "malformed_row",
        lambda at: f"The row has {widths[at]} cells where the table has {len(table.columns)}.{advice}",
    )
    return table.take(np.flatnonzero(~spoilt)) if spoilt.any() else table


def _without_short_rows(table: Table, widths: Index, findings: Findings) -> Table:
    if table.is_wide:
        return table
    usual = [at for at, one in enumerate(table.columns) if np.count_nonzero(one.lengths) > len(widths) / 2]
    return _without(table, widths <= max(usual, default=0), widths, "", findings)


def without_long_rows(table: Table, findings: Findings) -> Table:
    """The table without its overflow. Rows that have something in it are rejected."""
    if not table.overflow:
        return table
    widths = np.zeros(len(table.rows), dtype=np.int32)
    for width, column in reversed(list(enumerate(table.overflow, len(table.columns) + 1))):
        filled = np.flatnonzero(column.lengths)
        filled = filled[widths[filled] == 0]
        widths[filled] = width
        for shape, at in column.take(filled).shapes:
            widths[filled[at]] *= bool(clean(shape))
    advice = " A cell that holds the separator, such as a decimal comma, needs quotation marks."
    return _without(replace(table, overflow=[]), widths > 0, widths, advice, findings)


def _notes(header: Header, width: int) -> dict[int, list[str]]:
    # In `Connected load; 500; kW` the unit is that number's, and not the column's.
    over = [
        row
        for row in header.titles[::-1][:12]
        if len(row) > 1 and not (any(map(is_sure_unit, row)) and any(map(is_number, row)))
    ]
    return {
        at: [row[at] for row in (*header.below, *over) if at < len(row) and row[at]] for at in range(width)
    }


def _warn_of_dated_titles(header: Header, findings: Findings) -> None:
    place = next(iter(header.anchors))
    dated = [
        row
        for row in header.titles
        if place < len(row) and kind_of(row[place]) == Kind.DATE and any(map(is_number, row))
    ]
    if len(dated) > 1:
        findings.warn(
            "rows_above_ignored",
            f"{len(dated)} rows above the headings have a date and a number, and were taken for "
            "details of the export; set header_row if they are readings.",
        )


def to_table(grid: Grid, separator: str | None, header_row: int | None, findings: Findings) -> Table:
    """The table that a grid holds."""
    return chosen_table(grid, separator, ReadOptions(header_row=header_row), findings)[0]


def chosen_table(
    grid: Grid, separator: str | None, options: ReadOptions, findings: Findings
) -> tuple[Table, ReadOptions]:
    """The table that a grid holds, or the one asked for of several, and the options left to apply."""
    sizes = grid.marks[grid.firsts + grid.widths] - grid.marks[grid.firsts]
    filled = np.flatnonzero(sizes > grid.widths).astype(np.int32)
    header = find_header(grid, filled, options.header_row)
    rows = filled[filled >= header.start]
    made = {place: grid.column(place, rows) for place in header.anchors}
    timed, odd = _timed(grid, rows, header, made)
    blocks = find_blocks(grid, rows, odd, header)
    if blocks and (chosen := chosen_rows(grid, blocks, options.where or (), options.value_column)):
        kept, used = chosen
        findings.read_as |= {"where": used} if used else {}
        rest = {"where": [pair for pair in options.where or () if pair not in used], "header_row": None}
        return chosen_table(grid.take(kept), separator, options.model_copy(update=rest), findings)
    _warn_of_dated_titles(header, findings)
    kept = _readings(grid, rows, header, timed, odd, blocks, findings)
    if not kept.all():
        rows, made = rows[kept], {}
    most = int(grid.widths[rows].max(initial=0))
    width = len(header.headings) or int(np.bincount(grid.widths[rows], minlength=1).argmax())
    if (most > width and separator == " ") or (not header.headings and most >= DAY_ROW):
        width = most
    columns = [made.get(place) or grid.column(place, rows) for place in range(max(most, width))]
    number = 0 if header.at is None else int(grid.numbers[header.at])
    findings.read_as["header_row"] = number
    headings = (header.headings + [""] * width)[:width]
    if separator == " " and len(header.headings) == width - 1:  # A space parts the date from the time too.
        headings.insert(next(iter(header.anchors)), "date")
        headings.pop()
    table = Table(
        headings,
        columns[:width],
        grid.numbers[rows],
        _notes(header, width),
        header.titles,
        separator,
        number,
        columns[width:],
        block_names(grid, blocks) if blocks else {},
    )
    findings.read_as["columns"] = table.choices(range(min(width, _LISTED_COLUMNS)))
    table = _without_short_rows(table, grid.widths[rows], findings)
    return table if table.is_wide else without_long_rows(table, findings), options
