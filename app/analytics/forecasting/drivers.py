"""Drivers as columns of numbers without gaps."""

from typing import Any

import numpy as np
import pandas as pd

from app.analytics.forecasting.features import typical_week
from app.analytics.forecasting.frame import Floats, Frame

Coding = list[dict[str, Any]]
"""For each driver its `name`, its `labels` (None for a number) and the `means` of its columns."""

_MOST_LABELS = 12
_USUAL_WEEKS = 3


def _columns(values: pd.Series, labels: list[str] | None) -> Floats:
    if labels is None:
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(numbers), numbers, np.nan)[:, None]
    matches = pd.Index(labels).get_indexer(values.astype(str))[:, None] == np.arange(len(labels))
    return np.where(values.isna().to_numpy()[:, None], np.nan, matches)


def learn_coding(drivers: pd.DataFrame) -> Coding:
    """How to turn each driver that has readings into columns: a number as it is, a label one-hot."""
    coding = []
    for name, values in drivers.items():
        known = values.dropna()
        if len(known):
            labels = None
            if not pd.api.types.is_numeric_dtype(known.infer_objects()):
                labels = sorted(known.astype(str).value_counts().index[:_MOST_LABELS])
            means = np.nanmean(_columns(known, labels), axis=0).tolist()
            coding.append({"name": name, "labels": labels, "means": means})
    return coding


def column_names(coding: Coding) -> tuple[str, ...]:
    """The driver behind each column."""
    return tuple(driver["name"] for driver in coding for _ in driver["means"])


def encode(coding: Coding, drivers: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
    """The drivers' columns at those times, with NaN where a value is not known."""
    blocks = [np.empty((len(times), 0))]
    for driver in coding:
        if driver["name"] in drivers and len(drivers):
            blocks.append(_columns(drivers[driver["name"]].reindex(times), driver["labels"]))
        else:
            blocks.append(np.full((len(times), len(driver["means"])), np.nan))
    return np.hstack(blocks)


def without_gaps(coding: Coding, x: Floats, origin: int, per_day: int) -> Floats:
    """Columns with each gap taken from the same time in the last weeks before it."""
    x, week = x.copy(), 7 * per_day
    means = [mean for driver in coding for mean in driver["means"]]
    for column, mean in zip(x.T, means, strict=True):
        gaps = np.flatnonzero(np.isnan(column))
        known = np.flatnonzero(~np.isnan(column[:origin]))
        if not len(known):
            column[gaps] = mean
            continue
        measured = column[:origin].copy()
        for number in np.unique(gaps // week):
            seen = measured[: max((number + 1) * week, known[0] + week)]
            here = gaps[gaps // week == number]
            column[here] = typical_week(seen, per_day, _USUAL_WEEKS)[here % week]
    return x


def usual(frame: Frame) -> Floats:
    """The frame's drivers with the horizon's values replaced by those usual in the last weeks."""
    x = frame.x.copy()
    for column in x.T:
        week = typical_week(column[: frame.origin], frame.per_day, _USUAL_WEEKS)
        column[frame.origin :] = np.resize(week, frame.size)[frame.origin :]
    return x
