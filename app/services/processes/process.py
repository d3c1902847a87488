"""A process as the services use it: its recipe, its meters and their units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from app.analytics import units
from app.analytics.batches.engine import Recipe
from app.analytics.batches.networks import Settings
from app.analytics.batches.segmentation import Stated
from app.analytics.notices import InputError
from app.analytics.timegrid import MICROS, Step
from app.services import recipes
from app.services.meters import series
from app.services.meters.meter import Meter, named_meters
from app.storage.store import Tx


@dataclass(frozen=True)
class Process:
    """`meters` are the main one and then its followers; `in_plant` names those that add up."""

    recipe: Recipe
    meters: list[Meter]
    phase_meter: Meter | None
    drivers: list[Meter]
    in_plant: list[str]
    pk: int | None = None
    """Its row, under which its batch log is kept."""

    @property
    def meter(self) -> Meter:
        """The main meter."""
        return self.meters[0]

    @property
    def sources(self) -> list[Meter]:
        """Every meter that it names."""
        return [*self.meters, *([self.phase_meter] if self.phase_meter else []), *self.drivers]

    @property
    def plant(self) -> dict[str, float]:
        """What one unit of each of the plant's meters is in the main meter's unit of power."""
        return {
            meter.id: float(units.convert(np.array([hourly(meter)]), meter.unit, self.meter.unit)[0])
            / hourly(self.meter)
            for meter in self.meters
            if meter.id in self.in_plant
        }


def power_unit(meter: Meter) -> str:
    """The unit of a meter's mean rate: kW for one that reads kW or kWh, m3/h for one that reads m3."""
    if meter.kind == "rate":
        return meter.shape.unit
    rate = meter.unit[:-1]
    return (
        rate if meter.unit[-1:] in "hH" and units.is_unit(rate) and units.is_rate(rate) else f"{meter.unit}/h"
    )


def hourly(meter: Meter) -> float:
    """The amount that one unit of the meter's power gives in an hour."""
    return units.integral(meter.shape.unit)[1] if meter.kind == "rate" else 1.0


def unit_fields(meter: Meter) -> dict[str, str]:
    """The units of power and of energy, as answers name them."""
    return {"unit": power_unit(meter), "total_unit": meter.unit}


def _stated(spec: dict[str, Any]) -> Stated:
    """The specs of release 1.0.0 have neither field."""
    pause = spec.get("min_pause")
    states = tuple((state["name"], state["above"]) for state in spec.get("states", []))
    return Stated(states, Step.parse(pause).nominal * MICROS if pause else None)


def from_spec(tx: Tx, spec: dict[str, Any], pk: int | None = None) -> Process:
    """The process of a stored spec, in which every follower says whether it is in the plant."""
    followers = spec["followers"]
    meter, *labels = named_meters(tx, [name for name in (spec["meter"], spec["phase_meter"]) if name])
    window, settings = Step.parse(spec["window"]), Settings(**spec["settings"])
    return Process(
        Recipe(spec["phases"], spec["algorithm"], settings, window, spec["seed"], _stated(spec)),
        [meter, *named_meters(tx, [follower["meter"] for follower in followers])],
        labels[0] if labels else None,
        named_meters(tx, spec["drivers"]),
        [meter.id, *(follower["meter"] for follower in followers if follower["in_plant"])],
        pk,
    )


def get_process(tx: Tx, process_id: str) -> Process:
    """The process that a path names, as it is now."""
    row = recipes.get(tx, "process", process_id)
    return from_spec(tx, row.spec, row.pk)


def extent(tx: Tx, meter: Meter) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Where the readings start and end, of a meter that must have some."""
    found = series.extent(tx, meter)
    if found is None:
        raise InputError("insufficient_history", f"The meter {meter.id} has no readings: send some first.")
    return found
