"""Where its version has no skill, a forecast leans on a baseline and says so."""

from typing import TypedDict

import numpy as np

from app.analytics.batches import baselines
from app.analytics.batches.library import Library
from app.analytics.batches.paths import Paths
from app.analytics.batches.present import Present
from app.analytics.batches.readings import MINUTE, Floats
from app.analytics.notices import Notice


class Lead(TypedDict):
    """A version's errors on held-out time over a span of leads. Each RMSE is of means over 15 minutes."""

    from_minute: int
    to_minute: int
    origins: int
    rmse: float
    overall_mean: float
    persistence: float
    batch_profile: float
    has_skill: bool
    fallback: str | None
    """The baseline that the forecast leans on, if it has no skill."""
    fallback_weight: float


def _unstopped(library: Library, paths: Paths, since: int) -> Floats:
    """For each step from `since` on, the share of the paths that no stop or hold keeps waiting."""
    ends = paths.first + np.cumsum(paths.lengths, axis=1)
    waits, size = paths.sources >= library.tape.size, paths.end - since
    begun, over = (
        np.bincount(np.clip(steps[waits] - since, 0, size), minlength=size + 1)
        for steps in (ends - paths.lengths, ends)
    )
    return 1 - np.cumsum(begun - over)[:size] / len(ends)


def correction(library: Library, present: Present, paths: Paths, power: Floats) -> Floats:
    """What to add to the paths' mean. No baseline knows the stops, so those stay as the paths have them.

    Args:
        power: The main meter from the origin on, with shape (paths, steps).

    Returns:
        Shape (steps,), in the meter's unit of power.
    """
    leads: list[Lead] = library.state.get("skill", [])
    steps, per_minute = power.shape[1], MINUTE // library.tape.step
    change = np.zeros(steps)
    if all(lead["has_skill"] for lead in leads):
        return change
    plain = baselines.simple_forecasts(present, library.state["mean"], library.state["profile"], steps)
    own, unstopped = power.mean(axis=0, dtype=float), _unstopped(library, paths, present.tape.size)
    for lead in leads:
        if (name := lead["fallback"]) is None:
            continue
        # Only the mean holds beyond the last lead that was measured, and after a stop.
        timeless = name == "overall_mean"
        end = steps if timeless and lead is leads[-1] else lead["to_minute"] * per_minute
        part = slice(lead["from_minute"] * per_minute, end)
        share = unstopped if timeless else np.minimum.accumulate(unstopped)
        change[part] = (lead["fallback_weight"] * share**2 * (plain[name] - own))[part]
    return change


def notices(leads: list[Lead], minutes: float) -> list[Notice]:
    """The warning of a forecast with that horizon, if it reaches a lead without skill."""
    spans: list[list[int]] = []
    for lead in leads:
        if lead["has_skill"] or lead["from_minute"] >= minutes:
            continue
        if spans and spans[-1][1] == lead["from_minute"]:
            spans[-1][1] = lead["to_minute"]
        else:
            spans.append([lead["from_minute"], lead["to_minute"]])
    if not spans:
        return []
    where = " and ".join(
        f"from {start} minutes ahead on"
        if end == leads[-1]["to_minute"]
        else f"{start} to {end} minutes ahead"
        for start, end in spans
    )
    detail = (
        "On held-out time this version was not clearly better than a plain baseline, such as "
        f"the mean, {where}. "
        "There its values lean on the best baseline: rely on the interval, and not on the timing."
    )
    return [Notice("no_skill", detail)]
