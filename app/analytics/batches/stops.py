"""Stops that come back at the same local time each day or week: nights, breaks, Sundays.

They are learnt as windows of the week. Left among the unplanned stops, they would be drawn at any hour.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import bdtrc

from app.analytics.batches import days_off
from app.analytics.batches.readings import DAY, MINUTE, Flags, Floats, Ints, State, overlaps, wall_clock
from app.analytics.batches.runs import UNKNOWN, Runs
from app.analytics.site import Site
from app.analytics.timegrid import localize, to_micros

_SLOT = 5 * MINUTE
_DAY_SLOTS = DAY // _SLOT
_WEEK = 7 * DAY
_BY_CHANCE = 0.1
"""A window is tested only if fewer than this many of its length would be expected to look as regular."""
_MOSTLY = 0.8
_SHUFFLES, _LEVEL = 499, 0.01
"""The permutation test's size, and its chance of finding a daily (or a weekly) stop in random pauses."""


def _instants(wall: Ints, timezone: str) -> Ints:
    return to_micros(localize(pd.DatetimeIndex(wall.astype("datetime64[us]")), timezone))


def _stretches(flags: Flags) -> Ints:
    """The start and end of each stretch of true values on a circle; an end may pass the length."""
    first = int(np.argmin(flags))
    changes = np.flatnonzero(np.diff(np.roll(flags, -first), prepend=False, append=False))
    return changes.reshape(-1, 2) + first if not flags.all() else np.zeros((0, 2), dtype=int)


def _mostly(stopped: Floats, share: float) -> tuple[Flags, Floats]:
    """Which slots of a table of periods by slots mostly stand still, and how far beyond the average."""
    seen, still = (~np.isnan(stopped)).sum(axis=0), (stopped == 1).sum(axis=0)
    return (still >= share * seen) & (seen >= 2), still - seen * still.sum() / max(seen.sum(), 1)


def _shuffled_maxima(stopped: Floats, share: float) -> Floats:
    """The evidence for the best window anywhere, each time that every period is turned by a random offset.

    That keeps the pauses' number and lengths and loses only their time of day or week. Comparing with the
    maximum allows for all the windows that were tried (the max-T test of Westfall and Young, 1993).
    """
    (periods, size), rng = stopped.shape, np.random.default_rng(0)
    turned = sliding_window_view(np.tile(stopped.astype(np.float32), 2), size, axis=1)
    maxima = np.zeros(_SHUFFLES)
    for shuffle, offsets in enumerate(rng.integers(size, size=(_SHUFFLES, periods))):
        mostly, excess = _mostly(turned[np.arange(periods), offsets], share)
        totals = np.append(0, np.cumsum(np.tile(excess, 2)))
        maxima[shuffle] = np.diff(totals[_stretches(mostly)]).max(initial=0)
    return maxima


def _candidates(stopped: Floats, share: float) -> list[Ints]:
    """The slots of each window that mostly stands still, unless nearly any span of its length does."""
    seen, size = ~np.isnan(stopped), stopped.shape[1]
    total = np.append(0, np.cumsum(stopped[seen]))
    windows = []
    for start, end in _stretches(_mostly(stopped, share)[0]):
        slots, length = np.arange(start, end) % size, end - start
        turns = int(np.median(seen[:, slots].sum(axis=0)))
        kept = round(turns * float(np.nanmean(stopped[:, slots])))
        anywhere = np.mean(total[length:] - total[:-length] >= _MOSTLY * length)
        if size / length * bdtrc(kept - 1, turns, anywhere) < _BY_CHANCE:
            windows.append(slots)
    return windows


def _regular(stopped: Floats, share: float) -> Flags:
    """Which columns of a table of periods by slots stand still more reliably than chance explains."""
    regular, windows = np.zeros(stopped.shape[1], dtype=bool), _candidates(stopped, share)
    while windows:  # Step down: a long stop that is accepted no longer hides a short one.
        rest, excess = stopped[:, ~regular], np.zeros(len(regular))
        excess[~regular] = _mostly(rest, share)[1]
        critical = np.quantile(_shuffled_maxima(rest, share), 1 - _LEVEL, method="higher")
        accepted = [slots for slots in windows if excess[slots].sum() > critical * (1 + 1e-9)]
        if not accepted:
            break
        regular[np.concatenate(accepted)] = True
        windows = [slots for slots in windows if not regular[slots[0]]]
    return regular


def _samples(runs: Runs) -> tuple[Ints, Ints]:
    """The middle of each slot in which the state is known, and the run at that time."""
    times = np.arange(runs.starts[0] // _SLOT * _SLOT + _SLOT * 3 // 2, runs.ends[-1], _SLOT)
    run = np.searchsorted(runs.starts, times, side="right") - 1
    known = runs.states[run] != UNKNOWN
    return times[known], run[known]


def _weekly_slots(times: Ints, idle: Flags, timezone: str) -> Flags:
    if not len(times):
        return np.zeros(7 * _DAY_SLOTS, dtype=bool)
    week, slot = np.divmod(wall_clock(times, timezone) // _SLOT, 7 * _DAY_SLOTS)
    # Weeks count from the first sample, so that as few of them as possible are partial.
    week -= slot < slot[0]
    stopped = np.full((week.max() - week.min() + 1, 7 * _DAY_SLOTS), np.nan)
    stopped[week - week.min(), slot] = idle
    regular = np.tile(_regular(stopped.reshape(-1, _DAY_SLOTS), 0.9), 7)
    regular[~regular] = _regular(stopped[:, ~regular], 0.7)
    return regular


def _turns(windows: Ints, start: int, end: int, timezone: str) -> tuple[Ints, Ints]:
    """Every turn of the weekly windows around a span: its start and end, and its window."""
    weeks = np.arange(start // _WEEK - 3, end // _WEEK + 2) * _WEEK
    turns = _instants((weeks[:, None, None] + windows).ravel(), timezone).reshape(-1, 2)
    return turns, np.tile(np.arange(len(windows)), len(weeks))


def learn_stops(runs: Runs, rules: State, timezone: str, site: Site | None = None) -> tuple[State, Flags]:
    """The regular stops and the chance of one on the site's holidays, and which of the runs they explain."""
    idle = runs.states >= rules["phases"]
    times, sampled = _samples(runs)
    holidays = days_off.holiday_spans(site, int(runs.starts[0]), int(runs.ends[-1]))
    ordinary = ~overlaps(times, times + 1, holidays)
    slots = _weekly_slots(times[ordinary], idle[sampled[ordinary]], timezone)
    windows = _stretches(slots) * _SLOT
    due = ~slots[wall_clock(times, timezone) // _SLOT % len(slots)]
    holidays_seen, holidays_kept = days_off.holidays_kept(holidays, times[due], idle[sampled[due]], _SLOT)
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
    stops = {
        "windows": windows,
        "chances": chances,
        "slips": slips.astype(np.int64),
        "holidays_seen": int(holidays_seen.sum()),
        "holiday_chance": days_off.stop_chance(holidays_seen, holidays_kept, windows),
    }
    on_holiday = overlaps(runs.starts, runs.ends, holidays[holidays_kept])
    return stops, idle & (np.isin(spell, spell[run[kept]]) | on_holiday)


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
