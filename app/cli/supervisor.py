"""The worker processes of `enbase serve`."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_RESTART_AFTER = 1.0

log = logging.getLogger(__name__)


def _keep_one(stop: threading.Event) -> None:
    command = [sys.executable, "-P", "-m", "app", "worker", "--parent", str(os.getpid())]
    while not stop.is_set():
        with subprocess.Popen(command, stdin=subprocess.DEVNULL) as worker:
            while worker.poll() is None and not stop.wait(0.2):
                pass
            worker.terminate()
        if not stop.wait(_RESTART_AFTER):
            log.warning("A worker ended; starting another", extra={"exit_code": worker.returncode})


@contextmanager
def workers(count: int) -> Iterator[None]:
    """Keep that many workers alive until the block ends, then wait for them to drain."""
    stop = threading.Event()
    keepers = [threading.Thread(target=_keep_one, args=[stop]) for _ in range(count)]
    for keeper in keepers:
        keeper.start()
    try:
        yield
    finally:
        stop.set()
        for keeper in keepers:
            keeper.join()
