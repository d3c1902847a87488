"""Warnings that come from a project's meters and spans, and not from its mathematics."""

from collections.abc import Iterator

import pandas as pd

from app.analytics import units
from app.analytics.notices import Notice
from app.analytics.savings import checks
from app.services.meters import virtual
from app.services.projects.project import Data, Project
from app.storage.store import Tx

_ENERGY_UNITS = ("kWh", "kW", "kvarh", "kVAh", "A", "Nm3", "Sm3")


def energy_like(project: Project) -> list[str]:
    """The drivers whose unit is one of energy, power, current or fuel gas."""
    meters = [project.meters[name] for name in project.spec.drivers if project.meters[name].kind != "state"]
    return [meter.id for meter in meters if any(units.compatible(meter.unit, unit) for unit in _ENERGY_UNITS)]


def about_drivers(tx: Tx, project: Project, kept: list[str]) -> Iterator[Notice]:
    """Drivers that are made of the same readings as the meter, or are coarser than the resolution."""
    own = {part.id for part, _ in virtual.leaves(tx, project.meter)}
    for driver in (project.meters[name] for name in kept):
        if own & {part.id for part, _ in virtual.leaves(tx, driver)}:
            yield Notice(
                "driver_measures_target",
                f"{driver.id} shares readings with {project.meter.id}, so it can hide a saving.",
            )
        if (interval := virtual.own_interval(tx, driver)) and interval.nominal > project.step.nominal:
            yield Notice(
                "coarse_driver",
                f"{driver.id} has a reading every {interval}, which is spread evenly over its periods.",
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
    yield from checks.thin_coverage(int(data.used.sum()), len(data.used), name, project.spec.limits.coverage)
    if data.scaled:
        yield Notice(
            "scaled_up",
            f"{data.scaled} {name} periods lack a few readings and were scaled up; "
            "a min_coverage of 1 leaves them out.",
        )
