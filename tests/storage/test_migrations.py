import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.storage.errors import StorageError
from app.storage.migrate import migrate
from app.storage.tables import all_tables


def test_the_migrations_make_the_tables_that_the_code_declares(store):
    migrate(store)
    with store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), all_tables()) == []


def test_a_later_releases_database_is_left_alone(store):
    with store.engine.begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StorageError, match="later release"):
        migrate(store)
