"""The increases of a cumulative register, through resets, rollovers, jitter and momentary faults."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_RECOVERY = 12
"""A register that is back where it was within this many samples had a momentary fault."""
_JITTER = 0.1
"""A step back of less than this share of the register is never a reset."""
_PLAUSIBLE = 20
"""How many ordinary steps a single step may be worth and still be believed."""
_LEAP = 200
"""A step this many times faster than any around it, and a good part of the register, is a new register."""
_AROUND = 100


class _Pace:
    """The size of a large but ordinary step near each sample. None beside a fall or a zero counts."""

    def __init__(self, values: Floats) -> None:
        steps = np.diff(values)
        falls = steps < 0
        beside = np.append(False, falls[:-1]) | np.append(falls[1:], False) | (values[:-1] == 0)
        self._places = np.flatnonzero((steps > 0) & ~beside[: len(steps)])
        self._steps = steps[self._places]

    def __call__(self, at: int) -> float:
        middle = int(np.searchsorted(self._places, at))
        near = np.sort(self._steps[max(middle - _AROUND, 0) : middle + _AROUND])
        return float(near[int(0.9 * (len(near) - 1))]) if len(near) else np.inf


def _first(values: Floats, start: int, test: Callable[[Floats], NDArray[np.bool_]]) -> int:
    """The first position from `start` that passes, or the length; in time proportional to the distance."""
    size = 16
    while start < len(values):
        if (passes := test(values[start : start + size])).any():
            return start + int(passes.argmax())
        start, size = start + size, 2 * size
    return len(values)


def _wrap(before: float, after: float, step: float, rollover: float | None) -> float | None:
    """The modulus that explains a fall as a rollover: the stated one, or a nearby power of ten or two."""
    if rollover is not None:
        near = min(rollover / 2, max(_JITTER * rollover, _PLAUSIBLE * step))
        return rollover if 0 <= rollover - before + after <= near else None
    if before > 0 and after >= 0:
        for modulus in (10.0 ** (np.floor(np.log10(before)) + 1), 2.0**16, 2.0**32):
            if modulus >= max(before, 1000) and modulus - before + after <= min(
                3 * step, 2 * _JITTER * modulus
            ):
                return float(modulus)
    return None


def _recovery(values: Floats, at: int, high: float, step: float) -> int | None:
    """Where a fall at that sample ends by jumping back, as opposed to counting up from a reset."""
    # A register that is offline may read zero, or any one number, for any length of time.
    live = _first(values, at, lambda ahead: ahead != values[at])
    back = np.flatnonzero(values[live : live + _RECOVERY] >= high - min(step, _JITTER * abs(high)))
    if not len(back):
        return None
    end = live + int(back[0])
    jump, since = values[end] - values[end - 1], values[end] - high
    is_leap = jump > 2 * step or np.isinf(step)
    follows_on = since <= _PLAUSIBLE * step * (end - at + 1)
    return end if jump >= (high - values[at]) / 2 and is_leap and follows_on else None


def _spikes(values: Floats) -> NDArray[np.bool_]:
    """Samples far above those on both sides, which themselves follow on from each other."""
    found, pace = np.zeros(len(values), dtype=bool), _Pace(values)
    for at in (np.flatnonzero(np.diff(values) < 0) + 1).tolist():
        low = max(at - _RECOVERY - 1, 0)
        below = np.flatnonzero(values[low:at] <= values[at])
        if len(below) and values[at] != 0:
            last = low + int(below[-1])
            rise, onward, step = values[last + 1] - values[last], values[at] - values[last], pace(at)
            is_leap = rise > _PLAUSIBLE * step or (np.isinf(step) and at == last + 2)
            found[last + 1 : at] |= is_leap and rise > 3 * onward and values[last] != 0
    return found


def _without_leaps(steps: Floats, values: Floats, times: NDArray[Any]) -> Floats:
    """The steps, with NaN for one that can only be a change of register, or its return from a fault."""
    rates = np.abs(steps) / np.maximum(np.diff(times), 1)
    large = np.abs(steps) > _JITTER * np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
    moving = np.flatnonzero((rates > 0) & ~large)
    for at in np.flatnonzero(large) if len(moving) else ():
        middle = int(np.searchsorted(moving, at))
        fastest = rates[moving[max(middle - _AROUND, 0) : middle + _AROUND]].max()
        from_nothing = at < _AROUND and not values[: at + 1].any()
        others = rates[max(at - _AROUND, 0) : at + _AROUND]
        is_rare = np.count_nonzero(others > rates[at] / _PLAUSIBLE) <= (1 if from_nothing else 2)
        if is_rare and rates[at] > (_PLAUSIBLE if from_nothing else _LEAP) * fastest:
            steps[at] = np.nan
    return steps


def _net(values: Floats, rollover: float | None) -> tuple[NDArray[np.bool_], Floats]:
    """A net register runs both ways. Only zeros far off its path are left out."""
    kept = np.ones(len(values), dtype=bool)
    live = np.flatnonzero(values)
    if len(live) > 1:
        step = float(np.quantile(np.abs(np.diff(values[live])), 0.9))
        zeros = np.flatnonzero(values == 0)
        path = values[live] if rollover is None else np.minimum(values[live], rollover - values[live])
        kept[zeros] = np.abs(np.interp(zeros, live, path)) <= _PLAUSIBLE * step
    steps = np.diff(values[kept])
    return kept, steps if rollover is None else (steps + rollover / 2) % rollover - rollover / 2


def _forward(values: Floats, rollover: float | None) -> tuple[NDArray[np.bool_], Floats]:
    kept = ~_spikes(values)
    places = np.flatnonzero(kept)
    values = values[kept]
    level, pace = values.copy(), _Pace(values)
    restarts: dict[int, float] = {}
    settled = 0
    for at in (np.flatnonzero(np.diff(values) < 0) + 1).tolist():
        if at < settled:
            continue
        high, step = level[at - 1], pace(at)
        fall = high - values[at]
        small = fall < _JITTER * abs(high) or fall <= min(step, values[at] / 2)
        is_jitter = small and fall <= _PLAUSIBLE * step
        if not is_jitter and (end := _recovery(values, at, high, step)) is not None:
            kept[places[at:end]] = False
            settled = at = end
            is_jitter = values[end] < high
        elif not is_jitter and (modulus := _wrap(high, values[at], step, rollover)) is not None:
            restarts[at] = modulus - high + values[at]
        elif not is_jitter:  # A reset counts up from zero; a new register that starts high says nothing.
            restarts[at] = values[at] if not small and 0 <= values[at] <= _PLAUSIBLE * step else np.nan
        if is_jitter:
            floor = values[at] - _JITTER * abs(high)
            settled = _first(values, at, lambda ahead: (ahead >= high) | (ahead < floor))  # noqa: B023
            level[at:settled] = high
    believed = np.flatnonzero(kept[places])
    steps = np.diff(level[believed])
    for at, amount in restarts.items():
        steps[np.searchsorted(believed, at) - 1] = amount
    return kept, steps


def increases(
    values: Floats,
    *,
    times: NDArray[np.int64] | None = None,
    rollover: float | None = None,
    bidirectional: bool = False,
) -> tuple[NDArray[np.bool_], Floats]:
    """Which samples to believe, and the increase from each of those to the next; NaN where it is unknown.

    Without `times` the samples are taken to be evenly spaced.
    """
    kept, steps = (_net if bidirectional else _forward)(values, rollover)
    return kept, _without_leaps(steps, values[kept], np.flatnonzero(kept) if times is None else times[kept])
