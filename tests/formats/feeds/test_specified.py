"""Green Button, NEM12, annotated CSV and WinCC, on simulated files."""

from tests.support import samples
from tests.support.reading import HOURLY, SAMPLED, meter, parse, read, refused, rejected, run, warned

HALF_HOURLY = meter("PT30M", "Australia/Sydney")


def test_green_button_scales_each_block_by_its_own_reading_type():
    assert refused("several_series", samples.GREEN_BUTTON).extra["choices"] == [
        "flow:forward",
        "flow:reverse",
    ]
    assert read(samples.GREEN_BUTTON, where=["flow:forward"]) == run("2025-02-13", [1.5, 2.5])
    assert read(samples.GREEN_BUTTON, where=["flow:reverse"]) == run("2025-02-13", [1500, 2500])
    assert parse(samples.GREEN_BUTTON, where=["flow:forward"]).batches[""].quality.tolist() == [0, 1]
    refused("interval_mismatch", samples.GREEN_BUTTON, meter("PT15M"), where=["flow:forward"])


def test_xml_entities_are_refused():
    refused("malformed_body", '<!DOCTYPE a [<!ENTITY b "c">]><a><IntervalReading>&b;</IntervalReading></a>')
    refused("malformed_body", samples.GREEN_BUTTON[:-20])


def test_nem12_is_in_market_time_with_its_quality():
    refused("several_series", samples.NEM12, HALF_HOURLY)
    for options in ({"where": ["suffix:E1"]}, {"value_column": "E1"}):
        assert read(samples.NEM12, HALF_HOURLY, **options) == run(
            "2025-02-12 14:00", [1.234] * 47 + [None], "30min"
        )
    batches = parse(samples.NEM12, {"NMI0000001-E1": HALF_HOURLY, "NMI0000001-B1": HALF_HOURLY}).batches
    assert batches["NMI0000001-E1"].quality.tolist() == [0] * 40 + [1] * 7 + [2]
    assert batches["NMI0000001-B1"].values.tolist() == [0.5] * 48


def test_a_nem12_day_of_the_wrong_length_is_rejected():
    assert rejected(samples.NEM12.replace("500,", "", 1), HALF_HOURLY, where=["suffix:E1"]) == [
        (8, "malformed_row")
    ]
    assert "truncated" in warned(samples.NEM12.replace("900\n", ""), HALF_HOURLY, where=["suffix:E1"])


def test_annotated_csv_whose_tables_differ():
    assert read(samples.ANNOTATED, HOURLY, where=["_field:energy"]) == run("2025-02-13", [1.5, 2.5])
    refused("several_series", samples.ANNOTATED)


def test_wincc():
    tags = {"power": SAMPLED, "flow": meter(None, kind="gauge", unit="1")}
    assert read(samples.WINCC, tags) == {
        "power": run("2025-02-13", [1.5, None, 2.5], "10min"),
        "flow": {"2025-02-13 00:00": -0.00125, "2025-02-13 00:10": None, "2025-02-13 00:20": 0},
    }
    assert parse(samples.WINCC, tags).batches["flow"].quality.tolist() == [0, 0, 2]
    assert list(read(samples.WINCC, SAMPLED, where=["VarName:power"]).values()) == [1.5, None, 2.5]
