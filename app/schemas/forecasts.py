"""Forecasts, asked for and issued."""

from typing import ClassVar

from pydantic import ConfigDict, Field
from typing_extensions import TypedDict

from app.schemas.common import (
    Answer,
    Bounded,
    CodedWarning,
    Duration,
    Id,
    Level,
    Number,
    Page,
    Request,
    Resolution,
    SitePageQuery,
    SpanPageQuery,
    Time,
    When,
)
from app.schemas.jobs import JobError
from app.schemas.tariffs import BilledPeak, ForecastCost


class Outlook(Request):
    """From when, how far and how fine."""

    start: When | None = Field(None, description="By default the end of the readings.")
    horizon: Duration | None = Field(None, description="By default the model's; at most P4W.")
    resolution: Resolution | None = Field(None, description="Coarser than the model's gives totals.")


class ExplanationQuery(Outlook):
    """Which forecast to explain."""

    version: Number | None = Field(None, description="By default the active one.")


class ForecastQuery(ExplanationQuery):
    """Which forecast."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"level": 90}]})

    level: Level = 90


class FleetQuery(Outlook, SitePageQuery):
    """The forecasts of which models."""

    model: list[Id] | None = Field(None, max_length=1000, description="Repeat it for each; by default all.")
    level: Level = 90
    limit: int = Field(100, ge=1, le=200)


class Point(TypedDict):
    """The amount in the interval that starts at `timestamp`, with its bounds."""

    timestamp: Time
    value: float
    lower: float
    upper: float


class Peak(Bounded):
    """The highest amount in any one step of the model, and when it most likely falls."""

    timestamp: Time


class Forecast(Answer):
    """A baseline over a horizon."""

    table: ClassVar = "points"

    model: str
    version: int
    unit: str
    level: float | int
    resolution: str
    start: Time
    end: Time
    points: list[Point]
    total: Bounded
    peak: Peak
    site: str | None = Field(None, description="That of the model's meter.")
    cost: ForecastCost | None = Field(None, description="By the meter's tariff, if it has one.")
    billed_peak: BilledPeak | None = Field(None, description="If the tariff has a demand charge.")
    warnings: list[CodedWarning]


class IssuedForecast(Forecast):
    """A forecast that is stored for good."""

    id: int
    issued_at: Time


class IssuedQuery(SpanPageQuery):
    """Issued forecasts that overlap a span."""

    limit: int = Field(100, ge=1, le=200)


class IssuedForecasts(Page):
    """Issued forecasts, newest first."""

    table: ClassVar = "forecasts.points"

    forecasts: list[IssuedForecast]


class Refused(JobError):
    """Why a model has no forecast."""

    model: str


class FleetForecasts(Page):
    """The forecasts of many models, in order of id."""

    table: ClassVar = "forecasts.points"

    forecasts: list[Forecast]
    errors: list[Refused]
    warnings: list[CodedWarning]


class ExplainedPoint(Answer):
    """A forecast's value and the parts that add up to it."""

    timestamp: Time
    value: float
    parts: dict[str, float]


class Explanation(Answer):
    """What the usual profile, the calendar and each driver contribute to a forecast."""

    table: ClassVar = "points"

    model: str
    version: int
    unit: str
    start: Time
    end: Time
    total: dict[str, float] = Field(description="Each part over the whole horizon.")
    points: list[ExplainedPoint]
    warnings: list[CodedWarning]
