"""Charts as the data that static/chart.js draws."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.timegrid import MICROS

Values = Iterable[float | None]
Colour = Literal["ink", "blue", "green", "amber", "violet", "red", "grey"]


@dataclass(frozen=True)
class Series:
    """One value for each of a chart's times, and perhaps a band around them."""

    label: str
    values: Values
    colour: Colour = "ink"
    shape: Literal["line", "dashed", "bars"] = "line"
    band: tuple[str, Values, Values] | None = None
    """Its label, lower bounds and upper bounds."""


@dataclass(frozen=True)
class Mark:
    """A shaded span. One without an end lasts."""

    label: str
    start: str
    end: str | None
    colour: Colour


def banded(label: str, points: Sequence[Mapping[str, Any]], level: float, colour: Colour = "blue") -> Series:
    """The `value` of some points, between their `lower` and `upper`."""
    value, lower, upper = ([point[name] for point in points] for name in ("value", "lower", "upper"))
    return Series(label, value, colour, band=(f"{level:g}% interval", lower, upper))


def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def _numbers(values: Values) -> list[float | None]:
    return [None if value is None or not math.isfinite(value) else float(f"{value:.8g}") for value in values]


def _offsets(start: float, end: float, timezone: str) -> list[tuple[int, int]]:
    """When the site's clock changes, and its offset from then on. The browser's own zones play no part."""
    step = 900 if end - start < 3e8 else 86_400
    seconds = np.arange(int(start) // step * step, int(end) + step, step)
    wall = pd.DatetimeIndex(timegrid.from_micros(seconds * MICROS, timezone)).tz_localize(None)
    offsets = timegrid.to_micros(wall) // MICROS - seconds
    changes = np.flatnonzero(np.append(True, np.diff(offsets) != 0))
    return list(zip(seconds[changes].tolist(), offsets[changes].tolist(), strict=True))


def chart(
    times: Sequence[str], timezone: str, unit: str, series: Sequence[Series], marks: Iterable[Mark] = ()
) -> dict[str, Any] | None:
    """A chart over ISO 8601 times; None if there is nothing to draw."""
    drawn: list[dict[str, Any]] = [
        {
            "label": each.label,
            "colour": each.colour,
            "shape": each.shape,
            "values": _numbers(each.values),
            "band": each.band
            and {"label": each.band[0], "lower": _numbers(each.band[1]), "upper": _numbers(each.band[2])},
        }
        for each in series
    ]
    drawn = [each for each in drawn if any(value is not None for value in each["values"])]
    if not drawn:
        return None
    seconds = [_seconds(time) for time in times]
    return {
        "times": seconds,
        "timezone": timezone,
        "offsets": _offsets(seconds[0], seconds[-1], timezone),
        "unit": unit,
        "series": drawn,
        "marks": [
            {
                "label": mark.label,
                "colour": mark.colour,
                "start": _seconds(mark.start),
                "end": mark.end and _seconds(mark.end),
            }
            for mark in marks
        ],
    }
