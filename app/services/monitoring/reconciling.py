"""Bringing a model's stored anomalies up to date with those that a scan has found."""

from collections.abc import Sequence

from app.services.monitoring.anomalies import FOUND_FIELDS
from app.services.monitoring.examining import kinship
from app.storage.store import Tx
from app.storage.tables.monitoring import AnomalyRow


def reconcile(
    tx: Tx, found: Sequence[AnomalyRow], stored: Sequence[AnomalyRow], start: int
) -> list[AnomalyRow]:
    """Bring stored anomalies up to date with those found from `start` on, and give the ones that are news."""
    kin, ids = kinship(found, stored), {row.id for row in found}
    new, used = [], set()
    for row, same in zip(found, kin, strict=True):
        free = [each for each in same if each.id not in used and (each.id == row.id or each.id not in ids)]
        known = next((each for each in free if each.id == row.id), free[0] if free else row)
        for name in FOUND_FIELDS:
            setattr(known, name, getattr(row, name))
        if known.status in ("open", "withdrawn") and same:
            known.status = "open" if same[0].status == "withdrawn" else same[0].status
        tx.add(known)
        used.add(known.id)
        new += [] if same else [row]
    for row in stored:
        if row.status == "open" and row.id not in used and row.start >= start:
            row.status = "withdrawn"
    return new
