"""A new user sets up a site with the browser alone, on simulated readings and weather."""

import re

import pandas as pd
from playwright.sync_api import expect

from tests.support.client import END
from tests.support.console import HTML_NAME, saving_project, trained_process
from tests.support.receiver import set_clock
from tests.support.weather import heated, open_meteo, temperature

HOURS = pd.date_range(END - pd.Timedelta(weeks=5), END, freq="h", inclusive="left")


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


def fill(tab, **fields):
    for name, value in fields.items():
        tab.locator(f"[name={name}]").first.fill(value)


def choose(tab, label, name, text):
    tab.get_by_label(label).set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def test_a_spreadsheet_and_a_file_lead_to_weather_driven_forecasts_for_twenty_meters(
    api, store, open_tab, monkeypatch
):
    set_clock(monkeypatch, END + pd.Timedelta(hours=9))
    names = [f"shop-{number:02}" for number in range(20)]
    readings = pd.DataFrame({name: heated(HOURS, seed) for seed, name in enumerate(names)}).tz_localize(None)
    with open_meteo(store.settings):
        tab = open_tab()
        tab.goto("/")
        tab.get_by_role("link", name="Set up a whole site").click()
        fill(tab, id="works", name=HTML_NAME, timezone="Europe/Helsinki", latitude="60.2", longitude="24.9")
        press(tab, "Create the site")
        expect(tab.get_by_role("heading", level=1)).to_have_text(HTML_NAME)

        table = "id,unit,interval\n" + "".join(f"{name},kWh,PT1H\n" for name in names)
        choose(tab, "Spreadsheet of meters", "meters.csv", table + "odd,kWh,15\n")
        press(tab, "Check the meters")
        expect(tab.get_by_role("alert")).to_contain_text("Row 22")
        choose(tab, "Spreadsheet of meters", "meters.csv", table)
        press(tab, "Check the meters")
        expect(tab.get_by_text("20 new meters")).to_contain_text("with 20 models")
        press(tab, "Import the meters")
        expect(tab.get_by_text("0 of 20 models trained")).to_be_visible()

        choose(tab, "File of readings", "readings.csv", readings.to_csv(index_label="time"))
        press(tab, "Check the readings")
        expect(tab.get_by_text("16,800 new readings")).to_be_visible()
        press(tab, "Import the readings")
        expect(tab.get_by_text("No readings")).to_have_count(1)
        press(tab, "Fetch the weather and train")
        expect(tab.get_by_text("20 of 20 models trained")).to_be_visible(timeout=600_000)

    def forecasts():
        return api.read("/v1/forecasts", site="works")["forecasts"]

    before, week = forecasts(), pd.date_range(END, periods=168, freq="h")
    for seed, forecast in enumerate(before):
        assert (heated(week, seed) - [point["value"] for point in forecast["points"]]).abs().mean() < 4
    assert [forecast["warnings"] for forecast in before] == [[]] * 20

    tab.get_by_text("Mark a shutdown or another event").click()
    fill(tab, start="2025-03-03T00:00", end="2025-03-08T00:00")
    press(tab, "Mark")
    expect(tab.get_by_role("button", name="Remove")).to_be_visible()
    assert all(
        new["total"]["value"] < 0.8 * old["total"]["value"]
        for old, new in zip(before, forecasts(), strict=True)
    )

    tab.get_by_role("link", name="Imports").click()
    tab.on("dialog", lambda dialog: dialog.accept())
    expect(tab.get_by_role("rowheader")).to_contain_text("readings.csv")
    press(tab, "Undo")
    expect(tab.get_by_role("status")).to_contain_text("16,800 readings taken out")
    assert api.read("/v1/meters/shop-07/summary")["count"] == 0


def test_a_model_is_given_a_driver_that_a_trial_keeps_and_the_driver_a_plan(api, open_tab):
    api.meter()
    api.meter("air", kind="gauge", unit="degC")
    api.send_readings("plant", heated(HOURS))
    api.send_readings("air", temperature(HOURS))
    api.ok("POST", "/v1/models", json={"id": "plant", "meter": "plant"})
    tab = open_tab()
    tab.goto("/console/meters/plant/model")
    tab.get_by_role("link", name="Choose drivers").click()
    tab.get_by_label("air").check()
    press(tab, "Try them by backtest")
    expect(tab.get_by_text("Keep", exact=True)).to_be_visible()
    tab.get_by_label("air").check()
    press(tab, "Save and train")
    expect(tab.get_by_text("air has no plan")).to_be_visible()

    tab.goto("/console/meters/air")
    tab.get_by_text("Upload a plan").click()
    plan = temperature(pd.date_range(END, periods=168, freq="h")).rename("value").to_csv(index_label="time")
    choose(tab, "File of planned values", "plan.csv", plan)
    press(tab, "Store the plan")
    expect(tab.get_by_text("Stored 168 planned values")).to_be_visible()
    assert "missing_plan" not in str(api.read("/v1/models/plant/forecast")["warnings"])


def test_a_project_and_a_process_are_set_up(api, open_tab):
    saving_project(api)
    trained_process(api)
    tab = open_tab()
    tab.goto("/console/meters/boiler")
    tab.get_by_role("link", name="New project").click()
    fill(
        tab, id="lagging", baseline_start="2023-01-01", baseline_end="2024-01-01", price="0.2", currency="EUR"
    )
    press(tab, "Create and fit")
    expect(tab).to_have_url(re.compile("^[^?]*/console/projects/lagging$"))
    assert 1700 < api.read("/v1/projects/lagging/savings")["savings"]["value"] < 1950

    tab.goto("/console/meters/oven-kw")
    tab.get_by_role("link", name="New process").click()
    fill(tab, id="kiln", phases="heat\nrest")
    press(tab, "Create and train")
    expect(tab).to_have_url(re.compile("^[^?]*/console/processes/kiln$"))
    assert api.read("/v1/processes/kiln")["phases"] == ["heat", "rest"]
