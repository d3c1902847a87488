"""A meter's data-quality and profile report."""

from typing import ClassVar, Literal

from pydantic import Field

from app.schemas.common import Answer, CodedWarning, Duration, Id, Resolution, SpanQuery, Time
from app.schemas.readings import Gap


class QualityQuery(SpanQuery):
    """What to report on. The span is by default that of the readings."""

    resolution: Resolution | None = Field(None, description="By default the meter's interval, or an hour.")
    driver: Id | None = Field(None, description="A meter to cross-correlate with.")
    lags: int | None = Field(
        None, ge=1, le=2016, description="In steps; by default a week's, or 36 days or months."
    )
    minimum: float | None = Field(None, description="Values below it are out of range.")
    maximum: float | None = Field(None, description="Values above it are out of range.")
    frozen_after: Duration = Field(
        "PT6H",
        description="`frozen` lists the suspect spans of this length. With any other length than the "
        "default it lists every value that stays so long, and 4 steps.",
    )


class Suspect(Answer):
    """A span with the value at which it froze, or its furthest out of range."""

    start: Time
    end: Time
    value: float


class LeftOut(Suspect):
    """A span that forecasts, backtests and savings leave out until it is confirmed."""

    kind: Literal["frozen", "dropout", "impossible", "future"]
    meter: str = Field(description="The meter, or its part.")


class Load(Answer):
    """A value of one step, and the same as a mean rate in `rate_unit`."""

    value: float
    rate: float | None
    timestamp: Time | None = None


class WeekHour(Answer):
    """The mean of one local hour of the week."""

    weekday: str
    hour: int
    mean: float | None
    count: int


class HistogramBin(Answer):
    """How many steps have a value between two bounds."""

    lower: float
    upper: float
    count: int


class Lagged(Answer):
    """A correlation at a lag, in steps."""

    lag: int
    value: float | None


class CrossCorrelation(Answer):
    """With a driver. At a positive lag the driver comes first."""

    driver: str
    strongest: Lagged | None
    lags: list[Lagged]


class QualityReport(Answer):
    """A meter's soundness and the shape of its load. Values are for a step of `resolution`."""

    table: ClassVar = "profile"

    meter: str
    start: Time
    end: Time
    resolution: str
    unit: str | None
    rate_unit: str | None = None
    count: int = Field(description="Usable readings.")
    missing: int = Field(description="Readings sent as missing or bad.")
    completeness: float = Field(description="The measured share of the span, from 0 to 1.")
    gap_count: int
    gaps: list[Gap] = Field(description="The first 1,000, as for each list of spans.")
    left_out_count: int = 0
    left_out: list[LeftOut] = Field([])
    frozen_count: int = 0
    frozen: list[Suspect] = Field([])
    minimum: float | None = Field(None, description="The lower limit of the range: as given, or estimated.")
    maximum: float | None = None
    out_of_range_count: int = 0
    out_of_range: list[Suspect] = Field([])
    base_load: Load | None = Field(None, description="The 5th percentile.")
    mean: Load | None = None
    peak: Load | None = None
    load_factor: float | None = Field(None, description="The mean as a share of the peak.")
    profile: list[WeekHour] = Field([], description="An hour's value by weekday and hour, from Monday 00:00.")
    histogram: list[HistogramBin] = Field([])
    autocorrelation: list[Lagged] = Field([])
    partial_autocorrelation: list[Lagged] = Field([])
    cross_correlation: CrossCorrelation | None = None
    warnings: list[CodedWarning] = Field([])
