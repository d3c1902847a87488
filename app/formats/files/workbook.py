"""Excel workbooks. What the library would allocate is measured first, since it lays a sheet out densely."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.analytics.notices import InputError
from app.formats.cells.column import CELL, EXACT, ROW
from app.formats.cells.kinds import Kind, kind_of
from app.formats.cells.words import fold
from app.formats.files.grid import Grid, check_size, from_rows, plain_digits
from app.formats.files.unpack import check_bytes
from app.formats.findings import Findings
from app.formats.options import Limits

_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]*)""")
_SHARED = re.compile(rb"""\st\s*=\s*["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>\s*([0-9]{1,9})""")
_STRING_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")
_COUNT = re.compile(rb"""uniqueCount\s*=\s*["']([0-9]{1,30})""")
_CELL_COST = 4
"""A workbook's cell takes as much memory as this many of a text file's."""


def is_workbook(files: dict[str, bytes]) -> bool:
    """Whether an archive's files are those of an XLSX workbook."""
    return "xl/workbook.xml" in files


def _check_extent(sheet: bytes, limits: Limits) -> None:
    letters, rows = set(), 0
    for match in _ADDRESS.finditer(sheet):
        letters.add(match[1])
        rows = max(rows, int(match[2][:12] or 0))
    last = max((name.upper() for name in letters), key=lambda name: (len(name), name), default=b"")[:6]
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    if not columns:  # Cells need not state their addresses.
        lines = re.split(rb"<(?:\w+:)?row\b", sheet)
        rows, columns = rows + len(lines), max(line.count(b"<") for line in lines) // 4
    check_size(rows, columns, limits)
    check_size(rows * columns * _CELL_COST // limits.columns, limits.columns, limits)


def _check(files: dict[str, bytes], limits: Limits) -> None:
    strings = b"".join(data for name, data in files.items() if name.lower().endswith("sharedstrings.xml"))
    check_size(max(map(int, _COUNT.findall(strings)), default=0), 1, limits)
    ends = [match.end() for match in _STRING_END.finditer(strings)]
    for data in files.values():
        if b"sheetData" in data:
            _check_extent(data, limits)
            used = (int(match[1]) for match in _SHARED.finditer(data))
            check_bytes(
                sum(ends[at] - (ends[at - 1] if at else 0) for at in used if at < len(ends)), limits.size
            )


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library is not an Exception.
        raise InputError("malformed_body", f"The workbook cannot be read: {error}") from None


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return plain_digits(cell).replace(CELL, " ").replace(ROW, " ")
    if isinstance(cell, float):
        return EXACT + repr(cell).removesuffix(".0")
    if isinstance(cell, dt.datetime | dt.time):  # Dates that are filled down drift by milliseconds.
        day = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(dt.date(1900, 1, 1), cell)
        near = day + dt.timedelta(milliseconds=20)
        day = near.replace(microsecond=0) if near.microsecond <= 40_000 else day
        if day.year > 1900:
            return day.isoformat(" ")
        return "24:00:00" if day.day == 2 else day.time().isoformat()
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    if sheet.start is not None:
        for row in sheet.iter_rows():
            yield [""] * (sheet.end[1] + 1 - len(row) if sheet.end else 0) + [_text(cell) for cell in row]


def _dated_rows(sheet: CalamineSheet) -> int:
    rows = islice(_rows(sheet), 200)
    return sum(any(kind_of(cell) in (Kind.DATE, Kind.SERIAL) for cell in row[:30]) for row in rows)


def _choose(book: CalamineWorkbook, wanted: str | None) -> str:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is not None:
        found = [name for name in names if fold(name) == fold(wanted)]
        found = found or [name for number, name in enumerate(names, 1) if str(number) == wanted]
    else:
        found = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        if 1 < len(found) <= 50:
            counts = {name: _dated_rows(book.get_sheet_by_name(name)) for name in found}
            most = max(counts.values())
            found = [name for name in found if counts[name] > 6 or 2 * counts[name] > most] or found[:1]
    if len(found) != 1:
        raise InputError(
            "ambiguous_sheet" if found else "unknown_sheet",
            f"Set sheet to the one that holds the readings: {', '.join(map(repr, (found or names)[:20]))}.",
            parameter="sheet",
            choices=found or names,
        )
    return found[0]


def read_workbook(files: dict[str, bytes], sheet: str | None, limits: Limits, findings: Findings) -> Grid:
    """The cells of the sheet that holds the readings."""
    _check(files, limits)
    checked = io.BytesIO()  # The library is given what was measured, and no more.
    with _readable():
        with zipfile.ZipFile(checked, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            while files:
                archive.writestr(*files.popitem())
        checked.seek(0)
        book = CalamineWorkbook.from_filelike(checked)
        findings.read_as["sheet"] = name = _choose(book, sheet)
        return from_rows(_rows(book.get_sheet_by_name(name)), limits)
