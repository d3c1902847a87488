"""What each network is shown, and how it looks ahead. Arrays here are steps by columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from app.analytics import neural
from app.analytics.batches.readings import Floats, Ints, State
from app.analytics.batches.runs import UNKNOWN
from app.analytics.batches.tape import Tape

Samples = tuple[Floats, Floats]


def measured_inputs(tape: Tape, states: int) -> Floats:
    """The state, one column each, and the drivers."""
    state = tape.states[tape.run_at][:, None]
    columns = np.where(state == UNKNOWN, np.nan, state == np.arange(states))
    return np.hstack([columns, tape.drivers.T], dtype=np.float32)


def held_inputs(tape: Tape, states: int) -> Floats:
    """The same, held at their mean through each run."""
    return pd.DataFrame(measured_inputs(tape, states)).groupby(tape.run_at).transform("mean").to_numpy()


def powers(tape: Tape, states: int) -> Floats:
    """Every meter's power."""
    return tape.power.T


def _windows(values: Floats, length: int) -> Floats:
    return sliding_window_view(values, length, axis=0).transpose(0, 2, 1)


def rows(x: Floats, y: Floats, network: State) -> Samples:
    """Each step by itself."""
    return x, y


def sequences(x: Floats, y: Floats, network: State) -> Samples:
    """Overlapping stretches whose inputs lie `delay` steps before their targets."""
    length, delay = network["lookback"], network["delay"]
    stride = max(length // 8, 1)
    targets = _windows(y[delay:], length)[::stride].copy()
    targets[:, : length // 4] = np.nan  # The memory is still filling.
    return _windows(x[: len(x) - delay], length)[::stride], targets


def blocks(x: Floats, y: Floats, network: State) -> Samples:
    """A stretch of the past, and the batch's worth of steps after it as one vector."""
    length, block = network["lookback"], network["block"]
    stride = max(len(x) // 6000, 1)
    targets = _windows(y[length:], block)[::stride]
    return _windows(x[:-block], length)[::stride], targets.reshape(len(targets), -1)


def _before(x: Floats, origins: Ints, length: int) -> Floats:
    return x[np.maximum(origins[:, None] + np.arange(-length, 0), 0)]


def fed_back(x: Floats, origins: Ints, steps: int, network: State) -> Floats:
    """Run on the network's own output, a step at a time."""
    latest, memory, parts = _before(x, origins, network["lookback"]), None, []
    for _ in range(steps):
        outputs, memory = neural.run(network["weights"], latest, memory)
        latest = outputs[:, -1:]
        parts.append(latest)
    return np.concatenate(parts, axis=1)


def chained(x: Floats, origins: Ints, steps: int, network: State) -> Floats:
    """A block at a time, each from the stretch before it, earlier blocks included."""
    length = network["lookback"]
    values = _before(x, origins, length)
    while values.shape[1] < length + steps:
        block = neural.predict(network["weights"], values[:, -length:])
        values = np.concatenate([values, block.reshape(len(origins), network["block"], -1)], axis=1)
    return values[:, length : length + steps]


def delayed(x: Floats, origins: Ints, steps: int, network: State) -> Floats:
    """Run on the inputs of one delay ago, over and over if the horizon is longer than that."""
    length, delay = network["lookback"], network["delay"]
    past = _before(x, origins, delay + length)
    order = np.append(np.arange(length), length + np.arange(steps) % delay)
    return neural.predict(network["weights"], past[:, order])[:, length:]


@dataclass(frozen=True)
class Design:
    """A neural method, with the size at which Halbwirth (2022) published it."""

    shape: neural.Shape
    inputs: Callable[[Tape, int], Floats]
    samples: Callable[[Floats, Floats, State], Samples]
    ahead: Callable[[Floats, Ints, int, State], Floats] | None = None
    """Gives origins by steps by meters. Without it, the network needs the inputs of the time it tells of."""
    lookback: int = 90

    @property
    def is_sensor(self) -> bool:
        """Whether it estimates the power from measured inputs, and cannot forecast."""
        return self.ahead is None and self.inputs is measured_inputs


DESIGNS = {
    "phased_lstm": Design(neural.Shape(1, 90), held_inputs, sequences),
    "recursive_lstm": Design(neural.Shape(3, 90), powers, sequences, fed_back),
    "delayed_lstm": Design(neural.Shape(1, 25), measured_inputs, sequences, delayed),
    "multistep_lstm": Design(neural.Shape(2, 150), powers, blocks, chained, lookback=720),
    "known_input_lstm": Design(neural.Shape(1, 70), measured_inputs, sequences),
    "known_input_mlp": Design(neural.Shape(3, 70), measured_inputs, rows, lookback=1),
}
