import base64
import hashlib
import hmac

import httpx
import pandas as pd
import pytest
import standardwebhooks

from app.analytics.notices import InputError
from app.services.monitoring import deliveries, webhooks
from app.settings import Settings
from tests.support.client import END, refusal
from tests.support.receiver import receiver

DELIVERIES = "/v1/webhooks/hook/deliveries"


def fail_a_job(api):
    if not api.get("/v1/models/empty").is_success:
        api.meter("empty")
        api.ok("POST", "/v1/models", json={"id": "empty", "meter": "empty"})
    return api.ok("POST", "/v1/models/empty/train?wait=60")


def test_a_failed_job_is_announced_with_a_signature(api, hook):
    job = fail_a_job(api)
    assert job["status"] == "failed"
    assert hook.told("job.failed") == [job]
    (got,) = hook.received
    signed = f"{got.headers['webhook-id']}.{got.headers['webhook-timestamp']}.".encode() + got.body
    digest = hmac.new(base64.b64decode(hook.secret.removeprefix("whsec_")), signed, hashlib.sha256).digest()
    assert got.headers["webhook-signature"] == f"v1,{base64.b64encode(digest).decode()}"
    assert [(each["status"], each["attempts"]) for each in api.read(DELIVERIES)["deliveries"]] == [
        ("delivered", 1)
    ]


def test_only_the_chosen_events_are_sent(api, hook):
    api.ok("PATCH", "/v1/webhooks/hook", json={"events": ["forecast.issued"]})
    fail_a_job(api)
    api.factory(weeks=3, algorithm="profile")
    api.job("/v1/models/plant/train")
    issued = api.ok("POST", "/v1/models/plant/forecasts")
    assert hook.told("forecast.issued") == [issued]
    assert len(hook.received) == 1


def test_a_message_is_tried_again_under_one_id_and_no_redirect_is_followed(api, hook, clock):
    clock(END)
    hook.answers += [500, 307]
    fail_a_job(api)
    assert len(hook.told("job.failed")) == len(hook.told("job.failed")) == 1
    for hours in (1, 2, 3):
        clock(END + pd.Timedelta(hours=hours))
        hook.told("job.failed")
    assert [each.path for each in hook.received] == ["/hook"] * 3
    assert len({each.headers["webhook-id"] for each in hook.received}) == 1
    assert api.read(DELIVERIES)["deliveries"][0]["status"] == "delivered"


def test_it_is_given_up_in_the_end_and_forgotten_after_a_month(api, store, hook, clock):
    clock(END)
    hook.answers += [503] * 20
    fail_a_job(api)
    for day in range(15):
        clock(END + pd.Timedelta(days=day))
        hook.told("job.failed")
        deliveries.forget_old(store)
    (delivery,) = api.read(DELIVERIES)["deliveries"]
    assert (delivery["status"], delivery["attempts"], delivery["error"]) == ("failed", 13, "It answered 503.")
    clock(END + pd.Timedelta(days=31))
    deliveries.forget_old(store)
    assert api.read(DELIVERIES)["deliveries"] == []


def test_an_attempt_lost_with_its_worker_is_made_again(api, hook, clock, monkeypatch):
    clock(END)
    fail_a_job(api)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(deliveries, "_post", lambda *_: 1 / 0)
        hook.told("job.failed")
    assert hook.told("job.failed") == []
    clock(END + pd.Timedelta(minutes=2))
    assert len(hook.told("job.failed")) == 1


def test_a_proxy_in_the_environment_is_not_used(api, hook, monkeypatch):
    fail_a_job(api)
    with receiver() as proxy:
        for name in ("http_proxy", "HTTP_PROXY", "all_proxy"):
            monkeypatch.setenv(name, f"http://{proxy.host}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        assert (len(hook.told("job.failed")), proxy.received) == (1, [])


def test_a_host_taken_off_the_list_gets_nothing_more(api, store, hook):
    fail_a_job(api)
    store.settings.webhook_hosts = []
    assert hook.told("job.failed") == []
    assert "ENBASE_WEBHOOK_HOSTS" in api.read(DELIVERIES)["deliveries"][0]["error"]
    refusal(api.post("/v1/webhooks", json={"id": "other", "url": hook.url}), 422, "host_not_allowed")


@pytest.mark.parametrize(
    ("url", "code"),
    [
        ("https://alerts.test/x?token=1", None),
        ("http://ALERTS.test:8080", None),
        ("https://a.b.plant.test/", None),
        ("http://erp.test:9000/", None),
        ("http://erp.test/", "host_not_allowed"),
        ("https://plant.test/", "host_not_allowed"),
        ("https://otherplant.test/", "host_not_allowed"),
        ("https://alerts.test.other.test/", "host_not_allowed"),
        ("https://other.test/#alerts.test", "host_not_allowed"),
        ("https://alerts.test@other.test/", "invalid_url"),
        ("ftp://alerts.test:21/", "invalid_url"),
        ("https://alerts.test:99999/", "invalid_url"),
        ("https://alerts.test/\n", "invalid_url"),
        ("alerts.test", "invalid_url"),
    ],
)
def test_the_list_of_hosts_is_matched_by_name_alone(url, code):
    settings = Settings(webhook_hosts="alerts.test, *.plant.test, erp.test:9000")
    if code is None:
        assert webhooks.allowed_url(settings, url) == httpx.URL(url)
        return
    with pytest.raises(InputError) as refused:
        webhooks.allowed_url(settings, url)
    assert refused.value.code == code


def test_the_secret_is_shown_once_and_can_be_replaced(api, hook, caplog):
    changed = api.patch("/v1/webhooks/hook", json={"secret": "a-secret-of-my-own"})
    hook.answers.append(500)
    fail_a_job(api)
    hook.told("job.failed")
    shown = [api.get(path).text for path in ("/v1/webhooks", "/v1/webhooks/hook", DELIVERIES)]
    assert "Webhook failed" in caplog.text
    assert not any("secret" in text or hook.secret in text for text in [*shown, changed.text, caplog.text])
    got = hook.received[0]
    signed = f"{got.headers['webhook-id']}.{got.headers['webhook-timestamp']}.".encode() + got.body
    assert base64.b64decode(got.headers["webhook-signature"][3:]) == hmac.digest(
        b"a-secret-of-my-own", signed, "sha256"
    )
    refusal(api.patch("/v1/webhooks/hook", json={"secret": "whsec_not*base64*at*all"}), 422, "invalid_secret")
    refusal(api.post("/v1/webhooks", json={"id": "hook", "url": hook.url}), 409, "already_exists")
    api.ok("DELETE", "/v1/webhooks/hook")
    refusal(api.get(DELIVERIES), 404, "unknown_webhook")


def test_a_receiver_that_is_gone_gets_nothing_more_until_the_webhook_is_turned_on(api, hook):
    hook.answers.append(410)
    fail_a_job(api), fail_a_job(api)
    assert len(hook.told("job.failed")) == 1
    fail_a_job(api)
    assert len(hook.told("job.failed")) == 1
    ended = [(each["status"], "410" in each["error"]) for each in api.read(DELIVERIES)["deliveries"]]
    assert ended == [("failed", True)] * 2
    webhook = api.read("/v1/webhooks/hook")
    assert (webhook["enabled"], webhook["warnings"][0]["code"]) == (False, "webhook_disabled")
    assert api.ok("PATCH", "/v1/webhooks/hook", json={"enabled": True})["warnings"] == []
    job = fail_a_job(api)
    assert hook.told("job.failed")[1:] == [job]


def test_the_official_library_verifies_and_an_own_secret_comes_with_the_way_to_make_it(api, hook):
    def verified(secret):
        job = fail_a_job(api)
        hook.told("job.failed")
        got = hook.received[-1]
        return standardwebhooks.Webhook(secret).verify(got.body, dict(got.headers))["data"] == job

    assert verified(hook.secret)
    own = "OurOwnSecretOf24Letters1"
    [warning] = api.ok("PATCH", "/v1/webhooks/hook", json={"secret": own})["warnings"]
    assert warning["code"] == "nonstandard_key" and own not in warning["detail"]
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        verified(own)
    assert verified(f"whsec_{base64.b64encode(own.encode()).decode()}")
