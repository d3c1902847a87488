"""A meter's forecast, and what drives it."""

from dataclasses import replace
from itertools import cycle
from typing import Any

from fastapi import Response

from app.analytics.timegrid import DAY, Step
from app.console.charts import Colour, Series, chart
from app.console.plotting import axis, continued, leading_up
from app.console.routing import view
from app.console.subject import subject
from app.console.visit import Visit
from app.schemas.forecasts import Explanation, ExplanationQuery, Forecast, ForecastQuery
from app.services.meters.meter import Meter
from app.services.models import forecasts
from app.storage.store import Tx

_PARTS = {"profile": "Usual profile", "calendar": "Holidays and shutdowns"}
_COLOURS: tuple[Colour, ...] = ("grey", "violet", "green", "amber", "red", "blue", "ink")


def _after_readings(tx: Tx, meter: Meter, forecast: Forecast) -> dict[str, Any] | None:
    """The forecast, led up to by as long a span of readings."""
    step = Step.parse_grid(forecast.resolution)
    past = leading_up(tx, meter, step, forecast.start, max(len(forecast.points), 7))
    times, series = continued(past, forecast.points, forecast.level)
    return chart(times, meter.timezone, axis(meter, forecast.resolution), series)


def _part(name: str) -> str:
    if name.startswith("cycle:"):
        return f"Rota of {Step.parse(name.removeprefix('cycle:')).days} days"
    return _PARTS.get(name) or name.removeprefix("driver:")


def _parts(meter: Meter, explanation: Explanation, resolution: str) -> dict[str, Any] | None:
    """The parts that are not nought throughout; None if the profile is the only one."""
    columns = {name: [point.parts[name] for point in explanation.points] for name in explanation.total}
    series = [
        Series(_part(name), values, colour)
        for (name, values), colour in zip(columns.items(), cycle(_COLOURS))
        if any(values)
    ]
    times = [point.timestamp for point in explanation.points]
    return chart(times, meter.timezone, axis(meter, resolution), series) if len(series) > 1 else None


def show(visit: Visit, tx: Tx, id: str) -> Response:
    """The forecast from the end of the readings."""
    shown = subject(visit, tx, id)
    if not shown.trained:
        return visit.render("meter/untrained.html", subject=shown, tab="/forecast")
    computed = forecasts.compute(tx, shown.trained, ExplanationQuery())
    forecast = forecasts.answer(computed, ForecastQuery())
    explanation = forecasts.explain(tx, shown.trained.id, ExplanationQuery())
    by_day = "P1D" if computed.model.recipe.resolution.nominal < DAY.nominal else None
    return visit.render(
        "meter/forecast.html",
        subject=shown,
        forecast=forecast,
        chart=_after_readings(tx, shown.meter, forecast),
        totals=forecasts.answer(replace(computed, pricing=None), ForecastQuery(resolution=by_day)),
        parts={_part(name): total for name, total in explanation.total.items()},
        parts_chart=_parts(shown.meter, explanation, forecast.resolution),
    )


routes = [view("/console/meters/{id}/forecast", show)]
