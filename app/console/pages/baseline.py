"""A meter's readings against its baseline, with its anomalies and events."""

from itertools import groupby
from typing import Any

from fastapi import Response

from app.analytics.notices import InputError
from app.analytics.timegrid import DAY_SECONDS
from app.console import ranges, wording
from app.console.charts import Colour, Mark, Series, chart
from app.console.plotting import axis, on_grid, readings_chart
from app.console.ranges import Days
from app.console.routing import view
from app.console.subject import Subject, subject
from app.console.visit import Visit
from app.schemas.anomalies import AnomaliesQuery, Anomaly, BaselinePoint, BaselineQuery
from app.schemas.common import SpanPageQuery
from app.services.meters import events, virtual
from app.services.meters.meter import Meter
from app.services.monitoring import anomalies, scoring
from app.storage.artifacts import CorruptArtifactError
from app.storage.store import Tx

_EVENT_COLOURS: dict[str, Colour] = {"shutdown": "grey", "extra_work": "green", "fault": "amber"}
_MOST_LABELS = 200


def _anomaly_mark(anomaly: Anomaly) -> Mark:
    if anomaly.status != "open":
        return Mark(f"{wording.words(anomaly.status)} anomaly", anomaly.start, anomaly.end, "violet")
    if anomaly.ongoing or anomaly.count > 1:
        label = "Lasting change" if anomaly.ongoing else "Repeated short anomalies"
        return Mark(label, anomaly.start, anomaly.end, "amber")
    return Mark("Anomaly", anomaly.start, anomaly.end, "red")


def _totals(points: list[BaselinePoint]) -> dict[str, float] | None:
    """Actual and baseline over the steps that have both, and how many of those lie within the band."""
    rows: list[Any] = [point for point in points if None not in point.values()]
    if not rows:
        return None
    return {
        "actual": sum(row["value"] for row in rows),
        "baseline": sum(row["expected"] for row in rows),
        "within": sum(row["lower"] <= row["value"] <= row["upper"] for row in rows) / len(rows),
        "compared": len(rows) / len(points),
    }


def _judged(visit: Visit, tx: Tx, meter: Meter, model: str, days: Days, marks: list[Mark]) -> dict[str, Any]:
    """The readings beside the baseline."""
    baseline = scoring.history(tx, model, BaselineQuery(**days.span))
    found = anomalies.find(tx, model, AnomaliesQuery(**days.span)).anomalies
    points: list[Any] = baseline.points
    times, value, expected, lower, upper = (
        [point[name] for point in points] for name in ("timestamp", "value", "expected", "lower", "upper")
    )
    band = f"{baseline.level:g}% interval", lower, upper
    series = [Series("Actual", value), Series("Baseline", expected, "blue", band=band)]
    marks = [*marks, *(_anomaly_mark(each) for each in found if each.status not in ("dismissed", "accepted"))]
    return {
        "chart": chart(times, meter.timezone, axis(meter, baseline.resolution), series, marks),
        "curl": visit.curl(f"/v1/models/{model}/baseline", **days.span),
        "baseline": baseline,
        "totals": _totals(baseline.points),
        "anomalies": found[::-1],
    }


def _plain(visit: Visit, tx: Tx, meter: Meter, days: Days, marks: list[Mark]) -> dict[str, Any]:
    """The readings alone. Labels are listed where they change, the latest first."""
    step = ranges.resolution(days.count * DAY_SECONDS, virtual.own_interval(tx, meter))
    table = on_grid(tx, meter, step, **days.span)
    curl = visit.curl(f"/v1/meters/{meter.id}/readings", **days.span, resolution=str(step))
    if meter.kind == "state":
        changes = [next(run) for _, run in groupby(table["value"].items(), lambda pair: pair[1])]
        return {"chart": None, "curl": curl, "labels": changes[::-1][:_MOST_LABELS], "step": step}
    return {"chart": readings_chart(meter, step, table, marks), "curl": curl}


def _comparison(visit: Visit, tx: Tx, shown: Subject, days: Days, marks: list[Mark]) -> dict[str, Any]:
    """With the baseline where it can be had; otherwise the readings, and why."""
    if not shown.trained:
        return _plain(visit, tx, shown.meter, days, marks)
    try:
        return _judged(visit, tx, shown.meter, shown.trained.id, days, marks)
    except (InputError, CorruptArtifactError) as error:
        return _plain(visit, tx, shown.meter, days, marks) | {"no_baseline": error.detail}


def show(visit: Visit, tx: Tx, id: str) -> Response:
    """Some days of readings; by default the last."""
    shown = subject(visit, tx, id)
    if shown.extent is None:
        return visit.render("meter/untrained.html", subject=shown, tab="")
    days, marked = ranges.asked(visit, shown.extent, shown.step), events.page(tx, id, SpanPageQuery()).events
    marks = [
        Mark(wording.words(each.kind), each.start, each.end, _EVENT_COLOURS.get(each.kind, "blue"))
        for each in events.page(tx, id, SpanPageQuery(**days.span)).events
    ]
    return visit.render(
        "meter/baseline.html",
        subject=shown,
        days=days,
        events=marked[::-1],
        **_comparison(visit, tx, shown, days, marks),
    )


routes = [view("/console/meters/{id}", show)]
