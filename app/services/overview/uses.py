"""What is built on a meter."""

from app.services.meters.meter import Meter
from app.services.recipes import Kind
from app.storage import overview
from app.storage.store import Tx
from app.storage.tables.recipes import RecipeRow


def recipes_of(tx: Tx, meter: Meter, kind: Kind) -> list[RecipeRow]:
    """The models, projects or processes whose own meter it is. Trained ones come first, then its namesake."""
    own = [
        row
        for row in overview.recipes_naming(tx, meter.pk)
        if (row.kind, row.spec["meter"]) == (kind, meter.id)
    ]
    return sorted(own, key=lambda row: (row.active_version is None, row.id != meter.id))
