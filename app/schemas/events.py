"""Events: marked spans on a meter or a site."""

from typing import ClassVar

from pydantic import ConfigDict, Field

from app.analytics.site import EventKind
from app.schemas.common import Answer, Id, Page, Request, Text, Time, When, patch_of


class EventIn(Request):
    """A marked span, past or planned."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"kind": "shutdown", "start": "2025-07-07", "end": "2025-07-28", "note": "Summer"}]
        }
    )

    id: Id | None = Field(None, description="By default made from kind and span, so resending is harmless.")
    kind: EventKind = Field(
        description="`shutdown`: the site stands still. `extra_work`: it works on a day off. `fault`: the "
        "readings are wrong. `change`: the process changed. `exclude`: true readings not to learn from. "
        "`confirmed`: the readings are true, though they look like a fault."
    )
    start: When
    end: When | None = Field(None, description="Exclusive. Without it the event lasts.")
    note: Text | None = None
    known_at: When | None = Field(
        None, description="When it became known, for backtests; by default when it arrives or is moved."
    )
    adjustment: float | None = Field(
        None,
        ge=-1e15,
        le=1e15,
        description="A non-routine adjustment: what a project's baseline gains for each day of the span.",
    )


EventPatch = patch_of(EventIn)


class Event(Answer):
    """An event as stored."""

    id: str
    meter: str
    kind: EventKind
    start: Time
    end: Time | None
    note: str | None
    adjustment: float | None
    known_at: Time
    site: str | None = Field(description="The site on which it is marked, if not on the meter itself.")


class Events(Page):
    """A meter's events and its site's, earliest first."""

    table: ClassVar = "events"

    events: list[Event]


class SiteEvent(Answer):
    """An event on all of a site's meters."""

    id: str
    site: str
    kind: EventKind
    start: Time
    end: Time | None
    note: str | None
    known_at: Time


class SiteEvents(Page):
    """A site's events, earliest first."""

    table: ClassVar = "events"

    events: list[SiteEvent]
