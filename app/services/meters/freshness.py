"""Whether a meter's readings still arrive."""

from app.analytics.timegrid import DAY_SECONDS, MICROS, WEEK, Step
from app.services.meters.meter import Meter
from app.storage.tables import now


def is_overdue(latest: int, interval: Step | None) -> bool:
    """Whether a stored time is over two days and three intervals old."""
    return now() - latest > max(2 * DAY_SECONDS, 3 * interval.nominal if interval else 0) * MICROS


def pace(meter: Meter) -> Step | None:
    """How often a meter is heard from. One that reports on change may rest through a plant's holidays."""
    shape = meter.shape
    return (shape.max_gap or WEEK) if shape.reports_on_change else shape.interval


def is_stale(meter: Meter, latest: int | None) -> bool:
    """Whether the last reading is overdue. A state may rightly never change."""
    if meter.kind in ("state", "virtual"):
        return False
    return latest is None or is_overdue(latest, pace(meter))
