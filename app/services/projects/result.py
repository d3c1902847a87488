"""A fit applied to the reporting period: what the savings, the breakdown and the report are all made from."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from app.analytics import timegrid
from app.analytics.notices import InputError, Notice
from app.analytics.savings import checks, events
from app.analytics.savings.measure import Measurement
from app.analytics.savings.periods import Columns
from app.schemas.project_savings import ResultQuery
from app.schemas.projects import ProjectIn
from app.services import recipes, versions
from app.services.meters import series
from app.services.projects import notices
from app.services.projects.project import (
    FROZEN_FIELDS,
    Data,
    Project,
    baseline_bounds,
    columns,
    fingerprint,
    from_spec,
    load,
    load_baseline,
    whole_periods,
)
from app.services.versions import Loaded
from app.storage.store import Tx


@dataclass(frozen=True)
class Result:
    """`now` and `then` hold the label meters and the output, for the reporting and baseline periods used."""

    project: Project
    loaded: Loaded
    data: Data
    found: Measurement
    now: Columns
    then: Columns
    warnings: list[Notice]

    @property
    def labels(self) -> Columns:
        """The label meters over the reporting periods used."""
        return {name: values for name, values in self.now.items() if name != self.project.spec.output}


def _asked(project: Project, query: ResultQuery) -> tuple[pd.Timestamp, pd.Timestamp | None]:
    project.meter.span(query)
    reporting, time = project.spec.reporting, project.meter.time
    return time(query.start or reporting.start), time(query.end) if query.end else None


def _bounds(tx: Tx, project: Project, start: pd.Timestamp, end: pd.Timestamp | None) -> pd.DatetimeIndex:
    """The whole periods asked for that lie after the baseline, in the reporting period and its readings."""
    spec, meter, extent = project.spec, project.meter, series.extent(tx, project.meter)
    start = max(start, meter.time(spec.reporting.start), meter.time(spec.baseline.end))
    ends = [extent[1] if extent else start, end, spec.reporting.end and meter.time(spec.reporting.end)]
    bounds = whole_periods(tx, project, start, max(start, min(filter(None, ends))))
    if len(bounds) < 2:
        raise InputError(
            "no_reporting_periods",
            f"No whole period of {project.step} from {meter.stamp(start)} lies within the span asked for, "
            f"the reporting period and the readings of {meter.id}.",
        )
    return bounds


def _staleness(tx: Tx, project: Project, loaded: Loaded, current: dict) -> Iterator[Notice]:
    refit = "It stays frozen; fit again to take that in."
    if changed := [name for name in FROZEN_FIELDS if current[name] != loaded.manifest["recipe"][name]]:
        yield Notice("project_changed", f"The project's {', '.join(changed)} changed since this fit. {refit}")
    if fingerprint(load_baseline(tx, project)[1]) != loaded.state["fingerprint"]:
        yield Notice(
            "baseline_changed", f"Readings or events in the baseline period changed since this fit. {refit}"
        )


def _side_meters(tx: Tx, project: Project, loaded: Loaded, data: Data) -> tuple[Columns, Columns]:
    """The label meters and the output, over the reporting periods used and over the baseline's."""
    spec, frozen, rows = project.spec, loaded.state["labels"], data.offered
    names = [name for name in (*spec.group_by, spec.output) if name and name not in frozen]
    now = rows.labels | columns(tx, project, names, rows.bounds)
    bounds = baseline_bounds(tx, project)
    fitted = timegrid.to_micros(bounds).searchsorted(loaded.state["starts"]).clip(max=len(bounds) - 2)
    then = {name: values[fitted] for name, values in columns(tx, project, names, bounds).items()}
    return {name: values[data.used] for name, values in now.items()}, frozen | then


def compute(tx: Tx, project_id: str, query: ResultQuery) -> Result:
    """Apply a project's fit to the part of the reporting period that a query asks for."""
    row = recipes.get(tx, "project", project_id)
    loaded = versions.load(tx, row, query.version)
    project, fit = from_spec(tx, ProjectIn.model_validate(row.spec | loaded.manifest["recipe"])), loaded.state
    asked, kept = _asked(project, query), fit["summary"]["drivers"]
    data = load(tx, project, _bounds(tx, project, *asked), kept)
    if not data.used.any():
        raise InputError("no_reporting_periods", f"No period of that span can be used: {data.reasons[0]}.")
    rows = data.offered.take(data.used)
    found = Measurement.of(
        fit, rows.using(kept), events.adjustments(rows, data.events), query.level, project.spec.drift
    )
    result = Result(project, loaded, data, found, *_side_meters(tx, project, loaded, data), [])
    result.warnings.extend(
        [
            *loaded.warnings,
            *(Notice(**notice) for notice in loaded.manifest["warnings"]),
            *_staleness(tx, project, loaded, row.spec),
            *notices.about_span(project, data, "reporting", asked),
            *notices.about_gauges(tx, project, data, kept, "reporting"),
            *notices.about_parts(tx, project, rows),
            *checks.extrapolation(fit, rows),
            *checks.changed_constants(fit["constants"], rows.drivers),
            *checks.unseen_labels(result.labels, result.then),
            *checks.unusual_zeros(fit, rows),
            *checks.unknown_drift(fit, rows, project.spec.drift),
            *events.unadjusted(rows, data.events, project.meter.time(project.spec.reporting.start)),
        ]
    )
    return result
