"""Reads hold up no readings: they run in the reader's process, and identical ones share their work."""

import asyncio
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

from app.lanes.coalescing import Coalescer
from tests.support.client import END, refusal
from tests.support.processes import wait_until

# Each fit notes its process, and waits while the file `hold` exists.
WATCHED_FITS = """
import os, time, app.analytics.forecasting as forecasting
def watched(real):
    def fit(*arguments, **named):
        with open("fits", "a") as fits:
            print(os.getpid(), file=fits)
        while os.path.exists("hold"):
            time.sleep(0.02)
        return real(*arguments, **named)
    return fit
forecasting.train, forecasting.expectations = watched(forecasting.train), watched(forecasting.expectations)
"""
ANOMALIES = "/v1/models/plant/anomalies"


def trained(installation):
    """The API with a trained model, no worker, and the reader's process id."""
    api, worker = installation.serve(workers=0, prelude=WATCHED_FITS), installation.start("worker")
    api.factory(weeks=5, algorithm="profile", monitoring={"scan": False})
    api.job("/v1/models/plant/train")
    installation.kill(worker)
    return api, installation.logged("Reader started")[0]["pid"]


def test_stuck_reads_hold_up_neither_readings_nor_health_and_fit_only_in_the_reader(installation):
    api, reader = trained(installation)
    hold, fits = installation.folder / "hold", installation.folder / "fits"
    hold.touch()
    paths = [f"{ANOMALIES}?limit={n + 1}" for n in range(16)] + ["/console/meters/plant"] * 16
    paths += [f"/v1/models/plant/forecast?start=2025-02-24&level={50 + n}" for n in range(3)]
    with ThreadPoolExecutor(len(paths) + 1) as pool:
        reads = [pool.submit(api.get, path) for path in paths]
        issue = pool.submit(api.post, "/v1/models/plant/forecasts", json={"start": "2025-02-24"})
        try:
            wait_until(fits.exists)
            for value in range(20):
                assert api.send_readings("plant", {END: 300 + value})["rejected"] == 0
            assert api.post("/api/v2/write?bucket=b", content="power kw=1").status_code == 204
            assert all(api.get(path).is_success for path in ("/healthz", "/readyz", "/metrics"))
            assert not any(read.done() for read in reads[:16])
        finally:
            hold.unlink()
    assert {read.result().status_code for read in reads} == {200}
    assert issue.result().status_code == 201
    assert set(fits.read_text().split()) == {str(reader)} != {str(api.process.pid)}


def test_a_reader_that_dies_fails_its_reads_and_is_replaced_and_none_outlives_the_api(sqlite_installation):
    installation = sqlite_installation
    api, reader = trained(installation)
    forecast = api.read("/v1/models/plant/forecast")
    (installation.folder / "hold").touch()
    with ThreadPoolExecutor() as pool:
        read = pool.submit(api.get, ANOMALIES)
        wait_until((installation.folder / "fits").exists)
        os.kill(reader, signal.SIGKILL)
    refusal(read.result(), 503, "reader_lost")
    assert api.read("/v1/models/plant/forecast") == forecast
    assert len(installation.logged("Reader started")) == 1  # The API had kept that forecast itself.
    assert api.get(ANOMALIES).is_success
    status = Path(f"/proc/{installation.logged('Reader started')[1]['pid']}/status")
    api.process.kill()

    def has_ended():
        try:
            return "zombie" in status.read_text()
        except OSError:
            return True

    wait_until(has_ended)


def test_callers_share_only_a_run_that_began_after_they_asked():
    async def burst():
        coalescer, stored, runs, gate = Coalescer(), ["old"], [], asyncio.Event()

        async def read():
            runs.append(seen := stored[0])
            await gate.wait()
            return seen

        def ask(key):
            return asyncio.create_task(coalescer.run(key, nullcontext(), read))

        first = ask("a")
        while not runs:
            await asyncio.sleep(0)
        stored[0] = "new"
        later = [ask("a") for _ in range(15)] + [ask("b")]
        await asyncio.sleep(0)
        later.pop(0).cancel()
        gate.set()
        return await first, await asyncio.gather(*later), runs

    assert asyncio.run(burst()) == ("old", ["new"] * 15, ["old", "new", "new"])
