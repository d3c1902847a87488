"""The batch logs of processes."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "batch_log",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("recipe", SERIAL, nullable=False),
        sa.Column("batch", sa.Text(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("running", sa.Boolean(), nullable=False),
        sa.Column("phase", sa.Text(), nullable=True),
        sa.Column("product", sa.Text(), nullable=True),
        sa.Column("energy", sa.Double(), nullable=True),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["recipe"], ["recipes.pk"], name=op.f("fk_batch_log_recipe"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_batch_log")),
    )
    op.create_index(op.f("ix_batch_log_recipe_start"), "batch_log", ["recipe", "start"])
