"""Mapping series to meters, and showing what no meter has taken."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import asdict
from typing import Any

from app.analytics import units
from app.analytics.notices import InputError, Notice
from app.analytics.timegrid import stamp
from app.formats.line_protocol import LONGEST_KEY, SeriesName
from app.schemas.common import PageQuery, warnings
from app.schemas.readings import Deleted
from app.schemas.series import (
    HeldPoint,
    HeldPoints,
    RejectedLine,
    RejectedLines,
    SeriesIn,
    SeriesMapping,
    SeriesOut,
    SeriesPage,
    SeriesQuery,
)
from app.services import paging
from app.services.errors import NotFoundError
from app.services.ingest.points import Sent, deliver, intake
from app.services.meters.meter import find_meters, named_meters
from app.storage import series
from app.storage.store import Tx
from app.storage.tables import now
from app.storage.tables.series import SeriesRow

_LOT = 50_000


def tagged_meter(name: SeriesName) -> str | None:
    """The meter that a series names itself: by the tag `meter`, on the field `value`."""
    return name.tags.get("meter") if name.field == "value" else None


def new_row(bucket: str, name: SeriesName) -> dict[str, Any]:
    """A series that has no meter yet."""
    row = {"bucket": bucket, "key": name.key, "name": asdict(name), "awaits": tagged_meter(name)}
    return row | {"created_at": now()} | SeriesMapping().model_dump()


def _hand_over(tx: Tx, row: SeriesRow) -> list[Notice]:
    """Give a series' held points to its meter. Those that it cannot take stay."""
    route = series.routes(tx, row.bucket, [row.key])[row.key]
    causes: Counter[str] = Counter()
    details: dict[str, str] = {}
    after = -1
    while points := series.held(tx, row.pk, after=after, limit=_LOT):
        _, times, numbers, labels, qualities = zip(*points, strict=True)
        values = [label if number is None else number for number, label in zip(numbers, labels, strict=True)]
        faults = deliver(tx, Sent([route], [0] * len(points), times, values, qualities))
        series.release(tx, row.pk, [time for at, time in enumerate(times) if at not in faults])
        causes.update(code for code, _ in faults.values())
        details |= dict(faults.values())
        after = times[-1]
    return [Notice(code, f"{count} points stay held. {details[code]}") for code, count in causes.items()]


def adopt(tx: Tx, meter_ids: Collection[str]) -> int:
    """Give each of those meters that has no series the first whose tag names it, with what that holds.

    Gives how many series were mapped.
    """
    rows = series.awaiting(tx, meter_ids) if meter_ids else []
    if not rows:
        return 0
    free = find_meters(tx, {row.awaits or "" for row in rows})
    taken = []
    for row in rows:
        if (meter := free.pop(row.awaits or "", None)) and meter.kind != "virtual":
            row.meter = meter.pk
            taken.append(row)
    tx.session.flush()
    holding = series.holdings(tx, [row.pk for row in taken])
    for row in taken:
        if row.pk in holding:
            _hand_over(tx, row)
    return len(taken)


def _answers(tx: Tx, rows: Sequence[SeriesRow], notices: Sequence[Notice] = ()) -> list[SeriesOut]:
    ids = series.meter_ids(tx, {row.meter for row in rows if row.meter is not None})
    holdings = series.holdings(tx, [row.pk for row in rows])
    answers = []
    for row in rows:
        count, first, last = holdings.get(row.pk, (0, 0, 0))
        own = {name: getattr(row, name) for name in ("bucket", "key", *SeriesMapping.model_fields)}
        answers.append(
            SeriesOut(
                **own | row.name | {"meter": ids.get(row.meter or 0)},
                id=row.pk,
                held=count,
                held_first=stamp(first) if count else None,
                held_last=stamp(last) if count else None,
                created_at=stamp(row.created_at),
                warnings=warnings(notices),
            )
        )
    return answers


def _row(tx: Tx, number: int, *, lock: bool = False) -> SeriesRow:
    row = series.find(tx, number, lock=lock)
    if row is None:
        raise NotFoundError("unknown_series", f"There is no series {number}; GET /v1/series lists them.")
    return row


def _map(tx: Tx, row: SeriesRow, wanted: SeriesMapping) -> SeriesOut:
    if wanted.ignored and wanted.meter:
        raise InputError(
            "invalid_request", "A series is ignored or has a meter: set the other to null or false."
        )
    row.unit, row.stamp = wanted.unit and units.check_unit(wanted.unit.strip()), wanted.stamp
    row.quality_scheme, row.ignored, row.awaits = wanted.quality_scheme, wanted.ignored, None
    meter = named_meters(tx, [wanted.meter])[0] if wanted.meter else None
    row.meter = meter.pk if meter else None
    tx.session.flush()
    notices = []
    if row.ignored:
        series.release(tx, row.pk)
    elif meter:
        intake(series.routes(tx, row.bucket, [row.key])[row.key].spec, row.unit, row.stamp)
        notices = _hand_over(tx, row)
        if row.unit and meter.shape.unit and (doubt := units.doubt_between(row.unit, meter.shape.unit)):
            notices.append(doubt)
        others = [
            one.pk
            for one in series.page(tx, mapped=True, meter=row.meter, after=0, limit=5)
            if one is not row
        ]
        if others:
            detail = (
                f"Series {others[0]} feeds {wanted.meter} too. Their points are interleaved, never added."
            )
            notices.append(Notice("shared_meter", detail))
    return _answers(tx, [row], notices)[0]


def create(tx: Tx, body: SeriesIn) -> SeriesOut:
    """Map a series by its name, whether or not it has been heard from."""
    name = SeriesName(body.measurement, body.tags, body.field)
    if len(name.key) > LONGEST_KEY + 1:
        raise InputError("invalid_request", f"The names are longer than {LONGEST_KEY} characters in all.")
    series.register(tx, [new_row(body.bucket, name)])
    return _map(tx, _row(tx, series.routes(tx, body.bucket, [name.key])[name.key].pk, lock=True), body)


def update(tx: Tx, number: int, changes: dict[str, Any]) -> SeriesOut:
    """Change a mapping, and hand over what the series holds."""
    row = _row(tx, number, lock=True)
    current = _answers(tx, [row])[0].model_dump(include=set(SeriesMapping.model_fields))
    return _map(tx, row, SeriesMapping.model_validate(current | changes))


def describe(tx: Tx, number: int) -> SeriesOut:
    """One series."""
    return _answers(tx, [_row(tx, number)])[0]


def page(tx: Tx, query: SeriesQuery) -> SeriesPage:
    """A page of series."""
    meter = named_meters(tx, [query.meter])[0].pk if query.meter else None
    rows = series.page(tx, mapped=query.mapped, meter=meter, after=query.position or 0, limit=query.limit + 1)
    rows, cursor = paging.cut(rows, query.limit, lambda row: row.pk)
    return SeriesPage(series=_answers(tx, rows), next=cursor)


def delete(tx: Tx, number: int) -> None:
    """Forget a series and its held points. Its meter keeps its readings."""
    tx.delete(_row(tx, number))


def held_points(tx: Tx, number: int, query: PageQuery) -> HeldPoints:
    """A page of the points that a series holds."""
    found = series.held(tx, _row(tx, number).pk, after=query.position or 0, limit=query.limit + 1)
    rows, cursor = paging.cut(found, query.limit, lambda point: point[1])
    points = [
        HeldPoint(timestamp=stamp(time), value=label if value is None else value, quality=quality)
        for _, time, value, label, quality in rows
    ]
    return HeldPoints(points=points, next=cursor)


def rejected_lines(tx: Tx, query: PageQuery) -> RejectedLines:
    """A page of the rejected lines."""
    rows = series.rejected(tx, before=query.position, limit=query.limit + 1)
    rows, cursor = paging.cut(rows, query.limit, lambda row: row.pk)
    lines = [
        RejectedLine(
            received_at=stamp(row.received_at),
            bucket=row.bucket,
            line=row.line,
            code=row.code,
            detail=row.detail,
        )
        for row in rows
    ]
    return RejectedLines(lines=lines, next=cursor)


def clear_rejected(tx: Tx) -> Deleted:
    """Forget the rejected lines."""
    return Deleted(deleted=series.clear_rejected(tx))
