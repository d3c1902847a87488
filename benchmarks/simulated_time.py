"""An installation whose processes live on a simulated clock, so that days pass in seconds."""

from pathlib import Path

import pandas as pd

from app.analytics.timegrid import micro
from tests.support.processes import Installation

CLOCK = """
import pathlib, types, app.storage.tables as tables
tables.time = types.SimpleNamespace(time_ns=lambda: int(pathlib.Path("clock").read_text()))
"""
"""A prelude: the service reads the time from a file."""
HURRIED_WORKER = (
    CLOCK
    + """
import os, app.worker.schedules as schedules
os.nice = lambda _: 0  # It has the benchmark's own priority.
schedules.start = lambda start=schedules.start: [(duty, min(seconds, 0.5)) for duty, seconds in start()]
"""
)
"""A prelude: a worker on that clock, which repeats its duties twice a second."""


def set_clock(installation: Installation, time: pd.Timestamp) -> None:
    """Stop the clock of the installation's processes at that time."""
    staged = installation.folder / "clock.new"
    staged.write_text(str(micro(time) * 1000))
    staged.replace(installation.folder / "clock")


def bytes_under(folder: Path) -> int:
    """The size of all files in a folder."""
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
