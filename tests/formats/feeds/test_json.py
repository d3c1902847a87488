import json

import pytest

from tests.support.reading import HOURLY, SAMPLED, meter, parse, read, refused, rejected, run

STATE = meter(None, kind="state", unit="")
FIRST = '{"timestamp": "2025-02-13T00:00Z", "value": 1}'


def second(value="2", more=""):
    return f'{{"timestamp": "2025-02-13T01:00Z", "value": {value}{more}}}'


@pytest.mark.parametrize("frame", ["[{}, {}]", '{{"readings": [{}, {}]}}', "{}\n{}\n", "\ufeff [{},\r\n{}]"])
def test_forms(frame):
    assert read(frame.format(FIRST, second("null"))) == run("2025-02-13", [1, None])


def test_quality_unit_and_quoted_numbers():
    batch = parse(f"""[{FIRST}, {second('"2.5"', ', "quality": "uncertain", "unit": "MWh"')}]""").batches[""]
    assert (batch.values.tolist(), batch.quality.tolist()) == ([1, 2500], [0, 1])


@pytest.mark.parametrize(
    ("item", "code"),
    [
        *(
            (second(text), "not_finite")
            for text in ("NaN", "Infinity", "-Infinity", "1e999", "1e300", "9" * 400, '"1e999"')
        ),
        *(
            (second(text), "invalid_value")
            for text in ('"NaN"', '"inf"', '"1,5"', '""', "true", "[1]", '{"a": 1}')
        ),
        (second(more=', "valeu": 1'), "unknown_field"),
        (second(more=', "meter": "other"'), "unknown_field"),
        (second(more=', "quality": "fine"'), "invalid_quality"),
        ('{"timestamp": "2025-02-13T01:00Z"}', "missing_field"),
        ('{"timestamp": null, "value": 1}', "invalid_time"),
        ('{"timestamp": "\\ud800", "value": 1}', "invalid_time"),
        (FIRST.replace(": 1}", ": 2}"), "duplicate_time"),
        ("7", "malformed_row"),
    ],
    ids=lambda text: text[-30:],
)
def test_bad_readings(item, code):
    assert rejected(f"[{FIRST}, {item}]") == [(2, code)]


@pytest.mark.parametrize(
    ("body", "code"),
    [
        *(
            (text, "malformed_body")
            for text in ("{", f"[{FIRST}", "{}", '{"readings": 1}', "[" + second(more=', "value": 3') + "]")
        ),
        ('{"readings": [], "unit": "kW"}', "unknown_field"),
        (" \n", "empty_body"),
    ],
)
def test_bad_bodies(body, code):
    refused(code, body)


def test_a_midnight_in_json_is_never_moved():
    body = json.dumps(
        [{"timestamp": f"2025-02-13 {clock}", "value": 1} for clock in ("22:00", "23:00", "00:00")]
    )
    assert next(iter(read(body, stamp="end"))) == "2025-02-12 23:00"


def test_many_meters():
    items = [
        {"meter": name, "timestamp": 1739404800, "value": value} for name, value in (("a", 1), ("s", "melt"))
    ]
    assert read(json.dumps(items), {"a": HOURLY, "s": STATE}) == {
        "a": run("2025-02-13", [1]),
        "s": run("2025-02-13", ["melt"]),
    }
    assert rejected(json.dumps(items), {"a": HOURLY}) == [(2, "unknown_meter")]


def pi_item(hour, value, **fields):
    return {"Timestamp": f"2025-02-13T0{hour}:00:00Z", "Value": value, "Good": True} | fields


NO_DATA = {"Name": "No Data", "Value": 248, "IsSystem": True}
RUNNING = {"Name": "Running", "Value": 1, "IsSystem": False}


def test_pi():
    items = [
        pi_item(0, 1.234, UnitsAbbreviation="MW"),
        pi_item(1, NO_DATA, Good=False),
        pi_item(2, 7, Questionable=True),
    ]
    body = json.dumps({"Items": items, "UnitsAbbreviation": "kW", "Links": {}})
    assert read(body, SAMPLED) == run("2025-02-13", [1234, None, 7])
    assert parse(body, SAMPLED).batches[""].quality.tolist() == [0, 2, 1]


def test_the_number_of_a_pi_state_is_never_a_reading():
    body = json.dumps({"Items": [pi_item(0, RUNNING), pi_item(1, NO_DATA)]})
    assert read(body, STATE) == run("2025-02-13", ["Running", None])
    assert rejected(body, SAMPLED) == [(1, "invalid_value")]


def test_a_pi_stream_set():
    body = json.dumps(
        {"Items": [{"Name": name, "Items": [pi_item(0, value)]} for name, value in (("a", 1), ("b", 2))]}
    )
    assert read(body, {"a": SAMPLED, "b": SAMPLED}) == {
        "a": run("2025-02-13", [1]),
        "b": run("2025-02-13", [2]),
    }
    refused("several_series", body, SAMPLED)
    assert read(body, SAMPLED, where=["name:b"]) == run("2025-02-13", [2])
