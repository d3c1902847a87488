"""Tariffs and budgets."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "tariffs",
        sa.Column("id", ID, nullable=False),
        sa.Column("spec", sa.JSON(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_tariffs")),
    )
    op.create_table(
        "tariff_meters",
        sa.Column("tariff", ID, nullable=False),
        sa.Column("meter", SERIAL, nullable=False),
        sa.ForeignKeyConstraint(
            ["tariff"], ["tariffs.id"], name=op.f("fk_tariff_meters_tariff"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["meter"], ["meters.pk"], name=op.f("fk_tariff_meters_meter")),
        sa.PrimaryKeyConstraint("tariff", "meter", name=op.f("pk_tariff_meters")),
    )
    op.create_table(
        "budgets",
        sa.Column("recipe", SERIAL, nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("body", sa.JSON(), nullable=False),
        sa.Column("basis", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["recipe"], ["recipes.pk"], name=op.f("fk_budgets_recipe"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recipe", "number", name=op.f("pk_budgets")),
    )
