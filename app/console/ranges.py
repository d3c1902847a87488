"""The days that a page shows. They follow the meter's readings, not today's date."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
from pydantic import BaseModel, Field

from app.analytics import timegrid
from app.analytics.notices import InputError
from app.analytics.timegrid import DAY, DAY_SECONDS, Step
from app.console.visit import Visit

_PRESETS = {"Week": 7, "4 weeks": 28, "Quarter": 91, "Year": 364, "2 years": 728}
_STEPS = tuple(map(Step.parse, ("PT1M", "PT5M", "PT15M", "PT1H", "P1D", "P1W", "P1M")))
_EARLIEST, _LATEST = date(1900, 1, 1), date(2199, 12, 1)


class _Asked(BaseModel):
    first: date | None = Field(None, ge=_EARLIEST, le=_LATEST)
    last: date | None = Field(None, ge=_EARLIEST, le=_LATEST)


@dataclass(frozen=True)
class Days:
    """From the first day to the last, both included. `held` are the days that have readings."""

    first: date
    last: date
    held: tuple[date, date]

    @property
    def count(self) -> int:
        """How many days."""
        return (self.last - self.first).days + 1

    @property
    def span(self) -> dict[str, str]:
        """The same as the API's `start` and `end`."""
        return {"start": str(self.first), "end": str(self.last + timedelta(1))}

    @property
    def presets(self) -> dict[str, "Days"]:
        """The usual lengths that end on the same day, up to the first that holds all readings."""
        found, reach = {}, (self.held[1] - self.held[0]).days + 1
        for label, count in _PRESETS.items():
            found[label] = Days(self.last - timedelta(count - 1), self.last, self.held)
            if count >= reach - 7:
                break
        return found

    def moved(self, direction: int) -> "Days | None":
        """As many days just before (-1) or after (1) these, if they have readings."""
        by = timedelta(direction * self.count)
        first, last = self.first + by, self.last + by
        return Days(first, last, self.held) if first <= self.held[1] and last >= self.held[0] else None


def asked(visit: Visit, extent: tuple[pd.Timestamp, pd.Timestamp], step: Step, usual: int = 28) -> Days:
    """The days that the visitor asks for; by default the `usual` last days of readings, or 36 steps."""
    query = visit.parse(_Asked)
    held = extent[0].date(), max(extent[0], timegrid.shift(timegrid.ceil(extent[1], DAY), DAY, -1)).date()
    length = timedelta(max(usual, 36 * step.nominal // DAY_SECONDS) - 1)
    last = query.last or (query.first + length if query.first else held[1])
    first = query.first or min(max(last - length, held[0]), last)
    if last < first:
        raise InputError("invalid_span", "The last day must not be before the first.")
    return Days(first, last, held)


def resolution(seconds: float, own: Step | None, most: int = 9000) -> Step:
    """The finest step, no finer than a meter's own, at which a span has at most so many points."""
    steps = [own, *(step for step in _STEPS if step.nominal > own.nominal)] if own else list(_STEPS)
    return next((step for step in steps if seconds / step.nominal <= most), steps[-1])
