"""A write by line protocol. Its sender drops a batch that is refused, so every point finds some place."""

from app.analytics.timegrid import stamp
from app.formats.line_protocol import Lines, read_lines
from app.schemas.series import WriteQuery
from app.services.ingest import mapping
from app.services.ingest.points import Sent, deliver
from app.services.limits import memory_returned, read_limits
from app.services.metrics import READINGS
from app.storage import series
from app.storage.errors import RaceError, UnavailableError
from app.storage.series import HeldPoint, Route
from app.storage.store import Store, Tx
from app.storage.tables import now


def _routes(tx: Tx, bucket: str, lines: Lines) -> list[Route]:
    found = series.routes(tx, bucket, lines.keys)
    unmapped = [key for key in lines.keys if key not in found or found[key].meter is None]
    if new := [mapping.new_row(bucket, lines.names[lines.keys[key]]) for key in unmapped if key not in found]:
        series.register(tx, new)
    named = {meter for key in unmapped if (meter := mapping.tagged_meter(lines.names[lines.keys[key]]))}
    if mapping.adopt(tx, named) or new:
        found = series.routes(tx, bucket, lines.keys)
    if len(found) < len(lines.keys):
        raise RaceError("A series was deleted while this request ran.")
    return [found[key] for key in lines.keys]


def _held(sent: Sent, at: int) -> HeldPoint:
    value, pk = sent.values[at], sent.routes[sent.series[at]].pk
    number, label = (None, value) if isinstance(value, str) else (value, None)
    return pk, sent.times[at], number, label, sent.qualities[at]


def _write(tx: Tx, content: bytes, query: WriteQuery) -> int:
    lines = read_lines(content, query.precision, now(), read_limits(tx))
    rejected = lines.rejected
    if lines.times:
        routes = _routes(tx, query.bucket, lines)
        sent = Sent(routes, lines.series, lines.times, lines.values, lines.qualities)
        faults = deliver(tx, sent)
        waiting = {at for at, route in enumerate(routes) if route.meter is None and not route.ignored}
        unmapped = [at for at, place in enumerate(lines.series) if place in waiting] if waiting else []
        if unmapped or faults:
            series.hold(tx, [_held(sent, at) for at in (*unmapped, *faults)])
        if waiting:
            series.check_unmapped(tx, [routes[at].pk for at in waiting])
        for at, (code, detail) in faults.items():
            line = f"{routes[lines.series[at]].key}={lines.values[at]!r} {stamp(lines.times[at])}"
            rejected.append(
                (line, code, f"{detail} The point is held with series {routes[lines.series[at]].pk}.")
            )
    if rejected:
        series.note_rejected(tx, query.bucket, rejected)
    return len(rejected)


def write(store: Store, content: bytes, query: WriteQuery) -> int:
    """Store, hold or record every line. Gives how many were rejected."""
    try:
        with memory_returned(content), store.transaction() as tx:
            rejected = _write(tx, content, query)
    except RaceError as race:  # The sender tries again after a 503, but not after a 409.
        raise UnavailableError(race.detail) from race
    READINGS.labels("rejected").inc(rejected)
    return rejected
