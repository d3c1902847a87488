"""Adding the console to the application."""

from typing import NoReturn

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from app.console.pages import (
    anomalies,
    baseline,
    events,
    fleet,
    forecast,
    importing,
    jobs,
    model,
    processes,
    quality,
    signing,
)
from app.console.routing import view
from app.console.visit import Visit
from app.services.errors import NotFoundError
from app.storage.store import Tx

_PAGES = (fleet, signing, importing, baseline, forecast, quality, model, events, anomalies, processes, jobs)


def _unknown(visit: Visit, tx: Tx, rest: str) -> NoReturn:
    raise NotFoundError("not_found", "There is no such page.")


def install(app: FastAPI) -> None:
    """Serve the fleet at `/`, and all else of the console under `/console/`."""
    app.router.routes.extend(route for module in _PAGES for route in module.routes)
    app.mount("/console/static", StaticFiles(packages=[("app.console", "static")]))
    app.router.routes.append(view("/console/{rest:path}", _unknown))
