"""Projects: an energy-saving measure with its baseline and reporting periods."""

from typing import Annotated, ClassVar, Literal

from pydantic import ConfigDict, Field

from app.analytics.savings.settings import Algorithm, PredictionInterval, Selection
from app.schemas.common import Id, Page, Request, Resolution, Text, Time, When, patch_of

MOST_DRIVERS = 200
Share = Annotated[float, Field(gt=0, le=1)]
Factor = Annotated[float, Field(ge=0, le=1e15)]
Words = Annotated[str, Field(min_length=1, max_length=200)]
Figure = Annotated[int, Field(ge=-(10**15), le=10**15)] | float


class BaselinePeriod(Request):
    """The span before the measure, from which the baseline is learnt."""

    start: When
    end: When


class ReportingPeriod(Request):
    """The span after the measure."""

    start: When
    end: When | None = Field(None, description="Without it, as far as the readings go.")


class BaselineSettings(Request):
    """An algorithm's own settings. Whatever is left out has its default, or is tuned on blocks."""

    alpha: float | None = Field(None, ge=1e-9, le=1e9, description="ridge, lasso, elastic_net: the penalty.")
    l1_ratio: Share | None = Field(None, description="elastic_net; 0.5.")
    components: int | None = Field(
        None, ge=1, le=200, description="principal_components, partial_least_squares."
    )
    max_terms: int | None = Field(None, ge=1, le=100, description="hinge; 30.")
    degree: int | None = Field(None, ge=1, le=3, description="hinge: the most drivers in one term; 2.")
    trees: int | None = Field(None, ge=1, le=1000, description="forest, 300; lightgbm, 200.")
    feature_share: Share | None = Field(None, description="forest: the inputs tried at a split; 0.4.")
    row_share: Share | None = Field(None, description="forest: the rows drawn for a tree; 0.8.")
    min_leaf: int | None = Field(None, ge=1, le=10_000, description="forest: the fewest rows in a leaf.")
    leaves: int | None = Field(None, ge=2, le=255, description="lightgbm.")
    learning_rate: float | None = Field(None, ge=1e-4, le=1, description="lightgbm; 0.04.")
    clustering: Literal["inputs", "shifts"] | None = Field(None, description="regimes; inputs.")
    regimes: int | None = Field(None, ge=2, le=20, description="regimes by inputs: k; the best of 2 to 6.")


class AcceptanceLimits(Request):
    """The limits of the acceptance checks, as fractions."""

    cv_rmse: Share = 0.25
    nmbe: Share = 0.005
    coverage: Share = Field(0.9, description="The least share of a span's periods that must be usable.")


class StaticFactor(Request):
    """Something that bears on the use and is taken to stay as it was, such as floor area or shifts."""

    name: Words
    baseline: Words | Figure = Field(description="What it was in the baseline period.")
    reporting: Words | Figure | None = Field(None, description="What it is now, if that was checked.")

    @property
    def changed(self) -> bool:
        """Whether it was checked, and is not what it was."""
        return self.reporting not in (None, self.baseline)


class Signatory(Request):
    """Somebody who is to sign the printed report."""

    role: Words
    name: Words | None = None
    organisation: Words | None = None


class ProjectIn(Request):
    """An energy-saving measure, and how to measure it."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "id": "new-boiler",
                    "meter": "plant-a",
                    "drivers": [],
                    "resolution": "P1D",
                    "baseline": {"start": "2024-01-01", "end": "2025-01-01"},
                    "reporting": {"start": "2025-01-01"},
                }
            ]
        }
    )

    id: Id
    meter: Id
    name: Text | None = Field(None, description="For people to read.")
    drivers: list[Id] = Field(
        [], max_length=MOST_DRIVERS, description="Candidates; a state meter is a category."
    )
    resolution: Resolution | None = Field(
        None, description="PT15M to P1M. P1D, or the coarsest interval of its meters."
    )
    baseline: BaselinePeriod
    reporting: ReportingPeriod
    algorithm: Algorithm = "auto"
    settings: BaselineSettings = BaselineSettings()
    selection: Selection = Field(
        "auto", description="`auto` is `backward` for the algorithm `auto` on few rows."
    )
    significance: float = Field(
        0.05, gt=0, lt=1, description="The p-value under which selection keeps a driver."
    )
    signs: dict[Id, Literal["positive", "negative"] | None] = Field(
        {},
        max_length=MOST_DRIVERS,
        description="Physical effects. A driver that contradicts its own is dropped.",
    )
    temperature: Id | None = Field(None, description="The outdoor one among the drivers; found by its unit.")
    calendar: bool | None = Field(
        None, description="Use weekdays, hours and holidays; by default where they help."
    )
    season: bool | None = Field(None, description="Use the time of year; `ensemble` does, given a year.")
    min_coverage: float = Field(
        0.98, ge=0.5, le=1, description="A period measured this far is scaled up and used."
    )
    prediction_interval: PredictionInterval = Field("auto", description="The method for single periods.")
    limits: AcceptanceLimits = AcceptanceLimits()
    drift: float | None = Field(
        None, ge=0, le=1, description="An agreed standard deviation of the level; by default it is estimated."
    )
    output: Id | None = Field(None, description="A meter of production, for energy per unit of output.")
    group_by: list[Id] = Field(
        [], max_length=10, description="More state meters to break the saving down by."
    )
    price: Factor | None = Field(None, description="Money for each of the meter's units.")
    currency: str | None = Field(None, min_length=1, max_length=10)
    co2_factor: Factor | None = Field(None, description="Kilograms of CO₂ for each of the meter's units.")
    description: Text | None = Field(None, description="For the report: what the measure is.")
    boundary: Text | None = Field(None, description="For the report: what the meter covers, and what not.")
    static_factors: list[StaticFactor] = Field([], max_length=50, description="For the report.")
    sign_off: list[Signatory] = Field([], max_length=10, description="Who is to sign the report.")


ProjectPatch = patch_of(ProjectIn, without=("id", "meter"))


class ProjectOut(ProjectIn):
    """A project as stored."""

    active_version: int | None
    created_at: Time


class Projects(Page):
    """Projects in order of id."""

    table: ClassVar = "projects"

    projects: list[ProjectOut]


class FitIn(Request):
    """Whether the new fit serves."""

    model_config = ConfigDict(json_schema_extra={"examples": [{}]})

    activate: bool = True
