"""Creating, changing and deleting meters."""

from typing import Any

from app.analytics import units
from app.analytics.timegrid import stamp
from app.schemas.common import PageQuery, warnings
from app.schemas.meters import MeterIn, MeterOut, Meters
from app.services import paging
from app.services.errors import ConflictError
from app.services.ingest import mapping
from app.services.meters import virtual
from app.services.meters.meter import from_row, get_row, named_meters
from app.storage import meters, plans, readings
from app.storage.store import Tx
from app.storage.tables.meters import MeterRow

_MEANING = ("kind", "unit", "interval")


def _answer(row: MeterRow) -> MeterOut:
    doubt, created_at = units.assumption(row.spec["unit"] or ""), stamp(row.created_at, row.spec["timezone"])
    return MeterOut(**row.spec, created_at=created_at, warnings=warnings([doubt] if doubt else []))


def _link_parts(tx: Tx, row: MeterRow) -> None:
    virtual.tree(tx, from_row(row))
    parts = named_meters(tx, [part["meter"] for part in row.spec["parts"]])
    meters.set_parts(tx, row.pk, [part.pk for part in parts])


def _users(tx: Tx, row: MeterRow) -> str:
    return ", ".join(f"{kind} {name}" for kind, name in meters.users(tx, row.pk)[:20])


def create(tx: Tx, body: MeterIn) -> MeterOut:
    """Register a meter."""
    if meters.find(tx, body.id):
        raise ConflictError("already_exists", f"The meter {body.id} exists already; PATCH changes it.")
    row = MeterRow(id=body.id, spec=body.model_dump(mode="json"))
    tx.add(row)
    if body.parts:
        _link_parts(tx, row)
    mapping.adopt(tx, [row.id])
    return _answer(row)


def describe(tx: Tx, meter_id: str) -> MeterOut:
    """One meter."""
    return _answer(get_row(tx, meter_id))


def page(tx: Tx, query: PageQuery) -> Meters:
    """A page of meters."""
    rows = meters.page(tx, after=query.cursor, limit=query.limit + 1)
    rows, cursor = paging.cut(rows, query.limit, lambda row: row.id)
    return Meters(meters=[_answer(row) for row in rows], next=cursor)


def update(tx: Tx, meter_id: str, changes: dict[str, Any]) -> MeterOut:
    """Change a meter, but not the meaning of numbers that it holds or that others count on."""
    row = get_row(tx, meter_id)
    meters.touch(tx, [row.pk])
    tx.session.refresh(row)
    spec = MeterIn.model_validate(row.spec | changes).model_dump(mode="json")
    if changed := [name for name in _MEANING if spec[name] != row.spec[name]]:
        holds = readings.neighbour(tx, row.pk, -(2**62), 1) is not None or plans.exist(tx, row.pk)
        if (
            reason := "it has readings or plans"
            if holds
            else (users := _users(tx, row)) and f"{users} uses it"
        ):
            raise ConflictError(
                "in_use", f"The {changed[0]} of {row.id} cannot change, since {reason}. Make a new meter."
            )
    row.spec = spec
    _link_parts(tx, row)
    return _answer(row)


def delete(tx: Tx, meter_id: str) -> None:
    """Delete a meter that nothing uses, with its readings, plans and events."""
    row = get_row(tx, meter_id)
    meters.touch(tx, [row.pk])
    if users := _users(tx, row):
        raise ConflictError("in_use", f"The meter {row.id} is used by {users}; delete that first.")
    meters.remove(tx, row.pk)
