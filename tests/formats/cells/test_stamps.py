import pytest

from tests.support.reading import DAILY, HOURLY, SAMPLED, meter, read, refused, rejected, run, warned

SPELLINGS = """
2025-02-13T14:00:00Z | 2025-02-13 14:00 | 2025-02-13t14:00:00.000z | 2025-02-13T15:00:00+01:00
2025-02-13T14 | 2025-02-13 09:00:00-05:00 | 2025-02-13 09:00-05:00 | 2025-02-13T19:30+0530
2025-02-13 16:00:00+02 | 2025-02-13T15:00:00+01:00[Europe/Berlin]
2025-02-13 15:00:00 +0100 CET | 2025-02-13 15:00:00+01:00 Berlin | 2025-02-13 15:00 CET
2025-02-13 14:00:00 UTC | 2025-02-13 15:00 GMT+1 | 2025-02-13 15:00 Europe/Berlin
2025-02-13T14:00:00.0000000Z | 2025-02-13 14:00:00,000 | 2025/2/13 14:00 | 2025.02.13. 14:00
2025-02-13_14:00 | 13.02.2025 14:00 | 13.2.2025 14.00 | 13.02.25 14:00:00 | 13/02/2025 14h00
13-02-2025 14:00 | 13. 2. 2025 14:00 | 02/13/2025 2:00 PM | 2/13/2025 2:00:00 pm
02/13/2025 02:00PM | 2/13/2025, 2:00\u202fPM | 13/02/2025 2:00 p. m. | 13-Feb-25 14:00:00
13 Feb 2025 14:00 | Feb 13, 2025 2 PM | February 13th, 2025 at 2:00 PM | 13FEB2025:14:00:00
Thu Feb 13 15:00:00 CET 2025 | Thu, 13 Feb 2025 14:00:00 GMT
Thu Feb 13 2025 15:00:00 GMT+0100 (Central European) | 13 févr. 2025 14:00
13. Februar 2025 14:00 Uhr | 13 de febrero de 2025 14:00 | torstai 13.2.2025 klo 14.00
Do, 13.02.2025 14:00 | 14:00 13/02/2025 | 13 февраля 2025 г. 14:00 | 2025-Feb-13 14:00
13.02.2025 - 14:00 | 2025年2月13日 14時00分 | 2025年02月13日(木) 14:00 | 2025년 2월 13일 오후 2:00
2025. 2. 13. 오후 2:00:00 | 2025/2/13 下午 02:00:00 | ２０２５／０２／１３ １４：００ | 114/02/13 14:00
2025-02-13 14시 | 20250213T140000Z | 20250213 1400 | 202502131400 | 20250213140000 | 2025021314
'2025-02-13 14:00 | 1739455200 | 1739455200.0 | 1739455200000 | 1739455200000000
1739455200000000000 | 45701.58333 | 45701,5833333333 | 13.02.2025 14:00 - 13.02.2025 15:00
13.02.2025 14:00 - 15:00 | 2025-02-13 14:00-15:00 | 2025-02-13T14:00Z/2025-02-13T15:00Z
2025-02-13 14:00:00 to 2025-02-13 15:00:00
"""


@pytest.mark.parametrize("text", SPELLINGS.strip().replace("\n", " | ").split(" | "))
def test_every_spelling_gives_the_same_time(text):
    assert read(f"time;value\n{text};1\n") == {"2025-02-13 14:00": 1}


@pytest.mark.parametrize(
    "text",
    [
        *("2025-02-30 00:00", "2025-13-01 00:00", "2025-02-13 25:00", "2025-02-13 14:60", "2025-02-13 24:15"),
        *("2025-02-13 14:00 XYZ", "2025-02-13T14:00+25:00", "2025-02-13 13:00 AM", "yesterday", "14:00", ""),
        *("2025-02-1 1 1", "1.7E+12", "2025-02"),
    ],
)
def test_what_is_no_time_is_rejected(text):
    body = f"time;value\n2025-02-13 01:00;1\n{text};2\n2025-02-13 02:00;3\n"
    assert rejected(body) == [(3, "invalid_time")]


@pytest.mark.parametrize(
    "text", ["1899-12-31T00:00Z", "2200-01-01 00:00", "0001-01-01 00:00", "9999-12-31 00:00"]
)
def test_times_outside_the_range_are_rejected(text):
    assert rejected(f"time,value\n2025-02-13 01:00,1\n{text},2\n") == [(3, "time_out_of_range")]


def test_twelve_o_clock():
    body = "time,value\n2/13/2025 12:00 AM,1\n2/13/2025 12:00 PM,2\n"
    assert read(body) == {"2025-02-13 00:00": 1, "2025-02-13 12:00": 2}


def test_an_abbreviation_with_several_meanings_needs_the_meters_zone():
    body = "time,value\n2025-02-13 14:00 CST,1\n"
    assert read(body, meter(timezone="America/Chicago")) == {"2025-02-13 20:00": 1}
    assert read(body, meter(timezone="Asia/Shanghai")) == {"2025-02-13 06:00": 1}
    assert rejected(body) == [(2, "invalid_time")]


def test_one_late_day_settles_the_order_of_the_whole_file():
    body = "time,value\n" + "".join(f"01/02/2025 00:{n:02},1\n" for n in range(60)) + "01/13/2025 00:00,1\n"
    assert next(iter(read(body, SAMPLED))) == "2025-01-02 00:00"


@pytest.mark.parametrize(
    "dates",
    [
        ["01/02/2025"],
        ["01/02/2025", "03/04/2025"],
        ["01/02/2025", "02/02/2025"],
        ["13/01/2025", "01/14/2025"],
    ],
)
def test_an_open_order_is_refused(dates):
    body = "time,value\n" + "".join(f"{date} 00:00,1\n" for date in dates)
    assert refused("ambiguous_date_order", body).extra == {
        "parameter": "date_order",
        "choices": ["dmy", "mdy"],
    }


@pytest.mark.parametrize(
    ("order", "day"), [("dmy", "2003-02-01"), ("mdy", "2003-01-02"), ("ymd", "2001-02-03")]
)
def test_a_stated_order(order, day):
    assert read("time,value\n01/02/03,1\n", DAILY, date_order=order) == {f"{day} 00:00": 1}


def test_the_sequence_settles_the_order_and_says_so():
    body = "date,value\n01/01/2025,1\n01/02/2025,2\n01/03/2025,3\n"
    assert read(body, DAILY) == run("2025-01-01", [1, 2, 3], "D")
    assert read(body, meter("P1M")) == run("2025-01-01", [1, 2, 3], "MS")
    assert warned(body, DAILY) == ["date_order_inferred"]
    assert read("t,value\n25.02.03,1\n25.02.04,2\n", DAILY) == run("2025-02-03", [1, 2], "D")


def test_one_mistyped_date_does_not_turn_the_others():
    rows = [f"01/{day:02}/2025 {hour:02}:00,1" for day in range(1, 11) for hour in range(24)]
    rows[30] = "13/02/2025 06:00,1"
    refused("ambiguous_date_order", "\n".join(["time,value", *rows]), HOURLY)


@pytest.mark.parametrize(
    "months",
    [
        "2025-01 2025-02",
        "01/2025 02/2025",
        "Jan-25 Feb-25",
        "202501 202502",
        "31.01.2025 28.02.2025",
        "2025年1月 2025年2月",
        "01.2025 02.2025",
    ],
)
def test_months(months):
    body = "month;value\n{};1\n{};2\n".format(*months.split())
    assert read(body, meter("P1M")) == run("2025-01-01", [1, 2], "MS")
