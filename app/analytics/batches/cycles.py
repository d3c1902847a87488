"""Where one batch ends and the next begins, in a process that may skip and repeat phases."""

from dataclasses import dataclass

import numpy as np

from app.analytics.batches.readings import Flags, Ints, State
from app.analytics.batches.runs import UNKNOWN, Runs

_VISITS = 3


@dataclass(frozen=True)
class Cycles:
    """Each run's place in its batch. A pause belongs to the batch before it."""

    opens: Flags
    """The run is the first of a batch."""
    reached: Ints
    """The latest phase that ran; -1 before the first."""
    contexts: Ints
    """Equal for runs with the same state, latest phase and number of visits to that phase."""

    @property
    def batches(self) -> Ints:
        """The number of each run's batch, from 0; -1 before the first."""
        return np.cumsum(self.opens) - 1


def _is_new(last: int, phase: int, usual: list[int], *, broken: bool) -> bool:
    """Whether going back to a phase is better explained by a new batch than by a repeat."""
    if phase > last:
        return False
    skipped = sum(other > last or other < phase for other in usual)
    repeated = sum(phase <= other <= last for other in usual)
    from_the_top = phase <= usual[0]
    if skipped < max(repeated, 1):
        return broken or from_the_top or last >= usual[-1]
    return broken and from_the_top and phase < last


def find_cycles(runs: Runs, rules: State) -> Cycles:
    """Walk through the runs and number the batches."""
    count, usual = rules["phases"], rules["usual"].tolist()
    rows = []
    last, paused, lost, visits = -1, 0, 0, [0] * count
    for state, length in zip(runs.states.tolist(), (runs.ends - runs.starts).tolist(), strict=True):
        opens = False
        if 0 <= state < count:
            broken = lost > 0 or paused > rules["batch"]
            opens = last < 0 or lost > rules["batch"] or _is_new(last, state, usual, broken=broken)
            visits = [0] * count if opens else visits
            visits[state] += 1
            last, paused, lost = state, 0, 0
        elif state == UNKNOWN:
            lost += length
        else:
            paused += length
        rows.append((opens, last, min(visits[last], _VISITS)))
    opened, reached, visit = np.array(rows).T
    return Cycles(opened > 0, reached, (runs.states * (count + 1) + reached + 1) * (_VISITS + 1) + visit)
