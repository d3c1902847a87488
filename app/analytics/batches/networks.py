"""Training the neural methods, and turning their output into paths.

The history is split in time: 80% is learnt, 10% stops the training, and the errors on the last 10% are
added to the network's output to make paths.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.analytics import neural
from app.analytics.batches.designs import DESIGNS, blocks, delayed, fed_back
from app.analytics.batches.library import Library
from app.analytics.batches.paths import Paths
from app.analytics.batches.present import Present
from app.analytics.batches.readings import DAY, Floats, State
from app.analytics.batches.tape import Tape
from app.analytics.notices import InputError, Progress

_ERROR_PATHS = 200
_ERROR_BATCHES = 4
_BLOCK = 128


@dataclass(frozen=True)
class Settings:
    """A network's size and training. What is left out is as published."""

    depth: int | None = None
    width: int | None = None
    lookback: int | None = None
    """The steps that an LSTM sees in one sample."""
    delay: Literal["batch", "week"] = "batch"
    epochs: int = 30
    batches_per_epoch: int = 50


def _layout(library: Library, algorithm: str, settings: Settings) -> State:
    design, step, batch = DESIGNS[algorithm], library.tape.step, library.batch_steps
    block = batch if design.samples is blocks else 1
    delay = int(design.ahead is fed_back)
    if design.ahead is delayed:
        delay = batch if settings.delay == "batch" else 7 * DAY // step
    lookback = settings.lookback or design.lookback
    return {"lookback": lookback, "delay": delay, "block": block, "reach": (lookback + delay) * step}


def _inputs(library: Library, tape: Tape) -> Floats:
    return DESIGNS[library.state["algorithm"]].inputs(tape, len(library.rules["names"]))


def _along(network: State, x: Floats, memory: neural.Memory | None = None) -> Floats:
    """The output at every step of long sequences, a block at a time to bound the memory used."""
    parts = []
    for low in range(0, x.shape[1], _BLOCK):
        outputs, memory = neural.run(network["weights"], x[:, low : low + _BLOCK], memory)
        parts.append(outputs)
    return np.concatenate(parts, axis=1)


def fit(
    library: Library, settings: Settings, shapes: Sequence[neural.Shape], seed: int, progress: Progress
) -> State:
    """The best network of those shapes, or the one of the settings."""
    tape, design = library.tape, DESIGNS[library.state["algorithm"]]
    network = _layout(library, library.state["algorithm"], settings)
    learnt = (library.weights > 0)[tape.run_at]
    x, y = _inputs(library, tape), np.where(learnt[:, None], tape.power.T, np.nan)
    usable = np.flatnonzero(learnt)
    cut = int(usable[len(usable) * 9 // 10])
    steps = min(_ERROR_BATCHES * library.batch_steps, (tape.size - cut) // 2)
    reach = network["lookback"] + network["delay"] + network["block"]
    if steps < library.batch_steps or cut < reach + 3 * network["lookback"]:
        raise InputError(
            "insufficient_history",
            f"{library.state['algorithm']} needs at least 20 batches, and several times its `lookback` "
            "beyond its `delay`. Send more readings, or use the algorithm `resample`.",
        )
    shape = neural.Shape(settings.depth or design.shape.depth, settings.width or design.shape.width)
    training = neural.Training(
        settings.epochs,
        batch=32 if network["lookback"] > 1 else 256,
        batches_per_epoch=settings.batches_per_epoch,
        validation_share=1 / 9,
        seed=seed,
    )
    samples = design.samples(x[:cut], y[:cut], network)
    network["weights"], network["trials"] = neural.search(*samples, shapes or [shape], training, progress)

    later = usable[(usable >= cut) & (usable <= tape.size - steps)]
    origins = later[np.linspace(0, len(later) - 1, _ERROR_PATHS).astype(int)]
    ahead = origins[:, None] + np.arange(steps)
    if design.ahead:
        expected = design.ahead(x, origins, steps, network)
    else:
        since = cut - network["lookback"]
        expected = _along(network, x[None, since:])[0][ahead - since]
    return network | {"errors": np.nan_to_num(y[ahead] - expected).astype(np.float32)}


def estimate(library: Library, tape: Tape) -> Floats:
    """A soft sensor's power from the measured inputs, as meters by steps; NaN where the phase is unknown."""
    x = _inputs(library, tape)
    power = _along(library.state["network"], x[None])[0]
    power = np.clip(power, library.filled.min(axis=1), None)
    return np.where(np.isnan(x[:, :1]), np.nan, power).T


def _errors(network: State, count: int, steps: int, rng: np.random.Generator) -> Floats:
    """Held-out errors with a mean of zero. Beyond their length, their later halves are chained."""
    errors = network["errors"]
    half = errors.shape[1] // 2
    parts = [errors[np.resize(rng.permutation(len(errors)), count)]]
    for _ in range(errors.shape[1], steps, errors.shape[1] - half):
        parts.append(errors[rng.integers(len(errors), size=count), half:])
    drawn = np.concatenate(parts, axis=1)[:, :steps]
    return drawn - drawn.mean(axis=0)


def redraw(library: Library, present: Present, paths: Paths, future: Floats, seed: int) -> None:
    """Put the network's power into the paths from the origin on, except where they wait for a batch."""
    network, design = library.state["network"], DESIGNS[library.state["algorithm"]]
    x, origin, steps = _inputs(library, present.tape), present.tape.size, future.shape[2]
    errors = _errors(network, future.shape[1], steps, np.random.default_rng([seed, 3]))
    if design.ahead:
        expected = design.ahead(x, np.array([origin]), steps, network)
    else:
        history = _inputs(library, library.tape)
        memory = neural.run(network["weights"], x[None, -network["lookback"] :])[1]
    for rows, places, _ in paths.steps(origin):
        if not design.ahead:
            warm = [np.repeat(layer, len(places), axis=1) for layer in memory]
            expected = _along(network, history.take(places, axis=0, mode="clip"), warm)
        working = places < library.tape.size
        future[:, rows] = np.where(working, (expected + errors[rows]).transpose(2, 0, 1), future[:, rows])
