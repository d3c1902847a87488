"""What a worker does between jobs: pass new ones to DBOS, show that it lives, and relieve those that died."""

import logging
import time

from dbos import DBOS, SetWorkflowID

from app.storage import jobs
from app.storage.store import Store
from app.worker.workflows import JOBS, run_job

_AT_A_TIME = 20

log = logging.getLogger(__name__)


def dispatch(store: Store) -> None:
    """Enqueue new jobs. A workflow has its job's id, so to enqueue one twice does no harm."""
    with store.transaction() as tx:
        new = jobs.undispatched(tx, _AT_A_TIME)
    for job_id in new:
        with SetWorkflowID(job_id):
            DBOS.enqueue_workflow(JOBS, run_job, job_id)
    if new:
        with store.transaction() as tx:
            jobs.mark_dispatched(tx, new)


class Heartbeat:
    """A worker's sign of life, and its watch over the others'."""

    def __init__(self, store: Store, worker_id: str) -> None:
        self.store = store
        self.worker_id = worker_id
        self.last_changed: dict[str, tuple[int, float]] = {}

    def beat(self) -> None:
        """Note that this worker lives."""
        with self.store.transaction() as tx:
            jobs.beat(tx, self.worker_id)

    def relieve(self) -> None:
        """Hand on the jobs of workers that stayed silent while this one watched. Clocks need not agree."""
        watched, self.last_changed = self.last_changed, {}  # After an outage, everyone starts afresh.
        self.beat()
        with self.store.transaction() as tx:
            others = [worker for worker in jobs.workers(tx) if worker.id != self.worker_id]
        for worker in others:
            seen_at, since = watched.get(worker.id, (None, 0.0))
            since = since if seen_at == worker.seen_at else time.monotonic()
            if time.monotonic() - since < self.store.settings.worker_timeout:
                self.last_changed[worker.id] = worker.seen_at, since
                continue
            log.warning("Worker is silent; its jobs are handed on", extra={"worker": worker.id})
            DBOS.recover_workflows([worker.id])
            with self.store.transaction() as tx:
                jobs.forget_worker(tx, worker)
