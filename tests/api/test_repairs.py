import pandas as pd
import pytest

from app.services import retention
from app.storage import retention as removers
from tests.support.client import END, refusal

METER = "/v1/meters/plant"
HOURS = pd.date_range("2025-02-03", periods=48, freq="h", tz="Europe/Helsinki")


def send_file(api, values, meter="plant"):
    return api.ok(
        "POST", f"/v1/meters/{meter}/readings", content=values.rename("value").to_csv(index_label="time")
    )


def values(api, route="readings", meter="plant"):
    return [each["value"] for each in api.read(f"/v1/meters/{meter}/{route}")[route]]


def undo(api, sent):
    answer = api.ok("POST", f"/v1/imports/{sent['import_id']}/undo")
    return answer["withdrawn"], answer["restored"], answer["kept"]


def codes(answer):
    return [each["code"] for each in answer["warnings"]]


def test_imports_are_undone_in_turn_and_later_changes_stay(idle_api):
    api = idle_api
    api.meter()
    first = send_file(api, pd.Series(5.0, HOURS[:24]).mask(HOURS[:24] == HOURS[3]))
    wrong = send_file(api, pd.Series(5000.0, HOURS[12:]))
    assert (codes(first), codes(wrong)) == ([], ["large_change"])
    assert "12 stored readings" in wrong["warnings"][0]["detail"]
    assert api.send_readings("plant", {HOURS[3]: 3.0, HOURS[47]: 7.0})["import_id"] is None
    assert send_file(api, pd.Series(5000.0, HOURS[12:20]))["import_id"] is None

    assert undo(api, wrong) == (23, 12, 1)
    assert values(api) == [5] * 3 + [3] + [5] * 20 + [7]
    assert values(api, "corrections").count(5000) == 36
    refusal(api.post(f"/v1/imports/{wrong['import_id']}/undo"), 409, "already_undone")
    assert undo(api, first) == (23, 0, 1)
    assert values(api) == [3, 7]
    assert [bool(each["undone_at"]) for each in api.read("/v1/imports", meter="plant")["imports"]] == [
        True,
        True,
    ]


def test_a_file_of_many_meters_with_labels_is_one_import(idle_api):
    api = idle_api
    api.meter()
    api.meter("product", kind="state", unit=None, interval=None)
    api.send_readings("product", {HOURS[0]: "bolts"})
    sent = api.ok(
        "POST",
        "/v1/readings",
        content="time,plant,product\n2025-02-03 00:00,1,nuts\n2025-02-03 01:00,2,rods\n",
    )
    assert api.read(f"/v1/imports/{sent['import_id']}")["meters"] == ["plant", "product"]
    assert undo(api, sent) == (3, 1, 0)
    assert (values(api), values(api, meter="product")) == ([], ["bolts"])


def test_only_the_last_imports_are_remembered_and_lost_corrections_refuse_an_undo(idle_api, store):
    api = idle_api
    api.meter()
    sent = [send_file(api, pd.Series(float(number), HOURS[:2])) for number in range(21)]
    refusal(api.post(f"/v1/imports/{sent[0]['import_id']}/undo"), 404, "unknown_import")
    page = api.read("/v1/imports", limit=15)
    assert len(api.read("/v1/imports", cursor=page["next"])["imports"]) == 5
    retention.remove_older(store, removers.corrections, 0)
    refusal(api.post(f"/v1/imports/{sent[-1]['import_id']}/undo"), 409, "corrections_gone")
    assert values(api) == [20, 20]


@pytest.mark.parametrize(
    "fields",
    [{}, {"kind": "counter", "interval": None}, {"kind": "counter", "interval": None, "rollover": 300}],
)
def test_a_span_is_rescaled_and_that_can_be_undone(idle_api, fields):
    api, use = idle_api, pd.Series(10.0, HOURS)
    api.meter(**fields)
    api.send_readings("plant", use.cumsum() % fields.get("rollover", 1e9) if fields else use[:-1])

    def hourly():
        return [each["value"] for each in api.read(f"{METER}/readings", resolution="PT1H")["readings"]]

    span, last = {"start": HOURS[10].isoformat(), "end": HOURS[20].isoformat()}, values(api)[-1]
    done = api.ok("POST", f"{METER}/rescale", json=span | {"factor": 2.5})
    assert hourly() == pytest.approx([10] * 10 + [25] * 10 + [10] * 27)
    assert (values(api)[-1], len(values(api, "corrections"))) == (last, done["updated"])
    undo(api, done)
    assert hourly() == pytest.approx([10] * 47)
    refusal(api.post(f"{METER}/rescale", json=span | {"factor": 0}), 422, "invalid_factor")
    refusal(
        api.post(f"{METER}/rescale", json={"start": "2020-01-01", "end": "2020-02-01", "factor": 2}),
        422,
        "no_readings",
    )


@pytest.mark.parametrize(("reinterpret", "factor"), [(True, 1), (False, 0.001)])
def test_a_new_unit_says_what_becomes_of_the_numbers_and_no_old_version_serves(api, reinterpret, factor):
    table = api.factory(3, algorithm="linear")
    api.send_readings("plant", {END: 500.0}, "plans")
    api.job("/v1/models/plant/train")
    total = api.read("/v1/models/plant/forecast")["total"]["value"]
    assert "reinterpret" in refusal(api.patch(METER, json={"unit": "MWh"}), 409, "in_use")
    refusal(api.patch(f"{METER}?reinterpret=false", json={"unit": "t"}), 422, "unit_mismatch")
    assert codes(api.ok("PATCH", METER, json={"unit": "MWh"}, params={"reinterpret": reinterpret})) == [
        "versions_retired"
    ]
    assert values(api) == pytest.approx(factor * table["energy"].to_numpy())
    assert values(api, "plans") == pytest.approx([factor * 500])
    assert values(api, "corrections") == ([] if reinterpret else table["energy"].tolist())
    api.read(f"/v1/jobs/{api.read('/v1/jobs')['jobs'][0]['id']}", wait=60)
    forecast = api.read("/v1/models/plant/forecast")
    assert (forecast["unit"], forecast["version"]) == ("MWh", 2)
    assert forecast["total"]["value"] == pytest.approx(factor * total, rel=0.01)


@pytest.mark.parametrize("path", [METER, "/v1/sites/works"])
def test_a_new_zone_moves_the_shift_only_with_a_warning_or_when_asked(idle_api, path):
    api = idle_api
    api.ok("POST", "/v1/sites", json={"id": "works", "timezone": "UTC"})
    api.meter(site="works", timezone=None)
    api.send_readings("plant", {"2025-03-09T02:00": 1.0, "2025-03-09T03:00": 2.0, "2025-03-10T06:00": 3.0})
    api.send_readings("plant", {"2025-03-17T06:00": 4.0}, "plans")
    api.ok("POST", f"{path}/events", json={"kind": "shutdown", "start": "2025-08-04", "end": "2025-08-11"})

    def change(zone, **parameters):
        return codes(api.ok("PATCH", path, json={"timezone": zone}, params=parameters))

    def times(route, field="timestamp"):
        return [each[field][5:] for each in api.read(f"{METER}/{route}")[route]]

    assert change("America/Chicago") == ["readings_not_moved"]
    assert times("readings")[-1] == "03-10T01:00:00-05:00"
    assert change("UTC", reinterpret=False) == []
    assert change("America/Chicago", reinterpret=True) == ["readings_dropped"]
    assert times("readings") == ["03-09T03:00:00-05:00", "03-10T06:00:00-05:00"]
    assert (values(api), values(api, "corrections")) == ([2, 3], [1, 2, 3])
    assert times("plans") + times("events", "start") == ["03-17T06:00:00-05:00", "08-04T00:00:00-05:00"]
