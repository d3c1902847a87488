"""Sixteen cold reads of anomalies against one, and what they do to the latency of a single reading."""

import itertools
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.service import add_plant, arguments, cpu_seconds, installed, peak_megabytes, seconds, train
from tests.support.client import END, Api

_READERS = 16
_PAUSE_SECONDS = 0.02
_MOST_POSTS = 20_000
_hours = itertools.count()


def _post_until(api: Api, done: Callable[[], bool]) -> list[float]:
    """The latencies of one-reading POSTs, sent one after another."""
    latencies: list[float] = []
    while not done() and len(latencies) < _MOST_POSTS:
        reading = {END + pd.Timedelta(hours=next(_hours) - 10 * _MOST_POSTS): 1.0}
        latencies.append(seconds(lambda reading=reading: api.send_readings("gate", reading)))
        time.sleep(_PAUSE_SECONDS)
    return latencies


def _read(api: Api, paths: list[str], meanwhile: Callable[[Callable[[], bool]], object]) -> None:
    with ThreadPoolExecutor(len(paths)) as pool:
        reads = [pool.submit(api.get, path, timeout=1800) for path in paths]
        meanwhile(lambda: all(read.done() for read in reads))
    for read in reads:
        read.result().raise_for_status()


def main() -> None:
    """Print the costs and the latencies, each with its ratio."""
    parser = arguments(__doc__)
    parser.add_argument("--weeks", type=int, default=26)
    parser.add_argument("--rounds", type=int, default=2, help="of readings, without and with reads")
    options = parser.parse_args()
    with installed(options.postgres) as installation:
        api, worker = installation.serve(workers=0), installation.start("worker")
        names = ["warm-up", "one", "same", "unlike", *(f"load-{number}" for number in range(options.rounds))]
        for name in names:
            weeks = 4 if name == "warm-up" else options.weeks
            add_plant(api, name, weeks * 168, monitoring={"scan": False, "weekly": False})
        train(api, names)
        installation.kill(worker)
        api.meter("gate")
        api.read("/v1/models/warm-up/anomalies")
        pids = api.process.pid, installation.logged("Reader started")[0]["pid"]

        def cost(paths: list[str]) -> float:
            before = sum(map(cpu_seconds, pids))
            _read(api, paths, lambda _: None)
            return sum(map(cpu_seconds, pids)) - before

        one = cost(["/v1/models/one/anomalies"])
        same = cost(["/v1/models/same/anomalies"] * _READERS)
        unlike = cost([f"/v1/models/unlike/anomalies?limit={500 + n}" for n in range(_READERS)])
        idle, busy = [], []
        for name in names[4:]:
            started = time.monotonic()
            _read(
                api,
                [f"/v1/models/{name}/anomalies"] * _READERS,
                lambda done: busy.extend(_post_until(api, done)),
            )
            deadline = 2 * time.monotonic() - started
            idle += _post_until(api, lambda deadline=deadline: time.monotonic() > deadline)
        peaks = [peak_megabytes(pid) for pid in pids]
    print(f"peak memory: the API {peaks[0]:.0f} MB, the reader {peaks[1]:.0f} MB")
    print(f"one cold read: {one:.1f} s of processor time")
    print(f"{_READERS} identical: {same:.1f} s, ratio {same / one:.2f}")
    print(f"{_READERS} with different URLs: {unlike:.1f} s, ratio {unlike / one:.2f}")
    for name, share in (("median", 0.5), ("p99", 0.99)):
        without, under = (1000 * np.quantile(each, share) for each in (idle, busy))
        print(
            f"ingest {name}: idle {without:.1f} ms, under reads {under:.1f} ms, ratio {under / without:.2f}"
        )
    print(f"of {len(idle):,} and {len(busy):,} readings")


if __name__ == "__main__":
    main()
