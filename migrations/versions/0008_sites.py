"""Sites with their events, and the imports that can be undone."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
ID = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "sites",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("spec", sa.JSON(), nullable=False),
        sa.Column("weather", sa.JSON(), nullable=False),
        sa.Column("weather_due_at", sa.BigInteger(), nullable=False),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_sites")),
        sa.UniqueConstraint("id", name=op.f("uq_sites_id")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "site_events",
        sa.Column("site", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("adjustment", sa.Double(), nullable=True),
        sa.Column("created_at", sa.BigInteger(), nullable=False),
        sa.Column("known_at", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["site"], ["sites.pk"], name=op.f("fk_site_events_site"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("site", "id", name=op.f("pk_site_events")),
    )
    counts = ("meters", "written", "replaced", "corrections_after", "corrections_until", "created_at")
    op.create_table(
        "imports",
        sa.Column("pk", SERIAL, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("meter", SERIAL, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("times", sa.LargeBinary(), nullable=False),
        *(sa.Column(name, sa.BigInteger(), nullable=False) for name in counts),
        sa.Column("undone_at", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["meter"], ["meters.pk"], name=op.f("fk_imports_meter"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_imports")),
    )
    op.create_index(op.f("ix_imports_id"), "imports", ["id"])
    op.create_index(op.f("ix_imports_meter"), "imports", ["meter"])
