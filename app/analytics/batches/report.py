"""The batches that ran: their durations and energies, each phase's statistics, and what was unusual."""

import numpy as np
import pandas as pd

from app.analytics.batches.cycles import find_cycles
from app.analytics.batches.library import survey
from app.analytics.batches.readings import HOUR, MINUTE, Floats, Readings, State, amounts, usual_length
from app.analytics.batches.runs import UNKNOWN
from app.analytics.batches.tape import sharpen
from app.analytics.resample import Pieces

_UNUSUAL = 4
"""Robust standard deviations from the median."""
_LEAST = 0.05
"""A value within this share of the median is never unusual."""
_RARE = 0.05
_FIXED = 0.8
"""Where phases come in any order, a number of visits is judged only if this share of batches agree on it."""
_ENOUGH = 8
_MEASURED = 0.999


def energies(meter: Pieces, spans: pd.DataFrame) -> Floats:
    """The meter's amount from each `start` to its `end`; NaN where it has a gap."""
    energy, share = amounts(meter, spans["start"].to_numpy(), spans["end"].to_numpy())
    return np.where(share >= _MEASURED, energy, np.nan)


def with_energy(runs: pd.DataFrame, energy: Floats, resolution: int) -> pd.DataFrame:
    """Runs with their minutes, energy and mean power. `resolution` is that of their times."""
    runs = runs.assign(minutes=(runs["end"] - runs["start"]) / MINUTE, energy=energy)
    runs["mean_power"] = runs["energy"] / runs["minutes"].where(runs["minutes"] > 0) * 60
    runs.attrs["reading_minutes"] = resolution / MINUTE
    return runs


def run_table(readings: Readings, phases: list[str], end: int) -> pd.DataFrame:
    """A row for each run, with its batch. The pauses after a batch's last phase are in no batch (-1)."""
    layout, runs = survey(readings, phases, end, hindsight=True)
    rules = layout["rules"]
    power = sharpen(readings.power, runs, layout["levels"][0])
    batch = find_cycles(runs, rules).batches
    in_phase = (runs.states != UNKNOWN) & (runs.states < len(phases))
    place = np.arange(len(batch))
    last = pd.Series(np.where(in_phase, place, -1)).groupby(batch).transform("max").to_numpy()
    finished = (batch < batch[-1]) | (runs.states[last] >= rules["closing"])
    table = {
        "start": runs.starts,
        "end": runs.ends,
        "phase": np.array([*rules["names"], None], dtype=object)[runs.states],
        "batch": np.where(place <= last, batch, -1),
        "whole": runs.whole & finished,
    }
    spans = pd.DataFrame(table)
    return with_energy(spans, energies(power, spans), max(usual_length(readings.power), rules["spacing"]))


def _outliers(values: pd.Series, tolerance: float = 0.0) -> pd.Series:
    """+1 for unusually large values and -1 for small ones. Each side has its own spread, as they skew."""
    known = values.dropna()
    if len(known) < _ENOUGH:
        return pd.Series(0, values.index)
    low, middle, high = known.quantile([0.16, 0.5, 0.84])
    least = max(_LEAST * abs(middle), tolerance)
    above = values - middle > max(_UNUSUAL * (high - middle), least)
    return above.astype(int) - (middle - values > max(_UNUSUAL * (middle - low), least))


def _flags(
    runs: pd.DataFrame, table: pd.DataFrame, phases: list[str], *, in_order: bool
) -> dict[int, list[State]]:
    """Why each batch is unusual."""
    flags: dict[int, list[State]] = {number: [] for number in table.index}
    whole = table[table["complete"]]
    tolerance = min(runs.attrs["reading_minutes"], 2.0)

    def mark(which: pd.Series, code: str, phase: str | None = None) -> None:
        for number in which.index[which]:
            flags[number].append({"code": code, "phase": phase})

    length, energy = _outliers(whole["minutes"], tolerance), _outliers(whole["energy"])
    for which, code in zip(
        (length > 0, length < 0, energy > 0, energy < 0),
        ("long", "short", "high_energy", "low_energy"),
        strict=True,
    ):
        mark(which, code)
    for phase in phases if len(whole) >= _ENOUGH else ():
        own = runs[runs["phase"] == phase].groupby("batch")["minutes"]
        visits = own.size().reindex(whole.index, fill_value=0)
        rare = visits.map(visits.value_counts()) <= max(_RARE * len(whole), 1)
        usual = visits.mode().iloc[0]
        rare &= in_order or (visits == usual).mean() >= _FIXED
        mark(rare & (visits < usual), "phase_skipped", phase)
        mark(rare & (visits > usual), "phase_repeated" if usual else "phase_added", phase)
        mark(_outliers(own.max().reindex(whole.index), tolerance) > 0, "phase_long", phase)
    return flags


def batch_table(
    runs: pd.DataFrame, phases: list[str], *, energy: Floats | None = None, in_order: bool = True
) -> pd.DataFrame:
    """A row for each batch. It is complete if it was seen from start to end; a gap leaves no energy.

    `energy` replaces the sums of the batches' runs. `in_order` says that the phases have a running order.
    """
    groups = runs[runs["batch"] >= 0].groupby("batch")
    table = groups.agg(start=("start", "min"), end=("end", "max"), complete=("whole", "all"))
    table["minutes"] = (table["end"] - table["start"]) / MINUTE
    table["energy"] = groups["energy"].sum(skipna=False) if energy is None else energy
    table["mean_power"] = table["energy"] / ((table["end"] - table["start"]) / HOUR).where(
        table["minutes"] > 0
    )
    table["flags"] = pd.Series(_flags(runs, table, phases, in_order=in_order), dtype=object)
    table["unusual"] = table["flags"].map(bool)
    return table


def spread(values: pd.Series) -> State | None:
    """How the known values are distributed."""
    known = values.dropna()
    if known.empty:
        return None
    low, middle, high = known.quantile([0.05, 0.5, 0.95])
    return {"mean": known.mean(), "std": known.std(), "p5": low, "median": middle, "p95": high}


def phase_statistics(runs: pd.DataFrame, batches: pd.DataFrame, phases: list[str]) -> list[State]:
    """For each phase, then each other label: its runs' lengths, energy and power, its skips and repeats."""
    runs, complete = runs[runs["whole"]], batches.index[batches["complete"]]
    rows = []
    for label in dict.fromkeys([*phases, *runs["phase"].dropna()]):
        own = runs[runs["phase"] == label]
        visits = own.groupby("batch").size().reindex(complete, fill_value=0)
        counted = label in phases and len(complete) > 0
        rows.append(
            {
                "phase": label,
                "in_batch": label in phases,
                "count": len(own),
                "skipped_share": (visits == 0).mean() if counted else None,
                "repeated_share": (visits > 1).mean() if counted else None,
                "minutes": spread(own["minutes"]),
                "energy": spread(own["energy"]),
                "mean_power": spread(own["mean_power"]),
            }
        )
    return rows
