"""Many rows at a time, at the driver's own speed."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import ARRAY, BigInteger, ColumnElement, Text, bindparam, func, select

from app.storage.engine import to_json
from app.storage.store import Tx


def driver_cursor(tx: Tx) -> Any:
    """A cursor of the driver, inside the transaction."""
    return tx.connection.connection.cursor()


def insert(tx: Tx, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Insert new rows. The names must come from the code, never from a user."""
    names = ", ".join(f'"{column}"' for column in columns)
    cursor = driver_cursor(tx)
    if tx.store.is_sqlite:
        cursor.executemany(f"INSERT INTO {table} ({names}) VALUES ({', '.join('?' * len(columns))})", rows)
        return
    with cursor.copy(f"COPY {table} ({names}) FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def among(tx: Tx, column: Any, values: Iterable[int | str]) -> ColumnElement[bool]:
    """`column IN values` as one parameter, however many values there are."""
    if tx.store.is_sqlite:
        return column.in_(select(func.json_each(to_json(list(values))).table_valued("value").c.value))
    return column == func.any(
        bindparam(None, list(values), type_=ARRAY(Text if column.type.python_type is str else BigInteger))
    )
