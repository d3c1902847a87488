"""Connections to SQLite or PostgreSQL, set up to behave alike."""

import math
import sqlite3
from typing import Any

import orjson
from sqlalchemy import Engine, create_engine, event, make_url

from app.settings import Settings

_POOL = {"pool_size": 12, "max_overflow": 16}


def to_json(value: Any) -> str:
    """JSON text, in which NaN is null and numpy's numbers are numbers."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS).decode()


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    for pragma in ("synchronous=FULL", "foreign_keys=ON", "journal_size_limit=67108864"):
        connection.execute(f"PRAGMA {pragma}")


def connect(settings: Settings) -> Engine:
    """An engine on which reads see what is committed, and a writer waits a bounded time for its locks."""
    timeout = settings.database_timeout
    is_sqlite = settings.url.startswith("sqlite")
    # SQLite's driver begins a transaction at the first write; IMMEDIATE makes it wait for the lock there.
    arguments: dict[str, Any] = {"timeout": timeout, "isolation_level": "IMMEDIATE"}
    if not is_sqlite:
        given = make_url(settings.url).query
        arguments = {
            "connect_timeout": math.ceil(timeout),
            "tcp_user_timeout": int(timeout * 4000),
            "keepalives_idle": 10,
            "options": f"-c lock_timeout={int(timeout * 1000)} -c jit=off {given.get('options', '')}",
        }
        arguments |= {name: value for name, value in given.items() if name != "options"}
    engine = create_engine(
        settings.url,
        connect_args=arguments,
        pool_timeout=timeout,
        pool_use_lifo=True,
        hide_parameters=True,
        json_serializer=to_json,
        json_deserializer=orjson.loads,
        **_POOL,
    )
    if is_sqlite:
        event.listen(engine, "connect", _prepare_sqlite)
    return engine
