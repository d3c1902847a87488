"""Marking a span on a meter, and taking the mark away."""

from fastapi import Response

from app.console.routing import change
from app.console.visit import Visit
from app.schemas.events import EventIn
from app.services.meters import events
from app.storage.store import Tx


def mark(visit: Visit, tx: Tx, id: str) -> Response:
    """Mark a shutdown, or another event."""
    events.create(tx, id, visit.parse(EventIn))
    return visit.back()


def unmark(visit: Visit, tx: Tx, id: str, event: str) -> Response:
    """Delete an event."""
    events.delete(tx, id, event)
    return visit.back()


routes = [
    change("/console/meters/{id}/events", mark, "ingest"),
    change("/console/meters/{id}/events/{event}/delete", unmark),
]
