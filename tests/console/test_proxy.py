"""Behind a real nginx, with TLS and under a path prefix."""

import re
import ssl
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.client import Api, refusal
from tests.support.console import curl_lines, page
from tests.support.proxies import nginx

MANUAL = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()


def manuals_location(api):
    """The manual's own block. The proxy connects from 127.0.0.2, as if it were on another machine."""
    block = re.search(r"```nginx\n(.*?)```", MANUAL, re.DOTALL)[1]
    return "proxy_bind 127.0.0.2;" + block.replace(":8000", f":{api.base_url.port}")


def test_the_api_the_docs_and_the_console_work_under_a_prefix(installation, chromium, tmp_path):
    key = installation.run("keys", "create").stdout.strip()
    with nginx(manuals_location(installation.serve())) as (origin, certificate):
        trust = ssl.create_default_context(cafile=certificate)
        api = Api(f"{origin}/enbase", verify=trust, headers={"authorization": f"Bearer {key}"})
        assert (api.head("/healthz").status_code, api.head("/readyz").status_code) == (200, 200)
        api.factory(weeks=3, algorithm="profile")
        location = api.post("/v1/models/plant/train").headers["location"]
        assert api.read(origin + location, wait=110)["status"] == "succeeded"
        following = api.get("/v1/meters/plant/readings?limit=2&format=csv").links["next"]["url"]
        assert api.get(origin + following).text.count("\n") == 3
        assert api.read("/openapi.json")["servers"] == [{"url": "/enbase"}]

        with chromium.new_context(ignore_https_errors=True) as browser:
            tab, strays = browser.new_page(), []
            browser.set_default_timeout(60_000)
            tab.on("response", lambda got: got.status >= 400 and strays.append(got.url))
            tab.goto(f"{origin}/enbase/console/meters/plant/forecast")
            tab.get_by_label("API key").fill(key)
            tab.get_by_role("button", name="Sign in").click()
            tab.locator("figure.chart canvas").first.wait_for()
            assert tab.url == f"{origin}/enbase/console/meters/plant/forecast"
            assert [(each["secure"], each["path"]) for each in browser.cookies()] == [(True, "/enbase")]
            assert f"{origin}/enbase/v1/models/plant/" in tab.locator(".curl code").first.text_content()

            tab.get_by_role("link", name="Import", exact=True).click()
            (file := tmp_path / "hall.csv").write_text("time,kWh\n2025-01-01 00:00,1\n2025-01-01 01:00,2\n")
            tab.wait_for_load_state()
            tab.locator("input[type=file]").set_input_files(file)
            tab.locator("#preview button[name]").last.click()
            tab.wait_for_url(f"{origin}/enbase/console/meters/hall")

            tab.get_by_role("link", name="API", exact=True).click()
            expect(tab.get_by_text("/v1/models/{id}/forecast").first).to_be_visible(timeout=60_000)
            assert strays == []


@pytest.mark.parametrize("stripped", [True, False])
def test_the_setting_gives_every_link_the_prefix_whether_or_not_the_proxy_strips_it(api, store, stripped):
    api.factory(weeks=3, algorithm="profile")
    api.job("/v1/models/plant/train")
    store.settings.root_path = "/api"
    sent, waiting, seen = "" if stripped else "/api", {"/api/"}, set()
    while waiting and len(seen) < 25:
        seen.add(link := min(waiting, key=len))
        markup = page(api, sent + link.removeprefix("/api"))
        links = set(re.findall(r'(?<!value)="(/[^"?#]*)', markup)) - {"/api/docs"}
        assert [each for each in links if not each.startswith("/api/")] == []
        assert all("/api/v1/" in line for line in curl_lines(markup))
        pages = re.findall(r'<a [^>]*href="(/api/console[^"?#]*)', markup)
        waiting = (waiting | set(pages)) - seen
    assert "/api/console/meters/plant/forecast" in seen
    assert api.post(f"{sent}/api/v2/write?bucket=b", content="power kw=1").status_code == 204
    assert "message" in api.post(f"{sent}/api/v2/write?what=1").json()
    refusal(api.get(f"{sent}/v1/nothing"), 404)


@pytest.mark.parametrize("prefix", ["//elsewhere.test", '/"><script>', "/../x", "x"])
def test_a_prefix_that_is_no_plain_path_is_ignored(idle_api, prefix):
    assert idle_api.get("/console/", headers={"x-forwarded-prefix": prefix}).headers["location"] == "/"
