"""Whether 01/02/03 is day, month or year first: settled from the whole column, or refused."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.notices import InputError
from app.analytics.timegrid import DAY_SECONDS, MICROS, Step
from app.formats.cells.column import Index

NO_DAY = -(2**30)
DAY = DAY_SECONDS * MICROS


def day_numbers(year: Index, month: Index, day: Index) -> NDArray[np.int64]:
    """Days since 1970; `NO_DAY` for a date that does not exist."""
    firsts = np.arange(0)
    months = (year - 1970) * 12 + np.clip(month, 1, 12) - 1
    if len(months):
        firsts = np.arange(months.min(), months.max() + 2).astype("M8[M]").astype("M8[D]").view(np.int64)
        months -= months.min()
    days = firsts[months] + day - 1
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (days < firsts[months + 1]), days, NO_DAY)


def full_year(year: Index) -> Index:
    """Two digits stand for 1970 to 2069."""
    return np.where(year >= 100, year, year + np.where(year < 70, 2000, 1900))


def _ordered(packed: Index, order: str) -> NDArray[np.int64]:
    first, second, third = packed // 10**6, packed // 10**4 % 100, packed % 10**4
    if order == "ymd":
        return day_numbers(full_year(first), second, third)
    return day_numbers(full_year(third), *((second, first) if order == "dmy" else (first, second)))


def _unbroken(days: Index, clock: Index, interval: Step | None) -> float:
    """The share of the changes of date across which the readings go on at their usual pace."""
    known = days != NO_DAY
    times = np.unique(days[known] * DAY + clock[known])
    dates = np.unique(days[known])
    if len(dates) < 2:
        return 0.0
    if interval is not None and interval.nominal >= DAY_SECONDS:
        return float(np.mean(np.abs(np.diff(dates) * DAY_SECONDS / interval.nominal - 1) < 0.11))
    steps = np.diff(times)
    usual = interval.nominal * MICROS if interval else min(float(np.median(steps)), DAY / 8)
    if len(times) >= 2 * len(dates) and np.ptp(clock[known]) >= DAY / 2:
        return float(np.mean(np.diff(dates) == 1))
    return float(np.mean(steps[np.diff(times // DAY) > 0] <= 3 * usual)) if np.ptp(times // DAY) else 0.0


def _candidates(readings: dict[str, Index]) -> list[str]:
    """The orders under which the most dates exist, or nearly as many."""
    exist = {order: days != NO_DAY for order, days in readings.items()}
    best = max(exist, key=lambda order: exist[order].sum())
    kept = [best]
    for order, mask in exist.items():
        against, in_favour = (exist[best] & ~mask).sum(), (mask & ~exist[best]).sum()
        if against <= 4 * in_favour and not np.array_equal(readings[order], readings[best]):
            kept.append(order)
    return kept


def settle_order(
    packed: Index, clock: Index, given: str | None, *, dotted: bool, interval: Step | None, example: str
) -> tuple[NDArray[np.int64], str, bool]:
    """The days of dates packed as `AABBCCCC`, their order, and whether only their sequence showed it."""
    codes, dates = pd.factorize(packed)
    short = bool((dates % 10**4 < 100).all())
    if given is not None:
        return _ordered(dates, given)[codes], given, False
    readings = {order: _ordered(dates, order) for order in ("dmy", "mdy", "ymd")[: 2 + short]}
    orders = _candidates(readings)
    if dotted and "dmy" in orders:  # Nobody who writes dots puts the month first.
        orders = [order for order in orders if order != "mdy"]
    if len(orders) == 1 and not dotted:  # One mistyped date must not turn all the others.
        for rival, days in readings.items():
            if (days == NO_DAY).sum() == 1 and len(days) > 3 and rival not in orders:
                own, other = (_unbroken(readings[one][codes], clock, interval) for one in (orders[0], rival))
                orders += [rival] * (own < 0.5 < other)
    if len(orders) == 1:
        return readings[orders[0]][codes], orders[0], False
    shares = {order: _unbroken(readings[order][codes], clock, interval) for order in orders}
    fitting = [order for order in orders if shares[order] > 0.5 and (readings[order] != NO_DAY).all()]
    if not fitting and dotted and "dmy" in orders:
        fitting = ["dmy"]
    if len(fitting) != 1:
        raise InputError(
            "ambiguous_date_order",
            f"The file does not settle the order of day and month in dates such as {example}: set "
            + " or ".join(f"date_order={order}" for order in orders)
            + ".",
            parameter="date_order",
            choices=orders,
        )
    return readings[fitting[0]][codes], fitting[0], True
