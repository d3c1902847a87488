import pytest


@pytest.fixture
def works(api):
    """A site in Helsinki with one shift."""
    site = {"id": "works", "timezone": "Europe/Helsinki", "country": "FI", "shift_end": "14:00"}
    return api.ok("POST", "/v1/sites", json=site | {"latitude": 60.2, "longitude": 24.9})
