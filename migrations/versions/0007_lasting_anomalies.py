"""What an anomaly would waste in a year, whether it lasts, and what to do about it."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for column in (
        sa.Column("lasting", sa.Boolean(), nullable=False, server_default=sa.false()),
        sa.Column("ongoing", sa.Boolean(), nullable=False, server_default=sa.false()),
        sa.Column("count", sa.BigInteger(), nullable=False, server_default="1"),
        sa.Column("yearly_waste", sa.Double(), nullable=True),
        sa.Column("weight", sa.Double(), nullable=False, server_default="0"),
        sa.Column("action", sa.Text(), nullable=True),
    ):
        op.add_column("anomalies", column)
    # The next scan of an open anomaly puts its weight into kWh.
    op.execute(
        "UPDATE anomalies SET yearly_waste = excess, weight = excess "
        "WHERE excess > 0 AND kind IN ('spike', 'high', 'drift')"
    )
