"""Following a job to its end."""

from datetime import UTC, datetime

from fastapi import Response

from app.console.routing import change, view
from app.console.visit import Visit, address, own_page
from app.schemas.jobs import Job
from app.services import jobs
from app.storage.store import Tx

_PATIENCE_SECONDS = 15


def follow(visit: Visit, job: Job, then: str) -> Response:
    """Show a job's progress, and that page once it has succeeded."""
    return visit.go(address(f"/console/jobs/{job.id}", next=then))


def show(visit: Visit, tx: Tx, id: str) -> Response:
    """The job as it stands. The page's script asks again until it ends."""
    job, then = jobs.describe(tx, id), own_page(visit.fields.get("next", "/"))
    if job.status == "succeeded":
        return visit.go(then)
    waited = (datetime.now(UTC) - datetime.fromisoformat(job.created_at)).total_seconds()
    template = "job_state.html" if visit.scripted else "job.html"
    return visit.render(
        template, job=job, next=then, overdue=job.status == "queued" and waited > _PATIENCE_SECONDS
    )


def cancel(visit: Visit, tx: Tx, id: str) -> Response:
    """Stop the job."""
    jobs.cancel(tx, id)
    return visit.back()


routes = [view("/console/jobs/{id}", show), change("/console/jobs/{id}/cancel", cancel)]
