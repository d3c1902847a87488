"""Finding a model's anomalies over a span, and telling which of them are known already."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from app.analytics import timegrid
from app.analytics.detectors import table as detectors
from app.analytics.detectors import wording
from app.analytics.detectors.base import Options
from app.analytics.detectors.faults import EXCUSES
from app.analytics.notices import Progress, no_progress
from app.analytics.timegrid import DAY_SECONDS, MICROS, WEEK, Step, micro, shift
from app.services.monitoring import baseline
from app.services.monitoring.baseline import Compared, Watched
from app.storage.store import Tx
from app.storage.tables import now
from app.storage.tables.monitoring import AnomalyRow

ID_TIME = "%Y%m%dT%H%MZ"
_DAY = DAY_SECONDS * MICROS


@dataclass(frozen=True)
class Examined:
    """Anomalies as rows that are not stored, earliest first, and what they were found in."""

    found: list[AnomalyRow]
    compared: Compared


def _row(watch: Watched, detector: str, anomaly: wording.Anomaly) -> AnomalyRow:
    return AnomalyRow(
        **vars(anomaly) | {"start": micro(anomaly.start), "end": micro(anomaly.end)},
        recipe=watch.row.pk,
        id=f"{detector}-{anomaly.kind}-{anomaly.start.tz_convert('UTC'):{ID_TIME}}",
        detector=detector,
        status="open",
    )


def silent_at(watch: Watched) -> pd.Timestamp | None:
    """When the meter is missing if it sends no more; never if its readings are older than its model."""
    due = shift(watch.last, watch.model.recipe.resolution)
    limit = shift(due, Step.parse(watch.row.spec["monitoring"]["max_silence"]))
    return limit if micro(limit) > watch.row.created_at else None


def _silence(watch: Watched, compared: Compared) -> list[wording.Anomaly]:
    limit, present = silent_at(watch), watch.model.meter.moment(now())
    if limit is None or present < limit:
        return []
    if any(
        span.kind in EXCUSES and span.start <= limit and (span.end is None or present < span.end)
        for span in compared.inputs.spans
    ):
        return []
    return [wording.silence(watch.last, timegrid.floor(present, watch.model.recipe.resolution))]


def examine(
    tx: Tx,
    watch: Watched,
    start: pd.Timestamp,
    end: pd.Timestamp,
    options: Options,
    progress: Progress = no_progress,
) -> Examined:
    """The anomalies that overlap a span. One that runs on is followed for a week more."""
    step = watch.model.recipe.resolution
    since = min(max(start, watch.first), watch.last)
    until = max(min(shift(end, WEEK), watch.last), since)
    context = max(detectors.context_start(since, options), timegrid.floor(watch.first, WEEK))
    compared = baseline.compare(tx, watch, context, max(until, shift(context, step)), progress=progress)
    table, found = compared.baseline[compared.baseline.index < until], []
    if len(table):
        evidence = detectors.gather(compared.inputs, step, table, since)
        findings = detectors.detect(evidence, options).findings
        found = [wording.describe(evidence, each, watch.model.meter.unit) for each in findings]
    if options.detector == "auto":
        found += _silence(watch, compared)
    rows = [_row(watch, options.detector, each) for each in found if each.end > start and each.start < end]
    return Examined(sorted(rows, key=lambda row: (row.start, row.id)), compared)


def _family(row: AnomalyRow) -> str:
    """A spike may grow into a shift and that into a drift, but it stays on its side of the baseline."""
    if row.kind == "drift":
        return "low" if (row.excess or 0) < 0 else "high"
    return "high" if row.kind == "spike" else row.kind


def _overlap(one: AnomalyRow, other: AnomalyRow) -> bool:
    return _family(one) == _family(other) and one.start < other.end and one.end > other.start


def kinship(found: Sequence[AnomalyRow], stored: Sequence[AnomalyRow]) -> list[list[AnomalyRow]]:
    """For each found anomaly, the stored ones that it is or has grown from: first those acted on.

    One that lies within another is an alarm of its own, and does not take after the longer one.
    """
    inner = {
        row.id: [each for each in stored if _overlap(row, each) and each.start >= row.start - _DAY]
        for row in found
        if any(_overlap(row, outer) and outer.start < row.start - _DAY for outer in found)
    }
    claimed = {each.id for same in inner.values() for each in same}
    kin = []
    for row in found:
        same = inner.get(row.id, [each for each in stored if _overlap(row, each) and each.id not in claimed])
        same = same + [each for each in stored if each.id == row.id and each not in same]
        kin.append(
            sorted(same, key=lambda each: (each.status == "withdrawn", each.status == "open", each.start))
        )
    return kin
