"""The limits that the API's routes and the console's pages share."""

import asyncio
from collections import defaultdict
from collections.abc import Hashable
from contextlib import AbstractAsyncContextManager, nullcontext

from fastapi import Request

from app.lanes.coalescing import Coalescer
from app.lanes.reader import Reader, Reply
from app.services.keys import Scope
from app.storage.store import Store

# Together these stay under the 28 connections and the 40 threads of a process, with room for `/readyz`: a
# request that holds a lock must never wait for either.
INGEST_TRANSACTIONS = 6
OTHER_TRANSACTIONS = 12
KEY_CHECKS = 8
SQLITE_INGEST_TRANSACTIONS = 2
"""Writers poll for SQLite's lock and do not queue. Among more, one can miss it until its time is up."""
READS_OF_ONE_ROUTE = 4
"""A third of the reader's transactions, so that a burst of one slow read leaves room for the others."""
_LARGE_UPLOAD_BYTES = 4 * 2**20
_PACKING = 10
"""About how much gzip and zip shrink readings."""


class Lanes:
    """One process's capacity. Without a `reader` it answers reads itself, as the reader does."""

    def __init__(self) -> None:
        self.reader: Reader | None = None
        self._ingest = asyncio.Semaphore(INGEST_TRANSACTIONS)
        self._sqlite_ingest = asyncio.Semaphore(SQLITE_INGEST_TRANSACTIONS)
        self._other = asyncio.Semaphore(OTHER_TRANSACTIONS)
        self._large_uploads = asyncio.Lock()
        self._routes: dict[object, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(READS_OF_ONE_ROUTE)
        )
        self._identical: Coalescer[Reply] = Coalescer()

    def transaction(self, store: Store, scope: Scope | None = None) -> AbstractAsyncContextManager[None]:
        """A place among the requests of that scope that may be in a transaction."""
        if scope != "ingest":
            return self._other
        return self._sqlite_ingest if store.engine.dialect.name == "sqlite" else self._ingest

    def upload(self, content: bytes) -> AbstractAsyncContextManager[None]:
        """Reading a file takes several times its size in memory, so large ones take turns."""
        size = len(content) * (_PACKING if content.startswith((b"\x1f\x8b", b"PK")) else 1)
        return self._large_uploads if size > _LARGE_UPLOAD_BYTES else nullcontext()

    async def pass_on(self, request: Request, body: bytes = b"", *, varies_by: Hashable = None) -> Reply:
        """The reader's answer to a request.

        Args:
            varies_by: All but the URL that decides the answer. Requests alike in both share one answer;
                with None, this one shares with no other.
        """
        reader, scope = self.reader, request.scope
        assert reader is not None
        turn = self._routes[scope["endpoint"]]
        if varies_by is None:
            async with turn:
                return await reader.ask(scope, body)
        key = scope["method"], scope["root_path"], scope["path"], scope["query_string"], varies_by
        return await self._identical.run(key, turn, lambda: reader.ask(scope, body))


def lanes_of(request: Request) -> Lanes:
    """The lanes of the process that has the request."""
    return request.app.state.lanes
