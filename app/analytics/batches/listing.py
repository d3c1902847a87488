"""The runs and batches of a process without a phase meter, in the tables that `report` lays out."""

import numpy as np
import pandas as pd

from app.analytics.batches import logbook, report, segmentation
from app.analytics.batches.readings import MINUTE, State, usual_length
from app.analytics.batches.runs import UNKNOWN
from app.analytics.batches.segmentation import BATCH, IDLE, IDLE_NAME, PAUSE_NAME, Cut
from app.analytics.resample import Pieces


def load_runs(meter: Pieces, cut: Cut, end: int) -> pd.DataFrame:
    """A row for each run of the load in one state, as `report.run_table` gives."""
    origin, power = segmentation.on_grid(meter, cut["step"], end)
    batches = segmentation.batch_steps(power, cut)
    span_at = np.repeat(np.arange(len(batches.states)), batches.ends - batches.starts)
    names = np.array([PAUSE_NAME, *cut["names"], IDLE_NAME, None], dtype=object)
    kinds = batches.states[span_at]
    states = np.select(
        [kinds == BATCH, kinds == IDLE], [segmentation.levels_of(power, cut), len(names) - 2], UNKNOWN
    )
    runs = segmentation.merged(np.arange(len(power)), states, len(power))
    span = span_at[runs.starts]
    table = pd.DataFrame(
        {
            "start": origin + runs.starts * cut["step"],
            "end": origin + runs.ends * cut["step"],
            "phase": pd.Series(names[runs.states], dtype=object),
            "batch": np.where(batches.states[span] == BATCH, span, -1),
            "whole": batches.whole[span],
        }
    )
    return report.with_energy(table, report.energies(meter, table), usual_length(meter))


def state_shares(runs: pd.DataFrame, cut: Cut) -> list[State]:
    """For each working state, then the two below them: its bound, and its part in the runs of `load_runs`."""
    known, rows = runs[runs["phase"].notna()], []
    for name, above in [
        *zip(cut["names"], cut["bounds"], strict=True),
        (PAUSE_NAME, None),
        (IDLE_NAME, None),
    ]:
        own = known[known["phase"] == name]
        measured = own[own["energy"].notna()]
        rows.append(
            {
                "name": name,
                "above": above,
                "in_batch": name != IDLE_NAME,
                "count": len(own),
                "time_share": own["minutes"].sum() / known["minutes"].sum() if len(known) else None,
                "mean_power": 60 * measured["energy"].sum() / measured["minutes"].sum()
                if len(measured)
                else None,
                "median_minutes": own["minutes"].median(),
            }
        )
    return rows


def _metered(meter: Pieces, spans: pd.DataFrame, shared: pd.Series | np.ndarray) -> np.ndarray:
    """The meter's energy in each span; NaN where it is `shared` with another batch, whose part is unknown."""
    return np.where(shared, np.nan, report.energies(meter, spans))


def logged_tables(meter: Pieces, log: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """A log's rows as runs, its batches, and its phases in their usual order.

    A batch's energy is the sum of its rows' if each has one. Otherwise it is the meter's, from its start to
    its end.
    """
    spans = logbook.batch_spans(log)
    spans["shared"] = logbook.overlapping(spans["start"].to_numpy(), spans["end"].to_numpy())
    number = spans.index.get_indexer(pd.Index(log["batch"]))
    runs = log[["start", "end", "phase"]].assign(batch=number, whole=~log["running"])
    shared = spans["shared"].to_numpy()[number] | log["running"]
    energy = np.where(log["energy"].isna(), _metered(meter, log, shared), log["energy"])
    runs = report.with_energy(runs, energy, MINUTE)
    place = runs.groupby("batch").cumcount()
    phases = place.groupby(runs["phase"]).mean().sort_values(kind="stable").index.tolist()

    logged = log["energy"].groupby(number).sum(skipna=False).to_numpy()
    totals = np.where(np.isnan(logged), _metered(meter, spans, spans["shared"]), logged)
    batches = report.batch_table(runs, phases, energy=totals, in_order=False)
    batches["id"], batches["overlaps"] = spans.index, spans["shared"].to_numpy()
    batches["product"] = log["product"].groupby(number).first()
    batches["energy_source"] = np.where(np.isnan(logged), "meter", "log")
    return runs, batches, phases
