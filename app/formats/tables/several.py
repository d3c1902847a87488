"""Notice when a file for one meter holds several series, and say which column parts them."""

from collections.abc import Iterable
from typing import NoReturn

import numpy as np

from app.analytics.notices import InputError
from app.formats.cells.column import Index, groups
from app.formats.cells.kinds import Kind
from app.formats.cells.stamps import Stamps
from app.formats.cells.words import METER, fold, says_missing
from app.formats.tables.table import Table, listed

_GERMAN_DAYS = ("mo", "di", "mi", "do", "fr", "sa", "so")
_MOST_SERIES = 5000


def _refuse(table: Table, places: list[int]) -> NoReturn:
    held = "; ".join(
        f"{table.name(at)!r} holds {listed(table.columns[at].labels[1], 8)}" for at in places[:3]
    )
    first = table.columns[places[0]].labels[1][0][:60]
    raise InputError(
        "several_series",
        f"The file holds several series: {held}. Keep one with where, as in "
        f"where={table.name(places[0])}:{first} (* stands for any text), or send it to /v1/readings.",
        parameter="where",
        choices=[f"{table.name(places[0])}:{text}" for text in table.columns[places[0]].labels[1][:100]],
    )


def _count(table: Table, place: int) -> int:
    return int(table.columns[place].codes().max(initial=-1)) + 1


def refuse_named_meters(table: Table, free: Iterable[int], stated: int | None) -> None:
    """Refuse a table whose column of meter names holds more than one."""
    for at in free:
        heading, column = table.headings[at], table.columns[at]
        is_weekday = fold(heading) == "tag" and all(
            fold(text)[:2] in _GERMAN_DAYS or len(text) < 3 for text in column.sample
        )
        is_name = METER.spell(heading) and table.kinds[at] != Kind.DATE and not is_weekday
        if (
            (is_name or at == stated)
            and _count(table, at) > 1
            and sum(not says_missing(name, as_label=True) for name in column.labels[1]) > 1
        ):
            _refuse(table, [at])


def refuse_parted_conflicts(table: Table, free: Iterable[int], ones: Index, others: Index) -> None:
    """Refuse a table if some column tells the rows `ones` from `others`, which share their times."""
    found = []
    for at in free:
        codes = table.columns[at].codes()
        is_text = table.kinds[at] == Kind.TEXT
        is_code = all(text.isdigit() for text in table.columns[at].sample) and codes.max() < len(codes) / 2
        if (
            (is_text or is_code)
            and codes.max() < _MOST_SERIES
            and np.mean(codes[ones] != codes[others]) > 0.9
        ):
            found.append((not METER.spell(table.headings[at]), not is_text, at))
    if found:
        _refuse(table, [at for *_, at in sorted(found)])


def refuse_mixed_samples(table: Table, free: Iterable[int], stamps: Stamps) -> None:
    """Refuse irregular samples of several tags. Their times need not collide, so their pattern must tell."""
    wall = stamps.wall
    steps = np.diff(wall)
    for at in free:
        if table.kinds[at] != Kind.TEXT or not 1 < _count(table, at) <= min(len(wall) / 3, _MOST_SERIES):
            continue
        codes = table.columns[at].labels[0]
        changes = np.diff(codes) != 0
        is_brief = np.median(np.abs(steps)) < 3600 * 10**6
        spans = np.array(sorted((wall[rows].min(), wall[rows].max()) for rows in groups(codes)))
        in_blocks = changes.sum() == len(spans) - 1 and (spans[1:, 0] < spans[:-1, 1]).any()
        if in_blocks or (changes.mean() > 0.3 and is_brief):
            _refuse(table, [at])
