"""A project's recipe with its meters, and their data in the form that the analytics take."""

import hashlib
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics import resample, timegrid, units
from app.analytics.notices import InputError
from app.analytics.savings import events, periods
from app.analytics.savings.events import Event
from app.analytics.savings.periods import Columns, Periods
from app.analytics.timegrid import Step
from app.schemas.projects import ProjectIn
from app.services.meters import events as stored_events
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


@dataclass(frozen=True)
class Data:
    """Every period of a span, and why each cannot be used, if it cannot."""

    offered: Periods
    reasons: NDArray[np.object_]
    scaled: int
    """How many of the usable periods were scaled up from a part."""
    events: list[Event]

    @property
    def used(self) -> NDArray[np.bool_]:
        """Which periods can be used."""
        return self.reasons == ""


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


def columns(tx: Tx, project: Project, names: list[str], bounds: pd.DatetimeIndex) -> Columns:
    """Some of its meters on a grid: labels as objects, the others as numbers."""
    meters = [project.meters[name] for name in names]
    table = series.drivers(tx, meters, bounds, min_coverage=project.spec.min_coverage)
    return {
        meter.id: table[meter.id].to_numpy(dtype=object, na_value=None)
        if meter.kind == "state"
        else table[meter.id].mask(spacing.held_over(tx, meter, bounds)).to_numpy(dtype=float)
        for meter in meters
    }


def meter_events(tx: Tx, meter: Meter) -> list[Event]:
    """A meter's events with their adjustments."""
    return [
        Event(
            row.kind,
            meter.moment(row.start),
            None if row.end is None else meter.moment(row.end),
            row.adjustment,
            row.note,
        )
        for row in stored_events.rows(tx, meter)
    ]


def load(tx: Tx, project: Project, bounds: pd.DatetimeIndex, needed: list[str]) -> Data:
    """The meter and all its drivers. A period is usable if it has the meter and the `needed` drivers."""
    meter, step, temperature, history = project.meter, project.step, project.temperature, None
    if temperature is not None:
        fine = series.grid(
            tx, timegrid.shift(bounds[0], periods.MEMORY, -1), bounds[-1], periods.weather_step(step)
        )
        history = pd.Series(columns(tx, project, [temperature], fine)[temperature], fine[:-1])
    buckets = series.buckets(tx, meter, bounds)
    measured = resample.usable(buckets, meter.kind, min_coverage=project.spec.min_coverage)
    energy = measured.mask(spacing.held_over(tx, meter, bounds)).to_numpy(dtype=float)
    drivers = columns(tx, project, project.spec.drivers, bounds)
    offered = periods.build(meter.site, step, bounds, energy, drivers, temperature, history)
    marked = meter_events(tx, meter)
    reasons = events.reasons(offered.using(needed), marked)
    return Data(
        offered, reasons, int(np.sum((reasons == "") & (buckets["coverage"] < resample.COMPLETE))), marked
    )


def load_baseline(tx: Tx, project: Project) -> tuple[Data, Periods]:
    """The baseline period, and its usable periods with their adjustments taken out of the energy."""
    data = load(tx, project, baseline_bounds(tx, project), project.spec.drivers)
    usable = data.offered.take(data.used)
    return data, replace(usable, energy=usable.energy - events.adjustments(usable, data.events))


def as_table(project: Project, rows: Periods) -> pd.DataFrame:
    """The meter and its drivers, indexed by time."""
    return pd.DataFrame({project.meter.id: rows.energy, **rows.drivers}, index=rows.starts)


def fingerprint(rows: Periods) -> str:
    """A digest of some periods, blind to the last bits of their sums."""
    digest = hashlib.sha256(timegrid.to_micros(rows.starts).tobytes())
    for values in (rows.energy, *rows.numbers.values()):
        digest.update(values.astype(np.float32).tobytes())
    for values in rows.labels.values():
        digest.update("\0".join(values).encode())
    return digest.hexdigest()
