"""A trained network as plain arrays, run with numpy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]
Weights = dict[str, Any]
"""`cells` (LSTM layers), `dense` (layers with tanh between them), and the scales of inputs and outputs."""
Memory = list[Array]
"""For each LSTM layer its hidden and cell state, as one array of 2 × samples × width."""

_CHUNK_STEPS = 65_536


def standardise(x: Array, mean: Array, scale: Array) -> Array:
    """Values in standard deviations from their mean, in single precision."""
    return ((x - mean) / scale).astype(np.float32)


def _recur(cell: Weights, x: Array, memory: Array | None) -> tuple[Array, Array]:
    """One LSTM layer over samples × steps × inputs. The gates are input, forget, candidate and output."""
    width = len(cell["hidden"])
    hidden, kept = np.zeros((2, len(x), width), np.float32) if memory is None else memory
    out = np.empty((*x.shape[:2], width), np.float32)
    for step in range(x.shape[1]):
        gates = x[:, step] @ cell["input"] + hidden @ cell["hidden"] + cell["bias"]
        opened = 0.5 + 0.5 * np.tanh(0.5 * gates)  # The logistic function, in a form that cannot overflow.
        kept = opened[:, width : 2 * width] * kept + opened[:, :width] * np.tanh(gates[:, 2 * width : -width])
        hidden = out[:, step] = opened[:, -width:] * np.tanh(kept)
    return out, np.stack([hidden, kept])


def run(weights: Weights, x: Array, memory: Memory | None = None) -> tuple[Array, Memory]:
    """The output at every step of `x`, and the memory from which a later call goes on."""
    values = standardise(np.where(np.isnan(x), weights["x_mean"], x), weights["x_mean"], weights["x_scale"])
    after = []
    for layer, cell in enumerate(weights["cells"]):
        values, state = _recur(cell, values, memory[layer] if memory else None)
        after.append(state)
    for layer, dense in enumerate(weights["dense"]):
        values = (np.tanh(values) if layer else values) @ dense["weight"] + dense["bias"]
    return values * weights["y_scale"] + weights["y_mean"], after


def predict(weights: Weights, x: Array) -> Array:
    """The outputs for samples shaped as in training, in the shape and units of its targets."""
    parts = []
    size = max(1, _CHUNK_STEPS // (x.shape[1] if weights["cells"] else 1))
    for start in range(0, max(len(x), 1), size):
        outputs = run(weights, x[start : start + size])[0]
        parts.append(outputs[:, -1] if weights["last_step"] else outputs)
    return np.concatenate(parts)
