import gzip

import pytest

from tests.support.client import refusal

PATH = "/v1/meters/plant/readings"
TABLE = "time;kW\n13.02.2025 01:00;1,5\n13.02.2025 02:00;2,5\n"


def stored(api, meter="plant"):
    return [
        (one["timestamp"][11:16], one["value"])
        for one in api.read(f"/v1/meters/{meter}/readings")["readings"]
    ]


def test_a_dry_run_previews_and_stores_nothing(idle_api):
    idle_api.meter()
    answer = idle_api.ok("POST", PATH, content=TABLE, params={"dry_run": True, "stamp": "end"})
    assert (answer["inserted"], answer["preview"][0]["sum"], answer["preview"][0]["first"]) == (
        2,
        4,
        "2025-02-13T00:00:00+02:00",
    )
    assert (
        answer["read_as"].items()
        >= {"separator": ";", "decimal": ",", "date_order": "dmy", "unit": "kW"}.items()
    )
    assert stored(idle_api) == []


def test_a_meter_remembers_its_import_settings(idle_api):
    idle_api.meter(import_settings={"stamp": "end", "unit": "MW"})
    answer = idle_api.ok("POST", PATH, files={"file": gzip.compress(TABLE.encode())}, params={"unit": "kW"})
    assert (stored(idle_api), answer["read_as"]["remembered"]) == (
        [("00:00", 1.5), ("01:00", 2.5)],
        ["stamp"],
    )


def test_a_bad_row_stores_nothing_unless_it_is_skipped(idle_api):
    idle_api.meter()
    body = TABLE + "13.02.2025 03:00;oops\n"
    assert "Row 4: 'oops'" in refusal(idle_api.post(PATH, content=body), 422, "invalid_rows")
    assert stored(idle_api) == []
    answer = idle_api.ok("POST", PATH, content=body, params={"on_error": "skip"})
    assert (answer["inserted"], answer["rejected"], answer["rejections"][0]["row"]) == (2, 1, 4)


def test_a_reading_that_overlaps_a_stored_one(idle_api):
    idle_api.meter()
    idle_api.ok("POST", PATH, content=TABLE)
    body = "time,value\n2025-02-13 02:30,1\n2025-02-13 05:00,1\n"
    refusal(idle_api.post(PATH, content=body), 422, "overlapping_readings")
    assert len(stored(idle_api)) == 2
    answer = idle_api.ok("POST", PATH, content=body, params={"on_error": "skip"})
    assert (answer["inserted"], answer["rejected"]) == (1, 1)


@pytest.mark.parametrize(
    ("body", "query", "status", "code"),
    [
        ("[{", "", 422, "malformed_body"),
        ("", "", 422, "empty_body"),
        ('[{"timestamp": "2025-02-13", "value": NaN}]', "", 422, "invalid_rows"),
        (TABLE, "timezone=Mars/Base", 422, "unknown_timezone"),
        (TABLE, "unit=parsnips", 422, "unknown_unit"),
        (TABLE, "where=nothing", 422, "invalid_request"),
        ("[" * 100, "", 422, "json_too_deep"),
        (TABLE * 5, "", 413, "too_many_rows"),
        (gzip.compress(bytes(10_000)), "", 413, "body_too_large"),
    ],
    ids=range(9),
)
def test_refusals_store_nothing(idle_api, store, body, query, status, code):
    store.settings.max_rows, store.settings.max_decompressed_bytes = 10, 5000
    idle_api.meter()
    refusal(idle_api.post(f"{PATH}?{query}", content=body), status, code)
    assert stored(idle_api) == []


def test_many_meters_are_stored_together_or_not_at_all(idle_api):
    names = [f"m{number}" for number in range(12)]
    for name in names:
        idle_api.meter(name)
    idle_api.meter("phase", kind="state", unit=None, interval=None)
    rows = [
        {"meter": name, "timestamp": "2025-02-13T01:00", "value": at}
        for at, name in enumerate([*names, "phase"])
    ]
    assert "'gone'" in refusal(idle_api.post("/v1/readings", json=[*rows, rows[0] | {"meter": "gone"}]), 422)
    assert stored(idle_api, "m3") == []
    assert idle_api.ok("POST", "/v1/readings", json=rows[::-1])["inserted"] == 13
    answer = idle_api.ok(
        "POST", "/v1/readings", content="time,m3,m4,m5\n2025-02-13 01:00,3,7,\n2025-02-13 02:00,1,,\n"
    )
    assert [answer[name] for name in ("inserted", "updated", "unchanged", "missing")] == [1, 1, 1, 3]
    assert [stored(idle_api, name)[0][1] for name in ("m3", "m4", "m5", "phase")] == [3, 7, 5, "12"]
