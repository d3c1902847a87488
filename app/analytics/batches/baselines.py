"""Three simple forecasts that any method must beat."""

import numpy as np

from app.analytics.batches.library import Library
from app.analytics.batches.present import Present
from app.analytics.batches.readings import MINUTE, Floats, Readings, overlaps
from app.analytics.batches.tape import Tape


def scored_power(readings: Readings, tape: Tape) -> Floats:
    """The main meter's power in each step; NaN in gaps, planned stops and excluded spans."""
    times = tape.origin + np.arange(tape.size) * tape.step
    left_out = overlaps(times, times + tape.step, readings.marked(["shutdown", "exclude"]))
    return np.where(left_out, np.nan, tape.power[0])


def batch_profile(library: Library, power: Floats) -> Floats:
    """The mean of the training power at each step after a batch's start, on into what followed."""
    tape = library.tape
    starts = tape.starts[tape.opens & (library.weights > 0)][-2000:]
    following = np.append(power, np.nan).take(
        starts[:, None] + np.arange(8 * library.batch_steps), mode="clip"
    )
    return np.ma.masked_invalid(following).mean(axis=0).filled(np.nanmean(power))


def simple_forecasts(present: Present, mean: float, profile: Floats, steps: int) -> dict[str, Floats]:
    """Each baseline's power in the steps from the origin on."""
    tape = present.tape
    latest = tape.power[0, ~np.isnan(tape.power[0])][-15 * MINUTE // tape.step :]
    into_batch = tape.size - tape.batch_starts[present.run] + np.arange(steps)
    return {
        "persistence": np.full(steps, latest.mean() if len(latest) else mean),
        "overall_mean": np.full(steps, mean),
        "batch_profile": np.append(profile, mean).take(into_batch, mode="clip"),
    }
