"""Simulated sites for the tests of projects."""

import numpy as np
import pandas as pd

from app.analytics.savings import periods
from app.analytics.site import Site
from app.analytics.timegrid import DAY, Step, edges, shift

ZONE = "Europe/Helsinki"
START = pd.Timestamp("2023-01-01", tz=ZONE)
SITE = Site(ZONE, "FI")


def rows(energy, step=DAY, temperature=None, **drivers):
    """Periods from START on."""
    step = Step.parse_grid(step) if isinstance(step, str) else step
    columns = {
        name: np.array(values, dtype=object if isinstance(next(iter(values)), str) else float)
        for name, values in drivers.items()
    }
    if temperature is not None:
        columns["temperature"] = np.asarray(temperature, dtype=float)
    bounds = edges(START, shift(START, step, len(energy)), step)
    name = None if temperature is None else "temperature"
    return periods.build(SITE, step, bounds, np.asarray(energy, dtype=float), columns, name)


def heated_site(days, seed=2):
    """Days of 1000 kWh, 300 less when off, 25 more per degree under 14 °C and 2 more per tonne of output."""
    random, times = np.random.default_rng(seed), pd.date_range(START, periods=days)
    temperature = 8 - 13 * np.cos(2 * np.pi * (np.arange(days) - 15) / 365) + random.normal(0, 3, days)
    output, off = random.uniform(50, 150, days), SITE.is_weekend(times) | SITE.is_holiday(times)
    energy = 1000 - 300 * off + 25 * np.maximum(14 - temperature, 0) + 2 * output
    energy += random.normal(0, 20, days)
    return pd.DataFrame({"energy": energy, "temperature": temperature, "output": output}, index=times)


def codes(answer):
    """The codes of an answer's warnings."""
    return {warning["code"] for warning in answer["warnings"]}
