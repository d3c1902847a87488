"""A worker process from start to end."""

import hashlib
import itertools
import logging
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from dbos import DBOS
from filelock import FileLock, Timeout

from app.settings import Settings
from app.storage.errors import StorageError
from app.worker import duties, schedules
from app.worker.workflows import JOBS, store

_APPLICATION_VERSION = "1"
"""Fixed, since DBOS runs only the workflows of its own version: a change would strand those queued."""
_POLL = 0.1

log = logging.getLogger(__name__)


@contextmanager
def _identity(settings: Settings) -> Iterator[str]:
    """The first free slot of this host and folder, so that a restarted worker finds its own jobs at once."""
    place = hashlib.sha256(f"{socket.gethostname()} {settings.data_dir}".encode()).hexdigest()[:12]
    (settings.data_dir / "workers").mkdir(exist_ok=True)
    for slot in itertools.count(1):
        lock = FileLock(settings.data_dir / "workers" / f"{place}-{slot}.lock")
        with suppress(Timeout):
            lock.acquire(blocking=False)
            break
    try:
        yield f"{place}-{slot}"
    finally:
        lock.release()


def _repeat(duty: Callable[[], object], seconds: float, stop: threading.Event) -> None:
    def loop() -> None:
        pause = 0.0
        while not stop.wait(pause):
            pause = max(seconds, 1)
            try:
                duty()
                pause = seconds
            except StorageError as error:
                log.warning(error.detail, extra={"code": error.code})
            except Exception:
                log.exception("A worker's duty raised")

    threading.Thread(target=loop, daemon=True).start()


def _launch(settings: Settings, worker_id: str) -> None:
    DBOS(
        config={
            "name": "enbase",
            "system_database_url": settings.queue_url,
            "application_version": _APPLICATION_VERSION,
            "executor_id": worker_id,
            "sys_db_pool_size": 6,
            "log_level": "WARNING",
        }
    )
    with FileLock(settings.data_dir / "migrate.lock"):
        DBOS.launch()
        DBOS.register_queue(JOBS, worker_concurrency=1, polling_interval_sec=_POLL / 2)


def run(parent: int | None = None) -> None:
    """Work until told to stop, or until the process `parent` is gone; then finish the running job."""
    settings, stop, ended = store().settings, threading.Event(), threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    with _identity(settings) as worker_id:
        heartbeat = duties.Heartbeat(store(), worker_id)
        heartbeat.beat()
        _launch(settings, worker_id)
        log.info("Worker started", extra={"worker": worker_id, "pid": os.getpid()})
        _repeat(heartbeat.relieve, settings.worker_timeout / 6, ended)
        _repeat(lambda: duties.dispatch(store()), _POLL, stop)
        _repeat(store().artifacts.sweep, 3600, stop)
        for duty, seconds in schedules.start():
            _repeat(duty, seconds, stop)
        while not stop.wait(0.5):
            if parent is not None and os.getppid() != parent:
                stop.set()
        DBOS.destroy(workflow_completion_timeout_sec=settings.drain_timeout)
        ended.set()
        log.info("Worker stopped", extra={"worker": worker_id})
