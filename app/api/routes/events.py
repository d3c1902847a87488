"""Events."""

from typing import Annotated

from fastapi import Query, Response

from app.api.access import needs
from app.api.dependencies import Db, PathId
from app.api.routing import new_router
from app.schemas.common import SpanPageQuery
from app.schemas.events import Event, EventIn, EventPatch, Events
from app.services.meters import events

router = new_router("plans and events", "/v1/meters/{id}/events")


@router.post("", status_code=201)
@needs("ingest")
def create_event(tx: Db, id: PathId, body: EventIn, response: Response) -> Event:
    """Mark a shutdown, an extra working day, a meter fault or a change to the process."""
    event = events.create(tx, id, body)
    response.headers["Location"] = f"/v1/meters/{id}/events/{event.id}"
    return event


@router.get("")
def list_events(tx: Db, id: PathId, query: Annotated[SpanPageQuery, Query()]) -> Events:
    """The events that overlap a span."""
    return events.page(tx, id, query)


@router.get("/{event}")
def get_event(tx: Db, id: PathId, event: PathId) -> Event:
    """One event."""
    return events.describe(tx, id, event)


@router.patch("/{event}")
def change_event(tx: Db, id: PathId, event: PathId, body: EventPatch) -> Event:
    """Change some fields."""
    return events.update(tx, id, event, body.model_dump(exclude_unset=True))


@router.delete("/{event}", status_code=204)
def delete_event(tx: Db, id: PathId, event: PathId) -> None:
    """Delete an event."""
    events.delete(tx, id, event)
