"""Stops that come back at the same local time each day or week: nights, breaks, Sundays.

They are learnt as windows of the week. Left among the unplanned stops, they would be drawn at any hour.
"""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from app.analytics.batches.readings import DAY, MINUTE, Flags, Floats, Ints, State, overlaps
from app.analytics.batches.runs import UNKNOWN, Runs
from app.analytics.timegrid import from_micros, localize, to_micros

_SLOT = 5 * MINUTE
_DAY_SLOTS = DAY // _SLOT
_WEEK = 7 * DAY
_BY_CHANCE = 0.1
"""How many windows may be expected to look regular by chance."""
_MOSTLY = 0.8


def _wall(times: Ints, timezone: str) -> Ints:
    return to_micros(from_micros(times, timezone).tz_localize(None))


def _instants(wall: Ints, timezone: str) -> Ints:
    return to_micros(localize(pd.DatetimeIndex(wall.astype("datetime64[us]")), timezone))


def _stretches(flags: Flags) -> Ints:
    """The start and end of each stretch of true values on a circle; an end may pass the length."""
    first = int(np.argmin(flags))
    changes = np.flatnonzero(np.diff(np.roll(flags, -first), prepend=False, append=False))
    return changes.reshape(-1, 2) + first if not flags.all() else np.zeros((0, 2), dtype=int)


def _regular(stopped: Floats, share: float) -> Flags:
    """Which columns of a table of periods by slots stand still more reliably than chance explains."""
    seen = ~np.isnan(stopped)
    size = stopped.shape[1]
    mostly = (np.nansum(stopped, axis=0) >= share * seen.sum(axis=0)) & (seen.sum(axis=0) >= 2)
    total = np.append(0, np.cumsum(stopped[seen]))
    regular = np.zeros(size, dtype=bool)
    for start, end in _stretches(mostly):
        slots, length = np.arange(start, end) % size, end - start
        turns = int(np.median(seen[:, slots].sum(axis=0)))
        kept = round(turns * float(np.nanmean(stopped[:, slots])))
        anywhere = np.mean(total[length:] - total[:-length] >= _MOSTLY * length)
        regular[slots] = size / length * bdtrc(kept - 1, turns, anywhere) < _BY_CHANCE
    return regular


def _weekly_slots(runs: Runs, idle: Flags, timezone: str) -> Flags:
    times = np.arange(runs.starts[0] // _SLOT * _SLOT + _SLOT * 3 // 2, runs.ends[-1], _SLOT)
    if not len(times):
        return np.zeros(7 * _DAY_SLOTS, dtype=bool)
    run = np.searchsorted(runs.starts, times, side="right") - 1
    week, slot = np.divmod(_wall(times, timezone) // _SLOT, 7 * _DAY_SLOTS)
    stopped = np.full((week.max() - week.min() + 1, 7 * _DAY_SLOTS), np.nan)
    stopped[week - week.min(), slot] = np.where(runs.states[run] == UNKNOWN, np.nan, idle[run])
    regular = np.tile(_regular(stopped.reshape(-1, _DAY_SLOTS), 0.9), 7)
    regular[~regular] = _regular(stopped[:, ~regular], 0.7)
    return regular


def _turns(windows: Ints, start: int, end: int, timezone: str) -> tuple[Ints, Ints]:
    """Every turn of the weekly windows around a span: its start and end, and its window."""
    weeks = np.arange(start // _WEEK - 3, end // _WEEK + 2) * _WEEK
    turns = _instants((weeks[:, None, None] + windows).ravel(), timezone).reshape(-1, 2)
    return turns, np.tile(np.arange(len(windows)), len(weeks))


def learn_stops(runs: Runs, rules: State, timezone: str) -> tuple[State, Flags]:
    """The regular stops, and which of the runs they explain."""
    idle = runs.states >= rules["phases"]
    windows = _stretches(_weekly_slots(runs, idle, timezone)) * _SLOT
    turns, window = _turns(windows, int(runs.starts[0]), int(runs.ends[-1]), timezone)
    middle = turns.sum(axis=1) // 2
    run = np.searchsorted(runs.starts, middle, side="right") - 1
    seen = (run >= 0) & (middle < runs.ends[-1]) & (runs.states[run] != UNKNOWN)
    kept = seen & idle[run]
    spell = np.cumsum(np.diff(idle, prepend=False))
    first, last = np.searchsorted(spell, spell[run]), np.searchsorted(spell, spell[run], side="right")
    slips = np.column_stack([runs.starts[first], runs.ends[last - 1]]) - turns
    # A stop that ran on through the next working period, as on a holiday, says nothing of the timing.
    working = np.column_stack([turns[:, 0] - np.roll(turns[:, 1], 1), np.roll(turns[:, 0], -1) - turns[:, 1]])
    timed = kept & runs.whole[first] & runs.whole[last - 1] & (np.abs(slips) < np.abs(working)).all(axis=1)
    chances, deviations = np.ones(len(windows)), []
    for place in range(len(windows)):
        own = window == place
        if (own & seen).any():
            chances[place] = kept[own & seen].mean()
        if count := (own & timed).sum():
            usual = np.median(slips[own & timed], axis=0)
            windows[place] += usual.astype(np.int64)
            if count > 1:
                deviations += list((slips[own & timed] - usual) * np.sqrt((count + 1) / (count - 1)))
    slips = np.array(deviations or [[0.0, 0.0]])
    # Part of a stop's lateness is the last batch running to its end, which every path does by itself.
    slips[:, 0] *= np.sqrt(max(1 - rules["batch"] ** 2 / 12 / max(slips[:, 0].var(), 1), 0))
    stops = {"windows": windows, "chances": chances, "slips": slips.astype(np.int64)}
    return stops, idle & np.isin(spell, spell[run[kept]])


def regular_stops(stops: State, start: int, end: int, timezone: str) -> tuple[Ints, Floats]:
    """The regular stops that touch a span, as rows of start and end, and the chance of each."""
    turns, window = _turns(stops["windows"], start, end, timezone)
    near = overlaps(turns[:, 0], turns[:, 1], np.array([[start, end]]))
    return turns[near], stops["chances"][window[near]]


def describe_stops(stops: State) -> list[State]:
    """The windows as weekdays and local times."""
    bounds = pd.DatetimeIndex(stops["windows"].ravel().astype("datetime64[us]")).round("min")
    names = [f"{time.day_name()} {time:%H:%M}" for time in bounds]
    return [
        {"start": start, "end": end, "probability": float(chance)}
        for start, end, chance in zip(names[::2], names[1::2], stops["chances"], strict=True)
    ]
