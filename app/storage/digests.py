"""Cheap figures that change when a meter's past does."""

from typing import Any

from sqlalchemy import func, select

from app.storage import readings
from app.storage.store import Tx
from app.storage.tables.meters import CorrectionRow, EventRow, PlanRow


def of_past(tx: Tx, pk: int, start: int, end: int) -> list[Any]:
    """Figures of a meter's readings and plans over a span, and its events.

    A new reading changes the tally, and one that is replaced or withdrawn leaves a correction.
    """
    queries = (
        select(func.count(), func.max(CorrectionRow.replaced_at)).where(
            CorrectionRow.meter == pk, CorrectionRow.time >= start, CorrectionRow.time < end
        ),
        select(func.count(), func.max(PlanRow.known_at), func.sum(PlanRow.value)).where(
            PlanRow.meter == pk, PlanRow.end > start, PlanRow.time < end
        ),
        select(*EventRow.__table__.columns).where(EventRow.meter == pk).order_by(EventRow.id),
    )
    return [readings.tally(tx, pk, start, end), *(tx.connection.execute(query).all() for query in queries)]
