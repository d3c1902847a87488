"""What ten times the meters, readings and history cost, and the API's memory meanwhile."""

import statistics

from benchmarks.service import add_plant, arguments, installed, peak_megabytes, seconds, train
from tests.support.client import END, Api

_YEAR = 52 * 168


def _pull_all(api: Api) -> None:
    page = api.read("/v1/forecasts")
    while page["next"] and not page["errors"]:
        page = api.read("/v1/forecasts", cursor=page["next"])
    if page["errors"]:
        raise RuntimeError(page["errors"][0])


def _fleet(postgres: str | None, meters: int, hours: int, algorithm: str) -> dict[str, float]:
    with installed(postgres) as installation:
        api, names = installation.serve(workers=0), [f"plant-{number}" for number in range(meters)]
        add_plant(api, "warm-up", 3 * 168, algorithm=algorithm)
        times = {"send readings": sum(add_plant(api, name, hours, algorithm=algorithm) for name in names)}
        worker = installation.start("worker")
        train(api, ["warm-up"])
        times["train all"] = seconds(lambda: train(api, names))
        installation.kill(worker)
        api.read("/v1/models/warm-up/forecast")
        times["forecast all"] = seconds(lambda: _pull_all(api))
        times["forecast all again"] = statistics.median(seconds(lambda: _pull_all(api)) for _ in range(7))
        for name, path in (("metrics", "/metrics"), ("fleet page", "/")):
            times[name] = min(seconds(lambda path=path: api.get(path).raise_for_status()) for _ in range(3))
        pids = {"API": api.process.pid, "reader": installation.logged("Reader started")[0]["pid"]}
        return times | {f"{name} peak MB": peak_megabytes(pid) for name, pid in pids.items()}


def _history(postgres: str | None) -> list[float]:
    """The median latency of a forecast that is not kept in memory, on two and on twenty years of readings."""
    with installed(postgres) as installation:
        api, latencies = installation.serve(workers=0), {"short": [], "long": []}
        add_plant(api, "short", 2 * _YEAR)
        add_plant(api, "long", 20 * _YEAR)
        worker = installation.start("worker")
        train(api, list(latencies))
        installation.kill(worker)
        for value in range(40):
            for name, found in latencies.items():
                api.send_readings(name, {END: 300 + value})
                found.append(seconds(lambda name=name: api.read(f"/v1/models/{name}/forecast")))
        return [statistics.median(found) for found in latencies.values()]


def main() -> None:
    """Print each step's seconds for a tenth of the fleet and for all of it."""
    parser = arguments(__doc__)
    parser.add_argument("--meters", type=int, default=1000)
    parser.add_argument("--hours", type=int, default=10_000, help="readings for each meter")
    parser.add_argument("--algorithm", default="auto")
    options = parser.parse_args()
    sizes = options.meters // 10, options.meters
    small, large = (_fleet(options.postgres, size, options.hours, options.algorithm) for size in sizes)
    print(f"{'meters':20}{sizes[0]:10}{sizes[1]:10}     ratio")
    for name in small:
        print(f"{name:20}{small[name]:10.3f}{large[name]:10.3f}{large[name] / small[name]:10.1f}")
    short, long = _history(options.postgres)
    print(
        f"new forecast on 2 years {1000 * short:.0f} ms, on 20 years {1000 * long:.0f} ms: {long / short:.2f}"
    )


if __name__ == "__main__":
    main()
