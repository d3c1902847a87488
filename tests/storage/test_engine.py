from contextlib import closing

from app.settings import Settings
from app.storage.store import Store


def test_commits_are_durable_and_a_urls_own_options_are_kept(store, database_url):
    ask, expected = "PRAGMA", {"journal_mode": "wal", "synchronous": 2}
    if database_url:
        database_url += ("&" if "?" in database_url else "?") + "options=-csearch_path%3Dplant"
        ask, expected = "SHOW", {"search_path": "plant", "lock_timeout": "4s", "synchronous_commit": "on"}
    settings = Settings(data_dir=store.settings.data_dir, database_url=database_url)
    with closing(Store(settings)) as opened, opened.engine.connect() as connection:
        assert {name: connection.exec_driver_sql(f"{ask} {name}").scalar() for name in expected} == expected
