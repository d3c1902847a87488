"""Local times as instants, through both clock changes, with no reading lost or doubled."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.timegrid import DAY_SECONDS, MICROS
from app.formats.cells.column import Index, groups
from app.formats.cells.date_order import DAY
from app.formats.cells.stamps import LOCAL, Stamps

PLACED, FILLER, SKIPPED, AMBIGUOUS, ONCE = range(5)
"""What became of a time. `FILLER` is a zero or blank in the skipped hour, `SKIPPED` a real value there;
`ONCE` was placed in the first turn of a repeated hour that the file has only once."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass
class Placed:
    """Instants in microseconds, and the fate of each."""

    times: NDArray[np.int64]
    fates: NDArray[np.int8]
    near_change: NDArray[np.bool_]


@lru_cache(maxsize=2**15)
def _offsets(timezone: str, day: int) -> tuple[int, int, int]:
    """The offsets before and after a local day, and the instant at which they change, in microseconds."""

    def offset(second: int) -> int:
        local = (_EPOCH + timedelta(seconds=second)).astimezone(ZoneInfo(timezone))
        return int((local.utcoffset() or timedelta()).total_seconds())

    seconds = range((day - 1) * DAY_SECONDS, (day + 2) * DAY_SECONDS)
    before, after = offset(seconds[0]), offset(seconds[-1])
    change = (
        seconds[bisect_left(seconds, True, key=lambda at: offset(at) != before)] if before != after else 0
    )
    return before * MICROS, after * MICROS, change * MICROS


def gained(timezone: str, day: int) -> int:
    """By how many microseconds a local day is longer than 24 hours."""
    before, after, instant = _offsets(timezone, day)
    return before - after if day == _day_of((before, after, instant)) else 0


def changes_on(days: Index, timezone: str) -> list[tuple[int, int, int]]:
    """The clock changes on or beside those local days: the offsets before and after each, and its instant."""
    return sorted({change for day in days.tolist() if (change := _offsets(timezone, day))[0] != change[1]})


def _day_of(change: tuple[int, int, int]) -> int:
    before, after, instant = change
    return (instant + before - (after < before)) // DAY


def direction(stamps: Stamps) -> int:
    """1 if the rows mostly run forwards, -1 if the newest come first, and 0 if they are in no order."""
    steps = np.diff(stamps.wall)
    # A day's 00:00 may stand at either end of it.
    sure = steps[(np.diff(stamps.days) != 0) | (stamps.clock[1:] > 0) & (stamps.clock[:-1] > 0)]
    forwards, backwards = int((sure > 0).sum()), int((sure < 0).sum())
    if min(forwards, backwards) > max((forwards + backwards) / 4, 1):
        return 0
    return -1 if backwards > forwards else 1


def with_late_midnights(stamps: Stamps, step: int) -> Stamps:
    """Rows in time order, with 24:00 for each 00:00 that closes its own date."""
    days, clock = stamps.days, stamps.clock
    midnight = (clock == 0) & (stamps.offsets == LOCAL)
    closes = midnight & np.append(False, (days[1:] == days[:-1]) & (clock[:-1] >= DAY // 2))
    closes &= np.append(days[1:] != days[:-1], True)
    if len(days) == 2 and clock[0] + step != DAY:
        return stamps
    if closes.any():
        closes &= ~np.isin(days, days[midnight & ~closes])
    return replace(stamps, clock=np.where(closes, DAY, clock)) if closes.any() else stamps


def _turns(wall: Index, inner: Index, earlier: bool, later: bool, ordered: bool) -> tuple[Index, int]:
    """Which times of a repeated hour are of its second turn. `inner` leaves out those at its bounds."""
    backs = np.flatnonzero(np.diff(wall) < 0)
    turn = pd.Series(wall).groupby(wall).cumcount().to_numpy()
    if ordered and len(backs) == 1:
        return np.arange(len(wall)) > backs[0], PLACED
    if ordered and turn.any():
        return turn % 2 == 1, PLACED
    if not inner.any() or (ordered and not len(backs) and (earlier or later)):
        second = np.full(len(wall), later and not earlier)
        return second, ONCE if earlier and later and len(wall) > 1 - inner.any() else PLACED
    return np.zeros(len(wall), dtype=bool), AMBIGUOUS


def _autumn(
    placed: Placed, wall: Index, at: Index, change: tuple[int, int, int], ends: bool, ordered: bool
) -> None:
    before, after, instant = change
    low, high = instant + after, instant + before
    twice = at[(wall[at] >= low) & (wall[at] < high + ends)]
    if not len(twice):
        return
    times = wall[twice]
    inner = (times > low) & (times < high) if ends else np.ones(len(times), dtype=bool)
    earlier, later = bool((wall[at] < low).any()), bool((wall[at] >= high + ends).any())
    second, fate = _turns(times, inner, earlier, later, ordered)
    if ends:  # An end at a bound of the hour that comes only once is the ordinary time of that name.
        if (times == low).sum() == 1 and not (second & (times == low) & np.append(False, inner[:-1])).any():
            second[times == low] = False
        if (times == high).sum() == 1 and times[-1] == high and (later or not inner.any()):
            second[-1] = True
    placed.times[twice] = times - np.where(second, after, before)
    placed.fates[twice] = fate


def _spring(
    placed: Placed, wall: Index, at: Index, change: tuple[int, int, int], ends: bool, empty: Index
) -> None:
    before, after, instant = change
    low, high = instant + before, instant + after
    skipped = at[(wall[at] >= low + ends) & (wall[at] < high)]
    placed.fates[skipped] = np.where(empty[skipped], FILLER, SKIPPED)
    if ends:  # The last interval of winter ends at 02:00 or at 03:00; a file with both has a filler.
        first, last = at[wall[at] == low], at[wall[at] == high]
        placed.times[first] = instant
        if len(first) and len(last):
            filler = first if empty[first].all() and not empty[last].all() else last
            placed.fates[filler] = np.where(empty[filler], FILLER, SKIPPED)


def _in_sequence(placed: Placed, wall: Index, at: Index, change: tuple[int, int, int]) -> None:
    """Place the rows around a change in turn, if they fill the time between the outermost two exactly.

    Utilities name the rows beside a change by either clock: 02:00 for the hour that starts at 03:00 in
    spring, or 02:00 to 01:15 for the first quarter of the second turn in autumn.
    """
    before, after, instant = change
    rows = at[np.abs(2 * (wall[at] - instant) - before - after) <= 5 * abs(after - before)]
    if len(rows) < 3 or placed.fates[rows[[0, -1]]].any():
        return
    first, last = placed.times[rows[[0, -1]]]
    even = first + (last - first) // (len(rows) - 1) * np.arange(len(rows))
    if last > first and even[-1] == last and np.isin(wall[rows] - even, (before, after)).all():
        placed.times[rows], placed.fates[rows] = even, PLACED


def _count_periods(
    placed: Placed, stamps: Stamps, at: Index, change: tuple[int, int, int], empty: Index, blank: Index
) -> Index:
    """Place a changing day's periods if they are counted through, as 1 to 23 or 25. Gives the other rows."""
    before, after, instant = change
    day = _day_of(change)
    rows = at[stamps.days[at] == day]
    clock, length = stamps.clock[rows], DAY + before - after
    if length > DAY:
        counted = bool((clock > DAY).any()) and len(np.unique(clock)) == len(clock)
    else:
        since = clock - (instant + before - day * DAY)
        skipped = rows[(since > 0) & (since <= after - before)]
        unbroken = len(skipped) > 0 and bool((np.diff(np.unique(clock)) == stamps.period).all())
        counted = unbroken and bool(empty[rows[clock > length]].all())
        is_cut_short = blank[rows[clock > length]].all() and not blank[skipped].all()
        counted = counted and (clock.max() <= length or is_cut_short or not empty[skipped].all())
    if not counted:
        return at
    placed.times[rows] = day * DAY - before + clock
    placed.fates[rows] = np.where(clock <= length, PLACED, np.where(empty[rows], FILLER, SKIPPED))
    return at[stamps.days[at] != day]


def place(stamps: Stamps, timezone: str, *, ends: bool, ordered: bool, values: Index) -> Placed:
    """The instants of one series' stamps, given oldest first. Its zeros and blanks may be fillers."""
    wall, size = stamps.wall, len(stamps.days)
    placed = Placed(wall - stamps.offsets * np.int64(MICROS), np.zeros(size, np.int8), np.zeros(size, bool))
    local = np.flatnonzero(stamps.offsets == LOCAL)
    if not len(local):
        return placed
    blank = pd.isna(values)
    empty = blank | (values == 0)
    surplus = np.flatnonzero(stamps.clock > DAY)  # Periods past 24:00 exist on the long day alone.
    placed.fates[surplus] = np.where(empty[surplus], FILLER, SKIPPED)
    codes, days = pd.factorize(stamps.days[local])
    table = np.array([_offsets(timezone, day) for day in days.tolist()])
    placed.times[local] = wall[local] - table[codes, 0]
    changing = (table[:, 0] != table[:, 1])[codes]
    near, codes = local[changing], codes[changing]
    placed.near_change[near] = True
    for among in groups(pd.factorize(table[codes, 2])[0]):
        at, change = near[among], tuple(table[codes[among[0]]].tolist())
        before, after, instant = change
        placed.times[at] = wall[at] - np.where(wall[at] - before < instant, before, after)
        if stamps.period:
            at = _count_periods(placed, stamps, at, change, empty, blank)
            at = at[stamps.clock[at] <= DAY]
        if after > before:
            _spring(placed, wall, at, change, ends, empty)
        else:
            _autumn(placed, wall, at, change, ends, ordered)
        if ordered:
            _in_sequence(placed, wall, at, change)
    return placed
