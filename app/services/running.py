"""Running one job so that it ends once: its work and its result are committed together, or not at all."""

import importlib
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from app.analytics.notices import Progress
from app.services.errors import REFUSALS
from app.services.monitoring.failures import job_failed
from app.storage import jobs
from app.storage.errors import StorageError, UnavailableError
from app.storage.store import Store, Tx
from app.storage.tables import now
from app.storage.tables.operations import JobRow

MOST_ATTEMPTS = 3
_PROGRESS_EVERY = 0.25
_RETRY_AFTER = 1.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Work:
    """What a job's function is given, beside the transaction that it need not commit."""

    id: str
    subject: str
    parameters: dict[str, Any]
    progress: Progress


class _SupersededError(Exception):
    """The job was cancelled, or another worker has taken it over."""


def _function(kind: str) -> Callable[[Tx, Work], dict[str, Any]]:
    area, name = kind.split(".")
    return getattr(importlib.import_module(f"app.services.{area}.jobs"), name)


def _reporter(tx: Tx, job: JobRow) -> Progress:
    reported = time.monotonic()

    def report(share: float) -> None:
        nonlocal reported
        if time.monotonic() - reported < _PROGRESS_EVERY or tx.blocks_writers:
            return
        with suppress(StorageError), tx.store.transaction() as aside:
            if not jobs.change(aside, job.id, attempt=job.attempts, progress=min(max(float(share), 0), 1)):
                raise _SupersededError
        reported = time.monotonic()

    return report


def _end(tx: Tx, job: JobRow, **outcome: Any) -> None:
    if not jobs.change(tx, job.id, attempt=job.attempts, finished_at=now(), **outcome):
        raise _SupersededError


def _fail(store: Store, job: JobRow, code: str, detail: str) -> None:
    log.warning("Job failed", extra={"job": job.id, "kind": job.kind, "subject": job.subject, "code": code})
    with store.transaction() as tx:
        _end(tx, job, status="failed", error={"code": code, "detail": detail})
        job_failed(tx, job)


def _attempt(store: Store, job: JobRow) -> None:
    if job.attempts > MOST_ATTEMPTS:
        _fail(
            store, job, "worker_lost", f"Its worker died {MOST_ATTEMPTS} times, perhaps for want of memory."
        )
        return
    try:
        with store.transaction() as tx:
            result = _function(job.kind)(tx, Work(job.id, job.subject, job.parameters, _reporter(tx, job)))
            _end(tx, job, status="succeeded", progress=1.0, result=result)
    except (UnavailableError, _SupersededError):
        raise
    except REFUSALS as error:
        _fail(store, job, error.code, error.detail)
    except Exception:
        log.exception("Job raised", extra={"job": job.id, "kind": job.kind})
        _fail(store, job, "internal_error", f"A fault in enbase; the worker's log has it under job {job.id}.")


def run(store: Store, job_id: str) -> None:
    """Run a job to its end, waiting out a database that is lost, locked or full."""
    job = None
    while True:
        try:
            if job is None:
                with store.transaction() as tx:
                    started = jobs.start(tx, job_id)
                job = started
            if job is not None:
                _attempt(store, job)
        except _SupersededError:
            log.info("Job was cancelled or taken over", extra={"job": job_id})
        except StorageError as error:
            log.warning("Job waits for storage", extra={"job": job_id, "code": error.code})
            time.sleep(_RETRY_AFTER)
            continue
        return
