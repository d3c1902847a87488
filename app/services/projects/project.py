"""A project's recipe with its meters, and the bounds of its periods."""

import re
from dataclasses import dataclass

import pandas as pd

from app.analytics import units
from app.analytics.notices import InputError
from app.analytics.timegrid import Step
from app.schemas.projects import ProjectIn
from app.services.meters import series
from app.services.meters.meter import Meter, named_meters
from app.services.projects import spacing
from app.storage.store import Tx

FROZEN_FIELDS = (
    *("drivers", "resolution", "baseline", "algorithm", "settings", "selection", "significance", "signs"),
    *("temperature", "calendar", "season", "min_coverage", "prediction_interval", "limits"),
)
"""What a fit keeps of its project. A change to any other field shows without a new fit."""

_OUTDOOR = re.compile("out(door|side)|ambient|weather|exter", re.IGNORECASE)
_DEGREE_DAYS = re.compile(r"degree.?days?|gradtag|(?<![a-z])[hc]?dd(?![a-z])", re.IGNORECASE)
_WEATHER_UNITS = ("degree_day", "K*d", "W/m2")


@dataclass(frozen=True)
class Project:
    """A project's fields, and all the meters that they name."""

    spec: ProjectIn
    meters: dict[str, Meter]

    @property
    def meter(self) -> Meter:
        """The meter whose energy is saved."""
        return self.meters[self.spec.meter]

    @property
    def step(self) -> Step:
        """Its resolution."""
        return Step.parse_grid(self.spec.resolution or "P1D")

    @property
    def baseline(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The start and end of the baseline period, as they were given."""
        return self.meter.time(self.spec.baseline.start), self.meter.time(self.spec.baseline.end)

    @property
    def temperature(self) -> str | None:
        """The outdoor temperature: as named, or the first gauge of temperature, best one called outdoor."""
        gauges = [
            name
            for name in self.spec.drivers
            if self.meters[name].kind == "gauge" and units.compatible(self.meters[name].unit, "degC")
        ]
        return self.spec.temperature or min(gauges, key=lambda name: not _OUTDOOR.search(name), default=None)

    @property
    def weather(self) -> list[str]:
        """The drivers that are degree-days or sunshine, by their unit, id or name."""
        meters = [self.meters[name] for name in self.spec.drivers if self.meters[name].kind != "state"]
        return [
            meter.id
            for meter in meters
            if _DEGREE_DAYS.search(f"{meter.id} {meter.spec.get('name')}")
            or any(units.compatible(meter.unit, unit) for unit in _WEATHER_UNITS)
        ]


def from_spec(tx: Tx, spec: ProjectIn) -> Project:
    """A project with its meters."""
    names = dict.fromkeys([spec.meter, *spec.drivers, *spec.group_by, *filter(None, [spec.output])])
    return Project(spec, {meter.id: meter for meter in named_meters(tx, list(names))})


def whole_periods(tx: Tx, project: Project, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
    """The bounds of the periods or bills that lie wholly inside a span. There may be none, or just one."""
    step, baseline = project.step, series.grid(tx, *project.baseline, project.step)
    bounds = series.grid(tx, start, end, step)
    if billed := spacing.billing_meter(tx, project.meter, step, baseline):
        bounds = spacing.billing_dates(tx, billed, step, start, end).tz_convert(project.meter.timezone)
    return bounds[(bounds >= start) & (bounds <= end)]


def baseline_bounds(tx: Tx, project: Project) -> pd.DatetimeIndex:
    """The bounds of the baseline's periods."""
    if len(bounds := whole_periods(tx, project, *project.baseline)) < 2:
        raise InputError(
            "invalid_project", f"The baseline must end at least one whole {project.step} after its start."
        )
    return bounds
