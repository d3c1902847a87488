"""Faults planted in an hourly site. N is the site's mean absolute difference from a week before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.sites import HORIZON, SiteData

KINDS = ("spike", "shift", "frozen", "zero", "weekend", "drift")
SLOT_WEEKS = 5
"""Each fault has so many weeks to itself."""


@dataclass(frozen=True)
class Plant:
    """A fault in the hours from `start` up to `end`, counted from the site's first."""

    kind: str
    start: int
    end: int


def _place(kind: str, monday: int, random: np.random.Generator) -> Plant:
    anywhere = monday + int(random.integers(HORIZON))
    start, hours = {
        "spike": (anywhere, 2),
        "shift": (anywhere, 72),
        "frozen": (anywhere, 24),
        "zero": (monday + 24 * int(random.integers(5)) + int(random.integers(8, 12)), 6),
        "weekend": (monday + 120, 48),
        "drift": (anywhere, 3 * HORIZON),
    }[kind]
    return Plant(kind, start, start + hours)


def _apply(values: np.ndarray, plant: Plant, n: float) -> None:
    span = slice(plant.start, plant.end)
    values[span] = {
        "spike": lambda: values[span] + 8 * n,
        "shift": lambda: values[span] + 3 * n,
        "frozen": lambda: values[plant.start],
        "zero": lambda: 0,
        "weekend": lambda: values[plant.start - 96 : plant.end - 96],  # That week's Tuesday and Wednesday.
        "drift": lambda: values[span] + np.linspace(0, 3 * n, plant.end - plant.start),
    }[plant.kind]()


def plant(data: SiteData, turn: int, seed: int = 0) -> tuple[pd.Series, list[Plant]]:
    """The site's readings with a fault in each slot of its test weeks. Kinds rotate from turn to turn."""
    values, plants = data.values.to_numpy().copy(), []
    n = float((data.values - data.values.shift(HORIZON)).abs().mean())
    random = np.random.default_rng([seed, turn, *data.name.encode()])
    first = sum(data.name.encode())
    for slot, monday in enumerate(data.origins("all")[turn % 2 : -3 : SLOT_WEEKS]):
        kind = KINDS[(first + slot + turn) % len(KINDS)]
        plants.append(_place(kind, int(data.values.index.searchsorted(monday)), random))
        _apply(values, plants[-1], n)
    return pd.Series(values, data.values.index), plants
