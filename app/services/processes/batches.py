"""The batches that a process ran, its phases' statistics and its load's states. None needs a training."""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import pandas as pd

from app.analytics.batches import listing, report, segmentation
from app.analytics.batches.engine import LONGEST_WINDOW
from app.analytics.batches.readings import DAY, Readings
from app.analytics.batches.segmentation import Cut
from app.analytics.notices import InputError, Notice
from app.analytics.timegrid import MICROS, Step, from_micros, micro, shift
from app.schemas.common import SpanQuery, warnings
from app.schemas.process_batches import Batches, BatchesQuery, Phases, Source, States
from app.services import paging
from app.services.processes.loading import load
from app.services.processes.process import Process, extent, get_process, hourly, unit_fields
from app.services.processes.rows import plain, records
from app.storage import batch_log
from app.storage.store import Tx

_MARGIN = 7 * DAY
"""Read beyond the span, so that the batches at its edges are whole."""


@dataclass(frozen=True)
class _Tables:
    """Runs and batches as `report` lays them out, with energies in power times an hour."""

    source: Source
    runs: pd.DataFrame
    batches: pd.DataFrame
    phases: list[str]
    notices: list[Notice] = field(default_factory=list)

    def begun(self, start: int, end: int) -> "_Tables":
        """Only the batches that began in a span, and the runs between batches that did."""
        batches = self.batches[self.batches["start"].between(start, end, inclusive="left")]
        between = (self.runs["batch"] < 0) & self.runs["start"].between(start, end, inclusive="left")
        runs = self.runs[self.runs["batch"].isin(batches.index) | between]
        return replace(self, runs=runs, batches=batches)

    def in_units(self, process: Process) -> "_Tables":
        """With energies in the meter's own unit."""
        runs, batches = (
            table.assign(energy=table["energy"] * hourly(process.meter))
            for table in (self.runs, self.batches)
        )
        return replace(self, runs=runs, batches=batches)


def _read(
    tx: Tx, process: Process, query: SpanQuery, first: int, last: int
) -> tuple[Readings, int, int, int]:
    """The readings around a span, with at least a window of history; its bounds; and where they end."""
    meter = process.meter
    start, end = meter.span(query)
    until = last if end is None else min(max(end, first) + _MARGIN, last)
    since = micro(shift(meter.moment(until), process.recipe.window, -1))
    end = last if end is None else end
    start = micro(shift(meter.moment(min(end, last)), process.recipe.window, -1)) if start is None else start
    if min(end, last) - max(start, first) > LONGEST_WINDOW.days * DAY + DAY:
        raise InputError("span_too_long", f"Ask for at most {LONGEST_WINDOW} at a time.")
    return load(tx, process, min(since, start - _MARGIN), until, strict=False), start, end, until


def _from_load(tx: Tx, process: Process, query: SpanQuery) -> tuple[_Tables, Cut]:
    readings, start, end, until = _read(tx, process, query, *map(micro, extent(tx, process.meter)))
    cut = segmentation.learn_cut(readings.power, until, process.recipe.stated)
    runs, phases = listing.load_runs(readings.power, cut, until), [*cut["names"], segmentation.PAUSE_NAME]
    batches = report.batch_table(runs, phases, in_order=False)
    return _Tables("power", runs, batches, phases, segmentation.doubts(cut)).begun(start, end), cut


def _from_log(tx: Tx, process: Process, query: SpanQuery, first: int, last: int) -> _Tables:
    readings, start, end, _ = _read(tx, process, query, first, last + 1)
    tables = _Tables("log", *listing.logged_tables(readings.power, cast(pd.DataFrame, readings.log))).begun(
        start, end
    )
    if unknown := int((tables.batches["overlaps"] & tables.batches["energy"].isna()).sum()):
        detail = (
            f"{unknown:,} batches share their time with another, so the meter cannot tell their energy. "
            "Send the log with a column of energy, or correct its times."
        )
        tables.notices.append(Notice("batches_overlap", detail))
    return tables


def _tables(tx: Tx, process: Process, query: SpanQuery) -> _Tables:
    """The runs and batches that began in a span, judged against at least a window of history."""
    if process.phase_meter:
        readings, start, end, until = _read(tx, process, query, *map(micro, extent(tx, process.meter)))
        names = process.recipe.phases
        runs = report.run_table(readings, names, until)
        return _Tables("phase_meter", runs, report.batch_table(runs, names), names).begun(start, end)
    logged = None if process.pk is None else batch_log.extent(tx, process.pk)
    return _from_log(tx, process, query, *logged) if logged else _from_load(tx, process, query)[0]


def _heading(process_id: str, process: Process, tables: _Tables) -> dict[str, Any]:
    fields = {"process": process_id, "source": tables.source, "warnings": warnings(tables.notices)}
    return fields | unit_fields(process.meter)


def _on_clock(table: pd.DataFrame, timezone: str) -> pd.DataFrame:
    return table.assign(**{name: from_micros(table[name].to_numpy(), timezone) for name in ("start", "end")})


def _listed(
    process_id: str, process: Process, tables: _Tables, numbers: list[int], cursor: str | None
) -> Batches:
    runs, timezone = tables.runs, process.meter.timezone
    rows = dict(zip(numbers, records(_on_clock(tables.batches.loc[numbers], timezone)), strict=True))
    for run in records(_on_clock(runs[runs["batch"].isin(numbers)], timezone)):
        rows[run["batch"]].setdefault("phases", []).append(run)
    fields = {"batches": list(rows.values()), "next": cursor}
    return Batches.model_validate(fields | _heading(process_id, process, tables))


def page(tx: Tx, process_id: str, query: BatchesQuery) -> Batches:
    """A page of batches."""
    process, after = get_process(tx, process_id), query.position
    tables = _tables(tx, process, query).in_units(process)
    batches = tables.batches
    # Logged batches may start together, and a page may end between them.
    positions = batches["start"] + batches.groupby("start").cumcount()
    if query.unusual is not None:
        batches = batches[batches["unusual"] == query.unusual]
    if after is not None:
        batches = batches[positions[batches.index] > after]
    numbers, cursor = paging.cut(batches.index.tolist(), query.limit, lambda number: positions[number])
    return _listed(process_id, process, tables, list(numbers), cursor)


def latest(tx: Tx, process_id: str, count: int) -> Batches:
    """The last batches, oldest first."""
    process = get_process(tx, process_id)
    tables = _tables(tx, process, SpanQuery()).in_units(process)
    return _listed(process_id, process, tables, tables.batches.index[-count:].tolist(), None)


def phases(tx: Tx, process_id: str, query: SpanQuery) -> Phases:
    """The statistics of each phase."""
    process = get_process(tx, process_id)
    tables = _tables(tx, process, query).in_units(process)
    rows = report.phase_statistics(tables.runs, tables.batches, tables.phases)
    fields = {"batches": int(tables.batches["complete"].sum()), "phases": plain(rows)}
    return Phases.model_validate(fields | _heading(process_id, process, tables))


def states(tx: Tx, process_id: str, query: SpanQuery) -> States:
    """The states and batches that the load shows, whatever else marks the process's batches."""
    process = get_process(tx, process_id)
    tables, cut = _from_load(tx, process, query)
    complete = tables.batches[tables.batches["complete"]]
    fields = {
        "states": listing.state_shares(tables.runs, cut),
        "min_pause": str(Step(seconds=cut["pause"] // MICROS)),
        "batches": len(complete),
        "batch_minutes": report.spread(complete["minutes"]),
        "batch_energy": report.spread(complete["energy"] * hourly(process.meter)),
        "likeness": cut["likeness"],
    }
    return States.model_validate(plain(fields) | _heading(process_id, process, tables))
