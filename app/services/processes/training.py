"""Training a process into a new version."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from app.analytics import neural
from app.analytics.batches import engine, skill
from app.analytics.batches.library import Library
from app.analytics.batches.readings import Readings, State
from app.analytics.batches.stops import describe_stops
from app.analytics.batches.tape import replay
from app.analytics.notices import InputError, Progress
from app.analytics.timegrid import MICROS, Step, from_micros, micro, shift
from app.schemas.jobs import Job
from app.schemas.models import TrainIn
from app.schemas.processes import SearchIn
from app.services import jobs, recipes, versions
from app.services.processes.loading import load
from app.services.processes.process import Process, extent, from_spec
from app.storage.store import Tx


def request(tx: Tx, process_id: str, body: TrainIn) -> Job:
    """Queue a training."""
    return jobs.submit(tx, "processes.train", recipes.get(tx, "process", process_id).id, body.model_dump())


def request_search(tx: Tx, process_id: str, body: SearchIn) -> Job:
    """Queue a search over network sizes."""
    if recipes.get(tx, "process", process_id).spec["algorithm"] == engine.DEFAULT:
        raise InputError("no_network", f"{engine.DEFAULT} has no size to search: PATCH `algorithm` first.")
    return jobs.submit(tx, "processes.search", process_id, body.model_dump())


def window(tx: Tx, process: Process, until: pd.Timestamp) -> Readings:
    """The readings of the training window that ends then."""
    return load(tx, process, micro(shift(until, process.recipe.window, -1)), micro(until))


def _table(process: Process, readings: Readings, state: State) -> pd.DataFrame:
    """The training data, a row for each step."""
    start, step = state["tape"]["origin"], state["step"]
    tape = replay(readings, state, start, start + state["tape"]["power"].shape[1] * step)
    drivers = [name if label is None else f"{name}={label}" for name, label in state["columns"]]
    table = pd.DataFrame(
        np.vstack([tape.power, tape.drivers]).T,
        from_micros(start + np.arange(tape.size) * step, readings.timezone),
        [*state["meters"], *drivers],
    )
    labels = np.array([*state["rules"]["names"], None], dtype=object)
    if process.phase_meter:
        return table.assign(**{process.phase_meter.id: labels[tape.states[tape.run_at]]})
    learnt = Library(state).tape
    return table.assign(**{"(state)": labels[learnt.states[learnt.run_at]]})


def _metrics(state: State) -> dict[str, Any]:
    rules = state["rules"]
    metrics = {
        "batches": state["batches"],
        "batch_minutes": rules["batch"] / MICROS / 60,
        "step": str(Step(seconds=state["step"] // MICROS)),
        "other_labels": rules["names"][rules["phases"] + 1 :],
        "regular_stops": describe_stops(state["stops"]),
        "holiday_stop_probability": state["stops"]["holiday_chance"],
        "source": rules.get("source", "phase_meter"),
        "skill": state.get("skill", []),
    }
    if metrics["source"] == "power":
        cut = rules["cut"]
        states = [
            {"name": name, "above": above} for name, above in zip(cut["names"], cut["bounds"], strict=True)
        ]
        metrics |= {"states": states, "min_pause": str(Step(seconds=cut["pause"] // MICROS))}
    return metrics | ({"trials": state["network"]["trials"]} if "network" in state else {})


def train(tx: Tx, process_id: str, body: TrainIn, progress: Progress) -> dict[str, Any]:
    """Train on the window that ends at `until`, or where the readings end if that is sooner."""
    row = recipes.get(tx, "process", process_id)
    spec = {name: value for name, value in row.spec.items() if name not in ("id", "name")}
    process = from_spec(tx, spec, row.pk)
    end = extent(tx, process.meter)[1]
    end = min(end, process.meter.time(body.until)) if body.until else end
    sizes = product(body.depths, body.widths) if isinstance(body, SearchIn) else ()
    shapes = [neural.Shape(*size) for size in dict.fromkeys(sizes)]
    readings = window(tx, process, end)
    state, notices = skill.train_and_measure(
        process.recipe, readings, end, shapes, lambda share: progress(0.95 * share)
    )
    if shapes:
        best = state["network"]["trials"][0]
        spec["settings"] = spec["settings"] | {"depth": best["depth"], "width": best["width"]}
    data = _table(process, readings, state)
    number = versions.save(
        tx,
        row,
        spec=spec,
        meters=[meter.id for meter in process.sources],
        state=state,
        data=data,
        window=(data.index[0], end),
        metrics=_metrics(state),
        warnings=notices,
        activate=body.activate,
    )
    saved = versions.describe(tx, row, number)
    return {
        "process": row.id,
        **saved.model_dump(include={"version", "active", "window", "metrics", "warnings"}),
    }
