"""Opening the installation that the environment names."""

from typing import TYPE_CHECKING

from app.settings import Settings

if TYPE_CHECKING:
    from app.storage.store import Store


def open_store() -> "Store":
    """The store, migrated to this release."""
    from app.storage.migrate import migrate
    from app.storage.store import Store

    store = Store(Settings())
    migrate(store)
    return store
