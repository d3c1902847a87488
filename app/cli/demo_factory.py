"""The demo's simulated factory, loaded through the HTTP API."""

import httpx
import pandas as pd

from app.analytics import timegrid
from app.analytics.simulated import factory

MODEL = "factory"
_METERS = {
    "energy": {"id": MODEL, "name": "Simulated factory", "unit": "kWh"},
    "temperature": {"id": "factory-air", "name": "Simulated outdoor air", "kind": "gauge", "unit": "°C"},
    "output": {"id": "factory-output", "name": "Simulated output", "unit": "t"},
}


def create(client: httpx.Client, path: str, body: dict[str, object]) -> None:
    """Make something, unless an earlier run of the demo has."""
    try:
        client.post(path, json=body)
    except httpx.HTTPStatusError as error:
        if error.response.status_code != httpx.codes.CONFLICT:
            raise


def _csv(values: pd.Series) -> str:
    return values.rename("value").set_axis(timegrid.iso(values.index)).to_csv(index_label="timestamp")


def load(client: httpx.Client, end: pd.Timestamp) -> int:
    """Two years of readings up to `end`, plans, shutdowns and a model. Gives the number of readings."""
    site = factory.SITE
    plant = factory.simulate(end - pd.DateOffset(years=2), end + pd.DateOffset(weeks=4))
    past, future = plant.table[plant.table.index < end], plant.table[plant.table.index >= end]
    past = past.assign(energy=factory.with_faults(past["energy"]))
    place = {"interval": "PT1H", "timezone": site.timezone, "country": site.country}
    for column, meter in _METERS.items():
        create(client, "/v1/meters", {**meter, **place})
        client.post(f"/v1/meters/{meter['id']}/readings", content=_csv(past[column]))
        if column != "energy":
            client.post(f"/v1/meters/{meter['id']}/plans", content=_csv(future[column]))
    for span in plant.shutdowns:
        event = {"kind": span.kind, "start": str(span.start), "end": str(span.end), "note": "Summer shutdown"}
        create(client, f"/v1/meters/{MODEL}/events", {**event})
    drivers = [meter["id"] for meter in _METERS.values() if meter["id"] != MODEL]
    create(client, "/v1/models", {"id": MODEL, "meter": MODEL, "drivers": drivers})
    return int(past.count().sum())
