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


def thin_output(seed):
    """Two years of months at 70,000 kWh + 40 a tonne, of 2,000 t ± 3% and then 30% less; with no measure."""
    random = np.random.default_rng(seed)
    output = 2000 * (1 + 0.03 * random.normal(size=24)) * np.repeat([1, 0.7], 12)
    energy = (70_000 + 40 * output) * (1 + 0.03 * random.normal(size=24))
    return pd.DataFrame({"energy": energy, "output": output}, pd.date_range(START, periods=24, freq="MS"))


def fit_project(api, year=2023, **fields):
    """Fit the project `p` on the meter `plant`, with that year as its baseline."""
    spans = {
        "baseline": {"start": f"{year}-01-01", "end": f"{year + 1}-01-01"},
        "reporting": {"start": f"{year + 1}-01-01"},
    }
    api.ok("POST", "/v1/projects", json={"id": "p", "meter": "plant"} | spans | fields)
    return api.job("/v1/projects/p/fit")


def real_site(api, shared_data, name):
    """A real site's hours as the meters `plant` and `air`."""
    table = pd.read_csv(shared_data / "sites" / f"{name}.csv")
    api.meter("plant", timezone="UTC", country="IT" if name == "turin_campus" else "US")
    api.meter("air", timezone="UTC", kind="gauge", unit="degC")
    for meter, column in (("plant", "value"), ("air", "temperature")):
        content = table[["timestamp", column]].dropna().to_csv(index=False)
        api.ok("POST", f"/v1/meters/{meter}/readings", content=content)
    return table.set_index(pd.to_datetime(table["timestamp"]))["value"]
