"""A process's forecast from any origin, its peak risk, what a hold would change, and soft sensors."""

from dataclasses import dataclass, replace
from typing import Any

from app.analytics.batches import engine, sensing, skill
from app.analytics.batches import forecast as forecasting
from app.analytics.batches.forecast import Question
from app.analytics.batches.library import Library
from app.analytics.batches.present import lookback
from app.analytics.batches.readings import MINUTE, Readings, State
from app.analytics.notices import InputError, Notice
from app.analytics.timegrid import DAY, Step, ceil, micro, shift
from app.schemas.common import warnings
from app.schemas.process_forecasts import (
    Estimates,
    EstimatesQuery,
    PeaksQuery,
    ProcessForecast,
    ProcessForecastQuery,
    ProcessPeaks,
    WhatIf,
    WhatIfQuery,
)
from app.services import recipes, versions
from app.services.meters.meter import Meter
from app.services.processes import training
from app.services.processes.loading import load
from app.services.processes.process import Process, extent, from_spec, hourly, power_unit, unit_fields
from app.services.processes.rows import plain
from app.services.versions import Loaded
from app.storage.store import Tx


@dataclass(frozen=True)
class _Asked:
    """A question with all that it takes to answer it."""

    process: Process
    library: Library
    readings: Readings
    question: Question
    heading: dict[str, Any]
    notices: list[Notice]

    def answer(self, found: State) -> dict[str, Any]:
        return self.heading | plain(found) | {"warnings": warnings(self.notices + found["warnings"])}


def _version(tx: Tx, process_id: str, number: int | None) -> tuple[Loaded, Process]:
    row = recipes.get(tx, "process", process_id)
    version = versions.load(tx, row, number)
    # Only a version that learnt from the log reads it, if it has to be fitted again.
    is_logged = version.state["rules"].get("source") == "log"
    return version, from_spec(tx, version.manifest["recipe"], row.pk if is_logged else None)


def _state(tx: Tx, process: Process, version: Loaded, origin: int) -> tuple[State, list[Notice]]:
    """The version's state, unless it has seen readings from the origin on: then its recipe, fitted again."""
    until = version.manifest["window"]["end"]
    if origin >= micro(process.meter.time(until)):
        return version.state, [Notice(**notice) for notice in version.manifest["warnings"]]
    seen = f"Version {version.number} learnt from readings until {until}, after this start"
    if process.recipe.algorithm != engine.DEFAULT:
        raise InputError("start_in_training", f"{seen}. Train a version with `until` at the start.")
    end = process.meter.moment(origin)
    readings = training.window(tx, process, end)
    if "skill" in version.state:
        state, notices = skill.train_and_measure(process.recipe, readings, end)
    else:  # A version of release 1.0.0 goes on without what later ones learn.
        state, notices = engine.train(process.recipe, replace(readings, site=None), end)
        del state["one_sided"], state["stops"]["holiday_chance"]
    return state, [
        Notice("refitted", f"{seen}, so it was fitted on the readings before the start."),
        *notices,
    ]


def _ask(tx: Tx, process_id: str, query: PeaksQuery, resolution: Step) -> _Asked:
    version, process = _version(tx, process_id, query.version)
    asked = micro(process.meter.time(query.start) if query.start else extent(tx, process.meter)[1])
    state, notices = _state(tx, process, version, asked)
    origin = asked - asked % (state["step"] if query.start or resolution.nominal < 60 else MINUTE)
    if origin != asked and query.start:
        notices.append(Notice("start_aligned", "start lies within a step, so the forecast starts with that."))
    question = Question(
        process.meter.moment(origin),
        Step.parse(query.horizon),
        resolution,
        query.level,
        query.peak_limit,
        query.plant_limit,
        query.paths,
        process.recipe.seed if query.seed is None else query.seed,
    )
    readings = load(tx, process, origin - lookback(state), origin, strict=bool(query.start))
    heading = {"process": process_id, "version": version.number, **unit_fields(process.meter)}
    return _Asked(process, Library(state), readings, question, heading, version.warnings + notices)


def _in_units(course: dict[str, Any], meter: Meter) -> dict[str, Any]:
    total = {name: value * hourly(meter) for name, value in course["total"].items()}
    return course | unit_fields(meter) | {"total": total}


def _forecast(asked: _Asked) -> dict[str, Any]:
    return asked.answer(
        forecasting.forecast(asked.library, asked.readings, asked.question, asked.process.plant)
    )


def forecast(tx: Tx, process_id: str, query: ProcessForecastQuery) -> ProcessForecast:
    """The forecast of a process, its followers and their sum."""
    asked = _ask(tx, process_id, query, Step.parse_grid(query.resolution))
    found, (main, *followers) = _forecast(asked), asked.process.meters
    return ProcessForecast.model_validate(
        _in_units(found, main)
        | {
            "model": process_id,
            "level": int(query.level) if query.level == int(query.level) else query.level,
            "resolution": str(asked.question.resolution),
            "followers": [_in_units(found["followers"][f.id], f) | {"meter": f.id} for f in followers],
            "plant": found["plant"] and _in_units(found["plant"], main) | {"meters": asked.process.in_plant},
        }
    )


def peaks(tx: Tx, process_id: str, query: PeaksQuery) -> ProcessPeaks:
    """The main meter's clock quarter-hours."""
    return ProcessPeaks.model_validate(_forecast(_ask(tx, process_id, query, engine.QUARTER_HOUR)))


def what_if(tx: Tx, process_id: str, query: WhatIfQuery) -> WhatIf:
    """The peak risk with the next batch held back."""
    asked, holds = _ask(tx, process_id, query, engine.QUARTER_HOUR), [Step.parse(hold) for hold in query.hold]
    found = forecasting.what_if(asked.library, asked.readings, asked.question, asked.process.plant, holds)
    for row in found["holds"]:
        row["total"] *= hourly(asked.process.meter)
    return WhatIf.model_validate(asked.answer(found) | {"peak_limit": query.peak_limit})


def estimates(tx: Tx, process_id: str, query: EstimatesQuery) -> Estimates:
    """A soft sensor's power over a span."""
    version, process = _version(tx, process_id, query.version)
    meter, resolution = process.meter, Step.parse_grid(query.resolution)
    meter.span(query)
    if query.end:
        end = meter.time(query.end)
    else:
        end = ceil(
            meter.moment(micro(max(extent(tx, process.phase_meter or meter)[1], extent(tx, meter)[1]))),
            resolution,
        )
    start = meter.time(query.start) if query.start else shift(end, DAY, -1)
    bounds = sensing.grid(version.state, start, end, resolution)
    readings = load(tx, process, micro(bounds[0]) - lookback(version.state), micro(bounds[-1]), strict=False)
    notices = list(version.warnings)
    if bounds[0] < meter.time(version.manifest["window"]["end"]):
        notices.append(Notice("in_training", "The sensor learnt from part of this span, which flatters it."))
    points = sensing.estimates(Library(version.state), readings, bounds)
    return Estimates.model_validate(
        plain({"start": bounds[0], "end": bounds[-1], "points": points})
        | {"process": process_id, "version": version.number, "unit": power_unit(meter)}
        | {"resolution": str(resolution), "warnings": warnings(notices)}
    )
