"""Where readings end: bills, logs, and steps that change. All files are simulated."""

from itertools import pairwise

import pandas as pd
import pytest

from app.analytics.resample import GOOD, UNCERTAIN
from tests.support.reading import DAILY, HOURLY, QUARTERLY, meter, parse, read, refused, rejected, run, warned

MONTHLY, HALF_HOURLY, STATE = meter("P1M"), meter("PT30M"), meter(None, kind="state", unit="")
READS = {"2024-01-17": 30, "2024-02-15": 29, "2024-03-18": 32, "2024-04-16": 29}
BILLS = {"2023-12-18 00:00": 1, "2024-01-17 00:00": 2, "2024-02-15 00:00": 3, "2024-03-18 00:00": 4}


def bills(heading, row):
    return "\n".join([heading, *(row.format(*bill, n) for n, bill in enumerate(READS.items(), 1))])


@pytest.mark.parametrize(
    "heading",
    [
        "Read Date,Number of Days,Usage",
        "End Date,Days In Bill,Usage",
        "Date,Days,kWh",
        "Ablesedatum,Anzahl Tage,Verbrauch",
    ],
)
def test_a_bill_covers_the_days_before_its_date(heading):
    body = bills(heading, "{},{},{}")
    assert (read(body, MONTHLY), warned(body, MONTHLY)) == (BILLS, [])


@pytest.mark.parametrize("heading", ["Meter Read Date", "Bill Date", "Fecha de lectura"])
def test_a_bill_without_its_days_starts_at_the_read_before(heading):
    body = bills(f"{heading},kWh", "{0},{2}")
    assert list(read(body, MONTHLY)) == ["2023-12-17 00:00", *list(BILLS)[1:]]
    assert warned(body, MONTHLY) == ["stamp_inferred"]
    assert next(iter(read(body, MONTHLY, stamp="start"))) == "2024-01-17 00:00"


def test_dates_of_a_bill_that_are_not_its_period():
    body = "Due Date,Previous Read Date,Current Read Date,kWh\n2024-02-09,2023-12-18,2024-01-17,1"
    assert (read(body, MONTHLY), warned(body, MONTHLY)) == ({"2023-12-18 00:00": 1}, ["time_column_ignored"])
    assert read("Billing Month,kWh\n2024-01-01,1", MONTHLY) == {"2024-01-01 00:00": 1}
    assert read("Read Date,kWh\n2024-01-17,1", DAILY) == {"2024-01-17 00:00": 1}
    assert warned(bills("Date,kWh", "{0},{2}"), MONTHLY) == ["stamp_assumed"]


def test_weekly_reads_and_an_end_beside_the_bills_date():
    assert read("Read Date,kWh\n2024-01-08,1", meter("P1W")) == {"2024-01-01 00:00": 1}
    assert read("Bill Date,Period End,kWh\n2024-01-19,2024-01-17,1", MONTHLY) == {"2023-12-17 00:00": 1}


def test_quarterly_bills_are_shared_out_only_on_request():
    body = "Read Date,Days,kWh\n2024-01-17,91,91\n2024-04-18,92,92"
    (step,) = refused("interval_mismatch", body, MONTHLY).extra["choices"]
    readings = read(body, MONTHLY, step=step)
    assert (len(readings), sum(readings.values())) == (6, pytest.approx(183))


def test_the_span_of_an_export_in_every_row_is_not_the_time():
    rows = (
        f"2025-02-{day};2025-02-{day + 1};2025-02-{day} 0{hour}:00;1" for day in (13, 14) for hour in range(3)
    )
    body = "\n".join(["Date de début;Date de fin;Horodate;Valeur", *rows])
    (column,) = refused("ambiguous_time_column", body).extra["choices"]
    assert len(read(body, time_column=column)) == 6


def test_a_logs_end_that_is_wrong():
    body = "Date,Started,Finished,Product\n2024-05-06,06:00,soon,A\n2024-05-06,16:00,17:00,C"
    assert warned(body, STATE) == ["end_unread"]
    body = "Started,Finished,Product\n2024-05-06 14:00,2024-05-06 13:00,B"
    assert rejected(body, STATE) == [(2, "invalid_time")]


def test_working_days_are_no_length():
    body = "Month,Days,kWh\n2024-01-01,22,1\n2024-02-01,21,2\n2024-03-01,20,3"
    assert list(read(body, MONTHLY).values()) == [1, 2, 3]


@pytest.mark.parametrize("days", [(30, 61, 30), (12, 30, 31, 30, 29), (30, 31, 44, 30), (30, 30, 31, 9)])
def test_odd_bills_are_evened_out(days):
    ends = pd.Timestamp("2024-01-01") + pd.to_timedelta(pd.Series(days).cumsum(), unit="D")
    body = "Read Date,Days,kWh\n" + "".join(
        f"{end:%F},{n},{2 * n}\n" for end, n in zip(ends, days, strict=True)
    )
    readings = read(body, MONTHLY)
    lengths = pd.DatetimeIndex([*readings, ends.iloc[-1]]).diff().days[1:]
    assert next(iter(readings)) == "2024-01-01 00:00"
    assert list(readings.values()) == pytest.approx(list(2 * lengths))
    assert 25 <= min(lengths) <= max(lengths) <= 36


@pytest.mark.parametrize(
    ("headings", "one", "other"),
    [
        ("Start,End", "2024-05-06 22:00,2024-05-07 02:00", "2024-05-08 06:00,2024-05-08 07:30"),
        ("Start,End", "2024-05-06 22:00,02:00", "2024-05-08 06:00,07:30"),
        ("Date,From,To", "2024-05-06,22:00,02:00", "2024-05-08,06:00,07:30"),
        ("Time,Duration", "2024-05-06 22:00,04:00:00", "2024-05-08 06:00,01:30:00"),
        ("Start,Duration (min)", "2024-05-06 22:00,240", "2024-05-08 06:00,90"),
        ("End,Duration [h]", "2024-05-07 02:00,4", "2024-05-08 07:30,1.5"),
    ],
)
def test_a_logs_end_ends_its_state(headings, one, other):
    body = f"{headings},Product\n{other},B\n{one},A"
    assert read(body, STATE, value_column="Product") == {
        "2024-05-06 22:00": "A",
        "2024-05-07 02:00": None,
        "2024-05-08 06:00": "B",
        "2024-05-08 07:30": None,
    }
    assert warned(body, STATE, value_column="Product") == []


def test_a_state_across_a_clock_change_and_one_that_is_still_open():
    body = "Start,End,Phase\n2025-03-30 00:00,2025-03-30 06:00,A\n2025-03-30 08:00,,B"
    assert read(body, meter(None, "Europe/Berlin", "state", "")) == {
        "2025-03-29 23:00": "A",
        "2025-03-30 04:00": None,
        "2025-03-30 06:00": "B",
    }


def test_a_campaigns_last_day_is_its_own_unless_the_next_starts_then():
    body = "From,To,Product\n2024-05-06,2024-05-07,A\n2024-05-0{},2024-05-09,B"
    assert [time[8:10] for time in read(body.format(8), STATE)] == ["06", "08", "10"]
    assert [time[8:10] for time in read(body.format(7), STATE)] == ["06", "07", "09"]


@pytest.mark.parametrize(
    ("body", "shape", "warning"),
    [
        (
            "Start,End,Phase\n2024-05-06 06:00,2024-05-06 09:00,A\n2024-05-06 07:00,2024-05-06 08:00,B",
            STATE,
            "overlapping_rows",
        ),
        ("Time,Duration,State\n2024-05-06 06:00,7,A\n2024-05-06 07:00,9,B", STATE, "time_column_ignored"),
        ("Start,End,Value\n2024-05-06 06:00,1715000000,A", STATE, "time_column_ignored"),
        ("End time,State\n2024-05-06 06:00,A", STATE, "stamp_ignored"),
        ("Timestamp,kWh,Saved\n2024-05-06 06:00,1,2024-05-07 01:00", HOURLY, "time_column_ignored"),
        (
            "Start,End,kWh\n2024-05-06 06:00,2024-05-06 07:00,1",
            meter(None, kind="counter"),
            "time_column_ignored",
        ),
    ],
)
def test_a_time_that_is_left_unread_is_a_warning(body, shape, warning):
    assert warned(body, shape) == [warning]


def curve(minutes, *, stamp, stated):
    """A steady 6 kW in steps of those lengths."""
    ends = pd.Timestamp("2024-05-14") + pd.to_timedelta(pd.Series(minutes).cumsum(), unit="min")
    times = ends if stamp == "end" else ends - pd.to_timedelta(minutes, unit="min")
    rows = (f"{time},6000" + f",PT{step}M" * stated for time, step in zip(times, minutes, strict=True))
    return "\n".join(["Horodate,Valeur (W)" + ",Pas" * stated, *rows])


@pytest.mark.parametrize(
    "minutes", [[30] * 4 + [60] * 4 + [30] * 4, [30] * 4 + [10] * 12, [10] * 12 + [15] * 8]
)
@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("step", [5, 30, 60])
def test_a_step_that_changes_keeps_its_total(minutes, stamp, stated, step):
    body, count = curve(minutes, stamp=stamp, stated=stated), sum(minutes) // step
    options = {} if stated else {"stamp": stamp}
    for shape, value in ((meter(f"PT{step}M"), step / 10), (meter(f"PT{step}M", kind="rate", unit="kW"), 6)):
        assert read(body, shape, **options) == pytest.approx(run("2024-05-14", [value] * count, f"{step}min"))
    assert warned(body, shape, **options) == ["interval_converted"]


def test_one_spoilt_step_leaves_the_others_their_lengths():
    body = curve([30, 30, 60, 30], stamp="start", stated=True).replace("PT30M", "?x", 1)
    assert read(body, HALF_HOURLY) == run("2024-05-14", [3] * 5, "30min")


def test_rows_that_are_lost_here_and_there_stay_gaps():
    body = curve([30, 60, 30, 30, 60, 30, 60, 60, 60, 30, 30], stamp="start", stated=False)
    assert list(read(body, HALF_HOURLY).values()) == [3] * 11


def nem12(*days):
    records = (
        f"200,NMI0000001,E1,1,E1,N1,1,kWh,{step},\n300,{day}," + f"{step}," * (1440 // step) + "A,,,,\n"
        for day, step in days
    )
    return f"100,NEM12,202502150000,A,B\n{''.join(records)}900\n"


@pytest.mark.parametrize("step", [5, 15, 30])
def test_nem12_goes_from_thirty_minutes_to_five(step):
    days, shape = [("20250213", 30), ("20250214", 5)], meter(f"PT{step}M", "Australia/Adelaide")
    right = pytest.approx(run("2025-02-12 14:00", [step] * (2880 // step), f"{step}min"))
    assert read(nem12(*days), shape) == right
    assert read(nem12(days[0]), shape) | read(nem12(days[1]), shape) == right
    quality = parse(nem12(*days), shape).batches[""].quality
    assert (quality[0], quality[-1]) == (GOOD if step == 30 else UNCERTAIN, GOOD)


def test_an_interval_that_is_filled_in_part_is_a_gap():
    body = curve([10] * 4, stamp="start", stated=True)
    assert read(body, HALF_HOURLY) == run("2024-05-14", [3, None], "30min")
    assert "partial_intervals" in warned(body, HALF_HOURLY)
    assert read(body.replace(",6000", ",", 1) + "\n2024-05-14 00:40:00,6000,PT20M", HALF_HOURLY) == run(
        "2024-05-14", [None, 3], "30min"
    )
    refused("interval_mismatch", body, HOURLY)


def test_short_steps_fill_the_days_of_a_clock_change():
    starts = pd.date_range("2025-10-25", "2025-10-28", freq="h", tz="Europe/Berlin")
    rows = (f"{start:%F %R},{end:%F %R},1" for start, end in pairwise(starts))
    assert list(read("\n".join(["from,to,kWh", *rows]), meter("P1D", "Europe/Berlin")).values()) == [
        24,
        25,
        24,
    ]


def test_a_meters_clock_that_is_set_moves_no_energy():
    clocks = ["00:00", "00:16", "00:30", "00:55", "01:00"]
    rows = (f"2024-05-14,{one},{other},3" for one, other in pairwise(clocks))
    readings = read("\n".join(["date,from,to,kWh", *rows]), QUARTERLY)
    assert (len(readings), sum(readings.values())) == (4, pytest.approx(12))


def test_a_row_that_spans_others_is_rejected():
    body = "from,to,kWh\n2024-05-14 00:00,2024-05-14 01:00,4\n2024-05-14 00:30,2024-05-14 00:45,1"
    assert rejected(body, QUARTERLY) == [(3, "overlapping_interval")]
