"""A simulated steel mill: an electric arc furnace and the meters that follow it, minute by minute.

It keeps to what Halbwirth (2022) reports of a real mill. A heat has six phases and takes 41 minutes at the
median, each phase varying by a few minutes. Full load wanders between 75 and 100%, with valleys to zero.
The furnace takes 83% of the mill's electricity. The mill stops on Sundays and at random. The other
numbers here are assumptions.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from app.analytics.simulated.noise import wander

PHASES = ["preparation", "basket-1", "basket-2", "basket-3", "fining", "tapping"]
STOPPED = "stopped"
FULL_LOAD = 40_000.0
METERS = {"furnace": "kW", "ladle": "kW", "heaters": "kW", "dedusting": "kW", "gas": "m3/h"}
DRIVERS = {"scrap": "t", "temperature": "degC", "coal": "kg/h", "oxygen": "m3/h"}

_MINUTES = np.array([4.0, 10.5, 8.5, 6.5, 7.5, 3.5])
_SPREAD = np.array([1.5, 1.5, 1.5, 1.5, 2.0, 1.0])
_BASKET_TONNES = np.array([0.0, 35.0, 27.0, 18.0, 0.0, 0.0])
_FINING, _STOP = 4, 6
_STOP_CHANCE, _STOP_MINUTES = 0.04, 35.0
_VALLEY_CHANCE = 0.04


def _schedule(sunday: NDArray[np.bool_], rng: np.random.Generator) -> pd.DataFrame:
    """For each minute its phase, the minutes since that began, and the scrap charged in the heat."""
    rows: list[tuple[int, int, float]] = []
    while len(rows) < len(sunday):
        if sunday[len(rows)]:
            rows.append((_STOP, 0, 0.0))
            continue
        load = rng.normal(1, 0.08, len(PHASES))
        scrap = np.cumsum(_BASKET_TONNES * load)
        usual = np.where(_BASKET_TONNES > 0, load, 1) * _MINUTES
        minutes = np.maximum(np.rint(usual * rng.lognormal(0, _SPREAD / _MINUTES)), 1).astype(int)
        for phase, length in enumerate(minutes):
            rows += [(phase, minute, scrap[phase]) for minute in range(length)]
        if rng.random() < _STOP_CHANCE:
            rows += [(_STOP, 0, 0.0)] * round(_STOP_MINUTES * rng.lognormal(0, 0.8))
    return pd.DataFrame(rows[: len(sunday)], columns=["phase", "minute", "scrap"])


def _share(size: int, memory: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """A slow random walk between 0 and 1."""
    return ndtr(wander(rng, size, memory))


def simulate(start: pd.Timestamp, days: int, seed: int = 0) -> pd.DataFrame:
    """One row a minute: `phase`, and a column for each of `METERS` and `DRIVERS`."""
    rng = np.random.default_rng(seed)
    times = pd.date_range(start, periods=days * 1440, freq="min")
    size = len(times)
    plan = _schedule(np.asarray(times.day_of_week == 6), rng)
    phase, minute = plan["phase"].to_numpy(), plan["minute"].to_numpy()
    melting, fining, running = (phase > 0) & (phase < _FINING), phase == _FINING, phase != _STOP

    # The arc is off while a basket is charged, and breaks now and then.
    arc = np.where(melting & (minute == 0), 0.0, melting | fining)
    arc *= np.where(melting & (minute == 1), rng.random(size), 1)
    arc *= np.where(rng.random(size) < _VALLEY_CHANCE, np.maximum(rng.uniform(-0.5, 0.7, size), 0), 1)
    furnace = FULL_LOAD * arc * (0.75 + 0.25 * _share(size, 0.85, rng)) + rng.uniform(100, 200, size)

    # The ladle furnace treats each heat for a while after it is tapped.
    tapped = np.append(False, (phase[:-1] == _STOP - 1) & (phase[1:] != _STOP - 1))
    treating = np.convolve(tapped, np.r_[np.zeros(4), np.ones(22)])[:size] > 0
    heat = pd.Series(furnace).groupby(np.cumsum(tapped)).cumsum().to_numpy() / (26 * FULL_LOAD)
    columns = {
        "phase": np.array([*PHASES, STOPPED], dtype=object)[phase],
        "furnace": furnace,
        "ladle": treating * (3000 + 1500 * _share(size, 0.7, rng)) + rng.uniform(20, 40, size),
        "heaters": np.where(running, 650, 250) + 150 * _share(size, 0.98, rng),
        "dedusting": np.where(running, 1300 + 700 * (melting | fining), 150) * rng.normal(1, 0.03, size),
        "gas": np.where(melting & (minute < 5), 900, 60) * rng.normal(1, 0.05, size),
        "scrap": plan["scrap"].to_numpy(),
        "temperature": np.where(running, 900 + 750 * np.minimum(heat, 1), 600) + rng.normal(0, 15, size),
        "coal": fining * 2400 * _share(size, 0.6, rng),
        "oxygen": (fining + 0.5 * melting * (minute > 2)) * (2500 + 1500 * _share(size, 0.6, rng)),
    }
    return pd.DataFrame(columns, index=times).round(1)
