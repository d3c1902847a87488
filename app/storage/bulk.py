"""Many rows at a time, at the driver's own speed."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ARRAY, BigInteger, ColumnElement, Text, bindparam, func, select

from app.storage.engine import to_json
from app.storage.store import Tx

_CHUNK = 50_000
_TOGETHER = 100
_BINARY = {"int64": ">i8", "float64": ">f8", "int8": ">i2"}
_SIGNATURE = b"PGCOPY\n\xff\r\n\0" + bytes(8)


def _target(table: str, columns: Iterable[str]) -> str:
    names = ", ".join(f'"{column}"' for column in columns)
    return f"{table} ({names})"


def driver_cursor(tx: Tx) -> Any:
    """A cursor of the driver, inside the transaction."""
    return tx.connection.connection.cursor()


def insert(tx: Tx, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Insert new rows. The names must come from the code, never from a user."""
    cursor, target = driver_cursor(tx), _target(table, columns)
    if tx.store.is_sqlite:
        cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join('?' * len(columns))})", rows)
        return
    with cursor.copy(f"COPY {target} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def _binary_rows(columns: Sequence[NDArray[Any]]) -> bytes:
    """Rows of numbers in PostgreSQL's binary COPY format, in which NaN is null."""
    gaps = np.logical_or.reduce([column != column for column in columns])
    blocks = []
    for keep in (~gaps, gaps):
        layout = [">i2"]
        parts: list[Any] = [len(columns)]
        for column in columns:
            is_null = keep is gaps and column.dtype == float
            kind = _BINARY[column.dtype.name]
            layout += [">i4"] if is_null else [">i4", kind]
            parts += [-1] if is_null else [np.dtype(kind).itemsize, column[keep]]
        rows = np.empty(int(keep.sum()), dtype=",".join(layout))
        for name, part in zip(rows.dtype.names or (), parts, strict=True):
            rows[name] = part
        blocks.append(rows.tobytes())
    return b"".join(blocks)


def _insert_together(cursor: Any, target: str, columns: Sequence[NDArray[Any]]) -> None:
    """Insert on SQLite, whose time goes on statements more than on rows. It stores NaN as null."""
    width, count = len(columns), len(columns[0])
    cells: list[Any] = [None] * (width * count)
    for at, column in enumerate(columns):
        cells[at::width] = column.tolist()
    row, whole = f"({', '.join('?' * width)})", count - count % _TOGETHER
    for low, high, size in ((0, whole, _TOGETHER), (whole, count, 1)):
        if high > low:
            groups = (cells[at * width : (at + size) * width] for at in range(low, high, size))
            cursor.executemany(f"INSERT INTO {target} VALUES {', '.join([row] * size)}", groups)


def insert_arrays(tx: Tx, table: str, columns: Mapping[str, NDArray[Any]]) -> None:
    """Insert new rows, given by column, at most one of them of floats. NaN is null."""
    arrays, cursor = list(columns.values()), driver_cursor(tx)
    chunks = ([one[at : at + _CHUNK] for one in arrays] for at in range(0, len(arrays[0]), _CHUNK))
    if tx.store.is_sqlite:
        for chunk in chunks:
            _insert_together(cursor, _target(table, columns), chunk)
    elif any(one.dtype == object for one in arrays):
        rows = (zip(*(one.tolist() for one in chunk), strict=True) for chunk in chunks)
        insert(tx, table, list(columns), chain.from_iterable(rows))
    elif len(arrays[0]):
        with cursor.copy(f"COPY {_target(table, columns)} FROM STDIN (FORMAT BINARY)") as copy:
            copy.write(_SIGNATURE)
            for chunk in chunks:
                copy.write(_binary_rows(chunk))
            copy.write(b"\xff\xff")


def among(tx: Tx, column: Any, values: Iterable[int | str]) -> ColumnElement[bool]:
    """`column IN values` as one parameter, however many values there are."""
    if tx.store.is_sqlite:
        return column.in_(select(func.json_each(to_json(list(values))).table_valued("value").c.value))
    return column == func.any(
        bindparam(None, list(values), type_=ARRAY(Text if column.type.python_type is str else BigInteger))
    )
