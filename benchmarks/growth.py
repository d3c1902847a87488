"""What grows in three simulated years of one meter, with a real worker, weekly runs and retention on."""

import argparse
import sqlite3
from contextlib import closing

import pandas as pd

from app.analytics.simulated import factory
from benchmarks.service import installed
from benchmarks.simulated_time import CLOCK, HURRIED_WORKER, bytes_under, set_clock
from tests.support.client import END, Api
from tests.support.processes import Installation, wait_until

_RETENTION = {"ENBASE_KEEP_VERSIONS": "4"} | {
    f"ENBASE_KEEP_{name}_DAYS": "90"
    for name in ("JOB", "RUN", "ANOMALY", "CORRECTION", "REPLACED_PLAN", "HELD_POINT")
}
_WORKER = HURRIED_WORKER + "import app.worker.process as process; process._RECONCILE_SECONDS = 2"
_LEAD_WEEKS = 4
_SIZES = "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_schema USING (name) GROUP BY tbl_name"


def _sizes(installation: Installation) -> dict[str, tuple[int, float]]:
    """The rows and kilobytes of each table that has any, with its indexes, and of the artifacts."""
    sizes = {}
    for file, prefix in (("enbase.sqlite", ""), ("queue.sqlite", "DBOS ")):
        with closing(sqlite3.connect(installation.data_dir / file)) as database:
            for table, size in database.execute(_SIZES).fetchall():
                rows = database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
                sizes[prefix + table] = rows, size / 1e3
    folder = installation.data_dir / "artifacts"
    return sizes | {"artifacts": (len(list(folder.glob("plant/*"))), bytes_under(folder) / 1e3)}


def _live_a_week(installation: Installation, api: Api, quarters: pd.Series, monday: pd.Timestamp) -> None:
    """Readings with a spike and some corrections, a point without a meter, and then Monday's run."""
    week = quarters[(quarters.index >= monday - pd.DateOffset(weeks=1)) & (quarters.index < monday)].copy()
    week.iloc[200:204] += 1000
    set_clock(installation, monday)
    api.send_readings("plant", week[:8] + 1)
    api.send_readings("plant", week)
    api.ok("POST", "/api/v2/write?bucket=b&precision=s", content=f"stray kw=1 {int(monday.timestamp())}")
    set_clock(installation, monday + pd.Timedelta(minutes=31))

    def has_run() -> bool:
        runs = api.read("/v1/models/plant/runs", limit=1)["runs"]
        return bool(runs) and pd.Timestamp(runs[0]["end"]) == monday

    wait_until(has_run, 600, 0.3)


def main() -> None:
    """Print the rows and kilobytes of each table at the end of each year."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=3)
    parser.add_argument("--algorithm", default="profile")
    parser.add_argument("--window", default="P52W")
    options = parser.parse_args()
    first = END - pd.DateOffset(weeks=52 * options.years)
    hours = factory.simulate(first - pd.DateOffset(weeks=_LEAD_WEEKS), END).table["energy"]
    times = pd.date_range(hours.index[0], END, freq="15min", inclusive="left")
    quarters, years = pd.Series(hours.repeat(4).to_numpy() / 4, times).round(2), []
    with installed(None) as installation:
        set_clock(installation, first + pd.Timedelta(hours=1))
        api = installation.serve(0, CLOCK)
        api.meter(interval="PT15M", country="FI")
        api.send_readings("plant", quarters[quarters.index < first])
        recipe = {"algorithm": options.algorithm, "window": options.window}
        api.ok("POST", "/v1/models", json={"id": "plant", "meter": "plant", **recipe})
        installation.start("worker", prelude=_WORKER, **_RETENTION)
        for week in range(1, 52 * options.years + 1):
            _live_a_week(installation, api, quarters, first + pd.DateOffset(weeks=week))
            if week % 52 == 0:
                wait_until(lambda: _sizes(installation)["DBOS workflow_status"][0] == 0, 60, 1)
                years.append(_sizes(installation))
    print(f"{'rows, kB':32}" + "".join(f"{f'year {number + 1}':>18}" for number in range(len(years))))
    for name in (name for name in years[0] if any(year[name][0] for year in years)):
        print(f"{name:32}" + "".join(f"{year[name][0]:10,}{year[name][1]:8,.0f}" for year in years))


if __name__ == "__main__":
    main()
