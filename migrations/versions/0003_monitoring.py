"""Baselines, anomalies, weekly runs and webhooks."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "webhooks",
        sa.Column("id", ID, nullable=False),
        sa.Column("spec", sa.JSON(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_webhooks")),
    )
    op.create_table(
        "anomalies",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("recipe", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("detector", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("score", sa.Double(), nullable=False),
        sa.Column("excess", sa.Double(), nullable=True),
        sa.Column("rule", sa.Text(), nullable=True),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["recipe"], ["recipes.pk"], name=op.f("fk_anomalies_recipe"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_anomalies")),
        sa.UniqueConstraint("recipe", "id", name=op.f("uq_anomalies_recipe_id")),
    )
    op.create_index("ix_anomalies_status_recipe", "anomalies", ["status", "recipe"])
    op.create_table(
        "baselines",
        sa.Column("recipe", SERIAL, nullable=False),
        sa.Column("week", sa.BigInteger(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=True),
        sa.Column("columns", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["recipe"], ["recipes.pk"], name=op.f("fk_baselines_recipe"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recipe", "week", name=op.f("pk_baselines")),
    )
    op.create_table(
        "deliveries",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("webhook", ID, nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("due_at", sa.BigInteger(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["webhook"], ["webhooks.id"], name=op.f("fk_deliveries_webhook"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_deliveries")),
    )
    op.create_index("ix_deliveries_due_at", "deliveries", ["due_at"])
    op.create_index("ix_deliveries_webhook", "deliveries", ["webhook"])
    op.create_table(
        "runs",
        sa.Column("recipe", SERIAL, nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("week", sa.BigInteger(), nullable=True),
        sa.Column("body", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["recipe"], ["recipes.pk"], name=op.f("fk_runs_recipe"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("recipe", "number", name=op.f("pk_runs")),
        sa.UniqueConstraint("recipe", "week", name=op.f("uq_runs_recipe_week")),
    )
    op.create_table(
        "watches",
        sa.Column("recipe", SERIAL, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("not_before", sa.BigInteger(), nullable=False),
        sa.Column("silent_at", sa.BigInteger(), nullable=True),
        sa.Column("scanned_until", sa.BigInteger(), nullable=True),
        sa.Column("wape", sa.Double(), nullable=True),
        sa.Column("week", sa.BigInteger(), nullable=False),
        sa.Column("failures", sa.BigInteger(), nullable=False),
        sa.Column("failed_revision", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(
            ["recipe"], ["recipes.pk"], name=op.f("fk_watches_recipe"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recipe", name=op.f("pk_watches")),
    )
