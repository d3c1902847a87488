"""Which columns hold the values, their units, their quality and the names of their meters."""

import re

from app.analytics import units
from app.analytics.notices import InputError
from app.analytics.resample import MeterShape
from app.formats.cells.column import Index
from app.formats.cells.kinds import NUMERIC, Kind
from app.formats.cells.quality import quality_word
from app.formats.cells.unit_hints import fits, is_sure_unit, refuse_scaled, unit_in, unit_like, written_unit
from app.formats.cells.words import (
    IDENTIFIER,
    METER,
    MONEY,
    PLAIN_VALUE,
    QUALITY,
    SOUND,
    TIME,
    UNIT,
    VALUE,
    ZONE,
    fold,
)
from app.formats.findings import Findings
from app.formats.options import ReadOptions
from app.formats.tables.lengths import names_length
from app.formats.tables.table import Table
from app.formats.tables.titles import labelled

_YES = ("true", "yes", "wahr", "ja", "1")
DENIALS = ("false", "no", "falsch", "nein", "0")

Units = tuple[Index | None, list[str]]
"""Unit names, and each row's place among them; no places if there is one name for all rows."""


def is_identifier(table: Table, place: int) -> bool:
    """Whether a column of numbers names or counts the rows, and measures nothing."""
    heading, sample = table.headings[place], table.columns[place].sample
    if VALUE.within(heading) or unit_in(heading):
        return False
    if table.is_block(place):
        return True
    if QUALITY.within(heading) or ZONE.spell(heading) or SOUND.spell(heading) or heading == "Time_ms":
        return True
    if TIME.within(heading) and table.kinds[place] == Kind.SERIAL:
        return True
    if not all(text.isascii() and text.isdigit() for text in sample):
        return False
    is_long_code = len(set(sample)) == 1 and len(sample[0]) > 7
    is_id = METER.spell(heading) and not re.search("[0-9]", heading)
    ends = [table.columns[place].text(at) for at in (0, -1)]
    is_count = place == 0 and ends[0] in ("0", "1") and ends[1] == str(int(ends[0]) + len(table.rows) - 1)
    return is_long_code or is_count or is_id or IDENTIFIER.within(heading) or TIME.within(heading)


def measured(table: Table, taken: set[int]) -> list[int]:
    """The columns that may hold values."""
    found = [at for at, kind in enumerate(table.kinds) if kind in NUMERIC and at not in taken]
    kept = [at for at in found if not is_identifier(table, at)]
    blank = [at for at, kind in enumerate(table.kinds) if kind not in NUMERIC and at not in taken]
    return kept or ([] if any(VALUE.within(table.headings[at]) for at in blank) or len(found) > 1 else found)


def _heading_unit(table: Table, place: int, target: str | None) -> str | None:
    notes = table.notes.get(place, [])
    found = unit_in(table.headings[place], target) or next(filter(is_sure_unit, notes), None)
    if not found and target:
        found = next(
            (
                note
                for note in notes[:1]
                if units.is_unit(written_unit(note)) and fits(written_unit(note), target)
            ),
            None,
        )
    return written_unit(found) if found else None


def _narrowed(table: Table, found: list[int], shape: MeterShape | None) -> list[int]:
    """Of several columns of numbers, those that the headings leave as the reading."""
    plain = [at for at in found if PLAIN_VALUE.spell(table.headings[at])]
    if plain:
        return plain
    found = [at for at in found if not MONEY.within(table.headings[at])] or found
    if shape is not None and shape.unit and not any(units.compatible(shape.unit, one) for one in ("h", "1")):
        found = [at for at in found if not names_length(table.headings[at])] or found
    if shape is not None and shape.unit:
        stated = {at: _heading_unit(table, at, shape.unit) for at in found}
        fitting = [at for at in found if fits(stated[at] or shape.unit, shape.unit)]
        if any(stated[at] for at in fitting):
            others = {at: unit_like(table.headings[at]) or "" for at in fitting if not stated[at]}
            fitting = [
                at for at in fitting if stated[at] or len(others[at]) < 2 or not units.is_unit(others[at])
            ]
        # A column that states no unit is not the answer merely because the others are ruled out.
        if any(stated[at] or VALUE.within(table.headings[at]) for at in fitting):
            found = fitting
    return found


def value_column(table: Table, options: ReadOptions, taken: set[int], shape: MeterShape | None) -> int:
    """The one column of values."""
    if options.value_column:
        return table.find(options.value_column, "value_column", NUMERIC)
    rest = [at for at in range(len(table.columns)) if at not in taken and not table.is_block(at)]
    plain = [at for at in rest if PLAIN_VALUE.spell(table.headings[at])]
    numbers = measured(table, taken)
    if len(plain) == 1:
        return plain[0]
    if shape is None or shape.kind != "state":
        empty = [at for at in rest if table.kinds[at] == Kind.BLANK and VALUE.within(table.headings[at])]
        empty = [at for at in empty if not QUALITY.within(table.headings[at])]
        stated = [at for at in numbers if VALUE.within(table.headings[at]) or unit_in(table.headings[at])]
        # An empty column that comes first may be the one that is meant, as import is before export.
        rivals = [at for at in empty if not stated or at < stated[0]]
        found = _narrowed(table, sorted(numbers + rivals), shape)
    else:
        found = []
    others = (
        rest
        if shape is not None and shape.kind == "state"
        else [at for at in rest if table.kinds[at] in NUMERIC]
    )
    if not found:
        found = [at for at in rest if not (UNIT.spell(table.headings[at]) or METER.spell(table.headings[at]))]
        found = [at for at in found if table.kinds[at] != Kind.BLANK or table.headings[at]] or found
        found = [at for at in found if not QUALITY.within(table.headings[at])] or found
        found = [
            at for at in found if VALUE.within(table.headings[at]) or fold(table.headings[at]) == "state"
        ] or found
    if len(found) != 1:
        offered = list(dict.fromkeys([*found, *others])) or list(range(len(table.columns)))
        raise InputError(
            "ambiguous_value_column" if found else "no_value_column",
            f"Set value_column to the column of values: {table.names(offered)}.",
            parameter="value_column",
            choices=table.choices(offered),
        )
    return found[0]


def _beside(table: Table, found: list[int], value: int, values: list[int]) -> int | None:
    """The column among `found` that belongs to that value: the only one, or the first after it."""
    if len(found) == 1 and (len(values) < 2 or found[0] > max(values) or found[0] < min(values)):
        return found[0]
    following = min((at for at in values if at > value), default=len(table.columns))
    return next(
        (at for at in found if value < at < following), found[-1] if found and len(values) < 2 else None
    )


def is_yes_or_no(table: Table, place: int) -> bool:
    """Whether a column says of each reading that it is good, or that it is not."""
    heading, texts = table.headings[place], {fold(text) for text in table.columns[place].sample}
    are_codes = QUALITY.within(heading) and any(map(str.isdigit, texts))
    is_headed = SOUND.spell(heading) or fold(heading).endswith("quality")
    return is_headed and bool(texts) and texts <= {*_YES, *DENIALS} and not are_codes


def _rates(table: Table, place: int, value: int) -> bool:
    """Whether a column looks like the quality of the values in another."""
    heading, sample = table.headings[place], table.columns[place].sample
    known = [quality_word(text) is not None for text in sample]
    if is_yes_or_no(table, place) or (all(known) and {"good", "bad"} & set(map(fold, sample))):
        return True
    if place == value + 1 and heading in ("", table.headings[value]):
        return bool(known) and all(known)
    if not sample or not QUALITY.within(heading) or unit_in(heading):
        return False
    if table.kinds[place] in NUMERIC:
        return all(re.fullmatch(r"-?[0-9]+(?:[.,]0*)?|\D+", text) for text in sample)
    return QUALITY.spell(heading) or any(known) or "0x" in sample[0]


def quality_column(table: Table, options: ReadOptions, value: int, taken: set[int]) -> int | None:
    """The column that rates the values in that one."""
    if options.quality_column:
        if options.quality_column == "none" and not table.matches("none"):
            return None
        return table.find(options.quality_column, "quality_column", (Kind.TEXT,))
    found = [
        at for at in range(len(table.columns)) if at != value and at not in taken and _rates(table, at, value)
    ]
    return _beside(table, found, value, measured(table, taken | set(found))) if found else None


def _column_units(table: Table, value: int, taken: set[int], target: str | None) -> Units | None:
    texts = [at for at, kind in enumerate(table.kinds) if kind == Kind.TEXT and at != value]
    named = [at for at in texts if UNIT.spell(table.headings[at]) and at not in taken]
    heading = _heading_unit(table, value, target)
    # A lone W beside a value is the German status for a true one.
    bare = [
        at for at in texts if all(len(text) > 1 and is_sure_unit(text) for text in table.columns[at].sample)
    ]
    found = named or ([] if heading else bare)
    place = _beside(table, found, value, measured(table, taken))
    if place is not None:
        codes, names = table.columns[place].labels
        return codes, [written_unit(name) for name in names]
    for at in texts:  # A kind of reading may state it: `Active Import (kW)`.
        sample = table.columns[at].sample
        if all(text.endswith((")", "]")) and unit_in(text) for text in sample) and not heading:
            codes, names = table.columns[at].labels
            return codes, [unit_in(name) or "" for name in names]
    return None


def _title_unit(table: Table, target: str | None) -> str | None:
    stated = map(written_unit, labelled(table, UNIT))
    found = {
        unit
        for unit in stated
        if is_sure_unit(unit) or (target and units.is_unit(unit) and fits(unit, target))
    }
    for row in table.titles:
        cells = [cell for cell in row if cell]
        if (
            len(cells) == 1
            and re.search(r"[(\[]|\b(?:in|en) ", cells[0])
            and not re.search(r"\d ?[kM]?(?:W|VA)", cells[0])
        ):
            found |= {unit for unit in [unit_in(cells[0], target)] if unit}
    return found.pop() if len(found) == 1 else None


def unread_unit(table: Table, value: int) -> str | None:
    """What stands where a column's unit would: in its heading, below that, or labelled above the table."""
    notes = [
        note
        for note in table.notes.get(value, [])[:1]
        if note[0] in "([" or (len(note) > 1 and units.is_unit(note))
    ]
    return unit_like(table.headings[value]) or next(iter([*notes, *labelled(table, UNIT)]), None)


def stated_units(
    table: Table,
    value: int,
    taken: set[int],
    target: str | None,
    findings: Findings,
    *,
    is_named: bool = False,
) -> Units | None:
    """The units that the table states for that column. `is_named` if its heading is a meter's id."""
    heading = (
        None
        if is_named and not any(map(is_sure_unit, table.notes.get(value, [])))
        else _heading_unit(table, value, target)
    )
    if heading:
        refuse_scaled(table.headings[value])
    several = len(measured(table, taken)) > 1
    if not (heading and several) and (found := _column_units(table, value, taken, target)):
        return found[0], [name or heading or "" for name in found[1]]
    if not heading and (heading := _title_unit(table, target)) and target and heading != target:
        findings.warn(
            "unit_from_title", f"The unit {heading} was taken from above the table; set unit if it is wrong."
        )
    return (None, [heading]) if heading else None
