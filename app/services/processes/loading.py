"""Reading a process's meters for the analytics."""

import numpy as np
import pandas as pd

from app.analytics import units
from app.analytics.batches.readings import HOUR, Readings, amounts, overlaps, span_bounds, usual_length
from app.analytics.resample import BAD, LEVELS, Pieces, integrated
from app.services.meters import events, series, virtual
from app.services.meters.meter import Meter
from app.services.processes.process import Process, hourly
from app.storage import batch_log
from app.storage import readings as stored
from app.storage.store import Tx


def _summed(parts: list[tuple[Pieces, float]]) -> Pieces:
    """A weighted sum, wherever every part is measured."""
    bounds = np.unique(np.concatenate([times for found, _ in parts for times in (found.starts, found.ends)]))
    starts, ends = bounds[:-1], bounds[1:]
    values, shares = zip(*(amounts(found, starts, ends) for found, _ in parts), strict=True)
    total = np.array([weight for _, weight in parts]) @ np.array(values)
    return Pieces(starts, ends, total).where(np.min(shares, axis=0) > 0.5)


def _latest_sample(tx: Tx, meter: Meter, found: Pieces, end: int) -> list[Pieces]:
    """A rate's last sample has no successor yet. It holds for as long as samples usually do."""
    if meter.kind != "rate" or meter.shape.has_spans or not len(found.ends) or found.ends[-1] >= end:
        return []
    last = int(found.ends[-1])
    rows = stored.read(tx, meter.pk, last, last + 1, labels=False, limit=1, with_gaps=False)
    held = Pieces(rows.times, np.minimum(rows.times + usual_length(found), end), rows.values)
    return [integrated(held.where(rows.quality != BAD), meter.shape)]


def _joined(lots: list[Pieces]) -> Pieces:
    return Pieces(
        *map(np.concatenate, zip(*((lot.starts, lot.ends, lot.values) for lot in lots), strict=True))
    )


def _pieces(tx: Tx, meter: Meter, start: int, end: int, before: int | None) -> Pieces:
    """A meter's pieces, without those that are faulty or whose course in time is unknown."""
    if meter.kind == "virtual":
        leaves = virtual.leaves(tx, meter)
        found = _summed([(_pieces(tx, part, start, end, before), weight) for part, weight in leaves])
    else:
        lots = series.lots(tx, meter, start, end, before=before)
        found = _joined([lot if lot.whole is None else lot.where(~lot.whole) for lot in lots])
        found = _joined([found, *_latest_sample(tx, meter, found, end)])
    return found.where(~overlaps(found.starts, found.ends, span_bounds(events.spans(tx, meter), ["fault"])))


def _driver(found: Pieces, meter: Meter) -> Pieces:
    """A driver as levels. What stands for an interval is known only as that ends."""
    if meter.kind in LEVELS and not meter.shape.has_spans:
        return found
    values = found.values if meter.kind in LEVELS else found.values / (found.ends - found.starts) * HOUR
    return Pieces(found.ends - 1, found.ends, values)


def _log(tx: Tx, process: Process, start: int, end: int) -> pd.DataFrame | None:
    """The batch log of a span, with its energies in the main meter's unit of power times an hour."""
    if process.phase_meter or process.pk is None:
        return None
    log, meter = batch_log.read(tx, process.pk, start, end), process.meter
    for unit in log["unit"].unique():
        own, convertible = log["unit"] == unit, units.compatible(unit, meter.unit)
        energy = log.loc[own, "energy"].to_numpy()
        log.loc[own, "energy"] = (
            units.convert(energy, unit, meter.unit) / hourly(meter) if convertible else np.nan
        )
    return log.drop(columns="unit")


def load(tx: Tx, process: Process, start: int, end: int, *, strict: bool = True) -> Readings:
    """The readings of a span. If `strict`, none from `end` on has any bearing."""

    def pieces(meter: Meter) -> Pieces:
        return _pieces(tx, meter, start, end, end if strict else None)

    def power(meter: Meter) -> Pieces:
        found = pieces(meter)
        return Pieces(found.starts, found.ends, found.values / hourly(meter))

    no_times = np.zeros(0, dtype=np.int64)
    marked = [meter for meter in (process.meter, process.phase_meter) if meter]
    readings = Readings(
        pieces(process.phase_meter)
        if process.phase_meter
        else Pieces(no_times, no_times, no_times.astype(object)),
        {meter.id: power(meter) for meter in process.meters},
        {meter.id: _driver(pieces(meter), meter) for meter in process.drivers},
        tuple(span for meter in marked for span in events.spans(tx, meter)),
        process.meter.timezone,
        process.meter.site,
        _log(tx, process, start, end),
    )
    return readings.between(start, end)
