"""Readings a second over HTTP, as a share of the bare driver's upsert into the same kind of table."""

import gzip
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from statistics import median
from typing import Any

import numpy as np
import psycopg

from benchmarks.service import arguments, installed, peak_megabytes, seconds
from tests.support.client import Api
from tests.support.processes import Installation

START = 1_577_836_800
ROUNDS, BATCHES, LINES = 3, 30, 1000
TABLE = """CREATE TABLE floor (meter BIGINT, time BIGINT, value DOUBLE PRECISION, label TEXT,
    quality SMALLINT NOT NULL, PRIMARY KEY (meter, time))"""
UPSERT = """INSERT INTO floor (meter, time, value, quality) VALUES (?, ?, ?, ?)
    ON CONFLICT (meter, time) DO UPDATE SET value = excluded.value, quality = excluded.quality"""


@contextmanager
def bare(installation: Installation) -> Iterator[Any]:
    """A function that times the driver's upsert of some rows, committed as durably as the service's."""
    url = installation.env["ENBASE_DATABASE_URL"]
    connection: Any = psycopg.connect(url) if url else sqlite3.connect(installation.folder / "floor.sqlite")
    with closing(connection):
        for pragma in () if url else ("journal_mode=WAL", "synchronous=FULL"):
            connection.execute(f"PRAGMA {pragma}")
        connection.execute(TABLE if url else f"{TABLE} WITHOUT ROWID")
        connection.commit()

        def upsert(rows: list[tuple[Any, ...]]) -> None:
            connection.cursor().executemany(UPSERT.replace("?", "%s") if url else UPSERT, rows)
            connection.commit()

        yield lambda rows: seconds(lambda: upsert(rows))


def show(name: str, count: int, pairs: list[tuple[float, float]]) -> None:
    """One line from the seconds of the service and of the driver in each round."""
    own, floor = (count / median(side) for side in zip(*pairs, strict=True))
    print(f"{name:34} {own:12,.0f} {floor:12,.0f} {median(bare / ours for ours, bare in pairs):6.2f}")


def bulk(api: Api, floor: Any, count: int) -> None:
    """A CSV file of simulated minute readings, sent twice."""
    times = START + 60 * np.arange(count)
    values = np.random.default_rng(0).gamma(4, 25, count).round(3).tolist()
    stamps = np.datetime_as_string(times.view("M8[s]"), timezone="UTC").tolist()
    body = ("timestamp,value\n" + "".join(map("{},{}\n".format, stamps, values))).encode()
    pairs: dict[str, list[tuple[float, float]]] = {"inserted": [], "unchanged": []}
    for number in range(ROUNDS):
        api.meter(f"bulk-{number}", interval="PT1M")
        rows = [(number, time * 10**6, value, 0) for time, value in zip(times.tolist(), values, strict=True)]
        for outcome, found in pairs.items():

            def send(path: str = f"/v1/meters/bulk-{number}/readings", outcome: str = outcome) -> None:
                assert api.ok("POST", path, content=body)[outcome] == count

            found.append((seconds(send), floor(rows)))
    show("Bulk CSV", count, pairs["inserted"])
    show("The same again", count, pairs["unchanged"])


def telegraf(api: Api, floor: Any, meters: int) -> None:
    """Batches of simulated samples that take turns among that many meters."""
    names = [f"tag-{meters}-{number}" for number in range(meters)]
    for name in names:
        api.meter(name, kind="rate", unit="kW", interval=None)
    chance, pairs = np.random.default_rng(0), []
    for batch in range(BATCHES + 1):
        values = enumerate(chance.gamma(4, 25, LINES).round(3).tolist(), batch * LINES)
        rows = [
            (100 * meters + at % meters, (START + at // meters * 10) * 10**6, one, 0) for at, one in values
        ]
        lines = (
            f"power,meter={names[pk % meters]},site=a value={one} {time}000\n" for pk, time, one, _ in rows
        )
        body = gzip.compress("".join(lines).encode())
        own = seconds(lambda body=body: api.ok("POST", "/api/v2/write?org=o&bucket=b", content=body))  # type: ignore[misc]
        pairs.append((own, floor(rows)))
    assert api.read(f"/v1/meters/{names[-1]}/summary")["count"] == (BATCHES + 1) * LINES // meters
    show(f"Telegraf, lines of {meters:,} meters", LINES, pairs[1:])


def main() -> None:
    """Run the benchmark."""
    parser = arguments(__doc__)
    parser.add_argument("--rows", type=int, default=300_000, help="in the bulk file")
    options = parser.parse_args()
    with installed(options.postgres) as installation, bare(installation) as floor:
        api = installation.serve(workers=0)
        print(f"{'Readings a second':34} {'enbase':>12} {'driver':>12} {'ratio':>6}")
        bulk(api, floor, options.rows)
        for meters in (10, 100, 1000):
            telegraf(api, floor, meters)
        print(f"The API process peaked at {peak_megabytes(api):.0f} MB.")


if __name__ == "__main__":
    main()
