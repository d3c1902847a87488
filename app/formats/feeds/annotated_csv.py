"""InfluxDB's annotated CSV: several tables in one file, each under its own annotations and headings."""

from collections.abc import Iterator

from app.formats.cells.column import clean
from app.formats.feeds.records import table_of
from app.formats.files.grid import Grid, check_size
from app.formats.options import Limits
from app.formats.tables.table import Table

_BOOKKEEPING = ("", "result", "table", "_start", "_stop")


def is_annotated(text: bytes) -> bool:
    """Whether a text is the answer to a Flux query."""
    start = text[:2000].lstrip().replace(b'"', b"")
    return start.startswith((b"#group", b"#datatype", b"#default", b",result,table,")) and b"_time" in start


def _records(grid: Grid, headings: list[str]) -> Iterator[list[str]]:
    places: list[int | None] = []
    for at in range(len(grid)):
        cells = grid.row(at)
        if "_time" in map(str.strip, cells):
            names = [clean(cell) for cell in cells]
            places = [names.index(name) if name in names else None for name in headings]
        elif "".join(cells).strip() and not cells[0].startswith("#"):
            found = (cells[place] if place is not None and place < len(cells) else "" for place in places)
            yield [str(grid.numbers[at]), *found]


def annotated_table(grid: Grid, limits: Limits) -> Table:
    """All the tables as one, with the columns that any of them has."""
    rows = (grid.row(at) for at in range(len(grid)))
    names = dict.fromkeys(clean(cell) for cells in rows if "_time" in map(str.strip, cells) for cell in cells)
    headings = [name for name in names if name not in _BOOKKEEPING]
    check_size(len(grid), len(headings), limits)
    return table_of(headings, _records(grid, headings), limits)
