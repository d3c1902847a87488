"""Prometheus metrics."""

from fastapi.responses import PlainTextResponse

from app.api.dependencies import Db
from app.api.routing import in_reader, new_router
from app.services import scrape

router = new_router("operations")


@router.get("/metrics", response_class=PlainTextResponse)
@in_reader(False)
def get_metrics(tx: Db) -> PlainTextResponse:
    """Ingest, latency, the queue, stale meters and forecast error, for Prometheus."""
    return PlainTextResponse(scrape.exposition(tx), media_type="text/plain; version=0.0.4")
