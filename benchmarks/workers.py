"""The training of a fleet by one worker and by two."""

from benchmarks.service import add_plant, arguments, installed, seconds, train
from tests.support.processes import wait_until


def main() -> None:
    """Print the seconds of each, and the speed-up."""
    parser = arguments(__doc__)
    parser.add_argument("--meters", type=int, default=60)
    options = parser.parse_args()
    with installed(options.postgres) as installation:
        api, names = installation.serve(workers=0), [f"plant-{number}" for number in range(options.meters)]
        for name in names:
            add_plant(api, name, 52 * 168)
        times = []
        for workers in (1, 2):
            installation.start("worker")
            wait_until(lambda count=workers: installation.log.read_text().count("Worker started") == count)
            train(api, names[:8])  # Each worker imports its libraries.
            times.append(seconds(lambda: train(api, names)))
    one, two = times
    print(f"{len(names)} models: one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
