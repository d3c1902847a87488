import pytest

from tests.support.reading import meter, read, rejected, run

LONDON = meter("PT30M", "Europe/London")
CLOCKS = [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(49)]
HEADINGS = {"starts": CLOCKS[:-1], "ends": CLOCKS[1:], "numbers": range(1, 49), "spare": range(1, 51)}
CHANGES = [
    (["2025-03-29", "2025-03-30", "2025-03-31"], 46, "2025-03-29 00:00"),
    (["2025-10-25", "2025-10-26", "2025-10-27"], 50, "2025-10-24 23:00"),
]


def lines(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    ("style", "total"),
    [(style, total) for style in HEADINGS for total in (0, 1) if style != "spare" or not total],
)
@pytest.mark.parametrize(("dates", "count", "first"), CHANGES)
def test_a_change_day_simply_has_fewer_or_more_cells(style, total, dates, count, first):
    days = [[1] * 48, [0] * 12 + list(range(1, count - 11)), [2] * 48]  # Zeros at night are no fillers.
    body = lines(
        ["Date", *HEADINGS[style], *["Total"] * total],
        *([date, *day, *[sum(day)] * total] for date, day in zip(dates, days, strict=True)),
    )
    assert read(body, LONDON) == run(first, [value for day in days for value in day], "30min")


def test_a_short_day_padded_up_to_its_total():
    body = lines(["Meter", "Date", *CLOCKS[1:], "Total"], ["a", "2025-03-30", *range(46), "", "", 1035])
    assert read(body, {"a": LONDON}) == {"a": run("2025-03-30", range(46), "30min")}


@pytest.mark.parametrize(
    ("date", "count", "first"),
    [("2025-03-30", 46, "2025-03-30 00:00"), ("2025-10-26", 50, "2025-10-25 23:00")],
)
def test_a_change_day_alone_and_without_headings(date, count, first):
    assert read(lines([date, *range(count)]), LONDON) == run(first, range(count), "30min")


def test_more_cells_on_an_ordinary_day_spoil_the_row():
    body = lines(["Date", *CLOCKS[1:]], ["2025-10-25", *[1] * 50], ["2025-10-26", *[1] * 50])
    assert rejected(body, LONDON) == [(2, "malformed_row")]
