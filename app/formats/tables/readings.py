"""From a table to batches, for one meter or for many."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from app.analytics import units
from app.analytics.notices import InputError
from app.analytics.resample import BAD, GOOD, MeterShape
from app.analytics.timegrid import DAY_SECONDS, WEEK
from app.formats import fields
from app.formats.cells.column import Column, Index
from app.formats.cells.numbers import read_numbers
from app.formats.cells.stamps import NO_CLOCK, StampReader, Stamps
from app.formats.cells.words import END, POWER, READ, fold, says_missing
from app.formats.fields import UNKNOWN, Owners
from app.formats.findings import Findings
from app.formats.options import ReadOptions
from app.formats.parsed import Batch
from app.formats.series import Series, to_batch
from app.formats.tables import roles, several
from app.formats.tables.lengths import lengths_in, names_length
from app.formats.tables.table import Table, listed
from app.formats.tables.time_columns import TimeColumns, When
from app.formats.tables.times import read_times, stamp_in_titles
from app.formats.tables.titles import open_meteo_stamp


def is_daily(shapes: list[MeterShape]) -> bool:
    """Whether all those meters take a reading a day or fewer."""
    return bool(shapes) and all(one.interval and one.interval.nominal >= DAY_SECONDS for one in shapes)


def time_columns(table: Table, options: ReadOptions, shapes: list[MeterShape]) -> TimeColumns:
    """The times of a table for those meters."""
    is_billed = bool(shapes) and all(
        one.kind in ("interval", "rate") and one.interval and one.interval.nominal >= WEEK.nominal
        for one in shapes
    )
    return TimeColumns(table, options, is_daily=is_daily(shapes), is_billed=is_billed)


@dataclass
class TableReader:
    """Reads columns of values against the table's times."""

    table: Table
    options: ReadOptions
    findings: Findings
    times: TimeColumns
    taken: set[int]
    """Columns that hold no values: times, names of meters, and those that `where` tests."""
    meter_columns: set[int] = field(default_factory=set)
    """Where each meter has a column of values, those columns."""
    _stamps: dict[When, tuple[Stamps, Index]] = field(default_factory=dict)

    @cached_property
    def _measured(self) -> list[int]:
        return roles.measured(self.table, self.taken)

    def _when(self, when: When, value: int, owners: Owners) -> tuple[Stamps, Index]:
        """The stamps, and which are sound. A row with neither time nor value is passed over."""
        if when not in self._stamps:
            table, options = self.table, self.options
            reader = StampReader(
                self.findings, options.date_order, options.timezone or owners.timezone, owners.interval
            )
            stamps = read_times(table, when, options.stamp, reader, zone_given=options.timezone is not None)
            self._add_lengths(stamps, when, value, owners)
            parts = [table.columns[at] for at in (*when.date, *when.clock)]
            used = (owners.codes != UNKNOWN) & ((parts[-1].lengths > 0) | (table.columns[value].lengths > 0))
            self._stamps[when] = stamps, fields.sound_times(stamps, parts, table.rows, self.findings, used)
            names = [table.name(at) for at in (*when.date, *when.clock)]
            self.findings.read_as.setdefault("time_column", names[-1])
            if when.clock:
                self.findings.read_as.setdefault("date_column", names[0])
        return self._stamps[when]

    def _add_lengths(self, stamps: Stamps, when: When, value: int, owners: Owners) -> None:
        """Take the lengths from a column of them, and warn of any time or length that is left unread."""
        table, unread = self.table, self.times.besides(value)
        is_log = all(shape.kind == "state" for shape in owners.shapes)
        free = [
            at for at in range(len(table.columns)) if at not in {value, *when.places, *self.meter_columns}
        ]
        if stamps.lengths is None and (
            stated := lengths_in(table, free, stamps, owners.interval, is_log=is_log)
        ):
            place, stamps.lengths = stated
            self.findings.read_as.setdefault("length_column", table.name(place))
            unread = [at for at in unread if at != place]
        elif stamps.lengths is None and is_log:
            unread += [at for at in free if names_length(table.headings[at]) and at not in unread]
        if when.end and all(shape.kind == "counter" for shape in owners.shapes):
            unread += [at for at in when.end.places if at not in when.date]
        elif when.end:
            self.findings.read_as.setdefault("end_column", table.name(when.end.places[-1]))
            ends = table.columns[when.end.places[-1]]
            if is_log and len(at_fault := np.flatnonzero((stamps.lengths == NO_CLOCK) & (ends.lengths > 0))):
                self.findings.warn(
                    "end_unread",
                    f"The ends of {len(at_fault)} rows, such as {ends.quoted(at_fault[0])}, are no times, so "
                    "those states hold until the next row; correct them if they ended sooner.",
                )
        if unread:
            self.findings.warn(
                "time_column_ignored",
                f"The readings were timed by {table.names([*when.date, *when.clock])}, and "
                f"{table.names(unread)} had no part in it; set time_column if that is wrong.",
            )
        if self._is_read_date(when, stamps) and stamps.lengths is None and not self.options.stamp:
            self.findings.warn(
                "stamp_inferred",
                f"{table.name(when.date[0])!r} was taken as the end of each bill's period; set stamp=start "
                "if it is the start.",
            )

    def _is_read_date(self, when: When, stamps: Stamps) -> bool:
        heading = self.table.headings[when.date[0]]
        return when.role == "end" and READ.within(heading) and not (stamps.has_clock or END.within(heading))

    def pace(self, value: int, owners: Owners) -> float:
        """The usual time between the table's rows, in microseconds."""
        stamps, sound = self._when(self.times.of(value), value, owners)
        steps = np.abs(np.diff(stamps.wall[sound][:1000]))
        return float(np.median(steps)) if len(steps) else np.inf

    def _quality(self, place: int | None, value: int) -> Index:
        if place is None:
            if self.options.quality_scheme and not self.options.quality_column:
                self.findings.warn(
                    "no_quality_column",
                    "quality_scheme is set, but no column is headed as a quality: set quality_column.",
                )
            return np.zeros(len(self.table.rows), dtype=np.int8)
        column, heading = self.table.columns[place], self.table.headings[place]
        scheme = self.options.quality_scheme or ("wincc" if fold(heading) == "validity" else None)
        self.findings.read_as.setdefault("quality_column", self.table.name(place))
        if roles.is_yes_or_no(self.table, place):
            codes, texts = column.labels
            return np.array([BAD if fold(text) in roles.DENIALS else GOOD for text in texts], np.int8)[codes]
        found = fields.qualities(column, scheme)
        unknown = np.flatnonzero((found == UNKNOWN) & (self.table.columns[value].lengths > 0))
        if len(unknown):
            self.findings.warn(
                "unknown_quality",
                f"{listed(column.take(unknown).labels[1], 6)} in {self.table.name(place)!r} is not a known "
                "quality, so those readings count as good; where can leave them out.",
            )
        return np.where(found == UNKNOWN, np.int8(GOOD), found)

    def _units(self, value: int, owners: Owners) -> tuple[Index, list[str]] | None:
        target = owners.shapes[0].unit if len({shape.unit for shape in owners.shapes}) == 1 else None
        target = target or None
        is_named = self.table.headings[value] in owners.ids
        given, rows = self.options.unit, len(self.table.rows)
        try:
            stated = roles.stated_units(
                self.table,
                value,
                self.taken,
                target,
                self.findings if not given else Findings(),
                is_named=is_named,
            )
        except InputError:
            if not given:
                raise
            stated = None
        if given:
            if stated and (
                other := [one for one in stated[1] if one and units.is_unit(one) and fold(one) != fold(given)]
            ):
                self.findings.warn(
                    "unit_overridden", f"The file says {other[0]}, but was read in {given}, as set."
                )
            stated = None, [given]
        heading = self.table.headings[value]
        if not stated and target and POWER.spell(heading) and units.compatible(target, "kWh"):
            self.findings.warn(
                "unit_assumed",
                f"{heading[:60]!r} sounds like power but states no unit. Plain numbers were taken as "
                f"{target}; set unit=kW if they are mean power.",
            )
        if not stated and target and not is_named and (unread := roles.unread_unit(self.table, value)):
            self.findings.warn(
                "unit_assumed",
                f"{unread[:60]!r} is not known as a unit that converts to {target}, so the values under "
                f"{heading[:60]!r} were taken as {target}; set unit if they are in another.",
            )
        return stated and (np.zeros(rows, dtype=np.int8) if stated[0] is None else stated[0], stated[1])

    def _numbers(self, series: Series, value: int, among: Index) -> Index:
        """Fill in the values of the rows `among`, and tell which are sound."""
        table, options = self.table, self.options
        column = table.columns[value]
        if not among.all():
            column = Column(column.data, column.starts, column.lengths * among)
        others = [table.columns[at] for at in self._measured if at != value]
        found, mark = read_numbers(
            column,
            options.decimal,
            others=others,
            separator=table.separator,
            missing=options.missing_values or (),
        )
        self.findings.read_as.setdefault("decimal", mark)
        unreadable = found.unreadable & (series.quality != BAD)

        def detail(at: int) -> str:
            if fold(column.text(at)).lstrip("+-") in ("inf", "infinity", "∞"):
                return f"{column.quoted(at)} is not a finite number."
            if any(map(str.isdigit, column.text(at))):
                return f"{column.quoted(at)} is not a number with {mark!r} as its decimal mark."
            return f"{column.quoted(at)} is not a number; if it means no value, name it in missing_values."

        self.findings.reject(table.rows, np.flatnonzero(unreadable), "invalid_value", detail)
        series.values = found.values
        if found.units:
            codes, names = series.units or (0, [""])
            series.units = (
                np.where(found.units[0] > 0, found.units[0] + len(names), codes),
                names + found.units[1],
            )
        return fields.sound_sizes(found.values, among & ~unreadable, table.rows, self.findings)

    def _labels(self, series: Series, value: int) -> Series:
        codes, texts = self.table.columns[value].take(series.origins).labels
        missing = {fold(text) for text in self.options.missing_values or ()}
        labels = [
            None if fold(text) in missing or says_missing(text, as_label=True) else text for text in texts
        ]
        series.values = np.array([*labels, None], dtype=object)[codes]
        long = np.array([len(text) > fields.LONGEST_LABEL for text in texts], dtype=bool)[codes]
        self.findings.reject(series.rows, np.flatnonzero(long), "invalid_value", lambda _: fields.LONG_LABEL)
        return series.take(~long)

    def _refuse_conflicts(self, free: list[int], value: int, ones: Index, others: Index) -> None:
        several.refuse_parted_conflicts(self.table, free, ones, others)
        several.refuse_finer_times(self.table, self.times.besides(value), len(ones))
        several.refuse_restarts(self.table, ones)

    def read(self, value: int, owners: Owners, *, among: Index | None = None) -> dict[str, Batch]:
        """The batches that one column of values gives its meters."""
        table, when = self.table, self.times.of(value)
        stamps, sound = self._when(when, value, owners)
        sound = sound if among is None else sound & among
        rated = roles.quality_column(table, self.options, value, self.taken | self.meter_columns)
        series = Series(
            table.rows,
            np.arange(len(table.rows), dtype=np.int32),
            stamps,
            np.zeros(len(table.rows)),
            self._quality(rated, value),
            self._units(value, owners),
            "start" if stamps.is_range else when.role or stamp_in_titles(table),
            step_may_change=True,
        )
        if stamps.has_clock:
            series.stamp = series.stamp or open_meteo_stamp(table, value)
        labelled = owners.labelled
        if (sound & ~labelled).any():
            sound = self._numbers(series, value, sound & ~labelled) | (sound & labelled)
        free = [
            at
            for at in range(len(table.columns))
            if at not in self.taken | self.meter_columns | {value, rated}
        ]
        if owners.ids == [""] and not owners.shapes[0].has_spans and sound.all():
            several.refuse_mixed_samples(table, free, stamps)
        batches, options = {}, self.options
        if self._is_read_date(when, stamps):  # Unlike an end date, it is never the last day of its period.
            options = options.model_copy(update={"stamp": options.stamp or "end"})
        for meter, shape, at in owners.each(sound):
            part = series.take(at)
            part = self._labels(part, value) if shape.kind == "state" else part
            if table.declares_kind and shape.kind != "state":
                several.refuse_other_kind(table, part.origins, part.values, shape, self.findings)
            conflict = partial(self._refuse_conflicts, free, value)
            try:
                batches[meter] = to_batch(
                    part, shape, options, self.findings, conflict if len(owners.ids) < 50 else None
                )
            except InputError as refusal:
                if refusal.code == "interval_mismatch":  # The span of an export may stand in every row.
                    repeats = len(part.rows) - len(np.unique(part.stamps.wall))
                    several.refuse_finer_times(table, self.times.besides(value), repeats)
                raise
        several.warn_of_blocks(table, free, self.findings)
        return batches


def read_table(
    table: Table, shape: MeterShape, options: ReadOptions, tested: set[int], findings: Findings
) -> Batch:
    """One meter's readings. `tested` are the columns that `where` has dealt with."""
    times = time_columns(table, options, [shape])
    taken = times.places | tested
    named = table.find(options.meter_column, "meter_column") if options.meter_column else None
    value = roles.value_column(table, options, taken | ({named} if named is not None else set()), shape)
    several.refuse_named_meters(table, set(range(len(table.columns))) - taken - {value}, named)
    findings.read_as["value_column"] = table.name(value)
    return TableReader(table, options, findings, times, taken).read(
        value, Owners.single("", shape, len(table.rows))
    )[""]
