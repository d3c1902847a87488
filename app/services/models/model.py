"""A model's recipe with its meters, and their data in the form that the forecasting engine takes."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from app.analytics import timegrid
from app.analytics.detectors.faults import without_faults
from app.analytics.forecasters.table import ALGORITHMS
from app.analytics.forecasting import Inputs, Recipe
from app.analytics.forecasting.policy import Policy
from app.analytics.forecasting.recipe import settings_of
from app.analytics.timegrid import DAY, Step
from app.schemas.retraining import Retraining
from app.services.meters import events, series
from app.services.meters.meter import Meter, named_meters
from app.storage.store import Tx

RECIPE_FIELDS = ("meter", "algorithm", "settings", "drivers", "resolution", "window", "horizon", "seed")
"""What a version keeps of its model."""


@dataclass(frozen=True)
class Model:
    """What to train or forecast, and on which meters."""

    recipe: Recipe
    meter: Meter
    drivers: list[Meter]


def from_spec(tx: Tx, spec: dict[str, Any]) -> Model:
    """A model's spec, or the recipe in a version's manifest, as a model."""
    meter, *drivers = named_meters(tx, [spec["meter"], *spec["drivers"]])
    steps = Step.parse_grid(spec["resolution"]), Step.parse(spec["window"]), Step.parse(spec["horizon"])
    return Model(Recipe(spec["algorithm"], spec["settings"], *steps, spec["seed"]), meter, drivers)


def needs_worker(model: Model) -> bool:
    """Whether fitting it is too heavy for the API's process: it, or a member, is a recurrent network."""
    members = getattr(settings_of(model.recipe), "members", [])
    return any(ALGORITHMS[name].neural for name in (model.recipe.algorithm, *members))


def policy(retraining: Retraining) -> Policy:
    """A model's retraining policy, as the engine takes it."""
    return Policy(retraining.policy, retraining.threshold)


def readings_end(tx: Tx, model: Model) -> pd.Timestamp:
    """The last boundary of the model's grid that its meter's readings reach."""
    return timegrid.floor(series.required_extent(tx, model.meter)[1], model.recipe.resolution)


def measured(tx: Tx, model: Model, start: pd.Timestamp, end: pd.Timestamp) -> Inputs:
    """The meter and its drivers over a span, from no reading at or after its end, and without plans."""
    step = model.recipe.resolution
    edges = series.grid(tx, start, end, step)
    # A step that lacks a little is scaled up: dropping it would leave a meter with dropouts nothing to learn.
    enough = 0.9 if step.nominal >= DAY.nominal else 0.75
    target = series.values(tx, model.meter, edges, before=end, min_coverage=enough)
    drivers = series.drivers(tx, model.drivers, edges, before=end, min_coverage=enough)
    exports = model.meter.shape.bidirectional or (target < 0).sum() > 0.01 * target.count()
    return Inputs(
        model.meter.site, target, drivers, spans=events.spans(tx, model.meter), non_negative=not exports
    )


def inputs(tx: Tx, model: Model, start: pd.Timestamp, end: pd.Timestamp) -> Inputs:
    """What may be learnt from over a span: what was measured, less frozen and dropped-out readings."""
    return without_faults(measured(tx, model, start, end), model.recipe.resolution)
