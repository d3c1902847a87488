"""A stored budget beside the actual months, with the difference split by its causes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.budgets.comparison import effects
from app.analytics.forecasting.windows import readings
from app.analytics.notices import InputError, Notice
from app.analytics.quality import judgement
from app.analytics.timegrid import MONTH, Step
from app.schemas.budgets import Budget, BudgetMonth, ComparedMonth, Comparison, Variance
from app.schemas.common import warnings
from app.services import recipes
from app.services.budgets import catalog, loading
from app.services.errors import ConflictError
from app.services.meters import series
from app.services.meters.meter import find_meters
from app.services.models.model import Model, from_spec, measured
from app.services.tariffs import cost
from app.services.tariffs.pricing import pricing_of
from app.storage.store import Tx

_LEAST_COVERAGE = 0.8
"""A month with sound readings for this share of its days is scaled up to a whole one."""


def _variance(budget: float, actual: float, weather: float, output: float, price: float = 0) -> Variance:
    causes = {
        "weather": weather,
        "output": output,
        "price": price,
        "rest": actual - budget - weather - output - price,
    }
    return Variance(budget=budget, actual=actual, difference=actual - budget, **causes)


def _sum(parts: list[Variance | None]) -> Variance | None:
    known = [part for part in parts if part]
    if not known or len(known) < len(parts):
        return None
    return Variance(**{name: sum(getattr(part, name) for part in known) for name in Variance.model_fields})


def _in_money(month: BudgetMonth, billed_peak: float, energy: Variance, bill: pd.Series) -> Variance | None:
    """Weather and output count at the budget's price. `price` is what the actual use cost beyond it."""
    if month.cost is None or month.cost.value is None:
        return None
    rate = month.cost.energy / month.value if month.value else 0
    paid = (bill["energy"] + bill["export"]) * (energy.actual / bill["amount"] if bill["amount"] else 0)
    price, demand = paid - rate * energy.actual + bill["standing"] - month.cost.standing, 0.0
    if month.cost.demand is not None:
        demand = bill["demand"]
        price += demand - (month.cost.demand / billed_peak * (bill["peak"] or 0) if billed_peak else 0)
    return _variance(
        month.cost.value, paid + demand + bill["standing"], rate * energy.weather, rate * energy.output, price
    )


def _bills(
    tx: Tx, model: Model, budget: Budget, edges: pd.DatetimeIndex
) -> tuple[pd.DataFrame | None, list[Notice]]:
    """What the months cost by the meter's tariff as it is now, if whole and in the budget's currency."""
    pricing = pricing_of(tx, model.meter)
    if budget.currency is None:
        return None, []
    if pricing is None or pricing.tariff.currency != budget.currency:
        return None, [
            Notice(
                "no_tariff",
                f"The meter no longer has a tariff in {budget.currency}, so cost is not compared.",
            )
        ]
    try:
        table, notices = cost.by_month(pricing, edges[0], edges[-1])
    except InputError as error:
        return None, [Notice(error.code, error.detail)]
    is_partial = any(notice.code == "unpriced_steps" for notice in notices)
    return None if is_partial else table, [notice for notice in notices if notice.code != "gaps_not_priced"]


def compare(tx: Tx, model_id: str, number: int) -> Comparison:
    """The months that have ended and have sound readings. The others are left out of both sides."""
    row = catalog.get(tx, model_id, number)
    budget, basis = Budget(**row.body), row.basis["energy"]
    model, step = from_spec(tx, recipes.get(tx, "model", model_id).spec), Step.parse_grid(basis["step"])
    if (model.meter.unit, model.meter.timezone) != (budget.unit, row.basis["timezone"]):
        raise ConflictError(
            "meter_changed", "The meter has had another unit or zone since this budget: make a new one."
        )
    model = loading.on_grid(replace(model, drivers=list(find_meters(tx, budget.drivers).values())), step)
    months = timegrid.edges(model.meter.time(budget.start), model.meter.time(budget.end), MONTH)
    ended, compared = months[months <= series.required_extent(tx, model.meter)[1]], []
    notices: list[Notice] = []
    if len(ended) > 1:
        data, grid = (
            measured(tx, model, months[0], ended[-1]),
            timegrid.edges(months[0], ended[-1], step)[:-1],
        )
        true = replace(data, spans=[span for span in data.spans if span.kind == "fault"])
        used = (
            readings(true, months[0], ended[-1])
            .reindex(grid)
            .groupby(months.searchsorted(grid, side="right") - 1)
        )
        shares, (weather, output) = (
            used.count() / used.size(),
            effects(basis, data.site, months, data.drivers),
        )
        bills, notices = _bills(tx, model, budget, ended)
        for at in np.flatnonzero(shares >= _LEAST_COVERAGE):
            point = budget.points[at]
            energy = _variance(point.value or 0, used.sum()[at] / shares[at], weather[at], output[at])
            money = (
                None
                if bills is None
                else _in_money(point, row.basis["billed_peaks"][at], energy, bills.iloc[at])
            )
            inside = (point.lower or 0) <= energy.actual <= (point.upper or 0)
            compared.append(
                ComparedMonth(timestamp=point.timestamp, inside=inside, energy=energy, cost=money)
            )
        notices += _about_months(ended, shares) + judgement.left_out(
            [each for each in data.suspects or [] if each.end > months[0]], "the comparison"
        )
        if lacking := [
            name
            for name in budget.drivers
            if name not in data.drivers or data.drivers[name].isna().mean() > 1 - _LEAST_COVERAGE
        ]:
            detail = (
                f"{', '.join(lacking)} lacks readings in these months, so some of its effect is in the rest."
            )
            notices.append(Notice("driver_without_readings", detail))
    return Comparison(
        budget=budget.id,
        model=model_id,
        unit=budget.unit,
        currency=budget.currency,
        months=compared,
        energy=_sum([month.energy for month in compared]),
        cost=_sum([month.cost for month in compared]),
        warnings=warnings(notices),
    )


def _about_months(months: pd.DatetimeIndex, shares: pd.Series) -> list[Notice]:
    causes = (
        (
            "scaled_up",
            (shares >= _LEAST_COVERAGE) & (shares < 1),
            "lack a few sound days, and were scaled up",
        ),
        (
            "months_left_out",
            shares < _LEAST_COVERAGE,
            "have too few sound readings, and are left out of both sides",
        ),
    )
    return [
        Notice(code, f"These months {what}: {', '.join(months[:-1][chosen.to_numpy()].strftime('%Y-%m'))}.")
        for code, chosen, what in causes
        if chosen.any()
    ]
