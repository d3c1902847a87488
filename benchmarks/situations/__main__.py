"""Try `auto` on situations of a simulated plant, and print how many variations of each it gets right.

python -m benchmarks.situations [--seeds 10] [--only NAME ...]
"""

import argparse
from collections import defaultdict

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.situations.base import Check
from benchmarks.situations.table import SITUATIONS


def _range(check: Check) -> str:
    if check.most == np.inf:
        return f"at least {check.least:g}"
    return f"at most {check.most:g}" if check.least == -np.inf else f"{check.least:g} to {check.most:g}"


def main() -> None:
    """Print a row for each check, and fail if any variation does."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=10, help="variations of each situation")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=SITUATIONS, default=list(SITUATIONS))
    arguments = parser.parse_args()
    print("| Situation | Check | Right | Lowest | Highest | Passed | Failing seeds |\n" + "|---" * 7 + "|")
    failures = 0
    for name in arguments.only:
        checks: dict[str, dict[int, Check]] = defaultdict(dict)
        with threadpool_limits(1):
            for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
                for check in SITUATIONS[name](seed):
                    checks[check.name][seed] = check
        for title, by_seed in checks.items():
            values = [float(check.value) for check in by_seed.values()]
            failing = [str(seed) for seed, check in by_seed.items() if not check.passed]
            failures += len(failing)
            passed = f"{len(values) - len(failing)} of {len(values)}"
            print(
                f"| {name} | {title} | {_range(next(iter(by_seed.values())))} | {min(values):.3g} "
                f"| {max(values):.3g} | {passed} | {' '.join(failing)} |",
                flush=True,
            )
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
