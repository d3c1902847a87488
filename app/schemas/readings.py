"""Stored readings, summaries and corrections."""

from typing import ClassVar, Literal

from pydantic import Field
from typing_extensions import TypedDict

from app.schemas.common import Answer, Page, Resolution, SpanPageQuery, Time

Quality = Literal["good", "uncertain", "bad"]


class ReadingsQuery(SpanPageQuery):
    """Which readings, and on what grid."""

    resolution: Resolution | None = Field(None, description="Without it, the readings as they were sent.")
    limit: int = Field(100_000, ge=1, le=100_000)


class Reading(TypedDict):
    """A reading as sent. A bad one is kept but never used."""

    timestamp: Time
    value: float | str | None
    quality: Quality


class Bucket(TypedDict):
    """One interval of a grid. With a gap in it `value` is null, and `measured` is that of the rest."""

    timestamp: Time
    value: float | str | None
    measured: float | str | None
    coverage: float


class Readings(Page):
    """A meter's readings in time order."""

    table: ClassVar = "readings"

    meter: str
    unit: str | None
    resolution: str | None
    readings: list[Reading] | list[Bucket]


class Gap(Answer):
    """A span without usable readings."""

    start: Time
    end: Time


class Summary(Answer):
    """What a meter holds in a span."""

    table: ClassVar = "gaps"

    meter: str
    count: int = Field(description="Usable readings.")
    missing: int = Field(0, description="Readings sent as missing or bad.")
    first: Time | None = None
    last: Time | None = None
    total: float | str | None = Field(
        None, description="Of what was measured: the amount, a gauge's mean, or the label held longest."
    )
    total_unit: str | None
    coverage: float | None = Field(None, description="The measured share of the span.")
    gap_count: int = 0
    gaps: list[Gap] = Field([], description="The first 1,000.")


class Correction(Answer):
    """What a reading was before it was replaced or deleted."""

    timestamp: Time
    value: float | str | None
    quality: Quality
    replaced_at: Time


class Corrections(Page):
    """Replaced readings, oldest change first."""

    table: ClassVar = "corrections"

    corrections: list[Correction]


class Deleted(Answer):
    """How many were deleted."""

    deleted: int
