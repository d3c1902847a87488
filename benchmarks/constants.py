"""Fit the few constants that `auto` and the intervals share across sites, and print them.

    python -m benchmarks.constants SITES

The protocol's weeks are left out. Each site's errors count relative to those of repeating last week.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from app.analytics.forecasters.auto import blend, history
from app.analytics.forecasting import Inputs, Recipe, calibration, spread
from app.analytics.forecasting.features import filled
from app.analytics.forecasting.robust import robust_ridge
from app.analytics.forecasting.windows import window
from app.analytics.timegrid import WEEK, edges, shift
from benchmarks.sites import SiteData, load_sites

_FIRST_WEEK = 6


@dataclass(frozen=True)
class Weeks:
    """Weeks × hours of forecasts by the common blend."""

    hints: np.ndarray
    base_error: np.ndarray
    """NaN on special days."""
    signs: np.ndarray
    error: np.ndarray


def _weeks(data: SiteData) -> Iterator[tuple[np.ndarray, ...]]:
    inputs, scored = Inputs(data.site, data.values), data.origins("protocol")
    for origin in edges(data.values.index[0], data.values.index[-1], WEEK)[_FIRST_WEEK:-2]:
        view = window(Recipe(), inputs, [], data.history(origin).dropna(), origin, shift(origin, WEEK))
        frame = view.frame
        if origin in scored or view.stale or len(view.positions) != frame.per_week:
            continue
        past, steps = history.prepare(frame, np.zeros(frame.size)), np.arange(frame.origin, frame.size)
        outlook, actual = (
            past.outlook(frame.origin, frame.steps),
            data.values.reindex(view.edges[:-1]).to_numpy(),
        )
        hints = np.column_stack([outlook.hints[name] for name in blend.COMMON])
        ordinary = outlook.base + hints @ list(blend.COMMON.values())
        values = past.with_calendar(ordinary, outlook, steps)
        found = spread.signs(frame, values)
        signs = np.stack(
            [np.broadcast_to(found[name], (2, frame.steps)).T for name in spread.WEIGHTS], axis=2
        )
        signs = signs * spread.growth((np.arange(frame.steps) + 0.5) / frame.per_week)[:, None, None]
        base_error = np.where(values == ordinary, actual - outlook.base, np.nan)
        yield hints, base_error, signs, actual - values, np.abs(actual - filled(frame)[-frame.steps :])


def _pooled(sites: list[SiteData]) -> Weeks:
    found = []
    for data in sites:
        *parts, naive = (np.array(part) for part in zip(*_weeks(data), strict=True))
        found.append([part / np.nanmean(naive) for part in parts])
    return Weeks(*(np.concatenate(part) for part in zip(*found, strict=True)))


def _quantile_weights(signs: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Weights, none negative, that put 95% of the errors under the weighted sum of the signs."""

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        over = error - signs @ weights
        size = np.sqrt(over**2 + 1e-3)
        return np.mean(0.45 * over + size / 2), -signs.T @ (0.45 + over / size / 2) / len(over)

    start = np.full(signs.shape[1], 0.1)
    return minimize(loss, start, jac=True, bounds=[(0, None)] * len(start), method="L-BFGS-B").x


def main() -> None:
    """Print the constants."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", type=Path)
    weeks = _pooled(load_sites(parser.parse_args().sites))
    known = ~np.isnan(weeks.base_error)
    common = robust_ridge(weeks.hints[known], weeks.base_error[known], 750, 0.05)
    print("blend.COMMON", pd.Series(common.round(2), list(blend.COMMON)).to_dict())
    known = ~np.isnan(weeks.error)
    sides = [
        _quantile_weights(weeks.signs[known][:, at], way * weeks.error[known])
        for at, way in enumerate((-1, 1))
    ]
    print("spread.WEIGHTS", dict(zip(spread.WEIGHTS, np.round(sides, 2).T.tolist(), strict=True)))
    reach = (weeks.signs * sides).sum(axis=3)
    relative = np.abs(weeks.error) / np.where(weeks.error < 0, reach[:, :, 0], reach[:, :, 1])
    print("calibration.STEP_SHAPE", np.nanpercentile(relative, calibration.LEVELS).round(2))
    totals = [
        np.abs(weeks.error.reshape(-1, hours).sum(axis=1)) / reach.mean(axis=2).reshape(-1, hours).sum(axis=1)
        for hours in calibration.TOTAL_HOURS.astype(int)
    ]
    print("calibration.TOTAL_SIZE", np.round([np.nanmean(total) for total in totals], 2))
    shapes = [np.nanpercentile(total / np.nanmean(total), calibration.LEVELS) for total in totals[1:]]
    print("calibration.TOTAL_SHAPE", np.mean(shapes, axis=0).round(2))


if __name__ == "__main__":
    main()
