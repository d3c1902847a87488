from tests.support.reading import HOURLY, QUARTERLY, SAMPLED, meter, read, refused, rejected, run

METERS = {
    "a": HOURLY,
    "b": meter(timezone="Asia/Tokyo", unit="MWh"),
    "phase": meter(None, kind="state", unit=""),
}


def test_each_row_is_read_for_its_own_meter():
    body = (
        "what;time;value;unit\na;2025-02-13 09:00;1,5;kWh\n"
        "b;2025-02-13 09:00;500;kWh\nphase;2025-02-13 09:00;melt;\n"
    )
    assert read(body, METERS) == {
        "a": {"2025-02-13 09:00": 1.5},
        "b": {"2025-02-13 00:00": 0.5},
        "phase": {"2025-02-13 09:00": "melt"},
    }


def test_a_column_for_each_meter():
    body = "time,a [Wh],b,phase\n2025-02-13 09:00Z,1000,2,melt\n2025-02-13 10:00Z,,3,\n"
    first = "2025-02-13 09:00"
    assert read(body, METERS) == {
        "a": run(first, [1, None]),
        "b": run(first, [2, 3]),
        "phase": run(first, ["melt"]),
    }


def test_rows_for_a_finer_meter_are_no_gaps_in_a_coarser():
    body = "time,q,h\n" + "".join(f"2025-02-13 00:{15 * n:02},1,{'' if n else 4}\n" for n in range(4))
    assert read(body, {"q": QUARTERLY, "h": HOURLY})["h"] == run("2025-02-13", [4])


def test_each_trend_may_have_its_own_times():
    body = "p Time;p;q Time;q\n13.02.2025 00:00:00;1;13.02.2025 00:05:00;2\n13.02.2025 00:10:00;3;;\n"
    assert read(body, {"p": SAMPLED, "q": SAMPLED}) == {
        "p": run("2025-02-13", [1, 3], "10min"),
        "q": {"2025-02-13 00:05": 2},
    }


def test_an_unknown_meter_is_never_passed_over():
    assert rejected("meter,time,value\na,2025-02-13,1\nc,2025-02-13,1\n", METERS) == [(3, "unknown_meter")]
    assert rejected("meter,time,value\nc,2025-02-13,1\n", METERS) == [(2, "unknown_meter")]
    assert rejected("time,a,c\n2025-02-13,1,2\n", METERS) == [(1, "unknown_meter")]
    refused("no_meter_column", "time,value\n2025-02-13,1\n", METERS)


def test_names_may_be_mapped_to_meters():
    body = "tag,time,value\nns=2;s=Hall:day,2025-02-13 00:00,1\nnight,2025-02-13 01:00,2\n"
    assert read(body, {"x:1": HOURLY}, meter_map=["ns=2;s=Hall:day:x:1", "night:x:1"]) == {
        "x:1": run("2025-02-13", [1, 2])
    }
