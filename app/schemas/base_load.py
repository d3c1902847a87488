"""A meter's base load and its use out of hours."""

from typing import ClassVar

from pydantic import Field
from typing_extensions import TypedDict

from app.schemas.common import Answer, CodedWarning, Time


class IdleDay(TypedDict):
    """A local day. Its amounts are null unless all of it was measured.

    `base_load` is the 10% quantile of its hours, and `week_base_load` that of the week that ends with it.
    `base_use` is the part of `total` up to the latter, and `out_of_hours` the part in the `idle_hours`.
    """

    timestamp: Time
    base_load: float | None
    week_base_load: float | None
    total: float | None
    base_use: float | None
    out_of_hours: float | None
    idle_hours: float
    coverage: float


class IdleSpan(Answer):
    """Hours of a weekday in which the site is usually idle."""

    weekday: str
    start: str = Field(examples=["22:00"])
    end: str = Field(examples=["24:00"])


class IdleYear(Answer):
    """The measured hours of the 52 weeks that end with the span. Base use and use out of hours overlap."""

    start: Time
    end: Time
    measured_days: float
    base_load: float
    total: float
    base_use: float
    base_share: float | None
    out_of_hours: float
    out_of_hours_share: float | None


class BaseLoad(Answer):
    """Base load and use out of hours, by day. Loads are in `rate_unit`, and amounts in `unit`."""

    table: ClassVar = "days"

    meter: str
    unit: str
    rate_unit: str
    year: IdleYear
    idle: list[IdleSpan]
    days: list[IdleDay]
    warnings: list[CodedWarning]
