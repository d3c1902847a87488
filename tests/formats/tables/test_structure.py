import pytest

from tests.support.reading import HOURLY, SAMPLED, meter, parse, read, refused, rejected, run, warned

ROWS = "2025-02-13 00:00;1,5\n2025-02-13 01:00;2,5\n2025-02-13 02:00;3,5\n"
RIGHT = run("2025-02-13", [1.5, 2.5, 3.5])


@pytest.mark.parametrize(
    "above",
    [
        "",
        "time;value\n",
        "sep=;\ntime;value\n",
        ";value\n",
        "Lastgang Werk 2\n\nZeit;Wert\n\n",
        "13.02.2025\n\n",
        "Kunde;Muster GmbH\nZählpunkt;DE0001\nVon;13.02.2025\nBis;14.02.2025\nAnschluss;500\n\nZeit;Wert\n",
        "Exported;2025-02-14 08:00\nRows;3\nidőbélyeg;érték\n",
        "Report, with commas, in it\n# a comment\nwaktu;nilai\n",
        "Group;Energy\ntime;value\n",
        "Zeit;Bezug\n;kWh\n",
        "time;value\nyyyy-mm-dd hh:mm;[kWh]\n---;---\n",
        "Zeit;1001\n",
    ],
)
@pytest.mark.parametrize(
    "below", ["", "\n\n", ";\n;\n", "Summe;7,5\n", "\nTotal;7,5\nMax;3,5\n\nEnd of report\n", ";7,5\n"]
)
def test_what_stands_around_the_table_is_left_out(above, below):
    assert read(above + ROWS + below) == RIGHT


def test_empty_rows_and_repeated_headings_within_it():
    first, second, third = ROWS.splitlines()
    assert read(f"time;value\n{first}\n\n  \n{second}\ntime;value\n{third}") == RIGHT


@pytest.mark.parametrize(
    "bad", ["garbage;1", "not a date;abc", "invalid time;1", ";1", "2025-02-1x;1", "2025-0"]
)
@pytest.mark.parametrize("place", range(4))
def test_a_spoilt_row_is_never_taken_for_a_title_or_a_note(bad, place):
    rows = ROWS.splitlines()
    parsed = parse("\n".join(["time;value", *rows[:place], bad, *rows[place:]]))
    assert [one.row for one in parsed.rejections] == [place + 2]
    assert parsed.batches[""].values.tolist() == [1.5, 2.5, 3.5]


def test_a_spoilt_first_row_of_a_table_without_headings():
    assert rejected("2025-02-1x;1\n" + ROWS) == [(1, "invalid_time")]


def test_a_cell_too_many_or_too_few_is_rejected():
    body = (
        "time,value,temp\n2025-02-13 00:00,1,7\n2025-02-13 01:00,2,5,7\n"
        "2025-02-13 02:00,7\n2025-02-13 03:00,4,7\n"
    )
    assert rejected(body) == [(3, "malformed_row"), (4, "malformed_row")]


def test_rows_are_numbered_as_an_editor_shows_them():
    assert rejected('time,value,note\n\n2025-02-13 00:00,1,"two\nlines"\n2025-02-13 01:00,x,\n') == [
        (5, "invalid_value")
    ]


def test_a_stated_header_row():
    assert read("a;b\nc;d\n" + ROWS, header_row=2, value_column="d") == RIGHT
    assert read(ROWS, header_row=0, value_column="2") == RIGHT


@pytest.mark.parametrize("body", ["time,value\n", "hello", "a,b\n", "2025-02-13\n2025-02-14\n"])
def test_a_body_without_readings_is_refused(body):
    refused("no_readings", body)


@pytest.mark.parametrize(
    "body",
    [
        "date,time,value\n2025-02-13,00:00,1\n2025-02-13,01:00,2",
        "time,value,date\n0:00:00,1,2025-02-13\n1:00:00,2,2025-02-13",
        "date,time,value\n2025-02-13,00:00,1\n,01:00,2",
        "date,time,value\n2025-02-13 00:00:00,1899-12-30 00:00:00,1\n"
        "2025-02-13 00:00:00,1899-12-30 01:00:00,2",
        "date,time,,value\n2/13/2025,12:00,AM,1\n2/13/2025,1:00,AM,2",
        "date,hour,value\n20250213,0,1\n20250213,1,2",
        "date,hour ending,value\n2025-02-13,1,1\n2025-02-13,2,2",
        "date,time,value\n20250213,0000,1\n20250213,0100,2",
        "pvm;klo;arvo\n13.2.2025;00.00;1\n13.2.2025;01.00;2",
        "date,time,value\n45701,0,1\n45701,0.041666667,2",
        "date,period,value\n2025-02-13,00:00-01:00,1\n2025-02-13,01:00-02:00,2",
        "Year,Month,Day,Hour,Minute,value\n2025,2,13,0,0,1\n2025,2,13,1,0,2",
        "Interval End,value\n2025-02-13 01:00,1\n2025-02-13 02:00,2",
        "to,from,value\n2025-02-13 01:00,2025-02-13 00:00,1\n2025-02-13 02:00,2025-02-13 01:00,2",
        "local time,UTC time,value\n2025-02-13 03:00,2025-02-13 00:00,1\n2025-02-13 04:00,2025-02-13 01:00,2",
        "Time (UTC+2),value\n2025-02-13 02:00,1\n2025-02-13 03:00,2",
        "Time zone: Asia/Tokyo\ntime,value\n2025-02-13 09:00,1\n2025-02-13 10:00,2",
        "time,timezone,value\n2025-02-13 01:00,CET,1\n2025-02-13 02:00,CET,2",
        "timestamp,value,updated\n2025-02-13 00:00,1,2025-03-01 08:00\n2025-02-13 01:00,2,2025-03-01 08:05",
        ",timestamp,kWh\n0,2025-02-13 00:00,1\n1,2025-02-13 01:00,2",
        "time,kWh,cost,temp (°C)\n2025-02-13 00:00,1,0.3,5\n2025-02-13 01:00,2,0.6,5",
        "2025-02-13 00:00  1\n2025-02-13 01:00  2",
        "time value\n2025-02-13 00:00 1\n2025-02-13 01:00 2",
        "| time | value |\n|---|---|\n| 2025-02-13 00:00 | 1 |\n| 2025-02-13 01:00 | 2 |",
        "1739404800,1\n1739408400,2",
    ],
)
def test_layouts(body):
    assert read(body) == run("2025-02-13", [1, 2])


def test_starts_and_ends_together_outrank_the_stamp():
    body = "from,to,value\n2025-02-13 00:00,2025-02-13 01:00,1\n"
    assert (read(body, stamp="end"), warned(body, stamp="end")) == (run("2025-02-13", [1]), ["stamp_ignored"])


def test_details_above_the_table_lend_it_no_unit_or_zone():
    body = "Made 2025-02-14 08:00 UTC;;\nConnected load;500;MW\ndate;time;value\n2025-02-13;09:00;1\n"
    assert read(body, meter(timezone="Asia/Tokyo")) == run("2025-02-13", [1])


def test_a_register_beside_its_consumption_needs_choosing():
    refused("ambiguous_value_column", "date,reading,consumption (kWh)\n2025-02-13,5010,10\n")


def test_a_heading_that_says_utc_beats_the_meters_zone():
    assert read("time_utc,value\n2025-02-13 00:00,1\n", meter(timezone="Asia/Tokyo")) == run(
        "2025-02-13", [1]
    )


def test_several_value_columns_need_choosing():
    body = "time;Import (kWh);Export (kWh)\n2025-02-13 00:00;1;2\n"
    assert refused("ambiguous_value_column", body).extra["choices"] == ["Import (kWh)", "Export (kWh)"]
    for name in ("Export (kWh)", " EXPORT (KWH)", "export", "3"):
        assert read(body, value_column=name) == run("2025-02-13", [2])
    assert "'Import (kWh)'" in refused("unknown_column", body, value_column="usage").detail


def test_an_empty_value_column_does_not_give_way_to_another():
    refused("ambiguous_value_column", "time,consumption,temp\n2025-02-13 00:00,,5\n")
    refused("ambiguous_value_column", "time,import kWh,export kWh\n2025-02-13 00:00,,5\n")


def test_a_date_headed_as_an_end_may_be_the_day_itself():
    refused("ambiguous_stamp", "period end,kWh\n2025-02-13,1\n", meter("P1D"))


def test_several_time_columns_need_choosing():
    body = "a,b,value\n2025-02-13 00:00,2025-02-14 07:00,1\n2025-02-13 01:00,2025-02-14 09:00,2\n"
    refused("ambiguous_time_column", body)
    assert read(body, time_column="a") == run("2025-02-13", [1, 2])


@pytest.mark.parametrize(
    ("body", "shape"),
    [
        ("meter,time,value\na,2025-02-13 00:00,1\nb,2025-02-13 01:00,2\n", HOURLY),
        ("what,time,value\na,2025-02-13 00:00,1\nb,2025-02-13 00:00,2\n", HOURLY),
        (
            "what,time,value\n"
            + "".join(f"{'ab'[n % 2]},2025-02-13 00:00:{n:02},{n + 1}\n" for n in range(9)),
            SAMPLED,
        ),
    ],
)
def test_several_series_need_choosing(body, shape):
    choice = refused("several_series", body, shape).extra["choices"][0]
    assert read(body, shape, where=[choice])["2025-02-13 00:00"] == 1


def test_where():
    body = (
        "kind:x,time,value\nin day,2025-02-13 00:00,1\nin night,2025-02-13 01:00,2\nout,2025-02-13 00:00,9\n"
    )
    for where in (["kind:x:in*"], ["kind:x:IN DAY", "kind:x:in night"], ["1:in"]):
        assert read(body, where=where) == run("2025-02-13", [1, 2])
    assert "'out'" in refused("no_readings", body, where=["kind:x:none"]).detail


@pytest.mark.parametrize(
    ("codes", "scheme"),
    [
        (("Good", "Uncertain", "Bad_CommFailure"), None),
        (("W", "Ersatzwert", "gestört"), None),
        (("0x00000000", "0x40920000", "0x80000000"), None),
        (("0", "1073741824", "2147483648"), "opcua"),
        (("192", "64", "0"), "opcda"),
    ],
)
def test_quality(codes, scheme):
    body = "time;value;quality\n" + "".join(f"2025-02-13 0{n}:00;1;{code}\n" for n, code in enumerate(codes))
    assert parse(body, quality_scheme=scheme).batches[""].quality.tolist() == [0, 1, 2]


def test_quality_numbers_need_their_scheme():
    body = "time;value;quality\n2025-02-13 00:00;1;0\n"
    assert refused("ambiguous_quality", body).extra["parameter"] == "quality_scheme"
    assert read(body, quality_column="none") == run("2025-02-13", [1])
    assert warned(body.replace(";0\n", ";odd\n")) == ["unknown_quality"]


def test_labels():
    body = "time,phase\n2025-02-13 00:00,Shutdown\n2025-02-13 01:00,007\n2025-02-13 02:00,No Data\n"
    assert read(body, meter(None, kind="state", unit="")) == run("2025-02-13", ["Shutdown", "007", None])


@pytest.mark.parametrize("heading", ["", "Zeit;Wert;Status\n", "Zeit;Wert (kWh);Kennung\n"])
def test_the_status_w_is_no_watt(heading):
    assert read(f"{heading}13.02.2025 00:00;1,5;W\n") == run("2025-02-13", [1.5])


def test_a_table_that_lost_its_line_ends():
    assert (
        "--data-binary" in refused("malformed_body", "time,value2025-02-13 00:00,12025-02-13 01:00,2").detail
    )
