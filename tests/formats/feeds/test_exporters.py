"""What InfluxDB, PI, Green Button and Open-Meteo mean, and how they fail. All files are simulated."""

import json

import pytest

from tests.support import samples
from tests.support.reading import HOURLY, SAMPLED, meter, parse, read, refused, run, warned
from tests.support.samples import flux

CLOCKS = [f"2025-02-13T0{hour}:00" for hour in range(4)]


@pytest.mark.parametrize(
    ("body", "first", "values", "warnings"),
    [
        (flux(CLOCKS[1:]), "00:00", [1, 2, 3], []),
        (flux(CLOCKS[:3]), "00:00", [1, 2, 3], []),
        (flux(CLOCKS[1:3]), "01:00", [1, 2], ["stamp_assumed"]),
        (flux(CLOCKS[1:], stop="2025-02-13T09:00", result="sum"), "00:00", [1, 2, 3], []),
        (
            flux([*CLOCKS[1:], "2025-02-13T03:20"], "2025-02-13T00:20", "2025-02-13T03:20"),
            "01:00",
            [2, 3],
            ["partial_intervals"],
        ),
        (
            ",result,table,_start,_stop,_value\n,,0,2025-02-13T00:00:00Z,2025-02-13T01:00:00Z,1",
            "00:00",
            [1],
            [],
        ),
    ],
    ids=["windows", "points", "unclear", "named", "cut by the range", "no time"],
)
def test_a_window_is_stamped_at_its_stop(body, first, values, warnings):
    assert (read(body), warned(body)) == (run(f"2025-02-13 {first}", values), warnings)


def test_windows_that_a_spreadsheet_has_saved_again():
    body = (
        "sep=;\n_value;_time;_stop;_start\n1,5;2025-02-13T01:00:00Z;2025-02-13T01:00:00Z;2025-02-13T00:00:00Z"
    )
    assert read(body) == {"2025-02-13 00:00": 1.5}


def test_windows_for_other_meters():
    assert read(flux(CLOCKS[1:]), SAMPLED) == run("2025-02-13", [1, 2, 3, None])
    assert read(flux(CLOCKS[1:]), meter(None, kind="counter")) == run("2025-02-13 01:00", [1, 2, 3])
    assert read(flux(CLOCKS[1:]), stamp="start") == run("2025-02-13 01:00", [1, 2, 3])
    assert (
        list(read(flux([CLOCKS[1], CLOCKS[2], "2025-02-13T09:00"], stop="2025-02-13T09:00")))[-1][-5:]
        == "08:00"
    )
    months = flux(
        [f"2025-0{month}-01T00:00" for month in (2, 3, 4, 5)], "2025-01-01T00:00", "2025-05-01T00:00"
    )
    assert read(months, meter("P1M")) == run("2025-01-01", [1, 2, 3, 4], "MS")


VALUE = {"Timestamp": "2025-02-13T00:00:00Z", "Value": 1.5, "Errors": None}
FAILED = {"Errors": ["out of memory, stopped"]}


@pytest.mark.parametrize(
    ("body", "stored"),
    [
        (flux(CLOCKS[1:]) + samples.FLUX_ERROR, 3),
        (samples.FLUX_ERROR, 0),
        ({"Items": [VALUE], "WebException": FAILED | {"StatusCode": 500}}, 1),
        ({"Items": [{"Name": "a", "Items": [VALUE]}, {"Name": "b", "Items": []} | FAILED]}, 1),
        ({"Items": [{"Name": "a", "Items": [VALUE]}, {"Name": "b", "Exception": FAILED}]}, 1),
        ({"Items": [VALUE, VALUE | {"Errors": [{"FieldName": "Value", "Message": FAILED["Errors"]}]}]}, 1),
        (FAILED, 0),
    ],
    ids=range(7),
)
def test_an_exports_error_is_a_bad_row_that_quotes_it(body, stored):
    parsed = parse(body if isinstance(body, str) else json.dumps(body))
    (bad,) = parsed.rejections
    assert (bad.code, len(parsed.batches[""].times)) == ("export_failed", stored)
    assert "out of memory, stopped" in bad.detail


def test_an_exports_error_is_quoted_by_any_refusal():
    body = json.dumps({"Items": [{"Name": "a", "Items": [VALUE]}, {"Name": "b"} | FAILED]})
    assert "out of memory" in refused("no_readings", body, where=["name:b"]).detail
    assert "No such day" in refused("export_failed", '{"error": true, "reason": "No such day"}').detail
    assert "no bucket" in refused("export_failed", '{"code": "not found", "message": "no bucket"}').detail


@pytest.mark.parametrize(("count", "warnings"), [(999, []), (1000, ["truncated"]), (1001, [])])
def test_pi_cuts_a_stream_short_at_a_thousand_values(count, warnings):
    stream = {"Items": [{"Timestamp": 1739404800 + 60 * n, "Value": 1} for n in range(count)]}
    for body in (stream, {"Items": [stream | {"Name": "a"}]}):
        assert warned(json.dumps(body), SAMPLED) == warnings


def green_button(accumulation, values):
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>3600</duration><start>{1739404800 + 3600 * n}</start>"
        f"</timePeriod><value>{1000 * value}</value></IntervalReading>"
        for n, value in enumerate(values)
    )
    kind = f"<accumulationBehaviour>{accumulation}</accumulationBehaviour><uom>72</uom>"
    return f"<feed><entry><ReadingType>{kind}</ReadingType></entry><entry>{readings}</entry></feed>"


@pytest.mark.parametrize("accumulation", [1, 3, 9])
def test_a_green_button_register_is_a_counter(accumulation):
    body, counter = green_button(accumulation, [70, 71, 73]), meter(None, kind="counter")
    assert "counter" in refused("kind_mismatch", body).detail
    assert (read(body, counter), warned(body, counter)) == (run("2025-02-13", [70, 71, 73]), [])
    refused("kind_mismatch", green_button(4, [1, 2]), counter)


def test_amounts_that_green_button_calls_a_register():
    assert warned(green_button(1, [1, 3, 2, 4] * 3), HOURLY) == ["not_cumulative"]


def test_open_meteo_keeps_one_offset_through_a_clock_change():
    celsius = meter("PT1H", "Europe/Berlin", "gauge", "degC")
    assert read(samples.OPEN_METEO, celsius) == run("2025-03-30", [0, 5, None])
    assert warned(samples.OPEN_METEO, celsius) == []
    assert read(samples.OPEN_METEO, meter(unit="mm"), value_column="rain") == run(
        "2025-03-29 23:00", [0.5, 0, 0]
    )
    days = read(samples.OPEN_METEO, meter("P1D", "Europe/Berlin", "gauge", "degC"))
    assert days == {"2025-03-29 23:00": 4.5, "2025-03-30 22:00": 5.5}
    refused("malformed_body", samples.OPEN_METEO.replace("32, ", ""), celsius)


def test_open_meteo_for_several_places_and_meters():
    celsius = meter("PT1H", kind="gauge", unit="degC")
    body = f"[{samples.OPEN_METEO}, {samples.OPEN_METEO.replace('50.1', '51.0').replace('41.0', '50')}]"
    choices = refused("several_series", body, celsius).extra["choices"]
    assert read(body, celsius, where=choices[1:]) == run("2025-03-30", [0, 10, None])
    options = {"value_column": "temperature_2m", "meter_map": ["temperature_2m:outside"]}
    assert read(samples.OPEN_METEO, {"outside": celsius}, **options)["outside"] == run(
        "2025-03-30", [0, 5, None]
    )


@pytest.mark.parametrize(
    "body",
    [
        "// Exported\n[{}]",
        "# Exported, 2025\n[\n {}\n]\n",
        "/* Exported */ [{}]",
        "[\n// Exported\n{}]",
        "[{}] // End",
    ],
)
def test_a_comment_in_json_is_named(body):
    body = body.format('{"timestamp": "2025-02-13T00:00:00Z", "value": 1}')
    assert "comment" in refused("malformed_body", body).detail
