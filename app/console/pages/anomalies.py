"""The anomalies of all meters, and settling one."""

from datetime import datetime, timedelta

from fastapi import Response

from app.console.routing import change, view
from app.console.visit import Visit, address
from app.schemas.anomalies import Anomaly, AnomalyPatch, RaisedQuery
from app.services.meters.meter import find_meters
from app.services.monitoring import anomalies
from app.storage.store import Tx

_ROWS = 50


def _on_chart(anomaly: Anomaly) -> str:
    """The meter's page at the days around an anomaly, or around its start if it lasts for months."""
    start, end = (datetime.fromisoformat(time).date() for time in (anomaly.start, anomaly.end))
    first, last = start - timedelta(5), min(end + timedelta(2), start + timedelta(90))
    return address(f"/console/meters/{anomaly.meter}", model=anomaly.model, first=first, last=last)


def show(visit: Visit, tx: Tx) -> Response:
    """A page of stored anomalies, by default the open ones, the costliest first."""
    query = visit.parse(RaisedQuery, limit=_ROWS, order=visit.fields.get("order", "waste"))
    found = anomalies.raised(tx, query)
    meters = find_meters(tx, {anomaly.meter for anomaly in found.anomalies})
    return visit.render("anomalies.html", query=query, found=found, meters=meters, on_chart=_on_chart)


def settle(visit: Visit, tx: Tx, id: str, anomaly: str) -> Response:
    """Acknowledge, dismiss, accept or reopen an anomaly."""
    anomalies.update(tx, id, anomaly, visit.parse(AnomalyPatch).model_dump(exclude_unset=True))
    return visit.back()


routes = [
    view("/console/anomalies", show),
    change("/console/models/{id}/anomalies/{anomaly}", settle, in_reader=True),
]
