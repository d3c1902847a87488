"""Whether the latest batches still draw the power that was learnt."""

import numpy as np
import pandas as pd

from app.analytics.batches.readings import Flags, Floats, State
from app.analytics.batches.tape import Tape
from app.analytics.notices import Notice

_LEAST_BATCHES = 4
_MARGIN = 0.07


def _energies(tape: Tape, levels: Floats, keep: Flags) -> Floats:
    """For each batch, what its phases used and what they would have used at the usual levels."""
    steps = tape.ends - tape.starts
    table = pd.DataFrame(np.column_stack([tape.mean(tape.starts, tape.ends), levels[tape.states]]))
    table = table.mul(steps, axis=0)[keep].dropna()
    return table.groupby(np.cumsum(tape.opens)[table.index]).sum().to_numpy()


def learn(tape: Tape, keep: Flags, states: int) -> State:
    """Each phase's usual power, and the running totals of the batches in training."""
    means = pd.Series(tape.mean(tape.starts, tape.ends))[keep].groupby(tape.states[keep]).mean()
    levels = means.reindex(range(states + 1)).to_numpy()
    return {"levels": levels, "totals": np.cumsum(np.vstack([[0, 0], _energies(tape, levels, keep)]), axis=0)}


def check(usual: State, tape: Tape) -> list[Notice]:
    """Warn if the recent batches are further off than any as many batches in a row were in training."""
    recent = _energies(tape, usual["levels"], (tape.starts >= 0) & (np.arange(len(tape.starts)) > 0))
    count = min(len(recent), len(usual["totals"]) - 1)
    if count < _LEAST_BATCHES:
        return []
    spans = np.vstack([usual["totals"][count:] - usual["totals"][:-count], recent.sum(axis=0)])
    *before, now = (spans[:, 0] - spans[:, 1]) / np.maximum(np.abs(spans[:, 1]), 1e-12)
    if min(before) - _MARGIN <= now <= max(before) + _MARGIN:
        return []
    detail = f"Recent batches draw {now:+.0%} against training. If that will last, train again."
    return [Notice("process_changed", detail)]
