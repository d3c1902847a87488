"""From paths to answers: means, intervals, peak chances, batch starts, and the effect of a hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from app.analytics.batches import fallback, segmentation
from app.analytics.batches.designs import DESIGNS
from app.analytics.batches.engine import QUARTER_HOUR, Draw, draw, is_sensor
from app.analytics.batches.library import Library
from app.analytics.batches.present import Present, situate
from app.analytics.batches.readings import HOUR, Floats, Readings, State
from app.analytics.batches.runs import UNKNOWN
from app.analytics.notices import InputError, Notice
from app.analytics.timegrid import DAY, MICROS, WEEK, Step, edges, micro, moment, shift

_MOST_VALUES = 30_000_000
_MOST_POINTS = 20_000
_NEXT_BATCHES = 10


@dataclass(frozen=True)
class Question:
    """What a forecast is asked."""

    start: pd.Timestamp
    horizon: Step
    resolution: Step
    level: float = 90
    peak_limit: float | None = None
    plant_limit: float | None = None
    paths: int | None = None
    """Without it, as many as are quick: 1,000 for some hours, down to 200 for days."""
    seed: int = 0

    @property
    def summed_limit(self) -> float | None:
        """The limit for the plant."""
        return self.peak_limit if self.plant_limit is None else self.plant_limit


@dataclass(frozen=True)
class _Setting:
    """A question put to one process at one origin."""

    library: Library
    present: Present
    question: Question
    plant: Mapping[str, float]
    span: pd.DatetimeIndex
    points: pd.DatetimeIndex
    quarters: pd.DatetimeIndex

    def draw(self, hold: int = 0) -> Draw:
        begin = micro(min(self.points[0], self.quarters[0]))
        end = micro(max(self.points[-1], self.quarters[-1]))
        steps, meters = (end - begin) // self.library.tape.step, len(self.library.state["meters"])
        most = _MOST_VALUES // (steps * meters)
        count = self.question.paths or min(int(np.clip(1_000_000 // steps, 200, 1000)), max(most, 20))
        if count > most:
            raise InputError(
                "too_many_paths", f"At most {most} `paths` fit this horizon: shorten it or use fewer."
            )
        return draw(self.library, self.present, begin, end, count=count, seed=self.question.seed, hold=hold)

    def plant_sum(self, values: Floats) -> Floats:
        return np.tensordot([self.plant.get(name, 0.0) for name in self.library.state["meters"]], values, 1)

    def warnings(self, drawn: Draw) -> list[Notice]:
        unskilled = fallback.notices(self.library.state.get("skill", []), self.question.horizon.nominal / 60)
        return self.present.notices + drawn.paths.notices + unskilled

    def time(self, step: float) -> pd.Timestamp | None:
        timezone = self.present.readings.timezone
        return moment(self.present.time(int(step)), timezone) if np.isfinite(step) else None


def check_grid(seconds: float, resolution: Step, step: int) -> None:
    """Refuse a resolution that is not made of the process's steps, or gives too many points in a span."""
    if resolution.nominal * MICROS % step or resolution.nominal > DAY.nominal:
        own = Step(seconds=step // MICROS)
        raise InputError("invalid_resolution", f"`resolution` must be a multiple of {own}, up to P1D.")
    if seconds > _MOST_POINTS * resolution.nominal:
        raise InputError("span_too_long", f"That is over {_MOST_POINTS} points: use a coarser `resolution`.")


def _setting(
    library: Library, readings: Readings, question: Question, plant: Mapping[str, float]
) -> _Setting:
    if is_sensor(library.state["algorithm"]):
        raise InputError(
            "not_a_forecaster",
            f"{library.state['algorithm']} is a soft sensor: ask for its estimates instead.",
        )
    step = library.tape.step
    if question.horizon.nominal > WEEK.nominal or question.horizon.nominal * MICROS % step:
        raise InputError("invalid_horizon", "`horizon` must be whole minutes, up to P7D.")
    check_grid(question.horizon.nominal, question.resolution, step)
    present = situate(library, readings, micro(question.start))
    start = moment(present.start, readings.timezone)
    end = shift(start, question.horizon)
    grids = edges(start, end, question.resolution), edges(start, end, QUARTER_HOUR)
    return _Setting(library, present, question, plant, pd.DatetimeIndex([start, end]), *grids)


def band(
    values: Floats,
    level: float,
    floor: float = -np.inf,
    *,
    correction: Floats | float = 0.0,
    one_sided: bool = False,
) -> dict[str, Floats]:
    """The mean over paths plus a correction, and a central interval that is widened, if need be, to hold it.

    Where many paths rest at exactly the lowest value, as at a standstill, none falls below the interval. With
    `one_sided`, the whole of the rest may then lie above it, so that it covers `level` and no more.
    """
    value, tail = np.maximum(values.mean(axis=0, dtype=float) + correction, floor), 0.5 - level / 200
    lower, upper, nearer = np.quantile(values, [tail, 1 - tail, level / 100], axis=0, method="weibull")
    if one_sided:
        lowest = values == values.min(axis=0)
        upper = np.where(lowest.sum(axis=0) > max(tail * len(values), 1), nearer, upper)
    return {"value": value, "lower": np.clip(lower, floor, value), "upper": np.maximum(upper, value)}


def _single(bounded: dict[str, Floats]) -> State:
    return {name: float(value) for name, value in bounded.items()}


def _peak(quarters: Floats, limit: float | None, level: float, floor: float = -np.inf) -> State:
    highest = quarters.max(axis=1)
    chance = None if limit is None else float(np.mean(highest > limit))
    return _single(band(highest, level, floor)) | {"limit": limit, "probability": chance}


def _series(
    setting: _Setting,
    values: Sequence[Floats],
    corrections: Sequence[Floats],
    limit: float | None,
    floor: float,
) -> State:
    """One meter's or the plant's answer, from its paths by points, by quarter-hours and over the horizon."""
    level, hours = setting.question.level, (setting.span[1] - setting.span[0]) / pd.Timedelta(HOUR, "us")
    one_sided = setting.library.state.get("one_sided", False)
    points, quarters, whole = (
        band(paths, level, floor, correction=correction, one_sided=one_sided)
        for paths, correction in zip(values, corrections, strict=True)
    )
    chances = np.nan if limit is None else (values[1] > limit).mean(axis=0)
    return {
        "points": pd.DataFrame({"timestamp": setting.points[:-1], **points}),
        "total": {name: float(mean[0]) * hours for name, mean in whole.items()},
        "quarter_hours": pd.DataFrame(
            {"timestamp": setting.quarters[:-1], **quarters, "probability": chances}
        ),
        "peak": _peak(values[1], limit, level, floor),
    }


def _next_batches(setting: _Setting, drawn: Draw) -> list[State]:
    """The next batch's start, and those of later ones that will probably begin within the horizon."""
    tape, tail = setting.present.tape, 0.5 - setting.question.level / 200
    end = (micro(setting.span[1]) - tape.origin) // tape.step
    found: list[State] = []
    for starts in drawn.paths.batch_starts(tape.size, _NEXT_BATCHES).T:
        if (chance := float(np.mean(starts < end))) < 0.5 and found:
            break
        steps = np.quantile(starts, [0.5, tail, 1 - tail], method="nearest")
        times = dict(zip(("start", "lower", "upper"), map(setting.time, steps), strict=True))
        found.append(times | {"probability": chance})
    return found


def _running(setting: _Setting) -> State | None:
    present, rules = setting.present, setting.library.rules
    state = present.state
    if state == UNKNOWN or any(notice.code == "stale_phase" for notice in present.notices):
        return None
    name, since, in_batch = rules["names"][state], present.tape.starts[present.run], state < rules["phases"]
    if in_batch and rules.get("source") == "power":
        levels = segmentation.levels_of(
            segmentation.bridged(present.tape.power[0, : present.now]), rules["cut"]
        )
        name = [segmentation.PAUSE_NAME, *rules["cut"]["names"]][levels[-1]]
        since = np.flatnonzero(levels != levels[-1]).max(initial=-1) + 1
    return {"phase": name, "in_batch": bool(in_batch), "since": setting.time(since)}


def _floors(library: Library) -> Floats:
    """Zero for the meters that never exported."""
    return np.where(library.filled.min(axis=1) < 0, -np.inf, 0)


def forecast(library: Library, readings: Readings, question: Question, plant: Mapping[str, float]) -> State:
    """The forecast of every meter. `plant` has the factors by which meters add up to the plant."""
    setting = _setting(library, readings, question, plant)
    drawn, floors, names = setting.draw(), _floors(library), library.state["meters"]
    grids = setting.points, setting.quarters, setting.span
    means, corrections = (
        [drawn.means(bounds) for bounds in grids],
        [drawn.corrections(bounds) for bounds in grids],
    )
    main, *followers = (
        _series(
            setting,
            [grid[at] for grid in means],
            [each * (at == 0) for each in corrections],
            None if at else question.peak_limit,
            floors[at],
        )
        for at in range(len(names))
    )
    summed = None
    if len(plant) > 1:
        summed = _series(
            setting,
            [setting.plant_sum(grid) for grid in means],
            [each * plant.get(names[0], 0.0) for each in corrections],
            question.summed_limit,
            floors.min(),
        )
    return main | {
        "start": setting.span[0],
        "end": setting.span[1],
        "paths": drawn.power.shape[1],
        "running": _running(setting),
        "next_batches": _next_batches(setting, drawn),
        "followers": dict(zip(names[1:], followers, strict=True)),
        "plant": summed,
        "skill": library.state.get("skill", []),
        "warnings": setting.warnings(drawn),
    }


def what_if(
    library: Library,
    readings: Readings,
    question: Question,
    plant: Mapping[str, float],
    holds: Sequence[Step],
) -> State:
    """The peak risk with no hold, and with the next batch held back by each of the holds."""
    design = DESIGNS.get(library.state["algorithm"])
    if design and design.ahead:
        raise InputError("no_phases", "Only the algorithms resample and phased_lstm can hold a batch back.")
    if any(hold.nominal > DAY.nominal for hold in holds):
        raise InputError(
            "invalid_hold", "A `hold` may be at most P1D; mark a longer one as a `shutdown` event."
        )
    setting = _setting(library, readings, question, plant)
    rows: list[State] = []
    unheld = setting.draw()
    for hold in (None, *holds):
        drawn = setting.draw(hold.nominal * MICROS) if hold else unheld
        quarters, hours = drawn.means(setting.quarters), question.horizon.nominal / 3600
        peak = _peak(quarters[0], question.peak_limit, question.level)
        summed = _peak(setting.plant_sum(quarters), question.summed_limit, question.level)
        row = {
            "hold": str(hold or "PT0S"),
            "next_start": _next_batches(setting, drawn)[0]["start"],
            "total": float(
                (drawn.means(setting.span)[0].mean() + unheld.corrections(setting.span)[0]) * hours
            ),
            "peak": peak["value"],
            "probability": peak["probability"],
            "plant_probability": summed["probability"] if len(plant) > 1 else None,
        }
        for key in ("probability", "plant_probability"):
            before = (rows[0] if rows else row)[key]
            row[key.replace("probability", "change")] = None if before is None else row[key] - before
        rows.append(row)
    warnings = setting.warnings(drawn)
    return {"start": setting.span[0], "end": setting.span[1], "holds": rows, "warnings": warnings}
