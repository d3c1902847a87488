"""A grid as a table: its readings, without the titles, totals, repeated headings and footnotes."""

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
from app.formats.tables.header import Header, find_header
from app.formats.tables.table import Table

_MOST_ODD_CELLS = 200_000
"""Past this many cells in rows without a time, such rows are all taken for bad readings."""
_DAY_ROW = 23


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
    if any(
        filled == [cell for cell in row if cell] for row in (header.headings, *header.below, *header.titles)
    ):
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
    """Whether a row without a time or a label holds the sum of some column above it."""
    if any(cells[place] for place in header.anchors if place < len(cells)):
        return False
    for place in [at for at, cell in enumerate(cells) if kind_of(cell) in NUMERIC][:3]:
        for mark in ".,":
            total = read_numbers(Column.of([cells[place]]), mark)[0].values[0]
            parts = np.clip(read_numbers(grid.column(place, above), mark)[0].values, -LARGEST, LARGEST)
            if total and np.isclose(np.nansum(parts), total, rtol=1e-4):
                return True
    return False


def _readings(
    grid: Grid, rows: Index, header: Header, anchors: dict[int, Column], findings: Findings
) -> Index:
    """Which of those rows are readings, sound or not."""
    timed = np.logical_and.reduce([_holds(anchors[place], kinds) for place, kinds in header.anchors.items()])
    odd = np.flatnonzero(~timed)
    odd = odd[np.cumsum(grid.widths[rows[odd]]) <= _MOST_ODD_CELLS]
    kept = np.ones(len(rows), dtype=bool)
    last = int(np.flatnonzero(timed)[-1]) if timed.any() else len(rows)
    shown = []
    for at in odd.tolist():
        cells = [clean(cell) for cell in grid.row(rows[at])]
        is_apart = at > last and rows[at] - rows[last] > at - last
        is_sum = at == last + 1 > 1 and _sums(grid, rows[:at][kept[:at]], cells, header)
        if is_sum or _is_aside(cells, header, is_last=at > last, is_apart=is_apart):
            kept[at] = False
            shown += [int(grid.numbers[rows[at]])] * any(cells)
    if shown:
        findings.read_as["ignored_rows"] = shown[:20]
    return kept


def _whole(
    grid: Grid, rows: Index, columns: list[Column], width: int, findings: Findings
) -> NDArray[np.bool_]:
    """Which rows have their cells in line with the others'. A cell too many or too few shifts the rest."""
    widths = grid.widths[rows]
    long = np.zeros(len(rows), dtype=bool)
    for column in columns[width:]:
        for shape, at in column.shapes if column.lengths.any() else ():
            long[at] |= bool(clean(shape))
    usual = [place for place in range(width) if np.count_nonzero(columns[place].lengths) > len(rows) / 2]
    short = widths <= max(usual, default=0) if width < _DAY_ROW else np.zeros(len(rows), dtype=bool)
    findings.reject(
        grid.numbers[rows],
        np.flatnonzero(long | short),
        "malformed_row",
        lambda at: (
            f"The row has {widths[at]} cells where the table has {width}."
            + " A cell that holds the separator, such as a decimal comma, needs quotation marks."
            * bool(long[at])
        ),
    )
    return ~(long | short)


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
    sizes = grid.marks[grid.firsts + grid.widths] - grid.marks[grid.firsts]
    filled = np.flatnonzero(sizes > grid.widths).astype(np.int32)
    header = find_header(grid, filled, header_row)
    rows = filled[filled >= header.start]
    _warn_of_dated_titles(header, findings)
    made = {place: grid.column(place, rows) for place in header.anchors}
    kept = _readings(grid, rows, header, made, findings)
    if not kept.all():
        rows, made = rows[kept], {}
    most = int(grid.widths[rows].max(initial=0))
    width = len(header.headings) or int(np.bincount(grid.widths[rows], minlength=1).argmax())
    if (most > width and separator == " ") or (not header.headings and most >= _DAY_ROW):
        width = most
    columns = [made.get(place) or grid.column(place, rows) for place in range(max(most, width))]
    number = 0 if header.at is None else int(grid.numbers[header.at])
    findings.read_as["header_row"] = number
    headings = (header.headings + [""] * width)[:width]
    if separator == " " and len(header.headings) == width - 1:  # A space parts the date from the time too.
        headings.insert(next(iter(header.anchors)), "date")
        headings.pop()
    table = Table(
        headings, columns[:width], grid.numbers[rows], _notes(header, width), header.titles, separator, number
    )
    findings.read_as["columns"] = table.choices(range(width))
    whole = _whole(grid, rows, columns, width, findings)
    return table if whole.all() else table.take(np.flatnonzero(whole))
