"""What the pages say, against what the API says."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.support.client import END
from tests.support.console import attribute, curl_lines, page, saving_project, submit, text, trained_process

TABS = ("", "/forecast", "/quality", "/model")


def listed(api, **parameters):
    return re.findall(r'class="text"><a href="/console/meters/(.*?)"', page(api, "/", **parameters))


def charts(markup):
    return [{each["label"]: each for each in chart["series"]} for chart in attribute(markup, "data-chart")]


def curl_works(api, markup):
    lines = curl_lines(markup)
    return lines and all(api.get(shlex.split(line)[-1]).is_success for line in lines)


def test_the_fleet_lists_the_worst_first(api):
    now = pd.Timestamp.now("UTC").floor("h")
    times = pd.date_range(end=now, periods=24 * 35, freq="h")
    for name, noise in (("calm", 1), ("erratic", 30), ("faulty", 1)):
        values = pd.Series(100 + np.random.default_rng(0).normal(0, noise, len(times)), times).clip(1)
        values.iloc[-200:-197] += 900 * (name == "faulty")
        api.meter(name, timezone="UTC")
        api.send_readings(name, values)
        api.ok("POST", "/v1/models", json={"id": name, "meter": name, "algorithm": "profile"})
        api.job(f"/v1/models/{name}/train")
        api.job(f"/v1/models/{name}/scans")
    api.meter("bare")
    api.meter("silent")
    api.send_readings("silent", {now - pd.Timedelta(days=9): 1})
    api.meter("sum", kind="virtual", parts=[{"meter": "calm"}, {"meter": "silent"}])

    assert listed(api) == ["silent", "sum", "faulty", "erratic", "calm", "bare"]
    assert listed(api, order="error")[0] == "erratic"
    assert "Meters 6 With a baseline 3 Fallen silent 2 Open anomalies 1" in text(page(api, "/"))
    assert "Silent 9 days" in page(api, "/")


def test_the_fleet_is_searched_and_paged(idle_api):
    for number in range(60):
        idle_api.meter(f"m{number:02}", name="Straße 100%" if number == 7 else None)
    assert listed(idle_api) + listed(idle_api, page=2) == [f"m{number:02}" for number in range(60)]
    assert listed(idle_api, page=99) == listed(idle_api, page=2)
    assert listed(idle_api, q="STRASSE %") == ["m07"]
    assert "No meter's name or id holds “_”" in text(page(idle_api, "/", q="_"))


def test_a_trained_meter_s_pages_agree_with_the_api(api):
    api.factory(weeks=6, algorithm="profile")
    api.job("/v1/models/plant/train")
    run = api.job("/v1/models/plant/runs")
    assert submit(api, "/console/models/plant/backtests", weeks=2).status_code == 303
    api.job("/v1/models/plant/train")
    baseline, forecast, quality, model = pages = [page(api, f"/console/meters/plant{tab}") for tab in TABS]
    assert all(curl_works(api, markup) for markup in pages)

    points = api.read("/v1/models/plant/baseline", start="2025-02-03", end="2025-03-03")["points"]
    drawn = charts(baseline)[0]["Baseline"]
    assert drawn["values"] == pytest.approx([point["expected"] for point in points])
    assert drawn["band"]["upper"] == pytest.approx([point["upper"] for point in points])
    points = api.read("/v1/models/plant/forecast")["points"]
    assert charts(forecast)[0]["Forecast"]["values"][168:] == pytest.approx(
        [point["value"] for point in points]
    )
    monday = api.read("/v1/meters/plant/quality")["profile"][9]["mean"]
    assert f"Mon 09:00: {monday:.0f} kWh per hour" in quality
    (tested,) = api.read("/v1/models/plant/backtests")["jobs"][0]["result"]["algorithms"]
    assert f"profile {tested['metrics']['wape']:.1%}" in text(model)
    assert run["reason"] in text(model)

    submit(api, "/console/models/plant/activate", version=1)
    assert api.read("/v1/models/plant")["active_version"] == 1


def test_readings_are_still_shown_when_the_baseline_cannot_be(api, store):
    api.factory(weeks=3, algorithm="profile")
    api.job("/v1/models/plant/train")
    markup = page(api, "/console/meters/plant", first="2020-01-01", last="2025-03-02")
    assert "The baseline is not shown" in markup
    assert list(charts(markup)[0]) == ["Actual"]


@pytest.mark.parametrize(
    ("fields", "values", "shown"),
    [
        ({"kind": "rate", "unit": "kW", "interval": "PT15M"}, [8.0, 4.0], [8, 4]),
        ({"kind": "counter", "interval": None}, [10.0, 25.0], [1] * 15),
        ({"kind": "gauge", "unit": "°C", "interval": "PT15M"}, [-3.0, 0.0], [-3, 0]),
        ({"kind": "state", "unit": None, "interval": None}, ["<b>", "on"], None),
    ],
    ids=["rate", "counter", "gauge", "state"],
)
def test_every_kind_of_meter_has_its_pages_with_and_without_readings(idle_api, fields, values, shown):
    idle_api.meter(**fields)
    assert all("No readings yet" in page(idle_api, f"/console/meters/plant{tab}") for tab in TABS)
    idle_api.send_readings("plant", pd.Series(values, pd.date_range(END, periods=2, freq="15min")))
    markup, *_ = (page(idle_api, f"/console/meters/plant{tab}") for tab in TABS)
    assert curl_works(idle_api, markup)
    if shown:
        assert [value for value in charts(markup)[0]["Actual"]["values"] if value is not None] == shown
    else:
        assert "00:00 <b>" in text(markup)


def test_a_step_with_a_gap_is_not_drawn_as_a_whole_one(idle_api):
    idle_api.meter(interval="PT1M")
    minutes = pd.date_range(END, periods=20, freq="min")
    idle_api.send_readings("plant", pd.Series(1.0, minutes.delete(3)))
    drawn = charts(page(idle_api, "/console/meters/plant", first="2025-03-03", last="2025-03-09"))[0]
    assert drawn["Actual"]["values"][:5] == [None, 5, 5, 5, None]
    assert drawn["Only partly measured"]["values"][:2] == [4, None]


def test_days_without_readings_say_where_the_readings_are(idle_api):
    idle_api.meter()
    idle_api.send_readings("plant", {"2018-05-01T10:00": 1, "2018-05-03T23:00": 2})
    for tab in ("", "/quality"):
        markup = page(idle_api, f"/console/meters/plant{tab}", first="2025-01-01")
        assert "The readings run from 1 May 2018 to 3 May 2018" in text(markup)


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/console/meters/other", 404, "no meter 'other'"),
        ("/console/meters/plant?model=other", 404, "no model 'other'"),
        ("/console/meters/plant?first=yesterday", 422, "first:"),
        ("/console/meters/plant?first=2025-02-01&last=2025-01-01", 422, "must not be before"),
        ("/console/meters/plant?last=0001-01-01", 422, "last:"),
        ("/console/meters/%00", 422, "U+0000"),
        ("/console/anomalies?meter=%00", 422, "U+0000"),
        ("/console/anomalies?cursor=x", 422, "cursor"),
        ("/console/jobs/other", 404, "no job"),
        ("/console/other?path=x", 404, "no such page"),
        ("/?page=0&path=x", 422, "page:"),
    ],
)
def test_a_bad_address_gets_a_page_that_names_the_cause(idle_api, path, status, cause):
    idle_api.meter()
    idle_api.send_readings("plant", {"2025-01-01": 1})
    assert cause in text(page(idle_api, path, status))


def test_a_waiting_job_shows_its_progress_and_can_be_cancelled(idle_api):
    idle_api.meter()
    path = submit(idle_api, "/console/meters/plant/train").headers["location"]
    assert re.search("<progress.*Waiting for a worker", page(idle_api, path), re.S)
    submit(idle_api, f"{path.partition('?')[0]}/cancel")
    assert "was cancelled" in page(idle_api, path)


def test_a_project_shows_its_cumulative_saving_with_the_interval(api):
    saving_project(api, price=0.5, currency="EUR")
    saved, markup = api.read("/v1/projects/fix/savings"), page(api, "/console/projects/fix")
    drawn = charts(markup)[0]["Cumulative saving"]
    last = {"value": drawn["values"][-1]} | {name: drawn["band"][name][-1] for name in ("lower", "upper")}
    assert last == pytest.approx(saved["savings"])
    assert last["value"] == pytest.approx(20 * 91, rel=0.05)
    assert f"Money {saved['money']['value']:,.0f} EUR" in text(markup)
    assert curl_works(api, markup)

    api.ok("PATCH", "/v1/projects/fix", json={"reporting": {"start": "2025-01-01"}})
    assert "No savings to show yet" in page(api, "/console/projects/fix")


def test_a_process_shows_its_next_hours_and_peak_risk(api):
    trained_process(api)
    assert "Give a limit" in page(api, "/console/processes/oven")
    for limit, risk in ((50, ">99%"), (500, "<1%")):
        markup = page(api, "/console/processes/oven", horizon="PT1H", peak_limit=limit)
        assert f"Peak risk {risk}" in text(markup)
    course = charts(markup)[0]
    assert set(course["Actual"]["values"]) == {10, 100, None}
    points = api.read("/v1/processes/oven/forecast")["points"]
    assert course["Forecast"]["values"][30:] == pytest.approx([point["value"] for point in points])
    assert curl_works(api, markup)
