"""Alembic's entry point. `app.storage.migrate` hands it a connection that holds the migration lock."""

from alembic import context

from app.storage.tables import all_tables

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=all_tables(),
    render_as_batch=True,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
