"""Points that repeat a reading's time with a worse status.

When a node fails, Telegraf's OPC UA inputs send its last value and time again with the new status. The
reading was good when it was taken, and nothing says how long it stayed so: the gap starts right after it.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.notices import InputError
from app.analytics.resample import BAD, GOOD, UNCERTAIN
from app.formats.cells.quality import quality_of
from app.storage import readings, series
from app.storage.readings import Points
from app.storage.series import HeldPoint
from app.storage.store import Tx

_JUST_AFTER = 1
"""In microseconds, the finest that times are stored."""


def rating(text: str | None, scheme: str | None) -> int | None:
    """The quality that a point's status states; None if that needs a scheme."""
    try:
        quality = quality_of((text or "")[:300], scheme)
    except InputError:
        return None
    return GOOD if quality is None else quality


def beside_readings(tx: Tx, points: Points) -> tuple[Points, NDArray[np.bool_]]:
    """The points, with each bad repeat made a gap just after its reading, and which say anything new."""
    worse, is_new = np.flatnonzero(points.quality != GOOD), np.ones(len(points.times), dtype=bool)
    if not len(worse):
        return points, is_new
    spans = np.unique(np.stack([points.meters, points.times, points.times + 1], axis=1)[worse], axis=0)
    stored = readings.within(tx, spans, labels=points.values.dtype == object)
    best: dict[tuple[int, int], tuple[int, object]] = {}
    for part in (stored, points.where(np.isin(points.times, spans[:, 1]))):
        part = part.where(pd.notna(part.values))
        for meter, time, value, quality in zip(
            part.meters, part.times, part.values, part.quality, strict=True
        ):
            best[meter, time] = min(
                best.get((meter, time), (BAD, None)), (quality, value), key=lambda one: one[0]
            )
    times, values = points.times.copy(), points.values.copy()
    for at in worse.tolist():
        quality, value = best.get((points.meters[at], times[at]), (BAD, None))
        if quality < points.quality[at] == BAD:
            times[at], values[at] = times[at] + _JUST_AFTER, None
        elif quality < points.quality[at] == UNCERTAIN:
            is_new[at] = value != values[at]
    return replace(points, times=times, values=values), is_new


def beside_held(tx: Tx, points: list[HeldPoint], schemes: Mapping[int, str | None]) -> list[HeldPoint]:
    """The same for points that wait for a meter. `schemes` has each series' `quality_scheme`."""
    doubted = [point for point in points if point[4] and rating(point[4], schemes[point[0]]) != GOOD]
    if not doubted:
        return points
    earlier = series.held_at(tx, {point[0] for point in doubted}, {point[1] for point in doubted})
    statuses, kept = {point[:2]: point[4] for point in earlier}, []
    for pk, time, number, label, status in points:
        before, own = statuses.get((pk, time), status), rating(status, schemes[pk])
        if before == status or own == GOOD or rating(before, schemes[pk]) == BAD:
            statuses[pk, time] = status
            kept.append((pk, time, number, label, status))
        else:
            kept.append((pk, time + _JUST_AFTER, *((None, None) if own == BAD else (number, label)), status))
    return kept
