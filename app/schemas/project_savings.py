"""What a project saved. A positive saving is energy not used."""

from typing import ClassVar, Literal

from pydantic import Field

from app.schemas.common import Answer, CodedWarning, Page, PageQuery, Resolution, SpanQuery, Time
from app.schemas.project_fits import Adjustment, Exclusion, FitQuery, RegressionTerm, SuspectSpan


class ResultQuery(FitQuery, SpanQuery):
    """A part of the reporting period; by default all of it that has readings."""


class InputsQuery(ResultQuery):
    """The baseline period, and a part of the reporting period."""

    format: Literal["csv"] = "csv"


class SavingsQuery(PageQuery, ResultQuery):
    """The totals cover the whole span; only `periods` is paged."""

    limit: int = Field(10_000, ge=1, le=10_000)
    resolution: Resolution | None = Field(None, description="Of `periods`; the fit's own, or a coarser one.")


class Saving(Answer):
    """An amount saved, with its interval."""

    value: float
    lower: float
    upper: float


class MethodSaving(Saving):
    """The saving with one method's interval."""

    fractional_uncertainty: float | None = Field(description="The half-width divided by the saving.")


class SavingIntervals(Answer):
    """The total's interval by each method."""

    headline: MethodSaving
    noise: MethodSaving = Field(description="The headline without its allowance for drift.")
    least_squares: MethodSaving | None = None
    ashrae: MethodSaving


class Findings(Answer):
    """Two questions that a result answers apart."""

    beyond_noise: bool = Field(description="Whether the use changed by more than noise.")
    beyond_drift: bool | None = Field(
        description="Whether it changed by more than such a site drifts alone. Null if its drift is unknown."
    )
    detail: str = Field(description="Both in words.")


class Regression(Answer):
    """Ordinary least squares on the baseline's periods and drivers, for an auditor to recompute."""

    algorithm: str
    formula: str
    coefficients: list[RegressionTerm]
    r_squared: float | None
    standard_error: float
    cv_rmse: float | None
    degrees_of_freedom: int
    adjusted_baseline: float
    savings: Saving = Field(description="With the textbook interval, which takes errors to be independent.")
    share: float | None


class ConvertedSaving(Saving):
    """The saving by the project's own factor, or else by its meter's tariff."""

    unit: str | None


class Intensity(Answer):
    """Energy for each unit of output, over the periods whose output is known."""

    unit: str
    output: float
    baseline_period: float | None
    adjusted_baseline: float | None
    actual: float | None


class SavingsPeriod(Answer):
    """One period. `lower` and `upper` bound its adjusted baseline."""

    start: Time
    end: Time
    adjusted_baseline: float
    lower: float
    upper: float
    actual: float
    adjustment: float = Field(description="The non-routine part of the adjusted baseline.")
    savings: Saving
    cumulative: Saving = Field(description="From the start of the span to the end of this period.")


class SavingsTotal(Answer):
    """The saving over some periods."""

    adjusted_baseline: float
    actual: float
    savings: Saving
    share: float | None = Field(description="The saving as a fraction of the adjusted baseline.")
    significant: bool = Field(description="Whether the interval leaves out zero.")
    beyond_noise: bool = Field(description="Whether it would without the allowance for drift.")


class ProjectResult(Answer):
    """What a result is of."""

    project: str
    version: int
    unit: str
    level: float
    start: Time
    end: Time
    warnings: list[CodedWarning]


class Savings(Page, SavingsTotal, ProjectResult):
    """A project's saving, in all and period by period. A period that is left out is in no figure."""

    table: ClassVar = "periods"

    algorithm: str
    drivers: list[str] = Field(description="Those that the fit kept.")
    accepted: bool = Field(description="Whether the baseline passed its acceptance checks.")
    drift: float = Field(description="The allowance in the headline interval.")
    drift_source: Literal["baseline", "earlier_years", "agreed"]
    findings: Findings
    intervals: SavingIntervals
    regression: Regression | None = Field(description="Null if there are too few periods for one.")
    money: ConvertedSaving | None
    co2: ConvertedSaving | None
    intensity: Intensity | None
    coverage: float = Field(description="The share of the span's periods that were used.")
    exclusions: list[Exclusion]
    suspects: list[SuspectSpan]
    adjustments: list[Adjustment]
    resolution: str
    periods: list[SavingsPeriod]


class GroupName(Answer):
    """Which periods make up a group."""

    by: str = Field(description="A state meter's id, `(month)` or `(load band)`.")
    group: str
    periods: int


class SavingsGroup(SavingsTotal, GroupName):
    """The saving of one product, state, month or load band."""

    overestimation_share: float | None = Field(description="Near 1 a steady saving, near 0 a steady loss.")
    baseline_overestimation_share: float | None = Field(description="The same on held-out baseline blocks.")
    trusted: bool = Field(description="Whether that is 0.4 to 0.6, so the baseline is fair to the group.")
    unseen: bool = Field(description="Whether the baseline period lacks the group.")


class Breakdown(ProjectResult):
    """Where efficiency changed."""

    table: ClassVar = "groups"

    groups: list[SavingsGroup]
