"""A simulated two-shift factory: holidays, a summer shutdown, weather, output and a few faults."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.simulated.noise import wander
from app.analytics.site import Site, Span, marked

SITE = Site("Europe/Helsinki", "FI")


@dataclass(frozen=True)
class Factory:
    """Hourly `energy` (kWh), `temperature` (°C) and `output` (t), and the shutdowns behind them."""

    table: pd.DataFrame
    shutdowns: list[Span]


def _shutdowns(times: pd.DatetimeIndex) -> list[Span]:
    """Three weeks from the second Monday of each July."""
    starts = [
        timegrid.ceil(pd.Timestamp(year, 7, 8).tz_localize(times.tz), timegrid.WEEK)
        for year in times.year.unique()
    ]
    spans = [Span("shutdown", start, timegrid.shift(start, timegrid.WEEK, 3)) for start in starts]
    return [span for span in spans if marked(times, [span], ["shutdown"]).any()]


def simulate(start: pd.Timestamp, end: pd.Timestamp, *, site: Site = SITE, seed: int = 0) -> Factory:
    """The factory over a span, without faults."""
    random = np.random.default_rng(seed)
    times = timegrid.edges(start.tz_convert(site.timezone), end, timegrid.HOUR)[:-1]
    size, hour = len(times), times.hour.to_numpy()
    day = (site.dates(times) - site.dates(times)[0]).astype(int)
    season = -np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 25) / 365)
    temperature = 6 + 11 * season - 3 * np.cos(2 * np.pi * (hour - 3) / 24) + 4 * wander(random, size, 0.985)
    shutdowns = _shutdowns(times)
    idle = site.is_weekend(times) | site.is_holiday(times) | marked(times, shutdowns, ["shutdown"])
    running = site.in_shift(times) & ~idle
    orders = 1 + 0.12 * wander(random, day[-1] + 1, 0.8)[day]
    output = running * orders * np.where(hour < 14, 10.0, 8.5) * np.where(np.isin(hour, (11, 18)), 0.6, 1)
    climate = 5 * np.maximum(14 - temperature, 0) + 7 * np.maximum(temperature - 20, 0)
    energy = (110 + 90 * running + 38 * output + climate) * (1 + 0.035 * wander(random, size, 0.6))
    table = pd.DataFrame({"energy": energy, "temperature": temperature, "output": output}, index=times)
    return Factory(table.round(2), shutdowns)


def with_faults(energy: pd.Series) -> pd.Series:
    """With four faults in the last ten weeks: a gap, a frozen day, a spike and a weekend left on."""
    faulty = energy.copy()
    monday = energy.index.searchsorted(timegrid.floor(energy.index[-1], timegrid.WEEK))

    def hours(weeks_back: int, first: int, count: int) -> slice:
        return slice(monday - 168 * weeks_back + first, monday - 168 * weeks_back + first + count)

    faulty.iloc[hours(9, 50, 14)] = np.nan
    faulty.iloc[hours(7, 32, 24)] = energy.iloc[hours(7, 32, 1)].item()
    faulty.iloc[hours(4, 82, 2)] += 600
    faulty.iloc[hours(2, 120, 48)] += 180
    return faulty
