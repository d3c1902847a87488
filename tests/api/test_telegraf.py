import pytest
from influxdb_client import InfluxDBClient, Point, WritePrecision
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from app.services import keys
from app.storage import series as series_queries
from app.storage.errors import RaceError
from tests.support.client import refusal

START = 1739404800
POWER = {"kind": "rate", "unit": "kW", "interval": None, "timezone": "UTC"}


def write(api, *lines):
    """Post lines, each followed by its minute, and give how many were rejected."""
    body = "\n".join(f"{line} {START + 60 * minute}" for line, minute in lines)
    response = api.post("/api/v2/write?org=o&bucket=b&precision=s", content=body)
    assert response.status_code == 204, response.text
    return int(response.headers["Enbase-Rejected"])


def stored(api, meter="plant", field="value"):
    return [one[field] for one in api.read(f"/v1/meters/{meter}/readings")["readings"]]


def test_the_official_client(idle_api, store):
    idle_api.meter(**POWER)
    with store.transaction() as tx:
        secrets = {scope: keys.create(tx, scope, [scope])[1] for scope in ("read", "ingest")}
    points = [
        Point("power meter")
        .tag("meter", "plant")
        .tag("hall", "a, b=c")
        .field("value", value)
        .field("note", 'say "hi"\n')
        .time(START + minute * 60, WritePrecision.S)
        for minute, value in enumerate([1.5, 2, True])
    ]

    def send(scope):
        with InfluxDBClient(str(idle_api.base_url), secrets[scope], org="o", enable_gzip=True) as client:
            client.write_api(SYNCHRONOUS).write("b", record=points)

    with pytest.raises(ApiException, match="scope ingest"):
        send("read")
    send("ingest")
    send("ingest")
    idle_api.headers["Authorization"] = f"Bearer {secrets['read']}"
    assert stored(idle_api) == [1.5, 2, 1]
    (note,) = idle_api.read("/v1/series", mapped=False)["series"]
    assert (note["measurement"], note["tags"]["hall"], note["held"]) == ("power meter", "a, b=c", 3)
    assert idle_api.read(f"/v1/series/{note['id']}/points")["points"][0]["value"] == 'say "hi"\n'


def test_points_are_held_until_their_series_is_mapped(idle_api):
    write(
        idle_api,
        ('opcua,id=p w=1500,Quality="OK (0x0)"', 0),
        ('opcua,id=p w=0,Quality="Failed. StatusBad (0x80000000)"', 1),
    )
    idle_api.meter(**POWER)
    (series,) = idle_api.read("/v1/series")["series"]
    path = f"/v1/series/{series['id']}"
    refusal(idle_api.patch(path, json={"meter": "plant", "unit": "degC"}), 422, "unit_mismatch")
    assert idle_api.ok("PATCH", path, json={"meter": "plant", "unit": "W"})["held"] == 0
    write(idle_api, ("opcua,id=p w=2500", 2))
    assert (stored(idle_api), stored(idle_api, field="quality")) == ([1.5, 0, 2.5], ["good", "bad", "good"])
    idle_api.ok("DELETE", "/v1/meters/plant")
    write(idle_api, ("opcua,id=p w=1", 3))
    assert idle_api.read(path).items() >= {"meter": None, "held": 1}.items()


def test_a_new_meter_takes_the_points_that_named_it(idle_api):
    write(idle_api, ("power,meter=plant value=1", 0))
    idle_api.meter(**POWER)
    assert stored(idle_api) == [1]


def test_a_second_series_is_not_mixed_in_by_its_tag(idle_api):
    idle_api.meter(**POWER)
    write(idle_api, ("power,meter=plant value=1", 0))
    write(idle_api, ("voltage,meter=plant value=230", 1))
    assert stored(idle_api) == [1]


def test_a_series_may_be_mapped_in_advance(idle_api):
    idle_api.meter(interval="PT15M", timezone="UTC")
    series = {"bucket": "b", "measurement": "modbus", "tags": {"name": "main hall"}, "field": "kw"}
    idle_api.ok("POST", "/v1/series", json=series | {"meter": "plant", "unit": "kW", "stamp": "end"})
    write(idle_api, ("modbus,name=main\\ hall kw=8i", 15))
    assert (stored(idle_api), stored(idle_api, field="timestamp")) == ([2], ["2025-02-13T00:00:00+00:00"])


def test_good_lines_are_stored_and_the_others_shown(idle_api):
    idle_api.meter(timezone="UTC")
    values = [
        ("1", 0),
        ("2", 30),
        ('"text"', 120),
        ("3", 180),
        ("4", 180),
        ("5,quality=0i", 240),
        ("", 300),
        ("6", 360),
    ]
    assert write(idle_api, *((f"e,meter=plant value={value}", minute) for value, minute in values)) == 6
    assert stored(idle_api) == [1, 6]
    codes = {line["code"] for line in idle_api.read("/v1/rejected-lines")["lines"]}
    assert codes == {
        "overlapping_readings",
        "invalid_value",
        "duplicate_time",
        "ambiguous_quality",
        "invalid_line",
    }
    idle_api.ok("PATCH", "/v1/series/1", json={"quality_scheme": "opcua"})
    assert 5 in stored(idle_api)
    assert idle_api.ok("DELETE", "/v1/rejected-lines") == {"deleted": 6}


def test_an_ignored_series_holds_nothing(idle_api):
    write(idle_api, ("cpu idle=1", 0))
    idle_api.ok("PATCH", "/v1/series/1", json={"ignored": True})
    write(idle_api, ("cpu idle=1", 1))
    assert idle_api.read("/v1/series/1")["held"] == 0
    idle_api.ok("DELETE", "/v1/series/1")
    refusal(idle_api.get("/v1/series/1"), 404, "unknown_series")


def test_a_batch_that_is_too_long_is_answered_so_that_it_is_split(idle_api, store):
    store.settings.max_rows = 10
    response = idle_api.post("/api/v2/write", content="m v=1\n" * 11)
    assert (response.status_code, response.json()["code"]) == (413, "too_many_rows")
    assert "10 lines" in response.json()["message"]


def test_a_lost_race_is_answered_so_that_the_batch_is_kept(idle_api, monkeypatch):
    def lose(*_):
        raise RaceError("Another request came first.")

    monkeypatch.setattr(series_queries, "hold", lose)
    response = idle_api.post("/api/v2/write", content="m v=1")
    assert (response.status_code, "Retry-After" in response.headers) == (503, True)
    assert idle_api.read("/v1/series")["series"] == []


OK, DOWN = 'Quality="OK (0x0)"', 'Quality="The connection is lost. StatusBadNoCommunication (0x80310000)"'
UNSURE = 'Quality="StatusUncertainLastUsableValue (0x40900000)"'


def hours(api, resolution="PT1H"):
    return [one["value"] for one in api.read("/v1/meters/plant/readings", resolution=resolution)["readings"]]


@pytest.mark.parametrize(("fields", "totals"), [({}, [None] * 3), ({"reports_on_change": True}, [60] * 3)])
def test_a_load_that_rests_at_night_has_daily_totals_if_it_reports_on_change(idle_api, fields, totals):
    idle_api.meter(**POWER | fields)
    changes = {0: 0} | {24 * 60 * day + 480 + 10 * n: 30 * (n < 12) for day in range(4) for n in range(13)}
    write(idle_api, *((f"opcua,meter=plant value={value}", minute) for minute, value in changes.items()))
    assert hours(idle_api, "P1D")[:3] == pytest.approx(totals)


def test_only_samples_are_reported_on_change(idle_api):
    meter = {"id": "a", "unit": "kWh", "interval": "PT1H", "timezone": "UTC", "reports_on_change": True}
    refusal(idle_api.post("/v1/meters", json=meter), 422, "invalid_meter")


@pytest.mark.parametrize("in_one_batch", [True, False])
@pytest.mark.parametrize("is_mapped", [True, False])
def test_a_repeat_with_a_bad_status_starts_a_gap_and_keeps_the_reading(idle_api, in_one_batch, is_mapped):
    points = [
        (1, OK, 0),
        (2, OK, 60),
        (2, DOWN, 60),
        (2, DOWN, 60),
        (3, OK, 120),
        (3, UNSURE, 120),
        (4, OK, 180),
    ]
    lines = [(f"opcua,meter=plant value={value},{status}", minute) for value, status, minute in points]
    for _ in range(2):
        if is_mapped and not idle_api.read("/v1/meters")["meters"]:
            idle_api.meter(**POWER, reports_on_change=True)
        for batch in [lines] if in_one_batch else [[line] for line in lines]:
            assert write(idle_api, *batch) == 0
    if not is_mapped:
        idle_api.meter(**POWER, reports_on_change=True)
    assert hours(idle_api) == [1, None, pytest.approx(3)]
    assert (stored(idle_api)[:3], stored(idle_api, field="quality")[:3]) == ([1, 2, 3], ["good"] * 3)
    assert idle_api.read("/v1/series")["series"][0]["held"] == 0


def test_a_bad_repeat_leaves_an_intervals_reading_alone(idle_api):
    idle_api.meter(**POWER | {"interval": "PT1H"})
    assert write(idle_api, (f"p,meter=plant value=2,{OK}", 0), (f"p,meter=plant value=2,{DOWN}", 0)) == 0
    assert hours(idle_api) == [2]


def test_a_line_with_only_a_quality_makes_no_series_but_starts_a_gap(idle_api):
    assert write(idle_api, (f"opcua,meter=plant {DOWN}", 0), ("opcua,id=b quality=0i", -(10**9))) == 0
    assert idle_api.read("/v1/series")["series"] == []
    idle_api.meter(**POWER, reports_on_change=True)
    write(idle_api, ("opcua,meter=plant value=1", 0))
    write(idle_api, (f"opcua,meter=plant {DOWN}", 60), (f"opcua,meter=plant {OK}", 90))
    write(idle_api, ("opcua,meter=plant value=2", 120))
    assert (hours(idle_api), len(idle_api.read("/v1/series")["series"])) == ([1, None], 1)


def test_a_products_quality_is_still_a_series(idle_api):
    idle_api.meter(kind="gauge", unit="%", interval=None)
    idle_api.ok(
        "POST", "/v1/series", json={"bucket": "b", "measurement": "lab", "field": "quality", "meter": "plant"}
    )
    write(idle_api, ("lab quality=97i", 0), ('line quality="Premium"', 0))
    assert (stored(idle_api), len(idle_api.read("/v1/series")["series"])) == ([97], 2)


def test_a_register_that_reports_on_change_is_bridged_unless_its_link_was_down(idle_api):
    idle_api.meter(kind="counter", interval=None, timezone="UTC", reports_on_change=True)
    counts = {10 * n: 100 + n for n in range(13)} | {360: 113, 600: 117}
    write(idle_api, *((f"p,meter=plant value={value}", minute) for minute, value in counts.items()))
    write(idle_api, (f"p,meter=plant value=113,{DOWN}", 360))
    assert hours(idle_api) == [6, 6, *[0.25] * 4, *[None] * 4]
