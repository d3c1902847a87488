"""Train once, then forecast from rolling origins with what was known at each, and score by lead time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from app.analytics.batches import baselines, networks, scores
from app.analytics.batches.engine import Recipe, draw, is_sensor, train
from app.analytics.batches.forecast import band
from app.analytics.batches.library import Library
from app.analytics.batches.present import situate
from app.analytics.batches.readings import DAY, MINUTE, Floats, Readings, State, overlaps, usual_length
from app.analytics.batches.skill import train_and_measure
from app.analytics.batches.tape import replay
from app.analytics.notices import InputError, Notice, Progress, no_progress
from app.analytics.timegrid import MICROS, Step, micro

_QUARTER = 15
_USUAL_ORIGINS, _MOST_ORIGINS, _MOST_MINUTES = 300, 5000, 1_000_000


@dataclass(frozen=True)
class Trial:
    """What a backtest is asked."""

    start: pd.Timestamp
    end: pd.Timestamp
    horizon: Step
    every: Step | None = None
    """Without it, about 300 origins that fall on every minute of the quarter-hour."""
    level: float = 90
    peak_limit: float | None = None
    """Without it, the power that a tenth of the working quarter-hours passed in training."""
    paths: int = 200
    fallback: bool = True
    """Lean on a baseline where skill is lacking, as a version does. Otherwise the bare method is scored."""


def _origins(trial: Trial, readings: Readings) -> tuple[np.ndarray, int]:
    start, end = -(-micro(trial.start) // MINUTE), micro(trial.end) // MINUTE
    minutes = trial.horizon.nominal // 60
    if trial.horizon.nominal % 60 or not _QUARTER <= minutes <= DAY // MINUTE:
        raise InputError("invalid_horizon", "A backtest's `horizon` is whole minutes from PT15M to P1D.")
    every = max((end - start) // _USUAL_ORIGINS // _QUARTER, 0) * _QUARTER + 7
    if trial.every:
        every = trial.every.nominal // 60
        most = min(_MOST_ORIGINS, _MOST_MINUTES // minutes)
        if trial.every.nominal % 60 or (end - start) // every > most:
            raise InputError(
                "invalid_every", f"`every` must be whole minutes, and leave at most {most} origins."
            )
    origins = np.arange(start, end - minutes + 1, every) * MINUTE
    origins = origins[~overlaps(origins, origins + 1, readings.marked(["shutdown", "exclude"]))]
    if not len(origins):
        raise InputError(
            "no_readings", "No whole horizon lies between `start` and `end`, outside the planned stops."
        )
    return origins, every


def _means(values: Floats, size: int) -> Floats:
    return values.reshape(*values.shape[:-1], -1, size).mean(axis=-1, dtype=float)


def _usual_limit(library: Library) -> float:
    tape, size = library.tape, _QUARTER * MINUTE // library.tape.step
    starts = np.flatnonzero(library.weights[tape.run_at] > 0)
    return float(np.nanquantile(tape.mean(starts, starts + size), 0.9))


def _columns(paths: Floats, into: int, minutes: int, quarters: int) -> Floats:
    """For each path its minutes, quarter-hours by lead, and their peak.

    The paths are minutes from the start of the quarter-hour that the origin lies `into`. The first of
    the quarter-hours is the running one, which an origin on the clock does not have.
    """
    means = _means(paths, _QUARTER)[:, : quarters + bool(into)]
    running = [] if into else [np.full(len(paths), np.nan)]
    return np.column_stack([paths[:, into : into + minutes], *running, means, means.max(axis=1)])


def _summary(table: Floats, correction: Floats | float, level: float, limit: float) -> Floats:
    """Rows of value, lower, upper and chance, from a row for each path."""
    if len(table) == 1:
        return np.vstack([table, np.full((3, table.shape[1]), np.nan)])
    bounded = band(table, level, correction=correction, one_sided=True)
    return np.vstack([*bounded.values(), (table > limit).mean(axis=0)])


def _score(name: str, actual: Floats, found: Floats, minutes: int, limit: float) -> State:
    value, lower, upper, chance = found.transpose(1, 0, 2)

    def at(columns: int | slice) -> State:
        return scores.errors(*(table[:, columns] for table in (actual, value, lower, upper)))

    whole = slice(minutes + 1, -1)
    return {
        "algorithm": name,
        "soft_sensor": is_sensor(name),
        "minutes": at(slice(minutes)),
        "quarter_hours": at(whole),
        "next_quarter_hour": at(minutes + 1),
        "by_minute": [{"lead": lead + 1, **at(lead)} for lead in range(minutes)],
        "by_quarter_hour": [
            {"lead": lead, **at(minutes + lead)} for lead in range(actual.shape[1] - minutes - 1)
        ],
        "quarter_hour_calibration": scores.calibration(actual[:, minutes:-1], chance[:, minutes:-1], limit),
        "running_quarter_hour_calibration": scores.calibration(actual[:, minutes], chance[:, minutes], limit),
        "horizon_calibration": scores.calibration(actual[:, -1], chance[:, -1], limit),
    }


def _trained(
    recipes: Sequence[Recipe], readings: Readings, trial: Trial, progress: Progress
) -> tuple[list[Library], list[Notice]]:
    """The first half of the work. The recipes differ in algorithm alone, so their notices are the same."""
    libraries: list[Library] = []
    learn = train_and_measure if trial.fallback else train
    for recipe in recipes:
        state, notices = learn(
            recipe,
            readings,
            trial.start,
            (),
            lambda share: progress((len(libraries) + share) / len(recipes) / 2),
        )
        libraries.append(Library(state))
    return libraries, notices


def backtest(
    recipes: Sequence[Recipe], readings: Readings, trial: Trial, progress: Progress = no_progress
) -> State:
    """Score the recipes and the three baselines on the main meter."""
    origins, every = _origins(trial, readings)
    libraries, notices = _trained(recipes, readings, trial, progress)
    first, minutes = libraries[0], trial.horizon.nominal // 60
    quarters, per_minute = minutes // _QUARTER, MINUTE // first.tape.step
    steps = (quarters + 2) * _QUARTER * per_minute
    limit = _usual_limit(first) if trial.peak_limit is None else trial.peak_limit
    since, until = int(origins[0]) - DAY, int(origins[-1]) + steps * first.tape.step
    tape = replay(readings.between(since, micro(trial.end)), first.state, since, until)
    truth, learnt = baselines.scored_power(readings, tape), baselines.scored_power(readings, first.tape)
    mean, profile = float(np.nanmean(learnt)), baselines.batch_profile(first, learnt)
    sensed = {
        library.state["algorithm"]: networks.estimate(library, tape)[:1]
        for library in libraries
        if is_sensor(library.state["algorithm"])
    }

    found: dict[str, list[Floats]] = defaultdict(list)
    for done, origin in enumerate(origins.tolist()):
        progress(0.5 + done / len(origins) / 2)
        begin = origin - origin % (_QUARTER * MINUTE)
        low, past = (begin - tape.origin) // tape.step, (origin - begin) // tape.step
        paths = {"actual": truth[None, low : low + steps]}
        corrections = {}
        for library in libraries:
            name, present = library.state["algorithm"], situate(library, readings, origin)
            if name in sensed:
                paths[name] = sensed[name][:, low : low + steps]
            else:
                end = begin + steps * tape.step
                drawn = draw(library, present, begin, end, count=trial.paths, seed=done)
                paths[name], corrections[name] = drawn.power[0], drawn.correction
        measured = np.nan_to_num(present.tape.power[0, present.tape.size - past :], nan=mean)
        for name, future in baselines.simple_forecasts(present, mean, profile, steps - past).items():
            paths[name] = np.append(measured, future)[None]
        layout = past // per_minute, minutes, quarters
        for name, power in paths.items():
            by_step = corrections.get(name)
            correction = 0.0 if by_step is None else _columns(_means(by_step[None], per_minute), *layout)[0]
            table = _columns(_means(power, per_minute), *layout)
            found[name].append(_summary(table, correction, trial.level, limit))

    actual = np.array(found.pop("actual"))[:, 0]
    if np.isnan(actual).all():
        raise InputError("no_readings", "The meter has no readings to score between `start` and `end`.")
    if usual_length(readings.power) > 1.5 * MINUTE:
        actual[:, :minutes] = np.nan
        notices.append(Notice("minutes_not_scored", "The meter is too slow to score single minutes."))
    return {
        "origins": len(origins),
        "every": str(Step(seconds=every * MINUTE // MICROS)),
        "peak_limit": limit,
        "algorithms": [_score(name, actual, np.array(rows), minutes, limit) for name, rows in found.items()],
        "warnings": notices,
    }
