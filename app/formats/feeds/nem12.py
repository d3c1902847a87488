"""NEM12, the Australian market's interval file: a 200 record opens a stream, a 300 record holds a day."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from app.formats.cells.column import EXACT, clean
from app.formats.feeds.records import table_of
from app.formats.files.grid import Grid
from app.formats.findings import Findings
from app.formats.options import Limits
from app.formats.tables.table import Table

HEADINGS = ("nmi", "suffix", "stream", "timestamp", "length", "value", "unit", "quality")
MARKET_TIME = "Etc/GMT-10"
"""Australian Eastern Standard Time, all year."""
_MARKS = re.compile(
    rb'\s*"?100"?[,;\t] ?"?NEM12|\s*"?200"?[,;\t][^\n]*\n"?300"?[,;\t]"?[0-9]{8}', re.IGNORECASE
)
_QUALITY = {"A": "good", "E": "uncertain", "S": "uncertain", "F": "uncertain", "N": "bad"}


@dataclass
class _Day:
    row: int
    stream: list[str]
    date: str
    values: list[str]
    flags: list[str]

    def records(self) -> Iterator[list[str]]:
        nmi, suffix, unit, minutes = (self.stream[at] for at in (1, 4, 7, 8))
        about, step = [str(self.row), nmi, suffix, f"{nmi}-{suffix}"], int(minutes)
        for at, (value, flag) in enumerate(zip(self.values, self.flags, strict=True)):
            time = f"{self.date}T{at * step // 60:02}:{at * step % 60:02}"
            value = "" if flag == "N" else EXACT + value.replace(",", ".")
            yield [*about, time, f"PT{step}M", value, unit, _QUALITY.get(flag, "uncertain")]


def is_nem12(text: bytes) -> bool:
    """Whether a text is a NEM12 file."""
    return bool(_MARKS.match(re.sub(rb"\Asep=.", b"", text[:2000])))


def _is_stream(cells: list[str]) -> bool:
    return len(cells) > 8 and cells[8] in ("1", "5", "10", "15", "30", "60")


def _day(row: int, cells: list[str], stream: list[str]) -> _Day | None:
    count = 1440 // int(stream[8]) if stream else 0
    flag = cells[2 + count][:1].upper() if len(cells) > 2 + count else ""
    is_whole = (
        stream and flag in (*_QUALITY, "V") and not any(cell[:1].isalpha() for cell in cells[2 : 2 + count])
    )
    return _Day(row, stream, cells[1], cells[2 : 2 + count], [flag] * count) if is_whole else None


def _flag_part(day: _Day | None, cells: list[str]) -> bool:
    """Apply a 400 record, which rates some of the day's intervals."""
    if not day or len(cells) < 4 or not re.fullmatch(r"[0-9]{1,4} [0-9]{1,4}", " ".join(cells[1:3])):
        return False
    first, last = int(cells[1]), int(cells[2])
    if is_within := 1 <= first <= last <= len(day.flags):
        day.flags[first - 1 : last] = [cells[3][:1].upper()] * (last - first + 1)
    return is_within


def _records(grid: Grid, findings: Findings) -> Iterator[list[str]]:
    stream: list[str] = []
    day, kind = None, ""
    for at in (grid.marks[grid.firsts + grid.widths] - grid.marks[grid.firsts] > grid.widths).nonzero()[0]:
        row, cells = int(grid.numbers[at]), [clean(cell) for cell in grid.row(at)]
        kind = cells[0] or kind * (not any(cells))
        if day and cells[0] in ("100", "200", "300", "900"):
            yield from day.records()
            day = None
        if cells[0] == "200":
            stream = cells if _is_stream(cells) else []
        elif cells[0] == "300":
            day = _day(row, cells, stream)
        sound = {
            "200": bool(stream),
            "300": bool(day),
            "100": True,
            "500": True,
            "900": True,
            "": not any(cells),
        }
        if not (sound.get(cells[0]) or (cells[0] == "400" and _flag_part(day, cells))):
            findings.reject_row(
                row, "malformed_row", "The record does not fit NEM12, or its stream's interval length."
            )
    yield from day.records() if day else ()
    if kind != "900":
        findings.warn("truncated", "The NEM12 file lacks its closing 900 record, and may be cut short.")


def nem12_table(grid: Grid, limits: Limits, findings: Findings) -> Table:
    """The intervals as a table, at their starts in market time."""
    table = table_of(HEADINGS, _records(grid, findings), limits)
    return replace(table, notes={1: ["channel", "register", "NMISuffix", "nmi_suffix"]})
