"""Storing readings: resending is harmless, and a correction keeps the value that it replaced."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.notices import InputError, Notice
from app.analytics.resample import MeterShape
from app.analytics.timegrid import MICROS
from app.formats.parsed import Batch
from app.services.meters.meter import Meter
from app.services.metrics import READINGS
from app.storage import imports, meters, readings
from app.storage.readings import Points
from app.storage.store import Tx

_LOT = 100_000
_FAR = 1000
"""Stored readings are not loaded across a gap of this many usual steps between those that are sent."""
_LARGE_FACTOR, _MANY = 1.9, 10
"""So many readings that change by so much are warned of: doubling or halving them is."""


@dataclass
class Changes:
    """What storing some readings does, or would do."""

    inserted: int = 0
    updated: int = 0
    unchanged: int = 0
    missing: int = 0
    overlaps: dict[Meter, NDArray[np.int64]] = field(default_factory=dict)
    """The times of readings left out because their interval overlaps another reading's."""
    far_off: list[NDArray[np.float64]] = field(default_factory=list)
    """The ratio of new to old value, for each reading that changes by a large factor."""
    written: (
        list[tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_], NDArray[np.bool_]]] | None
    ) = None
    """If it is to be undoable: each written row's meter and time, and whether it has and replaced a value."""
    corrections_after: int = 0
    """If it is to be undoable: the last correction from before it."""

    def notices(self) -> list[Notice]:
        """The warning that many readings change by a large factor, as a wrong unit, column or meter does."""
        ratios = np.concatenate([np.zeros(0), *self.far_off])
        detail = (
            f"{len(ratios):,} stored readings change by a large factor, most to about "
            f"{np.median(ratios) if len(ratios) else 1:.3g} times their value. Check the unit, the "
            "column and the meter. The old values are kept, and an import can be undone."
        )
        return [Notice("large_change", detail)] if len(ratios) >= _MANY else []

    def count(self) -> None:
        """Add them to the metrics."""
        for outcome in ("inserted", "updated", "unchanged", "missing"):
            READINGS.labels(outcome).inc(getattr(self, outcome))


def reach(shape: MeterShape) -> int:
    """How near another reading must be to overlap, with room for jitter and for short days and months."""
    return int(shape.interval.nominal * MICROS * 0.8) if shape.interval and shape.has_spans else 0


def _stored(tx: Tx, new: Points, reaches: NDArray[np.int64]) -> Points:
    """The stored readings at and near the new ones."""
    steps, same = np.diff(new.times), np.diff(new.meters) == 0
    far = _FAR * min(float(np.median(steps[same][:1000])), 900 * MICROS) if same.any() else 0
    firsts = np.flatnonzero(np.append(True, ~same | (steps > np.maximum(far, 3 * reaches[1:]))))
    lasts = np.append(firsts[1:], len(new.times)) - 1
    spans = [new.meters[firsts], new.times[firsts] - reaches[firsts], new.times[lasts] + reaches[lasts] + 1]
    return readings.within(tx, np.stack(spans, axis=1), labels=new.values.dtype == object)


def _near(new: Points, others: Points, at: NDArray[np.intp], reaches: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which new readings overlap the one of `others` at that position."""
    at = np.clip(at, 0, len(others.times) - 1)
    apart = np.abs(others.times[at] - new.times)
    return (others.meters[at] == new.meters) & (apart > 0) & (apart < reaches)


def _overlaps(
    new: Points, old: Points, exists: NDArray[np.bool_], reaches: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Which new readings overlap an earlier new one, or a stored one at another time."""
    clash = np.append(False, (np.diff(new.meters) == 0) & (np.diff(new.times) < reaches[1:]))
    fresh = ~exists & (reaches > 0)
    if fresh.any() and len((real := old.where(pd.notna(old.values))).times):
        new, reaches = new.where(fresh), reaches[fresh]
        after = np.searchsorted(real.keys(), new.keys())
        clash[fresh] |= _near(new, real, after - 1, reaches) | _near(new, real, after, reaches)
    return clash


def store_points(
    tx: Tx, new: Points, reaches: NDArray[np.int64], changes: Changes, *, dry_run: bool = False
) -> NDArray[np.bool_]:
    """Store readings, each with its meter's `reach`. Gives those that were left out because they overlap.

    The caller has locked the meters with `meters.touch`.
    """
    old, sent = _stored(tx, new, reaches), pd.notna(new.values)
    exists = had = same = np.zeros(len(sent), dtype=bool)
    if len(old.times):
        at: NDArray[np.intp] | slice = slice(None)
        if not (np.array_equal(old.times, new.times) and np.array_equal(old.meters, new.meters)):
            at = np.minimum(np.searchsorted(old.keys(), new.keys()), len(old.times) - 1)
        exists = (old.times[at] == new.times) & (old.meters[at] == new.meters)
        had = exists & pd.notna(old.values[at])
        same = had & (old.values[at] == new.values) & (old.quality[at] == new.quality)
        if new.values.dtype != object and (changed := had & ~same & (old.values[at] != 0)).any():
            ratios = new.values[changed] / old.values[at][changed]
            changes.far_off.append(ratios[(ratios >= _LARGE_FACTOR) | (ratios <= 1 / _LARGE_FACTOR)])
    clash = _overlaps(new, old, had, reaches)
    del old
    changes.missing += int((~sent & ~clash).sum())
    changes.inserted += int((sent & ~had & ~clash).sum())
    changes.updated += int((sent & had & ~same & ~clash).sum())
    changes.unchanged += int((same & ~clash).sum())
    write = ~clash & (~exists | (sent & ~same))  # A missing value never takes the place of a reading.
    if not dry_run:
        replaced = write & exists
        for pk in np.unique(new.meters[replaced]).tolist():
            readings.retire(tx, pk, times=new.times[replaced & (new.meters == pk)].tolist())
        readings.add(tx, new.where(write))
        if changes.written is not None and write.any():
            changes.written.append((new.meters[write], new.times[write], sent[write], had[write]))
    return clash


def _joined(batches: Mapping[Meter, Batch]) -> tuple[Points, NDArray[np.int64]]:
    sizes = [len(batch.times) for batch in batches.values()]
    times, values, quality = (
        parts[0] if len(parts) == 1 else np.concatenate(parts)
        for parts in zip(*((one.times, one.values, one.quality) for one in batches.values()), strict=True)
    )
    pks, reaches = np.array([(meter.pk, reach(meter.shape)) for meter in batches], dtype=np.int64).T
    return Points(np.repeat(pks, sizes), times, values, quality), np.repeat(reaches, sizes)


def _drop_outdated_ends(tx: Tx, meter: Meter, batch: Batch) -> None:
    """A log that is sent again with a later end takes away the gap that the earlier end began."""
    if not batch.has_ends:
        return
    span = np.array([[meter.pk, batch.times[0], batch.times[-1]]])
    old = readings.within(tx, span, labels=meter.kind == "state")
    over = np.searchsorted(batch.times, old.times, side="right") - 1
    outdated = pd.isna(old.values) & pd.notna(batch.values[over]) & (batch.times[over] < old.times)
    if outdated.any():
        readings.retire(tx, meter.pk, times=old.times[outdated].tolist())


def refuse_virtual(meter: Meter) -> None:
    """Refuse readings for a meter that has none of its own."""
    if meter.kind == "virtual":
        raise InputError("virtual_meter", f"{meter.id} is a virtual meter: send readings to its parts.")


def store(
    tx: Tx, batches: Mapping[Meter, Batch], *, dry_run: bool = False, undoable: bool = False
) -> Changes:
    """Store the readings of any number of meters in a few statements, but for those that overlap."""
    for meter in batches:
        refuse_virtual(meter)
    by_pk = {
        meter.pk: meter for meter in sorted(batches, key=lambda one: one.pk) if len(batches[meter].times)
    }
    changes = Changes()
    if by_pk and not dry_run:
        meters.touch(tx, by_pk)
        tx.after_commit.append(changes.count)
        if undoable:
            changes.written, changes.corrections_after = [], imports.last_correction(tx)
        for meter in by_pk.values():
            _drop_outdated_ends(tx, meter, batches[meter])
    for labels in (False, True):
        if alike := {meter: batches[meter] for meter in by_pk.values() if (meter.kind == "state") == labels}:
            new, reaches = _joined(alike)
            lots = (slice(low, low + _LOT) for low in range(0, len(reaches), _LOT))
            clashes = [
                store_points(tx, new.where(lot), reaches[lot], changes, dry_run=dry_run) for lot in lots
            ]
            left = new.where(np.concatenate(clashes))
            changes.overlaps |= {
                by_pk[pk]: left.times[left.meters == pk] for pk in np.unique(left.meters).tolist()
            }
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
