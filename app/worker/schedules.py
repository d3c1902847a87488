"""What runs by itself."""

from collections.abc import Callable


def start() -> list[tuple[Callable[[], object], float]]:
    """Set up the schedules once DBOS runs, and give the duties to repeat, each with its seconds."""
    return []
