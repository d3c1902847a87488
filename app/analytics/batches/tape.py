"""A process's readings on one even grid: the tape from which phases are copied."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from app.analytics.batches.cycles import find_cycles
from app.analytics.batches.readings import (
    MINUTE,
    STEP_SECONDS,
    Flags,
    Floats,
    Ints,
    Readings,
    State,
    mean_power,
    usual_length,
)
from app.analytics.batches.runs import UNKNOWN, Runs, find_runs, label_key
from app.analytics.batches.segmentation import batch_runs
from app.analytics.resample import Pieces
from app.analytics.timegrid import MICROS

_STEPS_IN_BATCH = 30
_MOST_LABELS = 12


@dataclass(frozen=True)
class Tape:
    """Values for each step, and runs whose bounds are counted in steps."""

    origin: int
    step: int
    power: Floats
    """Meters by steps; NaN is a gap."""
    drivers: Floats
    """Columns by steps, each held until its next reading."""
    starts: Ints
    ends: Ints
    lengths: Ints
    """Each run's exact length in microseconds."""
    states: Ints
    opens: Flags
    reached: Ints
    contexts: Ints

    @property
    def size(self) -> int:
        """The number of steps."""
        return self.power.shape[1]

    @cached_property
    def run_at(self) -> Ints:
        """The run in each step."""
        return np.searchsorted(self.starts[1:], np.arange(self.size), side="right")

    @cached_property
    def batch_starts(self) -> Ints:
        """For each run, the step at which its batch began."""
        return np.maximum.accumulate(np.where(self.opens, self.starts, self.starts[0]))

    @cached_property
    def _sums(self) -> tuple[Floats, Ints]:
        main = np.append(np.nan, self.power[0])
        return np.nancumsum(main, dtype=float), np.cumsum(~np.isnan(main))

    def mean(self, starts: Ints, ends: Ints) -> Floats:
        """The main meter's mean between steps; NaN where under half is measured."""
        sums, counts = self._sums
        low, high = np.clip(starts, 0, self.size), np.clip(ends, 0, self.size)
        count = counts[high] - counts[low]
        enough = count >= np.maximum((ends - starts) / 2, 1)
        return np.where(enough, (sums[high] - sums[low]) / np.maximum(count, 1), np.nan)


def choose_step(runs: Runs, rules: State) -> int:
    """A minute, or less for short batches whose phases are timed more finely than that."""
    lengths = (runs.ends - runs.starts)[runs.whole]
    for seconds in STEP_SECONDS:
        step = seconds * MICROS
        on_grid = np.abs((lengths + step // 2) % step - step // 2) <= step // 30
        if rules["batch"] >= _STEPS_IN_BATCH * step or on_grid.sum() >= 0.9 * len(lengths):
            break
    return step


def _slices(found: Pieces, runs: Runs) -> tuple[Ints, Ints, Ints, Ints]:
    """The pieces cut wherever a run begins: each slice's start, end, piece and state."""
    bounds = np.unique(np.concatenate([found.starts, found.ends, runs.starts]))
    starts, ends = bounds[:-1], bounds[1:]
    piece = np.searchsorted(found.starts, starts, side="right") - 1
    inside = (piece >= 0) & (starts < found.ends[piece])
    states = np.append(UNKNOWN, runs.states)[np.searchsorted(runs.starts, starts, side="right")]
    return starts[inside], ends[inside], piece[inside], states[inside]


def state_levels(found: Pieces, runs: Runs, rules: State, step: int) -> Floats | None:
    """For a meter that is slower than the grid, each state's relative power; the last is for unknown."""
    if usual_length(found) < 1.5 * step or (found.values < 0).any() or not found.values.any():
        return None
    from scipy.optimize import nnls  # Slow to import, and few processes need it.

    starts, ends, piece, states = _slices(found, runs)
    time_in = np.zeros((len(found.starts), len(rules["names"]) + 1))
    np.add.at(time_in, (piece, states), (ends - starts) / step)
    levels = nnls(time_in, found.values)[0]
    return np.where(time_in.any(axis=0), np.maximum(levels / levels.max(), 1e-3), 0.5)


def sharpen(found: Pieces, runs: Runs, levels: Floats | None) -> Pieces:
    """Share each slow reading among the states that ran in it. Every reading keeps its total."""
    if levels is None or not len(found.starts):
        return found
    starts, ends, piece, states = _slices(found, runs)
    weights = levels[states] * (ends - starts)
    return Pieces(starts, ends, found.values[piece] * weights / np.bincount(piece, weights)[piece])


def restore_spread(found: Pieces, runs: Runs, levels: Floats | None) -> Pieces:
    """Undo in advance the smoothing that slow readings suffer when they are copied to another clock time.

    A copy straddles two readings, which takes a third off their variance and so understates peaks. Each
    reading's surprise is set off against its neighbours' by just enough to give that back.
    """
    if levels is None or usual_length(found) < 5 * MINUTE:
        return found
    starts, ends, piece, states = _slices(found, runs)
    expected = np.bincount(piece, levels[states] * (ends - starts))
    surprise = np.pad(found.values - expected * found.values.sum() / expected.sum(), 1, mode="edge")
    change = 0.28 * (surprise[1:-1] - (surprise[:-2] + surprise[2:]) / 2)
    values = found.values + np.clip(change, -found.values / 5, found.values / 5)
    return Pieces(found.starts, found.ends, values)


def driver_columns(readings: Readings) -> list[tuple[str, str | None]]:
    """A column for each numeric driver, and one for each common label of the others."""
    columns: list[tuple[str, str | None]] = []
    for name, found in readings.drivers.items():
        if found.values.dtype == object:
            common = pd.Series(found.values).value_counts().index[:_MOST_LABELS]
            columns += [(name, label_key(label)) for label in common]
        elif len(found.values):
            columns.append((name, None))
    return columns


def _driver(found: Pieces, label: str | None, ends: Ints) -> Floats:
    values = found.values
    if label is not None:
        codes, labels = pd.factorize(values)
        values = np.array([label_key(other) == label for other in labels], dtype=float)[codes]
    return np.append(np.nan, values.astype(float))[np.searchsorted(found.starts, ends)]


def record(readings: Readings, runs: Runs, layout: State, start: int, end: int) -> Tape:
    """Put readings on the grid from `start` to `end`, which are whole steps."""
    step = layout["step"]
    bounds = np.arange(start, end + 1, step)
    power = [
        mean_power(sharpen(readings.meters[name], runs, levels), bounds[:-1], bounds[1:])
        for name, levels in zip(layout["meters"], layout["levels"], strict=True)
    ]
    drivers = [_driver(readings.drivers[name], label, bounds[1:]) for name, label in layout["columns"]]
    cycles = find_cycles(runs, layout["rules"])
    starts, ends = ((times - start + step // 2) // step for times in (runs.starts, runs.ends))
    return Tape(
        start,
        step,
        np.array(power, dtype=np.float32),
        np.array(drivers, dtype=np.float32).reshape(len(drivers), len(bounds) - 1),
        starts,
        ends,
        runs.ends - runs.starts,
        runs.states,
        cycles.opens,
        cycles.reached,
        cycles.contexts,
    )


def replay(readings: Readings, layout: State, start: int, end: int) -> Tape:
    """The tape of a span in hindsight, cut by rules that were learnt before."""
    rules = layout["rules"]
    runs = (
        batch_runs(readings.power, rules["cut"], end) if "cut" in rules else find_runs(readings, rules, end)
    )
    return record(readings, runs, layout, start, end)


def interval_means(values: Floats, cuts: Ints) -> Floats:
    """The means between those steps, along the last axis."""
    part = values[..., cuts[0] : cuts[-1]]
    if len(cuts) - 1 == part.shape[-1]:
        return part
    return np.add.reduceat(part, cuts[:-1] - cuts[0], axis=-1, dtype=float) / np.diff(cuts)
