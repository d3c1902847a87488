"""The forecasts of many models in one answer."""

from urllib.parse import urlencode

import orjson

from app.analytics.notices import InputError, Notice
from app.schemas.common import warnings
from app.schemas.forecasts import FleetForecasts, FleetQuery, ForecastQuery, Refused
from app.services import paging, recipes
from app.services.models import cache
from app.storage.artifacts import CorruptArtifactError
from app.storage.store import Tx


def forecasts(tx: Tx, query: FleetQuery) -> bytes:
    """A page of `FleetForecasts` as JSON. A model that has none is among the errors and holds up no other."""
    if query.model:
        named = (
            set(query.model) & set(recipes.ids(tx, "model", query.site)) if query.site else set(query.model)
        )
        names = sorted(name for name in named if name > (query.cursor or ""))
    else:
        names = [
            row.id for row in recipes.rows(tx, "model", query.site, after=query.cursor, limit=query.limit + 1)
        ]
    chosen, cursor = paging.cut(names, query.limit, str)
    each = ForecastQuery(**query.model_dump(include=set(ForecastQuery.model_fields)))
    key, found, errors = urlencode(each.model_dump(exclude_defaults=True)), [], []
    for name in chosen:
        try:
            kept = cache.recall(tx.store, name, key) or cache.compute(tx, name, key, each)
            found.append(orjson.Fragment(kept.json))
        except (InputError, CorruptArtifactError) as error:
            errors.append(Refused(model=name, code=error.code, detail=error.detail))
    notices = [Notice("models_left_out", f"{len(errors)} of the models have no forecast; see errors.")]
    page = FleetForecasts(
        forecasts=[], errors=errors, next=cursor, warnings=warnings(notices if errors else [])
    )
    return orjson.dumps(page.model_dump() | {"forecasts": found})
