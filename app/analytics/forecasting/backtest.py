"""History replayed week by week, through the same training, forecasting and policy as the live service."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.forecasters.base import State
from app.analytics.forecasting import disclosure, metrics
from app.analytics.forecasting.policy import Decision, Policy, should_replace, should_retrain
from app.analytics.forecasting.prediction import forecast
from app.analytics.forecasting.recipe import Inputs, Recipe, check_recipe
from app.analytics.forecasting.screening import judged, suspects_of
from app.analytics.forecasting.training import train
from app.analytics.forecasting.windows import readings
from app.analytics.notices import InputError, Notice, Progress, no_progress
from app.analytics.timegrid import DAY_SECONDS, WEEK, Step

PlansAt = Callable[[pd.Timestamp], pd.DataFrame]
"""The drivers' plans as they were known at an origin."""


class _Knowledge:
    """The inputs as they stood at each origin. With `plans_at`, only what was known by then counts."""

    def __init__(self, inputs: Inputs, step: Step, plans_at: PlansAt | None) -> None:
        self.final = replace(judged(inputs, step), plans=inputs.drivers)
        self._step, self._plans_at = step, plans_at
        self._by_count = {len(inputs.spans): self.final}

    def at(self, origin: pd.Timestamp) -> Inputs:
        if self._plans_at is None:
            return self.final
        spans = [span for span in self.final.spans if disclosure.is_known(span, origin)]
        if len(spans) not in self._by_count:  # An event that is not known yet excuses nothing.
            then = replace(self.final, spans=spans, suspects=None)
            suspects = {(each.start, each.end): each for each in suspects_of(then, self._step)}
            suspects |= {(each.start, each.end): each for each in self.final.suspects or []}
            self._by_count[len(spans)] = replace(then, suspects=[suspects[span] for span in sorted(suspects)])
        return replace(self._by_count[len(spans)], plans=self._plans_at(origin))


def _scores(rows: pd.DataFrame, level: float) -> dict[str, Any]:
    actual, value, lower, upper, last_week = (
        rows[name].to_numpy(float) for name in ("actual", "value", "lower", "upper", "last_week")
    )
    return metrics.point_metrics(actual, value, last_week) | metrics.interval_metrics(
        actual, lower, upper, level
    )


def _origins(recipe: Recipe, start: pd.Timestamp) -> Iterator[pd.Timestamp]:
    """A week's origins: its start, and the end of each horizon that is shorter than a week."""
    end = timegrid.shift(start, WEEK)
    while start < end:
        yield start
        start = timegrid.ceil(timegrid.shift(start, recipe.horizon), recipe.resolution)


def _week(
    recipe: Recipe,
    state: State,
    known: _Knowledge,
    actual: pd.Series,
    start: pd.Timestamp,
    level: float,
) -> tuple[pd.DataFrame, list[tuple[float, ...]], dict[str, str]]:
    """One week's forecast points and totals beside what happened, and their warnings."""
    points = []
    totals: list[tuple[float, ...]] = []
    warnings: dict[str, str] = {}
    for origin in _origins(recipe, start):
        found = forecast(recipe, state, known.at(origin), origin)
        rows = found.points(level)
        wall = rows.index.tz_localize(None)
        days = (wall - origin.tz_localize(None)).total_seconds().to_numpy().clip(0) // DAY_SECONDS
        before = timegrid.localize(wall - pd.to_timedelta((days // 7 + 1) * 7, "D"), origin.tz)
        happened = actual.reindex(rows.index).to_numpy()
        points.append(
            rows.assign(actual=happened, last_week=actual.reindex(before).to_numpy(), lead_day=days + 1)
        )
        totals.append((happened.sum(), *found.total(level)))
        warnings |= {notice.code: notice.detail for notice in found.warnings}
    return pd.concat(points), totals, warnings


def _replay(
    recipe: Recipe,
    known: _Knowledge,
    starts: list[pd.Timestamp],
    level: float,
    policy: Policy,
    week_done: Callable[[], None],
) -> dict[str, Any]:
    state, trained_until = train(recipe, known.at(starts[0]), starts[0]), starts[0]
    actual = readings(known.final, timegrid.shift(starts[0], WEEK, -1), timegrid.shift(starts[-1], WEEK, 5))
    weeks: list[dict[str, Any]] = []
    points: list[pd.DataFrame] = []
    totals = []
    warnings: dict[str, str] = {}
    for start in starts:
        retrain, promote = Decision(False, "The first version."), Decision(False, "")
        if points:
            retrain = should_retrain(policy, _scores(points[-1][points[-1].index < start], level)["wape"])
        if retrain.yes:
            inputs = known.at(start)
            try:
                promote = should_replace(recipe, inputs, state, trained_until, start)
                if promote.yes:
                    state, trained_until = train(recipe, inputs, start), start
            except InputError as error:
                promote = Decision(False, error.detail)
        rows, sums, notices = _week(recipe, state, known, actual, start, level)
        points.append(rows)
        totals += sums
        warnings |= notices
        reason = f"{retrain.reason} {promote.reason}".strip()
        decided: dict[str, Any] = {"retrained": retrain.yes, "replaced": promote.yes, "reason": reason}
        week = timegrid.edges(start, timegrid.shift(start, WEEK), recipe.resolution)
        decided["unscored"] = disclosure.unscored(known.final, week)["steps"]
        weeks.append({"start": start.isoformat(), **_scores(rows, level), **decided})
        week_done()
    rows, (happened, value, lower, upper) = pd.concat(points), np.array(totals).T
    errors = (rows["value"] - rows["actual"]).to_numpy()
    summed = metrics.point_metrics(happened, value, np.full(len(value), np.nan))
    return {
        "algorithm": recipe.algorithm,
        "settings": recipe.settings,
        "metrics": _scores(rows, level),
        "totals": {name: summed[name] for name in ("count", "mae", "wape", "bias")}
        | metrics.interval_metrics(happened, lower, upper, level),
        "retrained_share": sum(week["retrained"] for week in weeks[1:]) / max(len(weeks) - 1, 1),
        "by_week": weeks,
        "by_lead_day": [{"lead_day": int(day), **_scores(of, level)} for day, of in rows.groupby("lead_day")],
        "histogram": metrics.histogram(errors),
        "autocorrelation": metrics.autocorrelation(errors[rows["lead_day"] <= 7], 7 * recipe.per_day),
        "warnings": [{"code": code, "detail": detail} for code, detail in warnings.items()],
    }


def backtest(
    recipes: Sequence[Recipe],
    inputs: Inputs,
    start: pd.Timestamp,
    weeks: int,
    level: float = 90,
    plans_at: PlansAt | None = None,
    policy: Policy | None = None,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Replay `weeks` weeks for each recipe.

    Without `plans_at`, drivers take the values they really had, and events count whenever they were
    marked. An error is the forecast minus the reading. Suspect readings, and those marked `fault` or
    `exclude`, are not scored.
    """
    for recipe in recipes:
        check_recipe(recipe)
    start = timegrid.floor(start.tz_convert(inputs.site.timezone), recipes[0].resolution)
    end = timegrid.shift(start, WEEK, weeks)
    known, step = _Knowledge(inputs, recipes[0].resolution, plans_at), recipes[0].resolution
    if not len(readings(known.final, start, end)):
        causes = disclosure.unscored_notices(known.final, timegrid.edges(start, end, step))
        detail = f"There are no readings to score from {start.isoformat()} to {end.isoformat()}."
        raise InputError("no_readings", " ".join([detail, *(cause.detail for cause in causes)]))
    last = inputs.target[inputs.target.index < end].last_valid_index()
    starts = [timegrid.shift(start, WEEK, week) for week in range(weeks)]
    starts = [timegrid.floor(time, step) for time in starts if time <= last]
    shares = iter(np.linspace(0, 1, len(starts) * len(recipes) + 1)[1:].tolist())
    edges = timegrid.edges(start, timegrid.shift(starts[-1], WEEK), step)
    events = disclosure.events(inputs.spans, starts, edges[-1])
    notices = [
        *disclosure.unscored_notices(known.final, edges),
        *disclosure.hindsight_notices(events, honoured=plans_at is not None),
    ]
    if len(starts) < weeks:
        notices.insert(
            0, Notice("fewer_weeks", f"The readings end in week {len(starts)} of the {weeks} asked for.")
        )
    return {
        "start": start.isoformat(),
        "weeks": len(starts),
        "level": level,
        "driver_values": ("planned" if plans_at else "actual") if len(inputs.drivers.columns) else None,
        "event_values": "planned" if plans_at else "actual",
        "events": events,
        "unscored": disclosure.unscored(known.final, edges),
        "algorithms": [
            _replay(recipe, known, starts, level, policy or Policy(), lambda: progress(next(shares)))
            for recipe in recipes
        ],
        "warnings": [asdict(notice) for notice in notices],
    }
