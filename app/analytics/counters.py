"""The increases of a cumulative register, through resets, rollovers, jitter and momentary faults."""

import numpy as np
from numpy.typing import NDArray

_RECOVERY = 12
"""A register that is back where it was within this many samples had a momentary fault."""
_JITTER = 0.1
"""A step back of less than this share of the register is never a reset."""
_PLAUSIBLE = 20
"""How many of the largest recent steps a single step may be worth and still be believed."""


def _recent_step(values: NDArray[np.float64], at: int) -> float:
    """A large but ordinary step just before that sample; infinite where there is nothing to go by."""
    steps = np.diff(values[max(at - 200, 0) : at])
    steps = steps[steps > 0]
    return float(np.quantile(steps, 0.9, method="lower")) if len(steps) else np.inf


def _wrap(before: float, after: float, step: float, rollover: float | None) -> float | None:
    """The modulus that explains a fall as a rollover: the stated one, or a nearby power of ten or two."""
    if rollover is not None:
        near = min(rollover / 2, max(_JITTER * rollover, _PLAUSIBLE * step))
        return rollover if 0 <= rollover - before + after <= near else None
    if before > 0:
        for modulus in (10.0 ** np.ceil(np.log10(before + 1e-9)), 2.0**16, 2.0**32):
            if 0 <= modulus - before <= min(3 * step, _JITTER * modulus) and after <= _JITTER * modulus:
                return float(modulus)
    return None


def _recovery(values: NDArray[np.float64], at: int, high: float, step: float) -> int | None:
    """Where a fall at that sample ends by jumping back, as opposed to counting up from a reset."""
    ahead = values[at : at + _RECOVERY + 1]
    if values[at] == 0:  # A register that is offline may read zero for any length of time.
        live = np.flatnonzero(values[at:])
        ahead = values[at : at + (live[0] if len(live) else 0) + _RECOVERY + 1]
    back = np.flatnonzero(ahead >= high)
    if not len(back):
        return None
    jump = ahead[back[0]] - ahead[back[0] - 1]
    return (
        at + int(back[0]) if jump >= (high - values[at]) / 2 and (jump > 2 * step or np.isinf(step)) else None
    )


def _spikes(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Samples far above both neighbours, which themselves follow on from each other."""
    found = np.zeros(len(values), dtype=bool)
    rise, onward = values[1:-1] - values[:-2], values[2:] - values[:-2]
    for at in np.flatnonzero((onward >= 0) & (rise > 3 * onward) & (rise > 0)) + 1:
        step = _recent_step(values, at)
        found[at] = np.isinf(step) or values[at] - values[at - 1] > _PLAUSIBLE * step
    return found


def _net(
    values: NDArray[np.float64], rollover: float | None
) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """A net register runs both ways. Only zeros far off its path are left out."""
    kept = np.ones(len(values), dtype=bool)
    live = np.flatnonzero(values)
    if len(live) > 1:
        step = float(np.quantile(np.abs(np.diff(values[live])), 0.9))
        zeros = np.flatnonzero(values == 0)
        kept[zeros] = np.abs(np.interp(zeros, live, values[live])) <= _PLAUSIBLE * step
    steps = np.diff(values[kept])
    return kept, steps if rollover is None else (steps + rollover / 2) % rollover - rollover / 2


def increases(
    values: NDArray[np.float64], *, rollover: float | None = None, bidirectional: bool = False
) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Which samples to believe, and the increase from each of those to the next; NaN where it is unknown."""
    if bidirectional:
        return _net(values, rollover)
    kept = ~_spikes(values)
    places = np.flatnonzero(kept)
    values = values[kept]
    level = values.copy()
    restarts: dict[int, float] = {}
    settled = 0
    for at in np.flatnonzero(np.diff(values) < 0) + 1:
        if at < settled:
            continue
        high, step = level[at - 1], _recent_step(values, at)
        small = high - values[at] < _JITTER * abs(high)
        end = None if small else _recovery(values, at, high, step)
        if end is not None:
            kept[places[at:end]] = False
            settled = end
        elif small and (high - values[at] <= _PLAUSIBLE * step):
            ahead = values[at:]
            over = (ahead >= high) | (ahead < values[at] - _JITTER * abs(high))
            settled = at + (int(over.argmax()) if over.any() else len(ahead))
            level[at:settled] = high
        elif small and (end := _recovery(values, at, high, step)) is not None:
            kept[places[at:end]] = False
            settled = end
        elif (modulus := _wrap(high, values[at], step, rollover)) is not None:
            restarts[at] = modulus - high + values[at]
        else:  # A reset counts up from zero; a new register that starts high says nothing of this step.
            restarts[at] = values[at] if not small and 0 <= values[at] <= _PLAUSIBLE * step else np.nan
    believed = np.flatnonzero(kept[places])
    steps = np.diff(level[believed])
    for at, amount in restarts.items():
        steps[np.searchsorted(believed, at) - 1] = amount
    return kept, steps
