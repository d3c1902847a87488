"""Series of the line protocol, their held points, and rejected lines."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "rejected_lines",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("bucket", sa.Text(), nullable=False),
        sa.Column("line", sa.Text(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("received_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_rejected_lines")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "series",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("bucket", ID, nullable=False),
        sa.Column("key", ID, nullable=False),
        sa.Column("name", sa.JSON(), nullable=False),
        sa.Column("meter", SERIAL, nullable=True),
        sa.Column("awaits", sa.Text(), nullable=True),
        sa.Column("ignored", sa.Boolean(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=True),
        sa.Column("stamp", sa.Text(), nullable=False),
        sa.Column("quality_scheme", sa.Text(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["meter"], ["meters.pk"], name=op.f("fk_series_meter"), ondelete="SET NULL"),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_series")),
        sa.UniqueConstraint("bucket", "key", name=op.f("uq_series_bucket_key")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_series_awaits"), "series", ["awaits"])
    op.create_index(op.f("ix_series_meter"), "series", ["meter"])

    op.create_table(
        "held_points",
        sa.Column("series", SERIAL, nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("label", sa.Text(), nullable=True),
        sa.Column("quality", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["series"], ["series.pk"], name=op.f("fk_held_points_series"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("series", "time", name=op.f("pk_held_points")),
        sqlite_with_rowid=False,
    )
