"""What a running fleet costs: an hour of quarter-hourly readings with scans on, and then a Monday."""

import argparse
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import pandas as pd

from app.analytics import timegrid
from app.analytics.simulated import factory
from benchmarks.cloning import clone
from benchmarks.service import cpu_seconds, installed, peak_megabytes
from benchmarks.simulated_time import CLOCK, bytes_under, set_clock
from tests.support.client import END, Api
from tests.support.processes import Installation, wait_until

_QUARTER = pd.Timedelta(minutes=15)
_START = END - 5 * _QUARTER
"""Sunday, 22:45: the first new reading makes an hour whole."""
_LONGEST_SECONDS = 4 * 3600
# When the file `scan` appears it takes at most that many turns, and leaves their seconds in `scanned`.
_WORKER = (
    CLOCK
    + """
import contextlib, os, time, app.services.monitoring.scanning as scanning
os.nice = lambda _: 0  # It has the benchmark's own priority.
def timed(store, scan_due=scanning.scan_due, take_turn=scanning._take_turn, file=pathlib.Path("scan")):
    if file.exists():
        turns, started = iter(range(int(file.read_text()))), time.thread_time()
        scanning._take_turn = lambda *arguments: (next(turns), take_turn(*arguments))
        with contextlib.suppress(StopIteration):
            scan_due(store)
        file.write_text(str(time.thread_time() - started))
        file.replace("scanned")
scanning.scan_due = timed
"""
)


def _count(installation: Installation, rows: str, *parameters: object) -> int:
    with closing(sqlite3.connect(installation.data_dir / "enbase.sqlite")) as database:
        return database.execute(f"SELECT count(*) FROM {rows}", parameters).fetchone()[0]


def _scan(installation: Installation, most: int) -> float:
    """The worker's processor seconds for the scans that are due."""
    done = installation.folder / "scanned"
    done.write_text(str(most))
    done.replace(installation.folder / "scan")
    wait_until(done.exists, _LONGEST_SECONDS, 0.5)
    return float(done.read_text())


def _first_model(installation: Installation, api: Api, options: argparse.Namespace) -> None:
    """Trained on the Monday before, and scanned."""
    monday = END - pd.DateOffset(weeks=1)
    hours = factory.simulate(END - pd.DateOffset(weeks=options.weeks), END).table["energy"]
    times = pd.date_range(hours.index[0], END, freq=_QUARTER, inclusive="left")
    api.meter("plant-0", interval="PT15M", country="FI")
    api.send_readings("plant-0", pd.Series(hours.repeat(4).to_numpy() / 4, times)[:-5].round(2))
    model = {"algorithm": options.algorithm, "resolution": options.resolution}
    api.ok("POST", "/v1/models", json={"id": "plant-0", "meter": "plant-0", **model})
    api.job("/v1/models/plant-0/train", {"until": monday.isoformat()})
    _scan(installation, 1)


def _post_quarter(api: Api, names: list[str], start: pd.Timestamp, together: int) -> None:
    """Each meter repeats its reading of a week before."""
    week_before = (start - pd.Timedelta(days=7)).isoformat()
    [reading] = api.read("/v1/meters/plant-0/readings", start=week_before, limit=1)["readings"]
    rows = [{"meter": name, "timestamp": start.isoformat(), "value": reading["value"]} for name in names]
    for at in range(0, len(rows), together):
        api.ok("POST", "/v1/readings", json=rows[at : at + together])


def _cost(pid: int, action: Callable[[], object]) -> float:
    before = cpu_seconds(pid)
    action()
    return cpu_seconds(pid) - before


def _monday(installation: Installation, pid: int, runs: int) -> float:
    """The worker's processor seconds from the queueing of all models' runs until so many have ended."""
    set_clock(installation, END + pd.Timedelta(minutes=31))
    jobs = "jobs WHERE kind = 'monitoring.run'"
    wait_until(lambda: _count(installation, jobs), _LONGEST_SECONDS, 0.5)
    before = cpu_seconds(pid)
    wait_until(lambda: _count(installation, f"{jobs} AND finished_at > 0") >= runs, _LONGEST_SECONDS, 1)
    if _count(installation, "runs") < runs:
        raise RuntimeError(f"Some weekly runs failed:\n{installation.log.read_text()[-2000:]}")
    return cpu_seconds(pid) - before


def measure(options: argparse.Namespace, source: Path) -> dict[str, float]:
    """The figures of the enbase in that folder. Seconds are the processor's."""
    names, figures = [f"plant-{number}" for number in range(options.meters)], {}
    scanned, runs = min(options.scans, len(names)), min(options.runs, len(names))
    with installed(None) as installation:
        installation.env |= {"PYTHONPATH": str(source), "ENBASE_LOG_LEVEL": "warning"}
        set_clock(installation, _START)
        api, worker = installation.serve(0, CLOCK), installation.start("worker", prelude=_WORKER)
        _first_model(installation, api, options)
        figures["a version, kB"] = bytes_under(installation.data_dir / "artifacts") / 1e3
        installation.kill(worker)
        clone(installation.data_dir, "plant-0", names[1:])
        worker = installation.start("worker", prelude=_WORKER)
        api.job("/v1/models/plant-0/scans")  # The new worker imports its libraries.

        figures["ingest, s"] = scans = 0.0
        for quarter in range(options.quarters):
            start = _START + quarter * _QUARTER
            set_clock(installation, start + _QUARTER)
            figures["ingest, s"] += _cost(
                api.process.pid, lambda start=start: _post_quarter(api, names, start, options.together)
            )
            figures[f"scans of quarter {quarter + 1}, s"] = seconds = _scan(installation, scanned)
            scans += seconds
        if _count(installation, "watches WHERE scanned_until > ?", timegrid.micro(_START)) < scanned:
            raise RuntimeError(f"Some models were not scanned:\n{installation.log.read_text()[-2000:]}")
        figures["scans in all, s"] = scans
        figures["idle worker, s a minute"] = 6 * _cost(worker.pid, lambda: time.sleep(10))
        figures["/metrics, s"] = _cost(api.process.pid, lambda: api.get("/metrics").raise_for_status())
        if runs:
            figures[f"Monday's first {runs} runs, s"] = _monday(installation, worker.pid, runs)
        figures |= {
            "API peak, MB": peak_megabytes(api.process.pid),
            "worker peak, MB": peak_megabytes(worker.pid),
        }
    return figures


def main() -> None:
    """Print the figures, and with --against those of another checkout and the ratios to them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=1000)
    parser.add_argument("--weeks", type=int, default=52, help="of readings")
    parser.add_argument("--scans", type=int, default=10**6, help="stop each quarter's scans after so many")
    parser.add_argument("--runs", type=int, default=10**6, help="stop Monday after so many runs")
    parser.add_argument("--quarters", type=int, default=4, choices=range(1, 5), help="of the hour to run")
    parser.add_argument("--together", type=int, default=1, help="meters in one request")
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--resolution", default="PT1H")
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="a checkout of another release")
    options = parser.parse_args()
    own = measure(options, Path(__file__).parents[1])
    other = measure(options, options.against.resolve()) if options.against else {}
    for name, value in own.items():
        print(
            f"{name:30}{value:10.2f}"
            + (f"{other[name]:10.2f}{value / (other[name] or float('nan')):8.2f}" if other else "")
        )


if __name__ == "__main__":
    main()
