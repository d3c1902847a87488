"""Batch processes: the next hours, and the risk of a peak."""

from typing import Any

from fastapi import Response

from app.analytics.timegrid import Step
from app.console import wording
from app.console.charts import Series, banded, chart
from app.console.pages import jobs as job_page
from app.console.pages import process_batches
from app.console.plotting import as_power, continued, leading_up
from app.console.routing import change, view
from app.console.visit import Visit
from app.schemas.common import PageQuery
from app.schemas.models import TrainIn
from app.schemas.process_forecasts import ProcessForecast, ProcessForecastQuery
from app.services.meters.meter import Meter, get_meter
from app.services.processes import catalog, forecasts, training
from app.storage.store import Tx

_RESOLUTIONS = {"PT1H": "PT1M", "PT3H": "PT5M", "PT8H": "PT15M", "P1D": "PT15M"}
"""The horizons on offer, each with its step."""


def listing(visit: Visit, tx: Tx) -> Response:
    """A page of processes."""
    return visit.render(
        "recipes.html", kind="processes", found=catalog.page(tx, visit.parse(PageQuery, limit=50))
    )


def _quarter_hours(forecast: ProcessForecast, timezone: str) -> dict[str, Any] | None:
    quarters, limit = forecast.quarter_hours, forecast.peak.limit
    series = [
        banded("Quarter-hour mean", quarters, forecast.level),
        Series("Limit", [limit] * len(quarters), "red", "dashed"),
    ]
    return chart([quarter["timestamp"] for quarter in quarters], timezone, forecast.unit, series)


def _course(tx: Tx, meter: Meter, forecast: ProcessForecast) -> dict[str, Any] | None:
    """The forecast, led up to by half as long a span of readings."""
    step = Step.parse_grid(forecast.resolution)
    past = as_power(meter, step, leading_up(tx, meter, step, forecast.start, len(forecast.points) // 2))
    times, series = continued(past, forecast.points, forecast.level)
    return chart(times, meter.timezone, f"Mean {forecast.unit} over {wording.duration(step)}", series)


def show(visit: Visit, tx: Tx, id: str) -> Response:
    """The forecast from the end of the readings, against a limit if one is given."""
    process = catalog.describe(tx, id)
    if process.active_version is None:
        return visit.render("process.html", process=process, forecast=None)
    horizon, limit = visit.fields.get("horizon", "PT3H"), visit.fields.get("peak_limit")
    asked = {"horizon": horizon, "resolution": _RESOLUTIONS.get(horizon, "PT15M"), "peak_limit": limit}
    forecast = forecasts.forecast(tx, id, ProcessForecastQuery.model_validate(asked))
    meter = get_meter(tx, process.meter)
    return visit.render(
        "process.html",
        process=process,
        forecast=forecast,
        asked=asked,
        horizons=list(_RESOLUTIONS),
        timezone=meter.timezone,
        chart=_course(tx, meter, forecast),
        quarters_chart=_quarter_hours(forecast, meter.timezone),
    )


def train(visit: Visit, tx: Tx, id: str) -> Response:
    """Train a new version."""
    return job_page.follow(visit, training.request(tx, id, TrainIn()), f"/console/processes/{id}")


routes = [
    view("/console/processes", listing),
    view("/console/processes/{id}", show),
    change("/console/processes/{id}/train", train),
    *process_batches.routes,
]
