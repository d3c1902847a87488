"""Sign-ins to the console."""

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.storage.tables import Base
from app.storage.tables.columns import Identifier


class SessionRow(Base):
    """A browser that has signed in with a key. Only the hash of its cookie is kept."""

    __tablename__ = "sessions"

    sha256: Mapped[Identifier] = mapped_column(primary_key=True)
    key: Mapped[Identifier] = mapped_column(ForeignKey("api_keys.id", ondelete="CASCADE"))
    expires_at: Mapped[int]
