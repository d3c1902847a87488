"""A meter's mean power, as a demand charge sees it."""

import numpy as np
import pandas as pd

from app.analytics import timegrid, units
from app.analytics.notices import Notice
from app.analytics.quality.judgement import touched
from app.analytics.timegrid import MICROS, Step, to_micros
from app.services.meters import events, judging, series, virtual
from app.services.meters.meter import Meter
from app.storage.store import Tx


def unit_of(meter: Meter) -> str:
    """kW for energy, and else the meter's unit an hour."""
    return "kW" if units.compatible(meter.unit, "kWh") else units.per_hour(meter.unit)


def as_power(meter: Meter, amounts: np.ndarray, edges: pd.DatetimeIndex) -> pd.Series:
    """The amounts of the steps between edges as mean power, in `unit_of`."""
    hourly = amounts / (np.diff(to_micros(edges)) / (3600 * MICROS))
    return pd.Series(
        units.convert(hourly, meter.unit, "kWh") if unit_of(meter) == "kW" else hourly, edges[:-1]
    )


def measured(tx: Tx, meter: Meter, start: pd.Timestamp, end: pd.Timestamp, step: Step) -> pd.Series:
    """The power of each step of a span. In one with a gap, the measured part is spread over all of it."""
    edges = series.grid(tx, start, end, step)
    return as_power(meter, series.buckets(tx, meter, edges, before=end)["value"].to_numpy(float), edges)


def sound(tx: Tx, meter: Meter, start: pd.Timestamp, end: pd.Timestamp, step: Step) -> pd.Series:
    """The same with gaps for readings that are suspect or marked as a fault."""
    edges = series.grid(tx, start, end, step)
    wrong = touched(edges, judging.suspects(tx, meter, start, end, hindsight=False)) | events.faulty(
        tx, meter, edges
    )
    return measured(tx, meter, start, end, step).mask(wrong)


def pace(tx: Tx, meter: Meter, start: pd.Timestamp) -> Step | None:
    """The longest interval among a meter's parts; for one of samples, only if that is over an hour."""
    steps = [
        part.shape.interval or ((step := judging.judged_step(tx, part, start)) != timegrid.HOUR and step)
        for part, _ in virtual.leaves(tx, meter)
    ]
    return max((step for step in steps if step), key=lambda step: step.nominal, default=None)


def coarse_notices(tx: Tx, meter: Meter, start: pd.Timestamp, step: Step) -> list[Notice]:
    """The warning that a meter is read too seldom to show the peaks over a step."""
    own = pace(tx, meter, start)
    detail = f"{meter.id} has a reading every {own}, so its peak over {step} may be higher than is shown."
    return [Notice("coarse_peak", detail)] if own and own.nominal > step.nominal else []
