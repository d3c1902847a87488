"""Marking spans on a meter."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.site import Span
from app.analytics.timegrid import micro
from app.schemas.common import SpanPageQuery, SpanQuery
from app.schemas.events import Event, EventIn, Events
from app.services import paging
from app.services.errors import ConflictError, NotFoundError
from app.services.meters import virtual
from app.services.meters.meter import Meter, get_meter
from app.storage import events, meters
from app.storage.store import Tx
from app.storage.tables import now
from app.storage.tables.meters import EventRow


def _known_at(row: EventRow) -> int:
    return row.created_at if row.known_at is None else row.known_at


def _answer(meter: Meter, row: EventRow) -> Event:
    end = None if row.end is None else meter.stamp(row.end)
    fields = {"id": row.id, "kind": row.kind, "note": row.note, "adjustment": row.adjustment}
    times = {"start": meter.stamp(row.start), "end": end, "known_at": meter.stamp(_known_at(row))}
    return Event.model_validate(fields | times | {"meter": meter.id})


def _columns(meter: Meter, body: EventIn) -> dict[str, Any]:
    start, end = meter.span(SpanQuery(start=body.start, end=body.end))
    known_at = micro(meter.time(body.known_at)) if body.known_at else None
    return body.model_dump(include={"kind", "note", "adjustment"}) | {
        "start": start,
        "end": end,
        "known_at": known_at,
    }


def _get(tx: Tx, meter: Meter, event_id: str) -> EventRow:
    row = events.find(tx, meter.pk, event_id)
    if row is None:
        raise NotFoundError("unknown_event", f"The meter {meter.id} has no event {event_id!r}.")
    return row


def create(tx: Tx, meter_id: str, body: EventIn) -> Event:
    """Mark a span. Sending the same event again changes nothing."""
    meter = get_meter(tx, meter_id)
    columns = _columns(meter, body)
    span = hashlib.sha256(f"{columns['start']}/{columns['end']}".encode()).hexdigest()[:10]
    event_id = body.id or f"{body.kind}-{span}"
    meters.touch(tx, [meter.pk])
    row = events.find(tx, meter.pk, event_id)
    if row is None:
        tx.add(row := EventRow(meter=meter.pk, id=event_id, **columns))
    elif any(getattr(row, name) != value for name, value in columns.items()):
        raise ConflictError("already_exists", f"The event {event_id} exists already; PATCH changes it.")
    return _answer(meter, row)


def describe(tx: Tx, meter_id: str, event_id: str) -> Event:
    """One event."""
    meter = get_meter(tx, meter_id)
    return _answer(meter, _get(tx, meter, event_id))


def page(tx: Tx, meter_id: str, query: SpanPageQuery) -> Events:
    """A page of the events that overlap a span."""
    meter, offset = get_meter(tx, meter_id), query.position or 0
    found = events.touching(tx, meter.pk, *meter.span(query), offset=offset, limit=query.limit + 1)
    found, cursor = paging.cut(found, query.limit, lambda _: offset + query.limit)
    return Events(events=[_answer(meter, row) for row in found], next=cursor)


def update(tx: Tx, meter_id: str, event_id: str, changes: dict[str, Any]) -> Event:
    """Change an event. With another kind or span it is known from now, unless the change says since when."""
    meter = get_meter(tx, meter_id)
    meters.touch(tx, [meter.pk])
    row = _get(tx, meter, event_id)
    body = EventIn.model_validate(_answer(meter, row).model_dump(exclude={"meter", "known_at"}) | changes)
    columns = _columns(meter, body)
    if any(columns[name] != getattr(row, name) for name in ("kind", "start", "end")):
        row.created_at = now()
    elif "known_at" not in changes:
        del columns["known_at"]
    for name, value in columns.items():
        setattr(row, name, value)
    return _answer(meter, row)


def delete(tx: Tx, meter_id: str, event_id: str) -> None:
    """Delete an event."""
    meter = get_meter(tx, meter_id)
    meters.touch(tx, [meter.pk])
    tx.delete(_get(tx, meter, event_id))


def rows(tx: Tx, meter: Meter) -> list[EventRow]:
    """All of a meter's events. A fault on a part is a fault of the virtual meter too."""
    return [
        row
        for part, _ in virtual.tree(tx, meter)
        for row in events.touching(tx, part.pk)
        if part.pk == meter.pk or row.kind == "fault"
    ]


def spans(tx: Tx, meter: Meter, *, known_by: pd.Timestamp | None = None) -> list[Span]:
    """A meter's events on its clock; with `known_by`, not those that are stated to be known only later."""
    return [
        Span(
            row.kind,
            meter.moment(row.start),
            None if row.end is None else meter.moment(row.end),
            known_at=meter.moment(_known_at(row)),
        )
        for row in rows(tx, meter)
        if known_by is None or row.known_at is None or row.known_at <= micro(known_by)
    ]


def faulty(tx: Tx, meter: Meter, edges: pd.DatetimeIndex) -> NDArray[np.bool_]:
    """Which buckets a marked fault touches."""
    found = np.zeros(len(edges) - 1, dtype=bool)
    for span in spans(tx, meter):
        if span.kind == "fault":
            found |= (edges[1:] > span.start) & (True if span.end is None else edges[:-1] < span.end)
    return found
