"""The ASGI application."""

import asyncio
import importlib
import pkgutil
from functools import cache
from importlib import metadata

from fastapi import APIRouter, FastAPI
from fastapi_offline import FastAPIOffline

from app.api import openapi, problems, routes
from app.api.observing import Observe
from app.api.routing import Route
from app.console import application as console
from app.storage.store import Store

_TRANSACTIONS = 12
"""Well under the numbers of threads and connections: a request that holds a lock must never wait for one."""
_DESCRIPTION = """What an industrial site's energy use should be: next week, last night and after a retrofit.

Times are ISO 8601; one without an offset is in the meter's zone. `start` is inclusive and `end` exclusive.
Once a key exists, send it as `Authorization: Bearer KEY`."""


def _routers() -> list[APIRouter]:
    names = [f"{routes.__name__}.{module.name}" for module in pkgutil.iter_modules(routes.__path__)]
    return [importlib.import_module(name).router for name in names]


def create_app(store: Store) -> FastAPI:
    """The API over a store that is migrated."""
    app = FastAPIOffline(
        title="enbase",
        version=metadata.version("enbase"),
        description=_DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.store = store
    app.state.draining = lambda: False
    app.state.transactions = asyncio.Semaphore(_TRANSACTIONS)
    app.state.large_uploads = asyncio.Lock()
    problems.install(app)
    app.add_middleware(Observe)
    found = [route for router in _routers() for route in router.routes if isinstance(route, Route)]
    app.router.routes.extend(found)
    console.install(app)
    plain = app.openapi
    app.openapi = cache(lambda: openapi.complete(plain(), found))  # type: ignore[method-assign]
    return app
