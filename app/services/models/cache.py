"""Forecasts kept in memory, served again only while the database says that nothing they used changed."""

from dataclasses import dataclass
from threading import Lock
from weakref import WeakKeyDictionary

from cachetools import LRUCache

from app.schemas.forecasts import Forecast, ForecastQuery
from app.services import recipes
from app.services.models import forecasts
from app.storage import glance
from app.storage.glance import Revisions
from app.storage.store import Store, Tx

_BYTES = 48 * 2**20


@dataclass(frozen=True)
class Kept:
    """A forecast as JSON, and the revisions that it holds for; None if it is not to be served again."""

    json: bytes
    revisions: Revisions | None

    def answer(self) -> Forecast:
        """The forecast."""
        return Forecast.model_validate_json(self.json)


_lock = Lock()
_kept: WeakKeyDictionary[Store, LRUCache[str, Kept]] = WeakKeyDictionary()


def forecast(tx: Tx, model_id: str, query: ForecastQuery) -> Kept:
    """A model's forecast, computed only if it may have changed."""
    key = f"{model_id} {query.model_dump_json()}"
    with _lock:
        cache = _kept.setdefault(tx.store, LRUCache(_BYTES, getsizeof=lambda kept: len(kept.json)))
        kept = cache.get(key)
    if kept and kept.revisions and glance.unchanged(tx.store, kept.revisions):
        return kept
    row = recipes.get(tx, "model", model_id)
    computed = forecasts.compute(tx, row, query)
    meters = {meter.pk: meter.revision for meter in reversed(computed.sources)}
    stands_in = query.version is None and computed.version != row.active_version
    revisions = None if stands_in else Revisions(row.pk, row.revision, tuple(meters), sum(meters.values()))
    kept = Kept(forecasts.answer(computed, query).model_dump_json().encode(), revisions)
    with _lock:
        cache[key] = kept
    return kept
