"""Which columns say when a reading was taken."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.analytics.notices import InputError
from app.formats.cells.column import shape_of
from app.formats.cells.kinds import NUMERIC, Kind
from app.formats.cells.spellings import spelling
from app.formats.cells.words import (
    DAY,
    END,
    MINUTE,
    MONTH,
    PERIOD,
    PLAIN_TIME,
    PREVIOUS,
    READ,
    START,
    TIME,
    VALUE,
    YEAR,
    Words,
    fold,
    tokens,
)
from app.formats.cells.zones import zone_in
from app.formats.options import ReadOptions
from app.formats.tables.lengths import names_length
from app.formats.tables.table import Table

_COMPARED_ROWS = 2000


@dataclass(frozen=True)
class When:
    """The columns of one time: a date (or year, month and day), then a time of day (or hour and minute)."""

    date: tuple[int, ...]
    clock: tuple[int, ...] = ()
    role: str | None = None
    """`start` or `end`, where a heading says so."""
    end: "When | None" = None

    @property
    def places(self) -> list[int]:
        """All its columns."""
        return [*self.date, *self.clock, *(self.end.places if self.end else ())]


def _role(table: Table, place: int) -> str | None:
    heading = table.headings[place]
    starts, ends = START.within(heading), END.within(heading) or tokens(heading)[-1:] == ("do",)
    return None if starts == ends else "start" if starts else "end"


def _names_time(heading: str) -> bool:
    return (TIME.within(heading) and not VALUE.within(heading)) or START.spell(heading) or END.spell(heading)


def _has_clock(table: Table, place: int) -> bool:
    """Whether a column of dates has times of day too, other than one midnight."""
    for text in table.columns[place].sample:
        if spelt := spelling(shape_of(text)):
            digits = bytes(
                text.encode()[at] for at in (*spelt.hour, *spelt.minute, *spelt.second, *spelt.fraction)
            )
            is_midnight = not (digits.removeprefix(b"12") if spelt.meridiem == 0 else digits).strip(b"0")
            if len(spelt.number) > 8 or not is_midnight:
                return True
    return False


def _is_dummy_date(table: Table, place: int) -> bool:
    """Whether times of day come with the date that Excel and databases put before them."""
    return all("1899" in text or "1900" in text for text in table.columns[place].sample)


def _count(table: Table, places: Sequence[int]) -> int:
    """How many different things those columns say together, in the first rows."""
    codes = [table.columns[at].take(slice(_COMPARED_ROWS)).codes() for at in places]
    return len(np.unique(np.stack(codes, 1), axis=0))


def _names_part(words: Words, heading: str) -> bool:
    """Whether a heading is a part of a time. With a number, as in `15 min`, it names a measurement."""
    return words.spell(heading) and not re.search("[0-9]", heading)


def _counts_minutes(table: Table, place: int, hours: Sequence[int]) -> bool:
    heading = table.headings[place]
    if not all(re.fullmatch(r"[0-5]?[0-9]|60", text) for text in table.columns[place].sample):
        return False
    is_minimum = fold(heading).rstrip(".") == "min" and any(
        "max" in tokens(other) for other in table.headings
    )
    return not is_minimum or _count(table, (*hours, place)) > 1.5 * _count(table, hours)


def _numbered_clock(table: Table, date: tuple[int, ...], taken: set[int]) -> tuple[int, ...]:
    """A column of hours or period numbers, with that of minutes if there is one."""
    numeric = [
        at for at, kind in enumerate(table.kinds) if kind in (Kind.NUMBER, Kind.TEXT) and at not in taken
    ]
    found = [
        at
        for at in numeric
        if (PERIOD.within(table.headings[at]) or TIME.within(table.headings[at]))
        and not (
            VALUE.within(table.headings[at])
            or MONTH.spell(table.headings[at])
            or DAY.within(table.headings[at])
        )
        and not re.search(r"[(\[].*/", table.headings[at])
        and not {"length", "duration", "kw", "kwh", "per"}.intersection(tokens(table.headings[at]))
        and all(
            re.search("[0-9]", text) and not re.match("[0-9]{7}", text) for text in table.columns[at].sample
        )
        and (len(set(table.columns[at].sample)) > 1 or len(table.rows) == 1)
    ]
    if _count(table, date) == min(len(table.rows), _COMPARED_ROWS) > 2:
        # With a row for each day, `Run time` is a measurement.
        found = [at for at in found if PERIOD.spell(table.headings[at]) or TIME.spell(table.headings[at])]
    minutes = [at for at in numeric if _names_part(MINUTE, table.headings[at])]
    clocks = [
        (hour, *[at for at in minutes if _counts_minutes(table, at, (*date, hour))][:1]) for hour in found
    ]
    return max(
        clocks,
        key=lambda clock: (_count(table, (*date, *clock)), _names_part(PERIOD, table.headings[clock[0]])),
        default=(),
    )


def _dates(table: Table, free: list[int]) -> list[tuple[int, ...]]:
    found = [at for at in free if table.kinds[at] == Kind.DATE and not _is_dummy_date(table, at)]
    serials = [at for at in free if table.kinds[at] == Kind.SERIAL]
    named = [at for at in serials if _names_time(table.headings[at])]
    parts = [
        next((at for at in free if _names_part(words, table.headings[at])), None)
        for words in (YEAR, MONTH, DAY)
    ]
    if not found and not named and None not in parts[:2]:
        return [tuple(at for at in parts if at is not None)]
    unnamed = [at for at in serials if len(set(table.columns[at].sample)) > 1 or len(table.rows) == 1]
    return [
        (at,) for at in found or named or [at for at in unnamed[:1] if not VALUE.within(table.headings[at])]
    ]


def _candidates(table: Table, is_daily: bool, reserved: set[int]) -> list[When]:
    free = [at for at in range(len(table.columns)) if at not in reserved]
    dates = _dates(table, free)
    clocks = [
        at
        for at in free
        if (table.kinds[at] == Kind.CLOCK or (table.kinds[at] == Kind.DATE and _is_dummy_date(table, at)))
        and not names_length(table.headings[at])
    ]
    bare = [date for date in dates if len(date) > 1 or not _has_clock(table, date[0])]
    found = [When(date, (), _role(table, date[0])) for date in dates if date not in bare]
    if len(found) == 1 and not bare:  # An end may be a time of day beside a start that has the date.
        found += [
            When(found[0].date, (at,), "end") for at in clocks if _role(table, at) == "end" != found[0].role
        ]
    for clock in clocks if bare else ():
        role = _role(table, clock)
        date = min(bare, key=lambda one: (_role(table, one[0]) != role, one[0] > clock, abs(one[0] - clock)))
        found.append(
            When(
                date, (clock,), role or (_role(table, date[0]) if len(bare) > 1 or len(clocks) == 1 else None)
            )
        )
    if found and not (is_daily and bare and not clocks):
        roles = {None, *(when.role for when in found)}
        found += [When(date, (), role) for date in bare if (role := _role(table, date[0])) not in roles]
        return sorted(found, key=lambda when: when.places[-1])
    taken = reserved | {at for date in dates for at in date}
    if bare and not is_daily and (numbered := _numbered_clock(table, bare[0], taken)):
        return [When(bare[0], numbered, _role(table, numbered[0]))]
    return found + [When(date, (), _role(table, date[0])) for date in bare]


def _as_bills(table: Table, found: list[When]) -> list[When]:
    """A bill's read date ends its period, and the read date before it starts it."""

    def role(when: When) -> str | None:
        heading, sample = table.headings[when.date[0]], table.columns[when.date[0]].sample
        spelt = spelling(shape_of(sample[0])) if sample else None
        names_a_day = spelt is not None and bool(spelt.day or spelt.number) and len(when.date) == 1
        if not (names_a_day and READ.within(heading)) or {"month", "period", "next", "due"} & set(
            tokens(heading)
        ):
            return None
        return "start" if PREVIOUS.within(heading) else "end"

    if any(when.role == "end" for when in found):
        return [when for when in found if when.role or role(when) != "end"]
    bills = [replace(when, role=when.role or role(when)) for when in found]
    ends = [when for when in bills if when.role == "end"]
    reads = [when for when in ends if tokens(table.headings[when.date[0]])[0].startswith("read")]
    return [when for when in bills if when.role == "start"] + (reads or ends) if ends else found


def _stated(table: Table, options: ReadOptions, found: list[When]) -> When:
    date, time = (
        table.find(name, parameter, (Kind.DATE, Kind.CLOCK)) if name else None
        for name, parameter in ((options.date_column, "date_column"), (options.time_column, "time_column"))
    )
    named = {at for at in (date, time) if at is not None}
    for when in found:
        if named <= set(when.places):
            return when
    if date is not None and time is not None and date != time:
        return When((date,), (time,), _role(table, time))
    place = named.pop()
    if found and date is None and table.kinds[place] in (Kind.CLOCK, Kind.NUMBER):
        return When(found[0].date, (place,), _role(table, place))
    return When((place,), (), _role(table, place))


def _varies(table: Table, when: When) -> bool:
    columns = [table.columns[at] for at in when.places]
    return any(len(set(column.sample)) > 1 or not column.lengths.all() for column in columns)


def _is_absolute(table: Table, when: When) -> bool:
    heading, sample = table.headings[when.places[-1]], table.columns[when.places[-1]].sample
    spelt = spelling(shape_of(sample[0])) if sample else None
    return isinstance(zone_in(heading, "UTC"), int) or bool(spelt and (spelt.sign or len(spelt.number) > 8))


def _is_local(table: Table, when: When) -> bool:
    heading = table.headings[when.places[-1]]
    return "loca" in fold(heading) or "loka" in fold(heading) or zone_in(heading, "UTC") is not None


def _one(table: Table, found: list[When], others: list[When]) -> When:
    """The one time that is meant among several of a kind."""
    absolute = [when for when in found if _is_absolute(table, when)]
    if absolute and all(_is_local(table, when) for when in found if when is not absolute[0]):
        return absolute[0]
    plain = [when for when in found if PLAIN_TIME.spell(table.headings[when.places[-1]])]
    if len(found) > 1 and len(plain) > 1 and len(absolute) == 1:
        plain = [when for when in plain if when in absolute]
    if len(found) > 1 and len(plain) != 1:
        places = dict.fromkeys(one.places[-1] for one in (*found, *others))
        raise InputError(
            "ambiguous_time_column",
            f"Several columns hold times: set time_column to one of {table.names(places)}.",
            parameter="time_column",
            choices=table.choices(places),
        )
    return (plain or found)[0]


def _own(table: Table, found: list[When], value: int | None) -> list[When]:
    """Where each column of values has its own times, the ones just before it."""
    lasts = [when.places[-1] for when in found]
    paired = len(found) > 1 and all(
        at + 1 < len(table.kinds) and table.kinds[at + 1] in (*NUMERIC, Kind.BLANK) for at in lasts
    )
    before = [when for when in found if value is not None and when.places[-1] < value]
    return before[-1:] if paired and before else found


def _filled(table: Table, found: list[When], value: int | None) -> list[When]:
    """Those that most values have, as the date of a month's record among hourly rows is not."""
    if len(found) < 2 or value is None:
        return found
    rows = table.columns[value].lengths > 0
    counts = [np.count_nonzero(table.columns[when.places[-1]].lengths[rows]) for when in found]
    return [when for when, count in zip(found, counts, strict=True) if 2 * count >= max(counts)]


def _reserved(table: Table, options: ReadOptions) -> set[int]:
    """The columns that the sender has given another job."""
    names = (options.value_column, options.meter_column, options.quality_column)
    return {places[0] for name in names if name and len(places := table.matches(name)) == 1}


class TimeColumns:
    """The times that a table holds."""

    def __init__(
        self, table: Table, options: ReadOptions, *, is_daily: bool, is_billed: bool = False
    ) -> None:
        self._table, reserved = table, _reserved(table, options)
        self._all = _candidates(table, is_daily, reserved)
        self._found = _as_bills(table, self._all) if is_billed else self._all
        self._stated = (
            _stated(table, options, self._found) if options.time_column or options.date_column else None
        )
        if not self._found and not self._stated:
            timed = [
                at for at, heading in enumerate(table.headings) if TIME.within(heading) and at not in reserved
            ]
            if len(timed) != 1:
                raise InputError(
                    "no_time_column",
                    f"No column holds dates: set time_column to one of "
                    f"{table.names(range(len(table.kinds)))}.",
                    parameter="time_column",
                    choices=table.choices(range(len(table.kinds))),
                )
            self._stated = When((timed[0],))

    @property
    def places(self) -> set[int]:
        """Every column that is part of a time."""
        return {at for when in (*self._all, self._stated) if when for at in when.places}

    def besides(self, value: int) -> list[int]:
        """The columns of times that have no part in the time of those values, nor of other values."""
        table, used = self._table, self.of(value).places
        if _own(table, self._found, value) is not self._found:
            return []
        timed = {
            at
            for at, kind in enumerate(table.kinds)
            if kind in (Kind.DATE, Kind.CLOCK) or (kind == Kind.SERIAL and _names_time(table.headings[at]))
        }
        return sorted((self.places | timed) - {value, *used})

    def of(self, value: int | None) -> When:
        """The time of the values in that column, with the end of their interval where the table has both."""
        table = self._table
        found = _filled(table, _own(table, self._found, value), value)
        found = [when for when in found if _varies(table, when) or (when.role and when.clock)] or found
        starts, ends, plain = (
            [when for when in found if when.role == role] for role in ("start", "end", None)
        )
        if not starts and len(plain) == len(ends) == 1 and self._stated in (None, plain[0]):
            when = replace(plain[0], role="start")
        else:
            when = self._stated or _one(table, starts or ends or plain, self._all)
        if when.role == "start" and ends:
            return replace(
                when, end=min(ends, key=lambda end: _is_absolute(table, end) != _is_absolute(table, when))
            )
        return when
