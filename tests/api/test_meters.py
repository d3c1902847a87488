import pytest

from tests.support.client import refusal

GOOD = {"id": "plant", "unit": "kWh", "interval": "PT15M", "timezone": "Europe/Helsinki"}


@pytest.mark.parametrize(
    ("change", "code", "named"),
    [
        ({"timezone": "Mars/Olympus"}, "unknown_timezone", "Mars/Olympus"),
        ({"timezone": "../../etc/passwd"}, "unknown_timezone", "timezone"),
        ({"unit": "bananas"}, "unknown_unit", "bananas"),
        ({"unit": "kW"}, "unit_mismatch", "rate"),
        ({"kind": "rate"}, "unit_mismatch", "kWh"),
        ({"id": "../up"}, "invalid_id", "id"),
        ({"id": "plant\n"}, "invalid_id", "id"),
        ({"interval": None}, "invalid_meter", "interval"),
        ({"interval": "15 min"}, "invalid_duration", "15 min"),
        ({"interval": "PT7M"}, "invalid_duration", "PT7M"),
        ({"country": "XX"}, "unknown_country", "XX"),
        ({"country": "DE", "subdivision": "Narnia"}, "unknown_subdivision", "BY"),
        ({"colour": "red"}, "unknown_field", "colour"),
        ({"kind": "virtual", "parts": [{"meter": "nobody"}]}, "unknown_meter", "nobody"),
        ({"name": "a\0b"}, "invalid_request", "U+0000"),
    ],
)
def test_a_bad_meter_is_refused_by_its_cause(api, change, code, named):
    assert named in refusal(api.post("/v1/meters", json=GOOD | change), 422, code)
    assert api.read("/v1/meters")["meters"] == []


@pytest.mark.parametrize("body", [b"{", b'{"rollover": NaN}', b"\xff\xfe", b'{"name": "\\ud800"}'])
def test_a_body_that_is_not_json_is_refused(api, body):
    refusal(api.post("/v1/meters", content=body), 400, "invalid_json")


def test_json_is_taken_as_curl_labels_it(api):
    body = '{"id": "a", "kind": "state", "timezone": "UTC"}'
    response = api.post(
        "/v1/meters", content=body, headers={"content-type": "application/x-www-form-urlencoded"}
    )
    assert (response.status_code, response.headers["location"]) == (201, "/v1/meters/a")


def test_list_get_patch_delete(api):
    for name in ("b", "a", "C"):
        api.meter(name)
    first = api.read("/v1/meters", limit=2)
    assert [meter["id"] for meter in first["meters"]] == ["C", "a"]
    assert api.read("/v1/meters", cursor=first["next"]) == {
        "meters": [api.read("/v1/meters/b")],
        "next": None,
    }
    refusal(api.post("/v1/meters", json=GOOD | {"id": "a"}), 409, "already_exists")
    assert api.ok("PATCH", "/v1/meters/a", json={"country": "FI"})["country"] == "FI"
    refusal(api.patch("/v1/meters/a", json={"interval": None}), 422, "invalid_meter")
    assert api.read("/v1/meters/a")["interval"] == "PT1H"
    assert api.delete("/v1/meters/a").status_code == 204
    refusal(api.get("/v1/meters/a"), 404, "unknown_meter")


def test_the_meaning_of_stored_readings_cannot_change(api):
    api.meter()
    api.send_readings("plant", {"2025-01-01": 1})
    assert "unit" in refusal(api.patch("/v1/meters/plant", json={"unit": "MWh"}), 409, "in_use")


def test_a_meter_in_use_is_not_deleted(api):
    api.meter()
    api.meter("sum", kind="virtual", parts=[{"meter": "plant"}])
    api.ok("POST", "/v1/models", json={"id": "weekly", "meter": "plant"})
    assert "meter sum, model weekly" in refusal(api.delete("/v1/meters/plant"), 409, "in_use")


def test_a_deleted_meters_readings_do_not_come_back(api):
    api.meter()
    api.send_readings("plant", {"2025-01-01": 1})
    api.ok("DELETE", "/v1/meters/plant")
    api.meter()
    assert api.read("/v1/meters/plant/summary")["count"] == 0


def test_a_virtual_meter_cannot_hold_itself(api):
    api.meter()
    api.meter("inner", kind="virtual", parts=[{"meter": "plant"}])
    api.meter("outer", kind="virtual", parts=[{"meter": "inner"}])
    assert "itself" in refusal(api.patch("/v1/meters/inner", json={"parts": [{"meter": "outer"}]}), 422)


def test_unknown_and_repeated_parameters_are_errors(api):
    assert "limt" in refusal(api.get("/v1/meters?limt=3"), 422, "unknown_parameter")
    refusal(api.get("/v1/meters?limit=3&limit=4"), 422, "invalid_request")
    refusal(api.get("/v1/nothing"), 404, "not_found")
    assert api.put("/v1/meters/a").headers["allow"] == "DELETE, GET, PATCH"


def test_a_name_stays_text_in_csv(api):
    api.meter(name="=1+1")
    assert ",'=1+1," in api.get("/v1/meters?format=csv").text


def test_events(api):
    api.meter()
    path, body = "/v1/meters/plant/events", {"kind": "shutdown", "start": "2025-07-07", "end": "2025-07-28"}
    event = api.ok("POST", path, json=body)
    assert event["start"] == "2025-07-07T00:00:00+03:00"
    assert api.ok("POST", path, json=body) == event
    assert api.read(path)["events"] == [event]
    assert api.read(path, start="2025-07-28")["events"] == []
    assert api.ok("PATCH", f"{path}/{event['id']}", json={"end": None})["end"] is None
    refusal(api.post(path, json=body | {"end": "2025-07-01"}), 422, "invalid_span")
    api.ok("DELETE", f"{path}/{event['id']}")
    refusal(api.get(f"{path}/{event['id']}"), 404, "unknown_event")
