"""Sites, and the events that mark all of a site's meters."""

from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.storage.tables import Base
from app.storage.tables.columns import Created, Identifier, Serial


class SiteRow(Base):
    """A site. Its meters name it in their specs, and hold a copy of what they inherit."""

    __tablename__ = "sites"
    __table_args__ = ({"sqlite_autoincrement": True},)

    pk: Mapped[Serial]
    id: Mapped[Identifier] = mapped_column(unique=True)
    spec: Mapped[dict[str, Any]]
    weather: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """How far its weather has been fetched."""
    weather_due_at: Mapped[int] = mapped_column(default=0)
    created_at: Mapped[Created]


class SiteEventRow(Base):
    """A marked span on a site. The columns mean what an `EventRow`'s do."""

    __tablename__ = "site_events"

    site: Mapped[int] = mapped_column(ForeignKey("sites.pk", ondelete="CASCADE"), primary_key=True)
    id: Mapped[Identifier] = mapped_column(primary_key=True)
    kind: Mapped[str]
    start: Mapped[int]
    end: Mapped[int | None]
    note: Mapped[str | None]
    adjustment: Mapped[float | None]
    created_at: Mapped[Created]
    known_at: Mapped[int | None]
