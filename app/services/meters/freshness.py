"""Whether a meter's readings still arrive."""

from app.analytics.timegrid import DAY_SECONDS, MICROS
from app.services.meters.meter import Meter
from app.storage.tables import now


def is_stale(meter: Meter, latest: int | None) -> bool:
    """Whether the last reading is over two days and three intervals old. A state may rightly never change."""
    if meter.kind in ("state", "virtual"):
        return False
    allowed = max(2 * DAY_SECONDS, 3 * meter.shape.interval.nominal if meter.shape.interval else 0)
    return latest is None or now() - latest > allowed * MICROS
