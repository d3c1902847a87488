"""The batches that a process ran, and its phases' statistics. Neither needs a trained version."""

import pandas as pd

from app.analytics.batches import report
from app.analytics.batches.engine import LONGEST_WINDOW
from app.analytics.batches.readings import DAY
from app.analytics.notices import InputError
from app.analytics.timegrid import from_micros, micro, shift
from app.schemas.common import SpanQuery
from app.schemas.process_batches import Batches, BatchesQuery, Phases
from app.services import paging, recipes
from app.services.processes.loading import load
from app.services.processes.process import Process, extent, from_spec, hourly, unit_fields
from app.services.processes.rows import plain, records
from app.storage.store import Tx

_MARGIN = 7 * DAY
"""Read beyond the span, so that the batches at its edges are whole."""


def _cut(tx: Tx, process: Process, query: SpanQuery) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs and batches that began in a span, judged against at least a window of history."""
    meter, phases = process.meter, process.recipe.phases
    first, last = map(micro, extent(tx, meter))
    start, end = meter.span(query)
    until = last if end is None else min(max(end, first) + _MARGIN, last)
    since = micro(shift(meter.moment(until), process.recipe.window, -1))
    end = last if end is None else end
    start = micro(shift(meter.moment(min(end, last)), process.recipe.window, -1)) if start is None else start
    if min(end, last) - max(start, first) > LONGEST_WINDOW.days * DAY + DAY:
        raise InputError("span_too_long", f"Ask for at most {LONGEST_WINDOW} at a time.")
    readings = load(tx, process, min(since, start - _MARGIN), until, strict=False)
    runs = report.run_table(readings, phases, until)
    batches = report.batch_table(runs, phases)
    for table in (runs, batches):
        table["energy"] *= hourly(meter)
    batches = batches[batches["start"].between(start, end, inclusive="left")]
    between = (runs["batch"] < 0) & runs["start"].between(start, end, inclusive="left")
    return runs[runs["batch"].isin(batches.index) | between], batches


def _on_clock(table: pd.DataFrame, timezone: str) -> pd.DataFrame:
    return table.assign(**{name: from_micros(table[name].to_numpy(), timezone) for name in ("start", "end")})


def page(tx: Tx, process_id: str, query: BatchesQuery) -> Batches:
    """A page of batches."""
    process = from_spec(tx, recipes.get(tx, "process", process_id).spec)
    after, timezone = query.position, process.meter.timezone
    runs, batches = _cut(tx, process, query)
    if query.unusual is not None:
        batches = batches[batches["unusual"] == query.unusual]
    if after is not None:
        batches = batches[batches["start"] > after]
    numbers, cursor = paging.cut(batches.index.tolist(), query.limit, lambda number: batches["start"][number])
    rows = dict(zip(numbers, records(_on_clock(batches.loc[list(numbers)], timezone)), strict=True))
    for run in records(_on_clock(runs[runs["batch"].isin(numbers)], timezone)):
        rows[run["batch"]].setdefault("phases", []).append(run)
    fields = {"process": process_id, "batches": list(rows.values()), "next": cursor}
    return Batches.model_validate(fields | unit_fields(process.meter))


def phases(tx: Tx, process_id: str, query: SpanQuery) -> Phases:
    """The statistics of each phase."""
    process = from_spec(tx, recipes.get(tx, "process", process_id).spec)
    runs, batches = _cut(tx, process, query)
    rows = report.phase_statistics(runs, batches, process.recipe.phases)
    fields = {"process": process_id, "batches": int(batches["complete"].sum()), "phases": plain(rows)}
    return Phases.model_validate(fields | unit_fields(process.meter))
