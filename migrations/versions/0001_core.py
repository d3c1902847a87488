"""Meters, readings, recipes, versions, jobs and keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("scopes", sa.Text(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("revoked_at", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_api_keys")),
        sa.UniqueConstraint("sha256", name=op.f("uq_api_keys_sha256")),
    )
    op.create_table(
        "jobs",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject", ID, nullable=False),
        sa.Column("parameters", sa.JSON(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("dispatched", sa.Boolean(), nullable=False),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=True),
        sa.Column("error", sa.JSON(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("started_at", sa.BigInteger(), nullable=True),
        sa.Column("finished_at", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_jobs")),
        sa.UniqueConstraint("id", name=op.f("uq_jobs_id")),
    )
    with op.batch_alter_table("jobs", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_jobs_status_dispatched"), ["status", "dispatched"], unique=False)
        batch_op.create_index(batch_op.f("ix_jobs_subject_kind"), ["subject", "kind"], unique=False)

    op.create_table(
        "meters",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("spec", sa.JSON(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_meters")),
        sa.UniqueConstraint("id", name=op.f("uq_meters_id")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "readings",
        sa.Column("meter", sa.BigInteger(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("label", sa.Text(), nullable=True),
        sa.Column("quality", sa.SmallInteger(), nullable=False),
        sa.PrimaryKeyConstraint("meter", "time", name=op.f("pk_readings")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "recipes",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("spec", sa.JSON(), nullable=False),
        sa.Column("active_version", sa.BigInteger(), nullable=True),
        sa.Column("last_version", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_recipes")),
        sa.UniqueConstraint("kind", "id", name=op.f("uq_recipes_kind_id")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "workers",
        sa.Column("id", ID, nullable=False),
        sa.Column("seen_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_workers")),
    )
    op.create_table(
        "corrections",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("meter", SERIAL, nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("label", sa.Text(), nullable=True),
        sa.Column("quality", sa.SmallInteger(), nullable=False),
        sa.Column("replaced_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["meter"], ["meters.pk"], name=op.f("fk_corrections_meter"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_corrections")),
    )
    with op.batch_alter_table("corrections", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_corrections_meter_time"), ["meter", "time"], unique=False)

    op.create_table(
        "events",
        sa.Column("meter", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("adjustment", sa.Double(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["meter"], ["meters.pk"], name=op.f("fk_events_meter"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("meter", "id", name=op.f("pk_events")),
    )
    op.create_table(
        "forecasts",
        sa.Column("recipe", SERIAL, nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("body", sa.JSON(), nullable=False),
        sa.Column("issued_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["recipe"], ["recipes.pk"], name=op.f("fk_forecasts_recipe"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recipe", "number", name=op.f("pk_forecasts")),
    )
    op.create_table(
        "meter_parts",
        sa.Column("meter", SERIAL, nullable=False),
        sa.Column("part", SERIAL, nullable=False),
        sa.ForeignKeyConstraint(
            ["meter"], ["meters.pk"], name=op.f("fk_meter_parts_meter"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["part"], ["meters.pk"], name=op.f("fk_meter_parts_part")),
        sa.PrimaryKeyConstraint("meter", "part", name=op.f("pk_meter_parts")),
    )
    with op.batch_alter_table("meter_parts", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_meter_parts_part"), ["part"], unique=False)

    op.create_table(
        "plans",
        sa.Column("meter", SERIAL, nullable=False),
        sa.Column("known_at", sa.BigInteger(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("label", sa.Text(), nullable=True),
        sa.Column("dated", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["meter"], ["meters.pk"], name=op.f("fk_plans_meter"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("meter", "known_at", "time", name=op.f("pk_plans")),
        sqlite_with_rowid=False,
    )
    with op.batch_alter_table("plans", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_plans_meter_end"), ["meter", "end"], unique=False)

    op.create_table(
        "recipe_meters",
        sa.Column("recipe", SERIAL, nullable=False),
        sa.Column("meter", SERIAL, nullable=False),
        sa.Column("named", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["meter"], ["meters.pk"], name=op.f("fk_recipe_meters_meter")),
        sa.ForeignKeyConstraint(
            ["recipe"], ["recipes.pk"], name=op.f("fk_recipe_meters_recipe"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recipe", "meter", "named", name=op.f("pk_recipe_meters")),
    )
    with op.batch_alter_table("recipe_meters", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_recipe_meters_meter"), ["meter"], unique=False)

    op.create_table(
        "versions",
        sa.Column("recipe", SERIAL, nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("manifest", sa.JSON(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("activated_at", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(
            ["recipe"], ["recipes.pk"], name=op.f("fk_versions_recipe"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recipe", "number", name=op.f("pk_versions")),
    )
