"""What the benchmarks of the running service share: a real installation, and a simulated fleet."""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.simulated import factory
from tests.support.client import END, Api
from tests.support.databases import postgres_database
from tests.support.processes import Installation


def arguments(description: str | None) -> argparse.ArgumentParser:
    """A parser with the option that chooses the database."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--postgres", metavar="URL", help="a server to make a scratch database on; else SQLite"
    )
    return parser


@contextmanager
def installed(postgres: str | None) -> Iterator[Installation]:
    """An empty installation that lasts for the block."""
    with (
        TemporaryDirectory() as folder,
        postgres_database(postgres) if postgres else nullcontext() as url,
        Installation(Path(folder), url) as installation,
    ):
        yield installation


def seconds(action: Callable[[], object]) -> float:
    """The wall time of an action."""
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


@cache
def _history(hours: int) -> tuple[list[str], np.ndarray]:
    energy = factory.simulate(END - pd.Timedelta(hours=hours), END).table["energy"]
    return timegrid.iso(energy.index), energy.to_numpy()


def add_plant(api: Api, name: str, hours: int, **model: object) -> float:
    """A meter with that many simulated hourly readings, and its model. Gives the seconds of sending."""
    stamps, energy = _history(hours)
    values = (energy * np.random.default_rng(list(name.encode())).normal(1, 0.02, hours)).round(2).tolist()
    body = "timestamp,value\n" + "".join(f"{at},{value}\n" for at, value in zip(stamps, values, strict=True))
    api.meter(name, country="FI")
    api.ok("POST", "/v1/models", json={"id": name, "meter": name, **model})
    return seconds(lambda: api.ok("POST", f"/v1/meters/{name}/readings", content=body))


def train(api: Api, names: list[str]) -> None:
    """Train models by one request, and wait for all."""
    jobs = api.ok("POST", "/v1/train", json={"models": names})["jobs"]
    while any(api.read("/v1/jobs", status=status, limit=1)["jobs"] for status in ("queued", "running")):
        time.sleep(0.25)
    if failed := api.read("/v1/jobs", status="failed", limit=1)["jobs"]:
        raise RuntimeError(f"Of {len(jobs)} trainings, at least one failed: {failed[0]['error']}")


def cpu_seconds(pid: int) -> float:
    """The processor time that a process has used."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(process: Api | int) -> float:
    """The most memory that the API's process, or the one with that id, has held."""
    pid = process if isinstance(process, int) else process.process.pid
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
