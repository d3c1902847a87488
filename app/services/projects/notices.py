"""Warnings that come from a project's meters and spans, and not from its mathematics."""

from collections.abc import Iterator

import pandas as pd

from app.analytics import units
from app.analytics.notices import Notice
from app.analytics.savings import checks, events
from app.analytics.savings.periods import Periods
from app.analytics.timegrid import DAY
from app.services.meters import judging, series, virtual
from app.services.projects import spacing
from app.services.projects.data import Data, meter_events
from app.services.projects.project import Project
from app.services.projects.suspects import ENOUGH_OF_A_LEVEL
from app.storage.store import Tx

_ENERGY_UNITS = ("kWh", "kW", "kvarh", "kVAh", "A", "Nm3", "Sm3")


def energy_like(project: Project) -> list[str]:
    """The drivers whose unit is one of energy, power, current or fuel gas."""
    meters = [project.meters[name] for name in project.spec.drivers if project.meters[name].kind != "state"]
    return [meter.id for meter in meters if any(units.compatible(meter.unit, unit) for unit in _ENERGY_UNITS)]


def weather_like(project: Project, rows: Periods) -> list[str]:
    """The drivers that tell of the weather: those known to, and plain numbers that follow the seasons."""
    plain = [name for name in rows.numbers if units.compatible(project.meters[name].unit, "1")]
    return [*project.weather, *(name for name in plain if checks.follows_the_seasons(rows, name))]


def about_drivers(tx: Tx, project: Project, kept: list[str]) -> Iterator[Notice]:
    """Drivers that are made of the same readings as the meter, or are coarser than the resolution."""
    own = {part.id for part, _ in virtual.leaves(tx, project.meter)}
    for driver in (project.meters[name] for name in kept):
        if own & {part.id for part, _ in virtual.leaves(tx, driver)}:
            yield Notice(
                "driver_measures_target",
                f"{driver.id} shares readings with {project.meter.id}, so it can hide a saving.",
            )
        if (
            interval := spacing.usual(tx, driver, project.baseline[0])
        ) and interval.nominal > project.step.nominal:
            yield Notice(
                "coarse_driver",
                f"{driver.id} has a reading every {interval}, which is spread evenly over its periods.",
            )


def about_gauges(tx: Tx, project: Project, data: Data, kept: list[str], name: str) -> Iterator[Notice]:
    """Gauges whose mean over a day or more rests on only a part of it."""
    for driver in (project.meters[one] for one in kept):
        if driver.kind == "gauge" and project.step.nominal >= DAY.nominal:
            coverage = series.buckets(tx, driver, data.offered.bounds)["coverage"]
            if count := int((coverage[data.used] < ENOUGH_OF_A_LEVEL).sum()):
                yield Notice(
                    "partial_driver",
                    f"{driver.id} covers under {ENOUGH_OF_A_LEVEL:.0%} of each of {count} {name} periods, "
                    "and the mean of that part is used. Send the rest, or mark the gap as a fault.",
                )


def about_meter(tx: Tx, project: Project, data: Data) -> Iterator[Notice]:
    """Readings that are too far apart to tell what each period used."""
    for part, _ in virtual.leaves(tx, project.meter):
        if spacing.usual(tx, part, project.baseline[0]) and spacing.cut_by(tx, part, data.offered.bounds):
            yield Notice(
                "coarse_meter",
                f"The readings of {part.id} straddle periods of {project.step} and are shared among them by "
                "time, so single periods are estimates and the fit may look surer than it is. "
                "Choose a coarser resolution if there is one.",
            )


def about_parts(tx: Tx, project: Project, rows: Periods) -> Iterator[Notice]:
    """Events on a virtual meter's parts that bear on periods in use, where it has none of its own."""
    own = meter_events(tx, project.meter)
    for part, _ in virtual.tree(tx, project.meter):
        for event in events.unmatched(
            rows, meter_events(tx, part), own, project.meter.time(project.spec.reporting.start)
        ):
            yield Notice(
                "event_on_part",
                f"The {event.kind} event from {event.start.isoformat()} is on {part.id}, so its effect is in "
                f"the result. Mark it on {project.meter.id} too, with any adjustment in its unit.",
            )


def about_span(
    project: Project, data: Data, name: str, asked: tuple[pd.Timestamp, pd.Timestamp | None]
) -> Iterator[Notice]:
    """How the periods used fall short of the span that was asked for."""
    start, end, stamp = data.offered.starts[0], data.offered.ends[-1], project.meter.stamp
    if asked[0] != start or asked[1] not in (None, end):
        yield Notice(
            "partial_span",
            f"The {name} figures run from {stamp(start)} to {stamp(end)}: they take only whole periods of "
            f"{project.step} that lie within the {name} period and its readings.",
        )
    yield from judging.notices(data.suspects, f"the {name} period")
    yield from checks.thin_coverage(int(data.used.sum()), len(data.used), name, project.spec.limits.coverage)
    if data.scaled:
        yield Notice(
            "scaled_up",
            f"{data.scaled} {name} periods lack a few readings and were scaled up; "
            "a min_coverage of 1 leaves them out.",
        )


def about_static_factors(project: Project, adjusted: bool) -> Iterator[Notice]:
    """Static factors that are not what they were, in a result that has no adjustment."""
    for factor in project.spec.static_factors:
        if factor.changed and not adjusted:
            yield Notice(
                "static_factor_changed",
                f"The static factor {factor.name} went from {factor.baseline} to {factor.reporting}, and its "
                "effect is in the result. Mark a change event with an `adjustment` for it.",
            )
