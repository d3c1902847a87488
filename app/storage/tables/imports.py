"""What recent imports wrote, so that they can be undone."""

from sqlalchemy import ForeignKey, LargeBinary
from sqlalchemy.orm import Mapped, mapped_column

from app.storage.tables import Base
from app.storage.tables.columns import Created, Identifier, Serial


class ImportRow(Base):
    """One meter's part of an import. The values that it replaced are among the corrections."""

    __tablename__ = "imports"

    pk: Mapped[Serial]
    id: Mapped[Identifier] = mapped_column(index=True)
    meter: Mapped[int] = mapped_column(ForeignKey("meters.pk", ondelete="CASCADE"), index=True)
    meters: Mapped[int]
    """How many parts the import had."""
    name: Mapped[str | None]
    times: Mapped[bytes] = mapped_column(LargeBinary, deferred=True)
    """Twice each time that it wrote, plus one if with a value: as differences, little-endian, deflated."""
    written: Mapped[int]
    replaced: Mapped[int]
    corrections_after: Mapped[int]
    corrections_until: Mapped[int]
    """Its corrections are the meter's with a pk after the one, and up to the other."""
    created_at: Mapped[Created]
    undone_at: Mapped[int | None]
