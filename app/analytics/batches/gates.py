"""When each path may start a batch, and when it must stand still. Times are steps of the present's tape."""

from dataclasses import dataclass

import numpy as np

from app.analytics.batches.days_off import holiday_spans
from app.analytics.batches.library import Library
from app.analytics.batches.present import Present
from app.analytics.batches.readings import Flags, Ints, overlaps
from app.analytics.batches.stops import regular_stops
from app.analytics.batches.tape import Tape
from app.analytics.notices import Notice

NEVER = 2**40
_KEPT_AFTER = 2
"""A holiday is being kept once the process has stood for this many batches of its usual working time."""


@dataclass(frozen=True)
class Gates:
    """Planned stops halt a batch. Regular stops only keep the next from starting."""

    planned: Ints
    """Rows of start and end that do not overlap; the last one never comes."""
    extra_work: Ints
    closes: Ints
    opens: Ints
    """Paths by regular stops."""
    rest: Ints | None
    """If the process is in a planned or regular stop now: when that ends on each path."""
    notices: list[Notice]

    def next_planned(self, times: Ints) -> Ints:
        """For each time, the planned stop that it is in or that comes next."""
        return self.planned[np.searchsorted(self.planned[:, 1], times, side="right")]

    def after_planned(self, times: Ints) -> Ints:
        """The first moment from each time on that is outside the planned stops."""
        starts, ends = self.next_planned(times).T
        return np.where(starts <= times, ends, times)

    def next_start(self, times: Ints, paths: Ints) -> Ints:
        """The first moment from each time on at which its path may start a batch."""
        closes, opens = self.closes[paths], self.opens[paths]
        while True:
            at = times[:, None]
            later = np.where((closes <= at) & (at < opens), opens, at).max(axis=1, initial=-NEVER)
            later = _unless_worked(times, np.maximum(later, times), self.extra_work)
            later = self.after_planned(later)
            if (later == times).all():
                return times
            times = later


def _unless_worked(times: Ints, until: Ints, extra_work: Ints) -> Ints:
    """Waits from `times`, cut short where extra work begins."""
    starts = extra_work[np.searchsorted(extra_work[:, 1], times, side="right"), 0]
    return np.minimum(until, np.maximum(starts, times))


def _merged(spans: Ints) -> Ints:
    rows: list[list[int]] = []
    for start, end in np.minimum(spans, NEVER).tolist():
        if rows and start <= rows[-1][1]:
            rows[-1][1] = max(rows[-1][1], end)
        elif end > start:
            rows.append([start, end])
    return np.array([*rows, [2 * NEVER, 3 * NEVER]])


def _restarts(usual: int, slips: Ints, now: int, batch: int, count: int, rng: np.random.Generator) -> Ints:
    """When a stop ends that has not ended by now. The later it is, the longer it may still take."""
    possible = usual + slips[usual + slips >= now]
    if len(possible):
        return rng.choice(possible, count)
    return now + np.rint(rng.exponential(max(now - usual, batch / 8), count)).astype(int)


def _being_worked(tape: Tape, turns: Ints, grace: int, extra_work: Ints) -> Flags:
    """The regular stops in which the latest batch began, well after the usual last one and unannounced."""
    begun = tape.starts[tape.opens & (tape.starts > 0)].max(initial=-NEVER, keepdims=True)
    return (turns[:, 0] + grace < begun) & (begun < turns[:, 1]) & ~overlaps(begun, begun + 1, extra_work)


def _notices(library: Library, present: Present, ahead: Ints, *, regular: bool) -> list[Notice]:
    """What to say of the planned stops that lie ahead, and of regular ones."""
    notices = []
    if len(ahead) and 0 <= present.state < library.rules["phases"] and ahead[0, 0] < present.now - 1:
        detail = "A `shutdown` event covers the origin but a phase runs. The forecast follows the event."
        notices.append(Notice("running_in_stop", detail))
    if len(ahead) and not library.state["standby_seen"]:
        detail = "No stop was seen in training: standby power is taken to be the lowest that is usual."
        notices.append(Notice("standby_assumed", detail))
    if regular:
        detail = "The process usually stops in this horizon. If it will run, add an `extra_work` event."
        notices.append(Notice("regular_stop", detail))
    return notices


def _being_kept(library: Library, present: Present, holidays: Ints, turns: Ints) -> Flags:
    """The holidays on which the present stop has already cost working time."""
    kept = np.zeros(len(holidays), dtype=bool)
    if present.state >= library.rules["phases"]:
        for place, (start, end) in enumerate(holidays):
            still = np.arange(max(start, present.tape.starts[present.run]), min(end, present.now))
            kept[place] = (~overlaps(still, still + 1, turns)).sum() > _KEPT_AFTER * library.batch_steps
    return kept


def _holiday_notice(library: Library) -> Notice:
    stops = library.state["stops"]
    grounds = (
        f"by the {stops['holidays_seen']} in training"
        if stops["holidays_seen"]
        else "by its regular stops alone, since training saw none"
    )
    detail = (
        f"A public holiday lies in this horizon. The process stops on one with a chance of "
        f"{stops['holiday_chance']:.0%}, {grounds}. Add a `shutdown` or an `extra_work` event if you know."
    )
    return Notice("public_holiday", detail)


def plan_gates(
    library: Library, present: Present, end: int, until: int, count: int, rng: np.random.Generator
) -> Gates:
    """The stops from the present to the step `until`, with notices of those before `end`."""
    tape, now, batch, stops = present.tape, present.now, library.batch_steps, library.state["stops"]

    def steps(times: Ints) -> Ints:
        return (times - tape.origin + tape.step // 2) // tape.step

    planned, extra_work = (_merged(steps(present.readings.marked([k]))) for k in ("shutdown", "extra_work"))
    turns, chances = regular_stops(stops, tape.origin, present.time(until + batch), present.readings.timezone)
    turns, slips = steps(turns), np.rint(stops["slips"] / tape.step).astype(int)
    site = present.readings.site if "holiday_chance" in stops else None  # Release 1.0.0 stored none.
    holidays = steps(holiday_spans(site, tape.origin, present.time(until + batch)))
    grace = max(batch // 2, slips[:, 0].max())
    holidays = holidays[~_being_worked(tape, holidays, grace, extra_work)]
    certain = _being_kept(library, present, holidays, turns)
    kept = ~_being_worked(tape, turns, grace, extra_work)
    weekly = turns[kept]
    turns, chances = np.vstack([weekly, holidays[certain]]), np.append(chances[kept], np.ones(certain.sum()))
    drawn = turns + slips[rng.integers(len(slips), size=(count, len(turns)))]
    closes = np.where(rng.random((count, len(turns))) < chances, drawn[..., 0] - batch // 2, NEVER)
    opens, rest = drawn[..., 1], None

    if present.state >= library.rules["phases"]:
        idle = np.array([[min(tape.starts[present.run], now - 1), now + 1]])
        regular = overlaps(turns[:, 0], turns[:, 1], idle)
        usual_end = turns[regular, 1].max(initial=-NEVER)
        planned_end = planned[overlaps(planned[:, 0], planned[:, 1], idle), 1].max(initial=-NEVER)
        if usual_end >= planned_end + max(batch // 2, 1):
            restart = _restarts(usual_end, slips[:, 1], now, batch, count, rng)
            closes[:, regular], opens[:, regular] = now, restart[:, None]
            rest = _unless_worked(np.full(count, now), restart, extra_work)
        elif planned_end > -NEVER:
            rest = _restarts(min(planned_end, until), np.zeros(1, dtype=int), now, batch, count, rng)
            closes[:, regular] = NEVER

    horizon = np.array([[tape.size, end]])
    ahead = planned[overlaps(planned[:, 0], planned[:, 1], horizon)]
    middles = weekly[overlaps(weekly[:, 0], weekly[:, 1], horizon)].sum(axis=1) // 2
    unplanned = not overlaps(middles, middles + 1, planned).all()
    notices = _notices(library, present, ahead, regular=unplanned)
    if len(holidays):
        noon = holidays[overlaps(holidays[:, 0], holidays[:, 1], horizon)].sum(axis=1) // 2
        if not overlaps(noon, noon + 1, np.vstack([planned, extra_work, weekly])).all():
            notices.append(_holiday_notice(library))
        days, stopping = holidays[~certain], rng.random((count, 1)) < stops["holiday_chance"]
        closes = np.hstack([closes, np.where(stopping, days[:, 0] - batch // 2, NEVER)])
        opens = np.hstack([opens, np.tile(days[:, 1], (count, 1))])
    return Gates(planned, extra_work, closes, opens, rest, notices)
