"""From a request's body to stored readings."""

from dataclasses import asdict
from itertools import islice

import pandas as pd

from app.analytics.notices import InputError, Notice
from app.analytics.resample import QUALITY_NAMES, MeterShape
from app.formats.options import ReadOptions
from app.formats.parsed import Batch, Parsed, refuse_rejected
from app.formats.reader import read_many, read_one
from app.schemas.common import warnings
from app.schemas.ingest import Ingested, IngestQuery, MeterPreview, PreviewReading, RejectedRow
from app.services.limits import read_limits
from app.services.meters import judging, storing
from app.services.meters.meter import Meter, find_meters, from_row, get_meter
from app.services.metrics import READINGS
from app.services.repairs import imports
from app.storage import meters
from app.storage.store import Tx

_SINGLY = 8
"""After this many names, loading every meter is cheaper than asking for each."""
_JSON_FILE = 100
"""JSON with this many readings for one meter is a file, which can be undone, and not a feed."""
_FOR_JSON = {"stamp", "step", "date_order", "unit", "timezone", "quality_scheme", "encoding", "meter_map"}


class Directory:
    """Finds the meters that a body names."""

    def __init__(self, tx: Tx) -> None:
        self._tx, self._asked = tx, 0
        self.found: dict[str, Meter] = {}

    def __call__(self, meter_id: str) -> MeterShape | None:
        self._asked += 1
        if self._asked <= _SINGLY:
            self.found |= find_meters(self._tx, [meter_id])
        elif self._asked == _SINGLY + 1:
            self.found = {row.id: from_row(row) for row in meters.page(self._tx)} | self.found
        return self.found[meter_id].shape if meter_id in self.found else None


def _preview(meter: Meter, batch: Batch) -> MeterPreview:
    known = pd.notna(batch.values)
    first, last = (meter.stamp(int(time)) for time in batch.times[[0, -1]]) if len(known) else (None, None)
    return MeterPreview(
        meter=meter.id,
        count=int(known.sum()),
        first=first,
        last=last,
        sum=None if meter.kind == "state" else float(batch.values[known].sum()),
        readings=[
            PreviewReading.model_validate(
                {
                    "timestamp": meter.stamp(int(batch.times[at])),
                    "value": batch.values[at] if known[at] else None,
                    "quality": QUALITY_NAMES[batch.quality[at]],
                }
            )
            for at in range(min(len(known), 10))
        ],
    )


def _notices(
    parsed: Parsed, batches: dict[Meter, Batch], query: IngestQuery, changes: storing.Changes
) -> list[Notice]:
    future = (
        each
        for meter, batch in batches.items()
        for each in judging.future_notices(meter, batch.times[pd.notna(batch.values)])
    )
    notices = [*parsed.warnings, *islice(future, 10), *changes.notices()]
    unused = [name for name in ReadOptions.model_fields if getattr(query, name) and name not in _FOR_JSON]
    if unused and parsed.read_as["format"] == "json":
        notices.append(
            Notice("ignored_parameter", f"{', '.join(unused)} is for tables, and JSON has no use for it.")
        )
    for meter, times in islice(changes.overlaps.items(), 10):
        try:
            storing.refuse_overlaps(meter, times)
        except InputError as refusal:
            if query.on_error == "fail":
                raise
            notices.append(Notice(refusal.code, refusal.detail))
    return notices


def _store(
    tx: Tx, parsed: Parsed, batches: dict[Meter, Batch], query: IngestQuery, name: str | None
) -> Ingested:
    if not query.dry_run:
        READINGS.labels("rejected").inc(parsed.rejected)
    if query.on_error == "fail":
        refuse_rejected(parsed, "Nothing was stored; on_error=skip stores the other rows.")
    is_file = parsed.read_as["format"] != "json" or any(
        len(each.times) >= _JSON_FILE for each in batches.values()
    )
    changes = storing.store(tx, batches, dry_run=query.dry_run, undoable=is_file or name is not None)
    return Ingested(
        inserted=changes.inserted,
        updated=changes.updated,
        unchanged=changes.unchanged,
        missing=changes.missing,
        rejected=parsed.rejected + sum(map(len, changes.overlaps.values())),
        rejections=[RejectedRow(**asdict(bad)) for bad in parsed.rejections],
        read_as=parsed.read_as,
        preview=[_preview(*pair) for pair in islice(batches.items(), 100)] if query.dry_run else None,
        warnings=warnings(_notices(parsed, batches, query, changes)),
        import_id=imports.record(tx, changes, name),
    )


def for_one(tx: Tx, meter_id: str, content: bytes, query: IngestQuery, name: str | None = None) -> Ingested:
    """Store one meter's readings. `name` is the file's, if that is known."""
    meter = get_meter(tx, meter_id)
    storing.refuse_virtual(meter)
    remembered = meter.import_settings
    parsed = read_one(content, meter.shape, query.over(remembered), read_limits(tx))
    if used := [name for name, value in remembered if value is not None and getattr(query, name) is None]:
        parsed.read_as["remembered"] = used
    return _store(tx, parsed, {meter: parsed.batches[""]}, query, name)


def for_many(tx: Tx, content: bytes, query: IngestQuery, name: str | None = None) -> Ingested:
    """Store the readings of every meter that the body names."""
    directory = Directory(tx)
    parsed = read_many(content, directory, query, read_limits(tx))
    return _store(
        tx, parsed, {directory.found[key]: batch for key, batch in parsed.batches.items()}, query, name
    )
