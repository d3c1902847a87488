"""Cost and budget in a browser, for a simulated factory."""

from playwright.sync_api import expect

from tests.support.money import tariff


def test_a_controller_sees_the_cost_and_makes_a_budget(api, open_tab):
    tariff(api, demand={"price": 12.5, "interval": "PT1H", "limit": 900})
    api.factory(weeks=34, algorithm="profile")
    api.ok("PATCH", "/v1/meters/plant", json={"tariff": "supply"})
    api.job("/v1/models/plant/train")
    tab = open_tab()
    tab.goto("/console/meters/plant/forecast")
    expect(tab.get_by_text("Chance of a new billed peak")).to_be_visible()
    tab.get_by_role("link", name="Cost and budget").click()
    total = api.read("/v1/meters/plant/cost")["total"]
    expect(tab.get_by_role("row", name="In all")).to_contain_text(f"{total:,.2f}")
    tab.locator("[name=start]").fill("2025-01-01")
    tab.get_by_role("button", name="Make a budget").click()
    expect(tab.get_by_text("Budget for 12 months from Jan 2025")).to_be_visible(timeout=60_000)
    expect(tab.get_by_role("heading", name="Against the actual months")).to_be_visible()
