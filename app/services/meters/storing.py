"""Storing readings: resending is harmless, and a correction keeps the value that it replaced."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics import resample
from app.analytics.notices import InputError
from app.analytics.timegrid import MICROS
from app.formats.parsed import Batch
from app.services.meters.meter import Meter
from app.services.metrics import READINGS
from app.storage import meters, readings
from app.storage.readings import Rows
from app.storage.store import Tx


@dataclass
class Changes:
    """What storing some readings does, or would do."""

    inserted: int = 0
    updated: int = 0
    unchanged: int = 0
    missing: int = 0
    overlaps: dict[Meter, NDArray[np.int64]] = field(default_factory=dict)
    """The times of readings left out because their interval overlaps another reading's."""
    writes: dict[int, Rows] = field(default_factory=dict)
    replaced: dict[int, list[int]] = field(default_factory=dict)

    def count(self) -> None:
        """Add them to the metrics."""
        for outcome in ("inserted", "updated", "unchanged", "missing"):
            READINGS.labels(outcome).inc(getattr(self, outcome))


def _reach(meter: Meter) -> int:
    """How near another reading must be to overlap, with room for short days and months."""
    interval = meter.shape.interval
    if interval is None or not meter.shape.has_spans:
        return 0
    return int(interval.nominal * MICROS * (0.8 if interval.seconds else 0.9))


def _stored(tx: Tx, batches: Mapping[Meter, Batch]) -> dict[int, Rows]:
    found: dict[int, Rows] = {}
    for labels in (False, True):
        spans = [
            (meter.pk, int(batch.times[0]) - _reach(meter), int(batch.times[-1]) + _reach(meter) + 1)
            for meter, batch in batches.items()
            if (meter.kind == "state") == labels
        ]
        found |= readings.within(tx, spans, labels=labels)
    return found


def _overlaps(meter: Meter, new: Rows, old: Rows | None) -> NDArray[np.bool_] | None:
    """Which new readings overlap an earlier new one, or any stored one at another time."""
    if not meter.shape.has_spans or (old is None and len(new.times) == 1):
        return None
    clash = resample.overlapping(new.times, meter.shape)
    if old is not None:
        fresh = new.times[~np.isin(new.times, old.times, assume_unique=True)]
        merged = np.sort(np.concatenate([old.times[pd.notna(old.values)], fresh]), kind="stable")
        late = resample.overlapping(merged, meter.shape)
        clash |= np.isin(new.times, np.intersect1d(merged[late | np.append(late[1:], False)], fresh))
    return clash if clash.any() else None


def _compare(changes: Changes, meter: Meter, new: Rows, old: Rows | None) -> None:
    sent = pd.notna(new.values)
    count = int(np.count_nonzero(sent))
    changes.missing += len(sent) - count
    if old is None:
        changes.inserted += count
        changes.writes[meter.pk] = new
        return
    at = np.minimum(np.searchsorted(old.times, new.times), len(old.times) - 1)
    exists = old.times[at] == new.times
    had = exists & pd.notna(old.values[at])
    same = had & (old.values[at] == new.values) & (old.quality[at] == new.quality)
    changes.inserted += int((sent & ~had).sum())
    changes.updated += int((sent & had & ~same).sum())
    changes.unchanged += int(same.sum())
    write = ~exists | (sent & ~same)  # A missing value never takes the place of a reading.
    if write.any():
        changes.writes[meter.pk] = new.where(write)
    if (write & exists).any():
        changes.replaced[meter.pk] = new.times[write & exists].tolist()


def store(tx: Tx, batches: Mapping[Meter, Batch], *, dry_run: bool = False) -> Changes:
    """Store the readings of any number of meters in a few statements, but for those that overlap."""
    if sums := [meter.id for meter in batches if meter.kind == "virtual"]:
        raise InputError("virtual_meter", f"{sums[0]} is a virtual meter: send readings to its parts.")
    batches = {meter: batch for meter, batch in batches.items() if len(batch.times)}
    if batches and not dry_run:
        meters.touch(tx, [meter.pk for meter in batches])
    changes, stored = Changes(), _stored(tx, batches)
    for meter, batch in batches.items():
        new, old = Rows(batch.times, batch.values, batch.quality), stored.get(meter.pk)
        if (clash := _overlaps(meter, new, old)) is not None:
            changes.overlaps[meter] = new.times[clash]
            new = new.where(~clash)
        _compare(changes, meter, new, old)
    if not dry_run:
        for pk, times in changes.replaced.items():
            readings.retire(tx, pk, times=times)
        readings.add(tx, changes.writes)
        tx.after_commit.append(changes.count)
    return changes


def refuse_overlaps(meter: Meter, times: NDArray[np.int64]) -> None:
    """Refuse a body with readings closer together than the meter's interval."""
    if len(times):
        raise InputError(
            "overlapping_readings",
            f"{len(times)} readings of {meter.id}, the first at {meter.stamp(int(times[0]))}, overlap "
            f"another: each stands for {meter.shape.interval}. Check the meter's interval, and the "
            "parameters stamp and timezone.",
        )
