"""When an event became known, if its sender said so."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("events", sa.Column("known_at", sa.BigInteger(), nullable=True))
