import pytest

from tests.support.reading import meter, read, refused, run


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


HEADINGS = {
    "end": lambda n, step: clock((n + 1) * step),
    "end at 00:00": lambda n, step: clock((n + 1) * step % 1440),
    "start": lambda n, step: clock(n * step),
    "range": lambda n, step: f"{clock(n * step)} - {clock((n + 1) * step % 1440)}",
    "12 hours": lambda n, step: (
        f"{(n * step // 60 - 1) % 12 + 1}:{n * step % 60:02} {'AP'[n * step >= 720]}M"
    ),
    "number": lambda n, step: str(n + 1),
    "from zero": lambda n, step: f"H{n:02}",
    "named": lambda n, step: f"kWh_{n + 1}",
    "korean": lambda n, step: f"{n + 1}시",
}


def days(headings, rows):
    lines = [["Date", *headings, "Total"], *([day, *values, 0] for day, values in rows.items())]
    return "\n".join(",".join(map(str, line)) for line in lines)


@pytest.mark.parametrize("style", HEADINGS)
@pytest.mark.parametrize("step", [15, 30, 60])
def test_a_row_for_each_day(style, step):
    count = 1440 // step
    values = [n % 11 for n in range(2 * count)]
    body = days(
        [HEADINGS[style](n, step) for n in range(count)],
        {"2025-02-13": values[:count], "2025-02-14": values[count:]},
    )
    assert read(body, meter(f"PT{step}M")) == run("2025-02-13", values, f"{step}min")


def test_without_headings():
    assert read("A7,2025-02-13," + ",".join(["1.5"] * 48), meter("PT30M")) == run(
        "2025-02-13", [1.5] * 48, "30min"
    )


@pytest.mark.parametrize(
    ("day", "first", "count"),
    [
        ("2025-03-30", "2025-03-30 00:00", 46),
        ("2025-10-26", "2025-10-25 23:00", 50),
        ("2025-02-13", "2025-02-13", 48),
    ],
)
def test_spare_columns_for_the_long_day(day, first, count):
    body = days(range(1, 51), {day: [*range(1, count + 1), *[""] * (50 - count)]})
    assert read(body, meter("PT30M", "Europe/London")) == run(first, range(1, count + 1), "30min")


def test_a_column_for_the_repeated_hour():
    headings = [clock(60 * hour) for hour in (0, 1, 2, 2, *range(3, 24))]
    body = days(headings, {"2025-10-25": [1, 1, 1, "", *[1] * 21], "2025-10-26": [1] * 25})
    assert read(body, meter("PT1H", "Europe/Berlin")) == run("2025-10-24 22:00", [1] * 49)


def test_several_sets_of_values():
    body = days(
        [f"{name} {n}" for n in range(1, 25) for name in ("Import", "Export")], {"2025-02-13": [1, 2] * 24}
    )
    assert refused("ambiguous_value_column", body).extra["choices"] == ["Import", "Export"]
    assert read(body, value_column="export") == run("2025-02-13", [2] * 24)


def test_periods_must_be_the_meters():
    refused("interval_mismatch", days(range(1, 49), {"2025-02-13": [1] * 48}), meter("PT15M"))


def test_numbered_meters_are_not_hours():
    body = days([f"Line {n}" for n in range(1, 25)], {f"2025-02-13 0{hour}:00": range(24) for hour in (0, 1)})
    refused("ambiguous_value_column", body)
    assert read(body, value_column="Line 3") == run("2025-02-13", [2, 2])
