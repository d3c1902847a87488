"""Tables of many meters: a column that names each row's meter, or a column of values for each meter."""

import re

from app.analytics.notices import InputError
from app.analytics.resample import MeterShape
from app.analytics.timegrid import MICROS
from app.formats import fields
from app.formats.cells.kinds import Kind
from app.formats.cells.words import METER, TOTAL, fold
from app.formats.fields import Owners
from app.formats.files.grid import check_size
from app.formats.findings import Findings
from app.formats.options import Limits, ReadOptions
from app.formats.parsed import Batch, Meters
from app.formats.tables import roles
from app.formats.tables.readings import TableReader, time_columns
from app.formats.tables.table import Table


def meters_by_heading(
    table: Table, meters: Meters, options: ReadOptions
) -> dict[int, tuple[str, MeterShape]]:
    """The columns that are headed by a meter's id, perhaps with a unit after it."""
    renamed, found = fields.meter_ids(options), {}
    for at, heading in enumerate(table.headings):
        names = (heading, re.split(r" ?[(\[]", heading)[0], *table.notes.get(at, [])[:2])
        for name in filter(None, names if table.kinds[at] not in (Kind.DATE, Kind.CLOCK) else ()):
            if (shape := meters(renamed.get(name, name))) is not None:
                found[at] = renamed.get(name, name), shape
                break
    return found


def _meter_column(table: Table, meters: Meters, options: ReadOptions) -> int | None:
    if options.meter_column:
        return table.find(options.meter_column, "meter_column")
    renamed = fields.meter_ids(options)
    places = [at for at, kind in enumerate(table.kinds) if kind not in (Kind.DATE, Kind.CLOCK, Kind.BLANK)]
    if options.value_column:
        places = sorted(set(places) - set(table.matches(options.value_column)))
    headed = [at for at in places if METER.spell(table.headings[at])]
    texts = [
        at
        for at in places
        if table.kinds[at] == Kind.TEXT or at in headed or table.is_block(at) or not any(table.headings)
    ]
    known = {
        at: sum(meters(renamed.get(text, text)) is not None for text in table.columns[at].sample)
        / len(table.columns[at].sample)
        for at in places
        if at in texts or all(len(text) > 5 and text.isdigit() for text in table.columns[at].sample)
    }
    own = [at for at in headed if fold(table.headings[at]) == "meter"]
    found = [at for at in known if known[at] > (0 if at in texts else 0.5)]
    found = [at for at in own if at in found] or [at for at in headed if at in found] or found
    if len(found) > 1:
        raise InputError(
            "ambiguous_meter_column",
            f"Several columns name meters: set meter_column to one of {table.names(found)}.",
            parameter="meter_column",
            choices=table.choices(found),
        )
    if not found and meters_by_heading(table, meters, options):
        return None
    return next(iter(found or own or headed), None)


def _long(
    table: Table, place: int, meters: Meters, options: ReadOptions, tested: set[int], findings: Findings
) -> dict[str, Batch]:
    owners = fields.owners_of(table.columns[place], meters, options, table.rows, findings)
    if not owners.ids:
        return {}
    times = time_columns(table, options, owners.shapes)
    taken = times.places | tested | {place}
    alike = len({(shape.unit, shape.kind) for shape in owners.shapes}) == 1
    value = roles.value_column(table, options, taken, owners.shapes[0] if alike else None)
    findings.read_as |= {"meter_column": table.name(place), "value_column": table.name(value)}
    return TableReader(table, options, findings, times, taken).read(value, owners)


def _wide(
    table: Table, meters: Meters, options: ReadOptions, tested: set[int], limits: Limits, findings: Findings
) -> dict[str, Batch]:
    found = meters_by_heading(table, meters, options)
    times = time_columns(table, options, [shape for _, shape in found.values()])
    found = {at: meter for at, meter in found.items() if at not in times.places}
    if options.value_column:
        wanted = table.find(options.value_column, "value_column")
        found = {at: meter for at, meter in found.items() if at == wanted}
    if not found:
        raise InputError(
            "no_meter_column",
            f"No column names a meter, and none of {table.names(range(len(table.columns)))} is a meter's id: "
            "set meter_column, create the meters, or give their ids with meter_map=NAME:METER.",
            parameter="meter_column",
            choices=table.choices(range(len(table.columns))),
        )
    check_size(len(table.rows) * len(found), 1, limits)
    taken = times.places | tested
    for at in () if options.value_column else roles.measured(table, taken | set(found)):
        if not (roles.is_identifier(table, at) or TOTAL.spell(table.headings[at].partition("(")[0])):
            findings.reject_row(table.header_row, "unknown_meter", fields.no_such_meter(table.headings[at]))
    findings.read_as |= {
        "layout": "meter_columns",
        "value_columns": {meter: table.name(at) for at, (meter, _) in found.items()},
    }
    if len(findings.read_as["value_columns"]) < len(found):
        twice = [
            at
            for at, (meter, _) in found.items()
            if findings.read_as["value_columns"][meter] != table.name(at)
        ]
        raise InputError(
            "ambiguous_column", f"The meter {found[twice[0]][0]!r} heads several columns: keep one."
        )
    reader = TableReader(table, options, findings, times, taken, set(found))
    batches: dict[str, Batch] = {}
    for at, (meter, shape) in found.items():
        owners = Owners.single(meter, shape, len(table.rows))
        # Rows that are there for other meters' sake are no gaps in this one.
        is_sparse = (
            shape.interval is None
            or not shape.has_spans
            or reader.pace(at, owners) < 0.8 * shape.interval.nominal * MICROS
        )
        batches |= reader.read(at, owners, among=table.columns[at].lengths > 0 if is_sparse else None)
    return batches


def read_many_table(
    table: Table, meters: Meters, options: ReadOptions, tested: set[int], limits: Limits, findings: Findings
) -> dict[str, Batch]:
    """Each meter's readings. `tested` are the columns that `where` has dealt with."""
    place = _meter_column(table, meters, options)
    if place is None:
        return _wide(table, meters, options, tested, limits, findings)
    return _long(table, place, meters, options, tested, findings)
