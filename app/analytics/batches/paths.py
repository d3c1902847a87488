"""Possible futures, each a chain of runs copied from the library."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.analytics.batches.gates import Gates, plan_gates
from app.analytics.batches.library import Library
from app.analytics.batches.matching import Matches, by_analogs, by_phase, by_power
from app.analytics.batches.present import Present
from app.analytics.batches.readings import Flags, Floats, Ints
from app.analytics.batches.runs import UNKNOWN
from app.analytics.notices import Notice

_SWITCH_IN_BATCH, _SWITCH_BETWEEN = 0.08, 0.4
"""The chance that a path leaves a run's own successor for another; less where batches stay alike."""
_DOUBT = 8
"""Drawn lengths and powers vary by their spread times sqrt(this / runs): few runs understate the range."""
_CHUNK = 1_000_000


@dataclass(frozen=True)
class Paths:
    """Segments as tables of paths by turns. Each copies `spans` steps from `sources` into `lengths` steps."""

    first: int
    end: int
    """The steps of the present's tape between which every path runs."""
    sources: Ints
    spans: Ints
    lengths: Ints
    gains: Floats
    """Factors for the main meter, from whose spread they were drawn."""
    opens: Flags
    """The segment begins a batch."""
    notices: list[Notice]

    def batch_starts(self, origin: int, count: int) -> Floats:
        """The steps at which each path's next batches begin; infinite where one does not."""
        times = self.first + np.cumsum(self.lengths, axis=1) - self.lengths
        times = np.where(self.opens & (times >= origin), times, np.inf)
        return np.sort(times, axis=1)[:, :count]

    def steps(self, since: int) -> Iterator[tuple[slice, Ints, Floats]]:
        """A few paths at a time: which they are, and for every step its place in the library and its gain."""
        size = max(_CHUNK // (self.end - self.first), 1)
        for low in range(0, len(self.lengths), size):
            rows = slice(low, low + size)
            lengths = self.lengths[rows]
            starts = self.first + np.cumsum(lengths, axis=1) - lengths
            shown = np.maximum(np.minimum(starts + lengths, self.end) - np.maximum(starts, since), 0)
            segment = np.repeat(np.arange(shown.size), shown.ravel()).reshape(len(lengths), -1)
            pace = (self.spans[rows] / np.maximum(lengths, 1)).ravel()[segment]
            offset = ((np.arange(since, self.end) + 0.5 - starts.ravel()[segment]) * pace).astype(int)
            places = np.maximum(self.sources[rows].ravel()[segment] + offset, 0)
            yield rows, places, self.gains[rows].ravel()[segment]


def _standby(library: Library, count: int, rng: np.random.Generator) -> Ints:
    """Where to copy waits from. Standby lies beyond the tape's end, and goes round for ever."""
    return library.tape.size + rng.integers(library.state["standby"].shape[1], size=count)


def _opening(library: Library, present: Present, gates: Gates, rng: np.random.Generator) -> Matches:
    """What each path does first. The run -1 is a wait, after which a batch begins."""
    count = len(gates.closes)
    if present.state == UNKNOWN:
        return by_power(library, present, count, rng)
    match = by_analogs if "forest" in library.state else by_phase
    if gates.rest is not None:
        lengths = gates.rest - present.now
    elif (matches := match(library, present, count, rng)) is not None:
        return matches
    else:
        usual = max(present.elapsed / library.tape.step, library.batch_steps / 8)
        lengths = np.rint(rng.exponential(usual, count)).astype(int)
    return Matches(np.full(count, -1), _standby(library, count, rng), lengths, gates.rest is None)


def _varied(library: Library, runs: Ints, lengths: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Lengths and gains for those runs."""
    doubts = library.state["doubts"][library.tape.states[runs]]
    spread = doubts[:, :2] * np.sqrt(_DOUBT / doubts[:, 2:]) * (runs >= 0)[:, None]
    stretch, gain = np.exp(spread * rng.normal(size=spread.shape) - spread**2 / 2).T
    return np.rint(lengths * stretch).astype(int), gain


def _following(library: Library, runs: Ints, rng: np.random.Generator) -> Ints:
    own = np.where(runs >= 0, library.successors[runs], -1)
    stay, chances = rng.random((2, len(runs)))
    switch = np.where(library.tape.opens[own], _SWITCH_BETWEEN, _SWITCH_IN_BATCH) / library.state["memory"]
    follows = (own >= 0) & (stay >= switch)
    return np.where(follows, own, library.draw(np.where(runs >= 0, library.pool_after[runs], 0), chances))


def simulate(
    library: Library, present: Present, first: int, end: int, *, count: int, seed: int, hold: int = 0
) -> Paths:
    """Paths between two steps of the present's tape, with the next batch held back by `hold` steps.

    One seed gives the same runs whatever the hold, so that the difference is the hold's alone.
    """
    tape, rng = library.tape, np.random.default_rng(seed)
    # The next batch's start is wanted even where it lies beyond a short horizon.
    until = max(end, present.tape.size + hold + 3 * library.batch_steps)
    gates = plan_gates(library, present, end, until, count, np.random.default_rng([seed, 1]))
    matches = _opening(library, present, gates, np.random.default_rng([seed, 2]))
    runs, sources = matches.runs, matches.sources
    spans = np.where(runs >= 0, tape.ends[runs] - sources, matches.lengths)
    lengths, gains = _varied(library, runs, matches.lengths, rng)
    no, ones = np.zeros(count, dtype=bool), np.ones(count)

    # Before the present, a path is its match's own past: that stands in for readings that are missing.
    first = min(first, present.now)
    past = np.full(count, present.now - first)
    segments: list[tuple[Ints, Ints, Ints, Floats, Flags]]
    segments = [(np.where(runs >= 0, sources - past, sources), past, past, ones, no)]
    stop_start, stop_end = gates.next_planned(np.array(present.now))
    if stop_start <= present.now and stop_end - stop_start >= library.batch_steps:
        runs, lengths = np.full(count, -1), np.zeros(count, dtype=int)
    times, opens, holds = np.full(count, present.now), no, np.full(count, hold)
    while times.min() < until:
        begins, starting = gates.after_planned(times), np.flatnonzero(opens)
        if len(starting):
            allowed = gates.next_start(times[starting], starting)
            held = np.where(allowed >= present.tape.size, holds[starting], 0)
            holds[starting] -= held
            begins[starting] = gates.next_start(allowed + held, starting) if held.any() else allowed
        begins = np.minimum(begins, np.maximum(times, until))
        segments.append((_standby(library, count, rng), begins - times, begins - times, ones, no))

        stop_start, stop_end = gates.next_planned(begins).T
        done = np.clip(stop_start - begins, 0, lengths)
        copied = np.where(done < lengths, spans * (done / np.maximum(lengths, 1)), spans).astype(int)
        segments.append((sources, copied, done, gains, opens & (begins < until)))
        # A batch is taken up again after a stop shorter than itself, and given up before a longer one.
        long_stop = (stop_end - stop_start >= library.batch_steps) & (begins + done >= stop_start)
        paused = (done < lengths) & ~long_stop
        following = _following(library, np.where(long_stop, -1, runs), rng)
        whole = tape.ends[following] - tape.starts[following]
        stretched, gain = _varied(library, following, whole, rng)
        runs, times, opens = np.where(paused, runs, following), begins + done, ~paused & tape.opens[following]
        sources = np.where(paused, sources + copied, tape.starts[following])
        spans = np.where(paused, spans - copied, whole)
        lengths, gains = np.where(paused, lengths - done, stretched), np.where(paused, gains, gain)

    notices = list(gates.notices)
    if matches.overdue:
        detail = "The present state has lasted longer than any like it in training: its end is a guess."
        notices.append(Notice("phase_overdue", detail))
    source, span, length, gain, opened = (np.column_stack(column) for column in zip(*segments, strict=True))
    return Paths(first, end, source, span, length, gain.astype(np.float32), opened, notices)


def render(library: Library, paths: Paths, since: int) -> Floats:
    """The power of every meter on every path, from the step `since` on."""
    power = np.empty((len(library.filled), len(paths.lengths), paths.end - since), dtype=np.float32)
    size, round_trip = library.tape.size, library.state["standby"].shape[1]
    for rows, places, gains in paths.steps(since):
        places = np.where(places < size, places, size + (places - size) % round_trip)
        power[:, rows] = library.filled.take(places, axis=1)
        power[0, rows] *= gains
    return power
