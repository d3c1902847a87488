"""The fleet: every meter, worst first."""

import math

from fastapi import Response
from pydantic import BaseModel, Field

from app.console.routing import view
from app.console.visit import Visit
from app.services.overview import fleet
from app.storage.store import Tx

_ROWS = 50


class _Query(BaseModel):
    q: str = Field("", max_length=200)
    site: str = Field("", max_length=128)
    order: fleet.Order = "worst"
    page: int = Field(1, ge=1)


def show(visit: Visit, tx: Tx) -> Response:
    """A page of the meters that match a search, under the figures of all or of a site."""
    query = visit.parse(_Query)
    every = fleet.standings(tx, query.order)
    sites = sorted({each.site for each in every if each.site})
    every = [each for each in every if each.site == query.site] if query.site in sites else every
    found = fleet.matching(every, query.q)
    pages = max(math.ceil(len(found) / _ROWS), 1)
    page = min(query.page, pages)
    rows = found[(page - 1) * _ROWS : page * _ROWS]
    return visit.render(
        "fleet.html",
        query=query,
        every=every,
        sites=sites,
        found=len(found),
        rows=rows,
        page=page,
        pages=pages,
    )


routes = [view("/", show)]
