"""Asking for a fit, and reading one."""

from app.schemas.common import warnings
from app.schemas.jobs import Job
from app.schemas.project_fits import Fit, FitQuery
from app.schemas.projects import FitIn
from app.services import jobs, recipes, versions
from app.services.versions import Loaded
from app.storage.store import Tx


def request(tx: Tx, project_id: str, body: FitIn) -> Job:
    """Queue the fit of a project."""
    return jobs.submit(tx, "projects.fit", recipes.get(tx, "project", project_id).id, body.model_dump())


def answer(project_id: str, loaded: Loaded) -> Fit:
    """A loaded version as it is answered."""
    return Fit(
        project=project_id,
        version=loaded.number,
        resolution=loaded.manifest["recipe"]["resolution"],
        baseline=loaded.manifest["window"],
        warnings=[*warnings(loaded.warnings), *loaded.manifest["warnings"]],
        **loaded.state["summary"],
    )


def describe(tx: Tx, project_id: str, query: FitQuery) -> Fit:
    """A project's active fit, or another version."""
    return answer(project_id, versions.load(tx, recipes.get(tx, "project", project_id), query.version))
