"""From a request's body to stored readings."""

from app.formats.parsed import refuse_rejected
from app.formats.reader import read_one
from app.schemas.common import warnings
from app.schemas.ingest import Ingested, IngestQuery
from app.services.limits import read_limits
from app.services.meters import storing
from app.services.meters.meter import get_meter
from app.storage.store import Tx


def for_one(tx: Tx, meter_id: str, content: bytes, query: IngestQuery) -> Ingested:
    """Store one meter's readings."""
    meter = get_meter(tx, meter_id)
    parsed = read_one(content, meter.shape, query.check().over(meter.import_settings), read_limits(tx))
    if query.on_error == "fail":
        refuse_rejected(parsed)
    changes = storing.store(tx, {meter: parsed.batches[""]}, dry_run=query.dry_run)
    for each, times in changes.overlaps.items():
        storing.refuse_overlaps(each, times)
    return Ingested(
        inserted=changes.inserted,
        updated=changes.updated,
        unchanged=changes.unchanged,
        missing=changes.missing,
        rejected=parsed.rejected,
        read_as=parsed.read_as,
        warnings=warnings(parsed.warnings),
    )
