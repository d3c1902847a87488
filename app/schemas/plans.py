"""Plans: the future values of a driver."""

from typing import Any, ClassVar

from pydantic import Field

from app.formats.options import ReadOptions
from app.schemas.common import Answer, CodedWarning, Page, Resolution, Time, When


class PlanQuery(ReadOptions):
    """About the plan in the body."""

    known_at: When | None = Field(None, description="When it became known; by default when it arrives.")
    interval: Resolution | None = Field(
        None, description="The time that one value stands for, if not the meter's interval."
    )


class PlanStored(Answer):
    """A plan that was stored."""

    meter: str
    known_at: Time
    count: int
    start: Time
    end: Time
    read_as: dict[str, Any]
    warnings: list[CodedWarning]


class PlannedValue(Answer):
    """One value of one plan."""

    timestamp: Time
    end: Time
    value: float | str | None
    known_at: Time


class Plans(Page):
    """Planned values by when they became known. Where plans overlap, the later one counts."""

    table: ClassVar = "plans"

    meter: str
    unit: str | None
    plans: list[PlannedValue]
