"""A simulated powder dryer at 15 minutes: campaigns of three products, cleaning and stops."""

import numpy as np
import pandas as pd

from app.analytics.simulated.noise import wander

PRODUCTS = {"whole-milk": (7.0, 0.52, 3.3), "skim-milk": (5.5, 0.56, 3.9), "whey": (4.2, 0.62, 4.6)}
"""Each product's usual feed in t/h, its water share, and the GJ that evaporate a tonne of that water."""

_ROWS_A_DAY = 96


def _schedule(random: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Runs of 10 to 26 hours, each followed by cleaning and sometimes by a stop."""
    products: list[str] = []
    states: list[str] = []
    while len(states) < size:
        for product in random.permutation(list(PRODUCTS)).tolist():
            run, cleaning = int(random.integers(40, 105)), int(random.integers(8, 14))
            stop = int(random.integers(16, 64)) if random.random() < 0.3 else 0
            products += [product] * run + ["none"] * (cleaning + stop)
            states += ["running"] * run + ["cleaning"] * cleaning + ["stopped"] * stop
    return np.array(products[:size], dtype=object), np.array(states[:size], dtype=object)


def simulate_dryer(
    start: pd.Timestamp,
    days: int,
    *,
    seed: int = 0,
    loss: float = 0.0,
    loss_product: str = "skim-milk",
    loss_from: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """`energy` in GJ, `feed` in t, `moisture` in %, `temperature` in °C, `product` and `state`.

    From `loss_from`, running `loss_product` takes the share `loss` more energy.
    """
    random, size = np.random.default_rng(seed), days * _ROWS_A_DAY
    times = pd.date_range(start, periods=size, freq="15min")
    product, state = _schedule(random, size)
    usual_feed, usual_water, heat = np.array([PRODUCTS.get(name, (0, 0, 0)) for name in product]).T
    feed = usual_feed / 4 * (1 + 0.12 * wander(random, size, 0.95))
    water = usual_water * (1 + 0.04 * wander(random, size, 0.98))
    daily = np.sin(2 * np.pi * (np.arange(size) / _ROWS_A_DAY - 0.375))
    temperature = 11 + 4 * daily + 3 * wander(random, size, 0.995)
    drying = 0.6 + feed * water * heat * (1 - 0.006 * (temperature - 11))
    energy = np.select([state == "running", state == "cleaning"], [drying, 0.8], 0.12)
    energy *= 1 + 0.015 * wander(random, size, 0.9) + 0.02 * random.normal(size=size)
    if loss_from is not None:
        energy *= 1 + loss * ((product == loss_product) & (times >= loss_from))
    columns = {"energy": energy, "feed": feed, "moisture": 100 * water, "temperature": temperature}
    labels = pd.DataFrame({"product": product, "state": state}, index=times, dtype=object)
    return pd.DataFrame(columns, index=times).join(labels)
