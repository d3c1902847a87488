from functools import partial

import pytest

from app.services.monitoring import deliveries
from tests.support.receiver import receiver, set_clock


@pytest.fixture
def clock(monkeypatch):
    """Sets the service's clock."""
    return partial(set_clock, monkeypatch)


@pytest.fixture
def hook(api, store):
    """A registered receiver. `told(event)` delivers what is due, and gives the data of all such messages."""

    def told(event):
        deliveries.deliver(store, "hook")
        return [each.json["data"] for each in server.received if each.json["type"] == event]

    with receiver() as server:
        store.settings.webhook_hosts = [server.host]
        server.secret = api.ok("POST", "/v1/webhooks", json={"id": "hook", "url": server.url})["secret"]
        server.told = told
        yield server
