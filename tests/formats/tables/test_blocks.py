"""Series that are stacked in one file, and columns of measurements that only look like structure."""

import pytest

from tests.support.reading import HOURLY, SAMPLED, meter, parse, read, refused, rejected, run, warned


def block(top, values, day=13, minute=0):
    return top + "".join(
        f"2025-02-{day} {hour:02}:{minute:02},{value}\n" for hour, value in enumerate(values)
    )


def chosen(body, shape=HOURLY):
    """The values that each offered choice gives."""
    choices = refused("several_series", body, shape).extra["choices"]
    return {choice: list(read(body, shape, where=[choice]).values()) for choice in choices}


@pytest.mark.parametrize("gap", ["", "\n", "Total,3\n,\n"])
@pytest.mark.parametrize(
    ("one", "other", "names"),
    [
        ("Time,Import (kWh)\n", "Time,Export (kWh)\n", ["Import (kWh)", "Export (kWh)"]),
        ("Boiler\nTime,kWh\n", "Chiller\nTime,kWh\n", ["Boiler", "Chiller"]),
        ("Report\n\nMeter,4711\nTime,kWh\n", "Meter,4712\nTime,kWh\n", ["4711", "4712"]),
        ("Time,kWh\n", "Time,kWh\n", ["1", "2"]),
        ("Time,kWh\n", "", ["1", "2"]),
        ("Time,kWh\nDelivered,\n", "Received,\n", ["Delivered", "Received"]),
        ("Meter: A\nTime,kWh\n", "Meter: B\n", ["A", "B"]),
        ("Boiler\nTime,kWh\n", "Chiller\n", ["Boiler", "Chiller"]),
    ],
)
def test_each_block_can_be_chosen(gap, one, other, names):
    body = block(one, [1, 2]) + gap + block(other, [3, 4])
    assert chosen(body) == {f"block:{names[0]}": [1, 2], f"block:{names[1]}": [3, 4]}


def test_blocks_that_take_turns_day_by_day():
    tops = [
        f"Data for 2025-02-{{}} 00:00\nTime {way},Usage {way}(kWh)\n" for way in ("Delivered", "Received")
    ]
    body = "".join(block(top.format(day), [n, day], day) for day in (13, 14) for n, top in enumerate(tops))
    assert list(chosen(body).values()) == [[0, 13, 0, 14], [1, 13, 1, 14]]
    assert list(read(body, value_column="Usage Received").values()) == [1, 13, 1, 14]
    assert warned(body, where=["block:*deliv*"]) == []


def test_a_block_keeps_its_own_unit_and_its_row_numbers():
    body = block("Time,Main\n,kWh\n", [1, 2]) + block("Time,Main\n,MWh\n", [3, "x"], day=14)
    assert read(body, where=["block:kWh"]) == run("2025-02-13", [1, 2])
    assert rejected(body, where=["block:MWh"]) == [(8, "invalid_value")]
    assert parse(body, where=["block:MWh"]).batches[""].values.tolist() == [3000]


def test_blocks_whose_times_never_clash():
    meters = block("Meter: A\nTime,kWh\n", [1, 2]) + block("Meter: B\nTime,kWh\n", [3, 4], day=14)
    assert chosen(meters) == {"block:A": [1, 2], "block:B": [3, 4]}
    assert read(meters, {"A": HOURLY, "B": HOURLY})["B"] == run("2025-02-14", [3, 4])
    tags = block("Boiler\nTime,kW\n", [1, 2]) + block("Chiller\nTime,kW\n", [3, 4], minute=7)
    assert chosen(tags, SAMPLED) == {"block:Boiler": [1, 2], "block:Chiller": [3, 4]}


@pytest.mark.parametrize(
    ("one", "other", "warnings"),
    [("", "", []), ("Page 1\n", "Page 2\n", []), ("Week A\n", "Week B\n", ["blocks_joined"])],
)
def test_pages_are_one_series(one, other, warnings):
    body = block(f"{one}Time,kWh\n", [1, 2]) + block(f"{other}Time,kWh\n", [3, 4], day=14)
    assert (list(read(body).values()), warned(body)) == ([1, 2, 3, 4], warnings)


def test_a_spoilt_row_is_no_title():
    assert rejected(block("Time,kWh\n", [1]) + "lost\n" + block("", [2], day=14)) == [(3, "malformed_row")]


def hours(headings, cells):
    return f"Date,Hour,{headings}\n" + "".join(f"2025-02-13,{hour},{cells(hour)}\n" for hour in range(24))


@pytest.mark.parametrize(
    "headings", ["15 min,30 min", "Min,Max", "15분,30분", "Run time,Idle time", "Steam (lb/hr),Gas"]
)
def test_a_measurement_is_no_part_of_the_time(headings):
    body = hours(f"{headings},kWh", lambda hour: f"{hour + 30},{2 * hour},1")
    assert read(body, value_column="kWh") == run("2025-02-13", [1] * 24)


@pytest.mark.parametrize("heading", ["Minute", "Time", "Meter", "Status", "Day"])
def test_a_named_column_holds_the_values_whatever_its_heading(heading):
    body = hours(f"{heading},other", lambda hour: f"{hour + 1},1.5")
    assert read(body, value_column=heading) == run("2025-02-13", range(1, 25))


def test_a_column_of_minutes_still_counts():
    body = "Date,Hour,Min,Max,kWh\n" + "".join(f"2025-02-13,{n // 2},{n % 2 * 30},9,{n}\n" for n in range(6))
    assert read(body, meter("PT30M"), value_column="kWh") == run("2025-02-13", range(6), "30min")


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Sensor 2", lambda n: n % 2), ("Meter", lambda n: 70 + n), ("Measurement", lambda n: n % 2 + 0.5)],
)
def test_a_measurement_names_no_series(heading, cell):
    body = hours(f"{heading},kWh", lambda hour: f"{cell(hour)},1")
    assert read(body, value_column="kWh") == run("2025-02-13", [1] * 24)


def test_one_clash_beside_a_measurement_is_a_bad_row():
    body = hours("Humidity,kWh", lambda hour: f"{40 + hour % 5},1") + "2025-02-13,23,44,2\n"
    assert rejected(body, value_column="kWh") == [(26, "duplicate_time")]


def test_a_changing_text_among_measurements_names_no_series():
    rows = "".join(f"2025-02-13 00:{n:02},{n},50,990,{'NS'[n % 2]}\n" for n in range(9))
    assert len(read(f"Time,kW,RH,hPa,Wind\n{rows}", SAMPLED, value_column="kW")) == 9


def test_a_sparse_column_of_dates_is_not_the_time():
    body = (
        "DATE,kWh,RecordEndDate\n2025-02-13 00:00,,2025-02-18 14:10\n2025-02-13 01:00,1,\n2025-02-13 02:00,2,"
    )
    assert read(body) == run("2025-02-13", [None, 1, 2])


@pytest.mark.parametrize(
    ("title", "hour"),
    [
        ("latitude,utc_offset_seconds,timezone\n50.1,7200,Europe/Berlin\n", "10:00"),
        ("Site,Time Zone,Elevation\nA,-7,1600\n", "19:00"),
        ("Site,Timezone,Kind\nA,Asia/Tokyo,Main\n", "03:00"),
        ("# timezone=UTC", "12:00"),
        ("UTC offset:,+05:30", "06:30"),
        ("Time zone,(UTC-05:00) Eastern Time (US & Canada)", "16:00"),
        ('Time zone,"(UTC+01:00) Amsterdam, Berlin, Bern"', "10:00"),
        ("Zeitzone,MEZ/MESZ", "10:00"),
        ("All times shown in Pacific Time", "19:00"),
        ("Europe/Lisbon", "11:00"),
        ("Created at 12:00 UTC by the portal", "09:00"),
    ],
)
def test_a_zone_above_the_headings(title, hour):
    body = f"{title}\nTime,kWh\n2025-07-13 12:00,1\n2025-07-14 12:00,1\n2025-07-15 12:00,1"
    assert next(iter(read(body, meter(timezone="Europe/Helsinki")))) == f"2025-07-13 {hour}"


def test_a_zone_that_is_not_known_is_a_warning():
    assert warned("Time zone: Plant time\nTime,kWh\n2025-07-13 12:00,1") == ["zone_assumed"]


@pytest.mark.parametrize(
    "time",
    ["14 05 2024 10:00", "05 14 2024 10:00 AM", "2024 05 14 10:00:00", "2024 05 14 10 00", "14 5 2024,10:00"],
)
def test_dates_with_spaces(time):
    assert read(f"{time},1.5") == {"2024-05-14 10:00": 1.5}
