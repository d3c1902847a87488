"""A meter's count, total and gaps over a span."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from app.analytics import resample, timegrid
from app.analytics.resample import Pieces
from app.analytics.timegrid import HOUR, micro
from app.schemas.common import SpanQuery
from app.schemas.readings import Gap, Summary
from app.services.meters import series, virtual
from app.services.meters.meter import Meter, get_meter
from app.services.meters.readings import nullable
from app.storage import readings
from app.storage.store import Tx

_LISTED = 1000


@dataclass
class _Gaps:
    """Finds the gaps between pieces as they pass."""

    reached: int
    count: int = 0
    listed: list[tuple[int, int]] = field(default_factory=list)

    def see(self, found: Pieces) -> Pieces:
        solid = found if found.whole is None else found.where(~found.whole)
        ends = np.append(self.reached, solid.ends)
        self._note(ends[:-1], solid.starts)
        self.reached = int(ends[-1])
        return found

    def close(self, end: int) -> None:
        self._note(np.array([self.reached]), np.array([end]))

    def _note(self, starts: np.ndarray, ends: np.ndarray) -> None:
        at = np.flatnonzero(ends > starts)
        self.count += len(at)
        self.listed += [(int(starts[i]), int(ends[i])) for i in at[: _LISTED - len(self.listed)]]


def _virtual_pieces(tx: Tx, meter: Meter, start: int, end: int) -> Pieces:
    """The intervals in which every part is measured."""
    edges = series.grid(tx, meter.moment(start), meter.moment(end), virtual.own_interval(tx, meter) or HOUR)
    values, bounds = series.values(tx, meter, edges).to_numpy(), timegrid.to_micros(edges)
    return Pieces(bounds[:-1], bounds[1:], values).where(~np.isnan(values))


def summarize(tx: Tx, meter_id: str, query: SpanQuery) -> Summary:
    """What a meter holds in a span, which is by default that of its readings."""
    meter = get_meter(tx, meter_id)
    asked, held = meter.span(query), series.extent(tx, meter)
    count, missing = readings.tally(tx, meter.pk, *asked)
    answer = Summary(meter=meter.id, count=count, missing=missing, total_unit=meter.unit or None)
    outer = readings.extent(tx, meter.pk, *asked)
    start, end = (
        given if given is not None else held and micro(held[side]) for side, given in enumerate(asked)
    )
    if start is not None and end is not None and start < end:
        lots: Iterator[Pieces] = series.lots(tx, meter, start, end)
        if meter.kind == "virtual":
            found = _virtual_pieces(tx, meter, start, end)
            lots, answer.count = iter([found]), len(found.starts)
            outer = (int(found.starts[0]), int(found.starts[-1])) if answer.count else None
        gaps = _Gaps(start)
        whole = resample.resample(
            map(gaps.see, lots), meter.kind, pd.DatetimeIndex(map(meter.moment, (start, end)))
        )
        gaps.close(end)
        answer.total, answer.coverage = nullable(whole["value"])[0], float(whole["coverage"].iloc[0])
        answer.gap_count = gaps.count
        answer.gaps = [Gap(start=meter.stamp(low), end=meter.stamp(high)) for low, high in gaps.listed]
    if outer:
        answer.first, answer.last = map(meter.stamp, outer)
    return answer
