"""A version may outlive its files, and a scan notes what it saw."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("versions", sa.Column("emptied_at", sa.BigInteger(), nullable=True))
    op.add_column("watches", sa.Column("digest", sa.Text(), nullable=True))
