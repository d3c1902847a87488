"""Public holidays: when the site's calendar has them, and whether this process keeps them."""

import numpy as np
import pandas as pd

from app.analytics.batches.readings import DAY, HOUR, Flags, Ints, wall_clock
from app.analytics.site import Site
from app.analytics.timegrid import localize, to_micros

# These are judgement.
_WITH_DAY_OFF, _ROUND_THE_CLOCK = 0.9, 0.1
"""Before any holiday is seen: the chance of a stop on one, with and without a weekly day off."""
_PRIOR_HOLIDAYS = 0.25
_DAY_OFF = 20 * HOUR
_STILL = 0.25
"""A holiday was kept if the process worked less than this share of what it usually does."""
_LEAST_SEEN = 3 * HOUR


def holiday_spans(site: Site | None, start: int, end: int) -> Ints:
    """The public holidays that touch a span, as rows of local midnight and the next, in microseconds."""
    if site is None or not site.country:
        return np.zeros((0, 2), dtype=np.int64)
    first, last = wall_clock(np.array([start, end]), site.timezone) // DAY
    days = pd.DatetimeIndex((np.arange(first, last + 2) * DAY).astype("datetime64[us]"))
    midnights = to_micros(localize(days, site.timezone))
    return np.column_stack([midnights[:-1], midnights[1:]])[site.is_holiday(days[:-1])]


def holidays_kept(holidays: Ints, times: Ints, idle: Flags, spacing: int) -> tuple[Flags, Flags]:
    """Which holidays were seen, and on which of them the process stood still.

    Args:
        holidays: Shape (holidays, 2).
        times: The sampled moments, `spacing` apart, at which the state is known and no regular stop is due.
        idle: Whether the process stood still at each of them.
    """
    low, high = np.searchsorted(times, holidays).T
    worked = np.append(0, np.cumsum(~idle))
    seen = (high - low) * spacing >= _LEAST_SEEN
    usual = worked[-1] / max(len(times), 1)
    return seen, seen & (worked[high] - worked[low] < _STILL * usual * (high - low))


def stop_chance(seen: Flags, kept: Flags, windows: Ints) -> float:
    """The chance of a stop on the next holiday, by past ones and by the process's regular stops."""
    prior = _WITH_DAY_OFF if (np.diff(windows) >= _DAY_OFF).any() else _ROUND_THE_CLOCK
    return float((kept.sum() + _PRIOR_HOLIDAYS * prior) / (seen.sum() + _PRIOR_HOLIDAYS))
