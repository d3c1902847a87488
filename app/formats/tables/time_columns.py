"""Which columns say when a reading was taken."""

import re
from dataclasses import dataclass, replace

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
    START,
    TIME,
    VALUE,
    YEAR,
    fold,
    tokens,
)
from app.formats.cells.zones import zone_in
from app.formats.options import ReadOptions
from app.formats.tables.table import Table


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


def _numbered_clock(table: Table, taken: set[int]) -> tuple[int, ...]:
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
        and not {"length", "duration", "kw", "kwh", "per"}.intersection(tokens(table.headings[at]))
        and all(
            re.search("[0-9]", text) and not re.match("[0-9]{7}", text) for text in table.columns[at].sample
        )
        and (len(set(table.columns[at].sample)) > 1 or len(table.rows) == 1)
    ]
    minutes = [at for at in numeric if MINUTE.spell(table.headings[at])]
    found.sort(key=lambda at: -len(set(table.columns[at].sample)))
    return (*found[:1], *minutes[:1]) if found else ()


def _dates(table: Table) -> list[tuple[int, ...]]:
    found = [at for at, kind in enumerate(table.kinds) if kind == Kind.DATE and not _is_dummy_date(table, at)]
    serials = [at for at, kind in enumerate(table.kinds) if kind == Kind.SERIAL]
    named = [at for at in serials if _names_time(table.headings[at])]
    parts = [
        next((at for at, heading in enumerate(table.headings) if words.spell(heading)), None)
        for words in (YEAR, MONTH, DAY)
    ]
    if not found and not named and None not in parts[:2]:
        return [tuple(at for at in parts if at is not None)]
    unnamed = [at for at in serials if len(set(table.columns[at].sample)) > 1 or len(table.rows) == 1]
    return [
        (at,) for at in found or named or [at for at in unnamed[:1] if not VALUE.within(table.headings[at])]
    ]


def _candidates(table: Table, is_daily: bool) -> list[When]:
    dates = _dates(table)
    clocks = [
        at
        for at, kind in enumerate(table.kinds)
        if kind == Kind.CLOCK or (kind == Kind.DATE and _is_dummy_date(table, at))
    ]
    bare = [date for date in dates if len(date) > 1 or not _has_clock(table, date[0])]
    found = [When(date, (), _role(table, date[0])) for date in dates if date not in bare]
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
    numbered = () if is_daily else _numbered_clock(table, {at for date in dates for at in date})
    if numbered and bare:
        return [When(bare[0], numbered, _role(table, numbered[0]))]
    return found + [When(date, (), _role(table, date[0])) for date in bare]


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
    return any(len(set(table.columns[at].sample)) > 1 for at in when.places)


def _is_absolute(table: Table, when: When) -> bool:
    heading, sample = table.headings[when.places[-1]], table.columns[when.places[-1]].sample
    spelt = spelling(shape_of(sample[0])) if sample else None
    return isinstance(zone_in(heading, "UTC"), int) or bool(spelt and (spelt.sign or len(spelt.number) > 8))


def _is_local(table: Table, when: When) -> bool:
    heading = table.headings[when.places[-1]]
    return "loca" in fold(heading) or "loka" in fold(heading) or zone_in(heading, "UTC") is not None


def _one(table: Table, found: list[When]) -> When:
    """The one time that is meant among several of a kind."""
    absolute = [when for when in found if _is_absolute(table, when)]
    if absolute and all(_is_local(table, when) for when in found if when is not absolute[0]):
        return absolute[0]
    plain = [when for when in found if PLAIN_TIME.spell(table.headings[when.places[-1]])]
    if len(found) > 1 and len(plain) > 1 and len(absolute) == 1:
        plain = [when for when in plain if when in absolute]
    if len(found) > 1 and len(plain) != 1:
        raise InputError(
            "ambiguous_time_column",
            f"Several columns hold times: set time_column to one of "
            f"{table.names(one.places[-1] for one in found)}.",
            parameter="time_column",
            choices=table.choices(one.places[-1] for one in found),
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


class TimeColumns:
    """The times that a table holds."""

    def __init__(self, table: Table, options: ReadOptions, *, is_daily: bool) -> None:
        self._table = table
        self._found = _candidates(table, is_daily)
        self._stated = (
            _stated(table, options, self._found) if options.time_column or options.date_column else None
        )
        if not self._found and not self._stated:
            timed = [at for at, heading in enumerate(table.headings) if TIME.within(heading)]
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
        return {at for when in (*self._found, self._stated) if when for at in when.places}

    def of(self, value: int | None) -> When:
        """The time of the values in that column, with the end of their interval where the table has both."""
        table = self._table
        found = _own(table, self._found, value)
        found = [when for when in found if _varies(table, when) or (when.role and when.clock)] or found
        starts, ends, plain = (
            [when for when in found if when.role == role] for role in ("start", "end", None)
        )
        if self._stated:
            when = self._stated
        elif not starts and len(plain) == len(ends) == 1:
            when = replace(plain[0], role="start")
        else:
            when = _one(table, starts or ends or plain)
        if when.role == "start" and ends:
            return replace(
                when, end=min(ends, key=lambda end: _is_absolute(table, end) != _is_absolute(table, when))
            )
        return when
