"""A write by line protocol. Its sender drops a batch that is refused, so every point finds some place."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from app.analytics.quality.judgement import future_readings
from app.analytics.resample import BAD
from app.analytics.timegrid import stamp
from app.formats.line_protocol import Lines, SeriesName, read_lines
from app.schemas.series import WriteQuery
from app.services.ingest import mapping, repeats
from app.services.ingest.points import Sent, deliver
from app.services.limits import memory_returned, read_limits
from app.services.metrics import READINGS
from app.storage import readings, series
from app.storage.errors import RaceError, UnavailableError
from app.storage.series import HeldPoint, Route
from app.storage.store import Store, Tx
from app.storage.tables import now


class Written(NamedTuple):
    """How many lines were rejected, and the codes of the warnings about those that were not."""

    rejected: int
    warnings: list[str]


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


def _apply_statuses(tx: Tx, bucket: str, lines: Lines) -> None:
    """A line with only a bad quality starts a gap in the fields that its measurement and tags have had.

    It is a reading only for a series of that very name that has been given a meter.
    """
    by_head = defaultdict(list)
    for name, time, value in lines.statuses:
        by_head[replace(name, field="").key].append((name, time, value))
    for head, statuses in by_head.items():
        rows = {row.key: row for row in series.fields_of(tx, bucket, head) if row.key.startswith(head)}
        fields = {key: SeriesName(**row.name) for key, row in rows.items()}
        fields |= {key: lines.names[at] for key, at in lines.keys.items() if key.startswith(head)}
        for name, time, value in statuses:
            if name.key in rows and rows[name.key].meter is not None:
                lines.add(name, time, value, None)
                continue
            status = value if isinstance(value, str) else f"{value:.0f}"
            for key, other in fields.items():
                if (
                    key != name.key
                    and repeats.rating(status, rows[key].quality_scheme if key in rows else None) == BAD
                ):
                    lines.add(other, time, "", status)


def _held(sent: Sent, at: int) -> HeldPoint:
    value, pk = sent.values[at], sent.routes[sent.series[at]].pk
    number, label = (None, value) if isinstance(value, str) else (value, None)
    return pk, sent.times[at], number, label, sent.qualities[at]


def _dated_ahead(lines: Lines, routes: list[Route]) -> list[tuple[str, str, str]]:
    """For each series with points dated in the future, the latest of them with the warning."""
    if max(lines.times) < (future := readings.future_start()):
        return []
    ahead = defaultdict(list)
    for at, time in enumerate(lines.times):
        if time >= future and not routes[lines.series[at]].ignored:
            ahead[routes[lines.series[at]].key].append((time, at))
    noted = []
    for key, points in ahead.items():
        time, at = max(points)
        notice = future_readings(len(points), stamp(time))
        noted.append((f"{key}={lines.values[at]!r} {stamp(time)}", notice.code, notice.detail))
    return noted


def _write(tx: Tx, content: bytes, query: WriteQuery) -> Written:
    lines = read_lines(content, query.precision, now(), read_limits(tx))
    rejected, doubted = lines.rejected, []
    _apply_statuses(tx, query.bucket, lines)
    if lines.times:
        routes = _routes(tx, query.bucket, lines)
        sent = Sent(routes, lines.series, lines.times, lines.values, lines.qualities)
        faults, doubted = deliver(tx, sent), _dated_ahead(lines, routes)
        waiting = {at for at, route in enumerate(routes) if route.meter is None and not route.ignored}
        unmapped = [at for at, place in enumerate(lines.series) if place in waiting] if waiting else []
        if unmapped or faults:
            points = [_held(sent, at) for at in (*unmapped, *faults)]
            series.hold(
                tx, repeats.beside_held(tx, points, {route.pk: route.quality_scheme for route in routes})
            )
        if waiting:
            series.check_unmapped(tx, [routes[at].pk for at in waiting])
        for at, (code, detail) in faults.items():
            line = f"{routes[lines.series[at]].key}={lines.values[at]!r} {stamp(lines.times[at])}"
            rejected.append(
                (line, code, f"{detail} The point is held with series {routes[lines.series[at]].pk}.")
            )
    if rejected or doubted:
        series.note_rejected(tx, query.bucket, rejected + doubted)
    return Written(len(rejected), sorted({code for _, code, _ in doubted}))


def write(store: Store, content: bytes, query: WriteQuery) -> Written:
    """Store, hold or record every line."""
    try:
        with memory_returned(content), store.transaction() as tx:
            written = _write(tx, content, query)
    except RaceError as race:  # The sender tries again after a 503, but not after a 409.
        raise UnavailableError(race.detail) from race
    READINGS.labels("rejected").inc(written.rejected)
    return written
