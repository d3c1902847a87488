"""A meter's base load and its use out of hours."""

from itertools import groupby
from typing import Any

from fastapi import Response

from app.analytics.notices import InputError
from app.console import ranges, wording
from app.console.charts import Series, chart
from app.console.routing import view
from app.console.subject import subject
from app.console.visit import Visit
from app.schemas.base_load import BaseLoad
from app.schemas.common import SpanQuery
from app.services.meters import base_load
from app.storage.store import Tx


def _charts(report: BaseLoad, timezone: str) -> dict[str, Any]:
    days: list[Any] = report.days
    times, daily, weekly, total, out_of_hours = (
        [day[name] for day in days]
        for name in ("timestamp", "base_load", "week_base_load", "total", "out_of_hours")
    )
    loads = [Series("Of the day", daily, "grey"), Series("Of the last seven days", weekly, "blue")]
    uses = [Series("All use", total, "grey"), Series("Out of hours", out_of_hours, "amber", "bars")]
    return {
        "loads": chart(times, timezone, report.rate_unit, loads),
        "uses": chart(times, timezone, wording.per(report.unit, "P1D"), uses),
    }


def _idle_by_weekday(report: BaseLoad) -> dict[str, str]:
    return {
        weekday: ", ".join(f"{span.start}–{span.end}" for span in spans).replace("00:00–24:00", "All day")
        for weekday, spans in groupby(report.idle, lambda span: span.weekday)
    }


def show(visit: Visit, tx: Tx, id: str) -> Response:
    """The last year of readings, or the days asked for."""
    shown = subject(visit, tx, id)
    if shown.extent is None:
        return visit.render("meter/untrained.html", subject=shown, tab="/base-load")
    days = ranges.asked(visit, shown.extent, shown.step, usual=364)
    try:
        report = base_load.report(tx, id, SpanQuery(**days.span))
    except InputError as error:
        return visit.render("meter/base_load.html", subject=shown, days=days, refusal=error.detail)
    return visit.render(
        "meter/base_load.html",
        subject=shown,
        days=days,
        report=report,
        idle=_idle_by_weekday(report),
        curl=visit.curl(f"/v1/meters/{id}/base-load", **days.span),
        **_charts(report, shown.meter.timezone),
    )


routes = [view("/console/meters/{id}/base-load", show)]
