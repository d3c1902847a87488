"""Sign-in, CSRF, scopes and the guard of a service without keys."""

import re
from contextlib import closing

import pytest

from app.console.visit import COOKIE
from app.services import keys, sessions
from tests.support.console import curl_lines, make_key, page, sign_in, submit, text, token, upload

SHUTDOWN = {"kind": "shutdown", "start": "2025-07-07T00:00"}


@pytest.fixture
def paths(_server):
    """The console's paths that take a method."""

    def taking(method):
        routes = [route for route in _server[0].routes if method in getattr(route, "methods", ())]
        return [re.sub("{.*?}", "x", route.path) for route in routes if re.match("/$|/console/", route.path)]

    return taking


def test_no_page_or_form_is_served_before_signing_in(idle_api, store, paths):
    make_key(store, "admin")
    csrf, public = token(idle_api), ("/console/sign-in", "/console/sign-out")
    for method in ("GET", "POST"):
        assert len(paths(method)) > 10
        for path in set(paths(method)) - set(public):
            response = idle_api.request(method, path, data={"csrf": csrf})
            assert response.status_code == 303, path
            assert response.headers["location"].startswith("/console/sign-in")


def test_every_form_needs_its_own_cookie_s_token(idle_api, paths):
    of_another = token(idle_api)
    idle_api.cookies.clear()
    own = token(idle_api)
    for path in paths("POST"):
        for headers in (
            {},
            {"X-CSRF-Token": of_another},
            {"X-CSRF-Token": own, "Sec-Fetch-Site": "same-site"},
        ):
            response = idle_api.post(path, headers=headers)
            assert (response.status_code, "has expired" in response.text) == (403, True), path


def test_a_session_is_a_new_secret_that_opens_only_the_console(idle_api, store):
    idle_api.meter()
    idle_api.send_readings("plant", {"2025-01-01": 1})
    key = make_key(store, "admin")
    token(idle_api)
    before = idle_api.cookies[COOKIE]
    response = sign_in(idle_api, key, next="/console/meters/plant")
    assert response.headers["location"] == "/console/meters/plant"
    assert re.search("HttpOnly.*SameSite=lax", response.headers["set-cookie"])
    assert idle_api.cookies[COOKIE] not in (before, key, keys.hashed(key))
    assert not sessions.visitor(store, before).may("read")
    markup = page(idle_api, "/console/meters/plant")
    assert key not in markup
    assert curl_lines(markup)[0].startswith('curl -H "Authorization: Bearer $ENBASE_API_KEY" \'http://')
    assert idle_api.get("/v1/meters").status_code == 401


def test_another_process_knows_the_session_until_it_is_signed_out(idle_api, store, installation):
    sign_in(idle_api, make_key(store, "read"))
    with closing(installation.serve(workers=0, ENBASE_DATA_DIR=str(store.settings.data_dir))) as second:
        second.cookies[COOKIE] = idle_api.cookies[COOKIE]
        assert "No meters yet" in page(second, "/")
        submit(idle_api, "/console/sign-out")
        assert second.get("/").headers["location"] == "/console/sign-in"


def test_a_session_expires(idle_api, store, monkeypatch):
    monkeypatch.setattr(sessions, "LIFETIME_SECONDS", -1)
    assert sign_in(idle_api, make_key(store, "read")).status_code == 303
    assert idle_api.get("/").status_code == 303


def test_scopes_are_those_of_the_api(idle_api, store, paths):
    idle_api.meter()
    idle_api.send_readings("plant", {"2025-01-01": 1})
    assert sign_in(idle_api, make_key(store, "ingest")).status_code == 403

    sign_in(idle_api, make_key(store, "read"))
    assert not re.search("Mark a shutdown or|Train a|Add readings", page(idle_api, "/console/meters/plant"))
    for path in paths("POST"):
        assert "/sign-" in path or "needs a key with the scope" in submit(idle_api, path).text, path

    sign_in(idle_api, make_key(store, "read", "ingest"))
    file = b"time,kWh\n2025-01-02 00:00,5\n"
    assert submit(idle_api, "/console/meters/plant/events", **SHUTDOWN).status_code == 303
    assert upload(idle_api, "/console/import", file, meter="plant").status_code == 204
    assert upload(idle_api, "/console/import", file, meter="plant", then="train").status_code == 403
    assert upload(idle_api, "/console/import", file, timezone="UTC", interval="PT1H").status_code == 403
    assert submit(idle_api, "/console/meters/plant/train").status_code == 403


@pytest.mark.parametrize(
    "target", ["//example.test", "https://example.test/", "/\\example.test", "/console/\r\nX: y"]
)
def test_signing_in_leads_nowhere_else(idle_api, store, target):
    assert sign_in(idle_api, make_key(store, "read"), next=target).headers["location"] == "/"


@pytest.mark.parametrize(
    "header",
    [{"Host": "plant.example.test"}, {"Origin": "http://example.test"}, {"X-Forwarded-For": "192.0.2.1"}],
)
def test_without_keys_other_hosts_origins_and_machines_are_refused(idle_api, header):
    idle_api.meter(name="Hidden")
    response = idle_api.get("/", headers=header)
    assert response.status_code == 403
    assert "enbase keys create" in text(response.text)
    assert "Hidden" not in response.text


def test_pages_have_a_strict_policy_and_stay_out_of_the_api_s_document(idle_api):
    for path in ("/", "/console/nothing"):
        policy = idle_api.get(path).headers["content-security-policy"]
        assert policy.startswith("default-src 'none'")
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
    assert not [path for path in idle_api.read("/openapi.json")["paths"] if re.match("/$|/console", path)]
