"""Creating and changing projects."""

from typing import Any

from app.analytics.notices import InputError
from app.analytics.resample import LEVELS
from app.analytics.savings.algorithms import LEAST_SQUARES, METHODS
from app.analytics.timegrid import DAY, MONTH, Step
from app.schemas.common import PageQuery
from app.schemas.projects import ProjectIn, ProjectOut, Projects
from app.services import recipes
from app.services.meters import virtual
from app.services.meters.meter import Meter
from app.services.projects import spacing
from app.services.projects.project import Project, baseline_bounds, from_spec
from app.storage.store import Tx

_FINEST = 900
_MOST_PERIODS = 110_000


def _refuse_if(wrong: object, detail: str, code: str = "invalid_project") -> None:
    if wrong:
        raise InputError(code, detail)


def _check_meters(project: Project) -> None:
    spec, meter, kinds = project.spec, project.meter, {name: one.kind for name, one in project.meters.items()}
    numbers = [name for name in spec.drivers if kinds[name] != "state"]
    _refuse_if(
        meter.kind in LEVELS, f"{meter.id} is a {meter.kind} meter: it can be a driver, but has no baseline."
    )
    _refuse_if(
        len({meter.id, *spec.drivers}) <= len(spec.drivers),
        "drivers must not repeat, nor hold the project's own meter.",
    )
    strays = ", ".join(name for name in spec.signs if name not in numbers)
    _refuse_if(strays, f"signs names {strays}, which must be among the drivers that hold numbers.")
    _refuse_if(
        spec.temperature and (spec.temperature not in numbers or kinds[spec.temperature] != "gauge"),
        "temperature must name a gauge meter among the drivers.",
    )
    _refuse_if(spec.output and kinds[spec.output] in LEVELS, "output must name a meter whose values add up.")
    _refuse_if(any(kinds[name] != "state" for name in spec.group_by), "group_by must name state meters.")


def _check_method(project: Project) -> None:
    spec, name = project.spec, project.spec.algorithm
    allowed = METHODS[name].options if name in METHODS else ()
    strays = ", ".join(sorted(spec.settings.model_dump(exclude_none=True).keys() - set(allowed)))
    _refuse_if(
        strays, f"{name} has no setting {strays}; it has {', '.join(allowed) or 'none'}.", "invalid_settings"
    )
    _refuse_if(
        name == "change_point" and project.temperature is None,
        "change_point needs an outdoor temperature: add a gauge in degC or degF to drivers.",
        "temperature_needed",
    )
    _refuse_if(
        name == "towt" and project.step.nominal > DAY.nominal,
        "towt needs a resolution of a day or less: use change_point.",
        "unsuitable_algorithm",
    )
    _refuse_if(
        spec.prediction_interval == "least_squares" and name not in ("auto", *LEAST_SQUARES),
        f"The least_squares interval holds only for the algorithms {', '.join(LEAST_SQUARES)}.",
        "unsuitable_interval",
    )


def _check_spans(tx: Tx, project: Project) -> None:
    spec, time, own = project.spec, project.meter.time, virtual.own_interval(tx, project.meter)
    step = project.step
    _refuse_if(
        not _FINEST <= step.nominal <= MONTH.nominal,
        "The resolution must be from PT15M to P1M.",
        "invalid_resolution",
    )
    _refuse_if(
        own and step.nominal < own.nominal,
        f"The resolution cannot be finer than the {own} of {spec.meter}.",
        "invalid_resolution",
    )
    _refuse_if(
        len(baseline_bounds(tx, project)) > _MOST_PERIODS,
        f"A baseline may have {_MOST_PERIODS:,} periods: shorten it or choose a coarser resolution.",
    )
    _refuse_if(
        time(spec.reporting.start) < time(spec.baseline.end),
        "reporting must not start before the baseline ends.",
    )
    _refuse_if(
        spec.reporting.end and time(spec.reporting.end) <= time(spec.reporting.start),
        "reporting must end after it starts.",
    )


def _default_resolution(tx: Tx, project: Project) -> Step:
    named = [project.meters[name] for name in (project.spec.meter, *project.spec.drivers)]
    intervals = [spacing.usual(tx, meter, project.baseline[0]) or DAY for meter in named]
    return max(
        [DAY, *(step for step in intervals if step.nominal <= MONTH.nominal)], key=lambda step: step.nominal
    )


def _checked(tx: Tx, body: ProjectIn) -> tuple[ProjectIn, list[Meter]]:
    """The project with its defaults filled in, and its meters."""
    project = from_spec(tx, body)
    filled = {
        "resolution": body.resolution or str(_default_resolution(tx, project)),
        "signs": {name: sign for name, sign in body.signs.items() if sign},
    }
    project = Project(body.model_copy(update=filled), project.meters)
    _check_meters(project)
    _check_spans(tx, project)
    _check_method(project)
    return project.spec, list(project.meters.values())


def create(tx: Tx, body: ProjectIn) -> ProjectOut:
    """Register a project."""
    return ProjectOut(**recipes.describe(tx, recipes.create(tx, "project", *_checked(tx, body)))[0])


def describe(tx: Tx, project_id: str) -> ProjectOut:
    """One project."""
    return ProjectOut(**recipes.describe(tx, recipes.get(tx, "project", project_id))[0])


def page(tx: Tx, query: PageQuery) -> Projects:
    """A page of projects."""
    found, cursor = recipes.page(tx, "project", query)
    return Projects(projects=[ProjectOut(**fields) for fields in found], next=cursor)


def update(tx: Tx, project_id: str, changes: dict[str, Any]) -> ProjectOut:
    """Change a project. A driver that goes takes its sign."""
    row = recipes.get(tx, "project", project_id, lock=True)
    spec, drivers = dict(row.spec), changes.get("drivers", row.spec["drivers"])
    spec["signs"] = {name: sign for name, sign in spec["signs"].items() if name in drivers}
    spec["temperature"] = spec["temperature"] if spec["temperature"] in drivers else None
    recipes.update(tx, row, *_checked(tx, ProjectIn.model_validate(recipes.merged(spec, changes))))
    return describe(tx, project_id)
