"""Soft sensors: the power that the measured phase and drivers imply."""

import pandas as pd

from app.analytics.batches import networks
from app.analytics.batches.engine import is_sensor
from app.analytics.batches.forecast import check_grid
from app.analytics.batches.library import Library
from app.analytics.batches.readings import Readings, State
from app.analytics.batches.tape import interval_means, replay
from app.analytics.notices import InputError
from app.analytics.timegrid import MICROS, Step, edges, micro, to_micros


def grid(state: State, start: pd.Timestamp, end: pd.Timestamp, resolution: Step) -> pd.DatetimeIndex:
    """The bounds of the intervals to estimate, if that can be done."""
    if not is_sensor(state["algorithm"]):
        raise InputError(
            "not_a_sensor",
            f"{state['algorithm']} forecasts. Estimates need known_input_lstm or known_input_mlp.",
        )
    seconds = (micro(end) - micro(start)) / MICROS
    if not 0 < seconds <= 7 * 86_400 + 3600:
        raise InputError("invalid_span", "end must be after start, by at most a week.")
    check_grid(seconds, resolution, state["step"])
    return edges(start, end, resolution)


def estimates(library: Library, readings: Readings, bounds: pd.DatetimeIndex) -> pd.DataFrame:
    """The main meter's estimated and measured mean power between the bounds."""
    start = micro(bounds[0]) - library.state["network"]["reach"]
    tape = replay(readings, library.state, start, micro(bounds[-1]))
    cuts = (to_micros(bounds) - start) // tape.step
    value, measured = (
        interval_means(power[0], cuts) for power in (networks.estimate(library, tape), tape.power)
    )
    return pd.DataFrame({"timestamp": bounds[:-1], "value": value, "measured": measured})
