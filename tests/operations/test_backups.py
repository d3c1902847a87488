import threading
import zipfile
from contextlib import closing

import pandas as pd
import pytest

from app.analytics.notices import InputError
from app.services import backups
from app.settings import Settings
from app.storage.migrate import migrate
from app.storage.store import Store
from tests.support.processes import Installation

PATHS = [
    "/v1/meters",
    "/v1/meters/plant/readings",
    "/v1/meters/plant/corrections",
    "/v1/meters/plant/events",
    "/v1/models/plant/versions",
    "/v1/models/plant/forecast",
    "/v1/models/plant/forecasts",
]


@pytest.fixture
def empty(tmp_path):
    with closing(Store(Settings(data_dir=tmp_path / "empty", database_url=None))) as store:
        migrate(store)
        yield store


def test_an_installation_moves_from_sqlite_to_the_database_under_test(installation, tmp_path):
    with Installation(tmp_path / "old") as old:
        api = old.serve()
        energy = api.factory(weeks=3, name="Tab\t, \\N and 'quotes'")["energy"]
        api.send_readings("plant", energy[:2] + 1)
        api.ok("POST", "/v1/meters/plant/events", json={"kind": "shutdown", "start": "2025-03-07"})
        api.job("/v1/models/plant/train")
        api.ok("POST", "/v1/models/plant/forecasts")
        before = [api.read(path) for path in PATHS]
        assert old.run("backup", tmp_path / "backup.zip").returncode == 0
    assert installation.run("restore", tmp_path / "backup.zip").returncode == 0
    api = installation.serve()
    assert [api.read(path) for path in PATHS] == before
    api.meter("new")
    assert api.job("/v1/models/plant/train")["version"] == 2


def test_a_backup_taken_during_writes_holds_only_whole_requests(api, store, empty, tmp_path):
    api.meter()
    times, done = pd.date_range("2025-01-01", periods=200, freq="h", tz="UTC"), threading.Event()
    api.send_readings("plant", pd.Series(0.0, times))

    def correct():
        for value in range(1, 2000):
            api.send_readings("plant", pd.Series(float(value), times))
            if done.is_set():
                return

    writer = threading.Thread(target=correct)
    writer.start()
    try:
        backups.backup(store, tmp_path / "backup.zip")
    finally:
        done.set()
        writer.join()
    backups.restore(empty, tmp_path / "backup.zip")
    with empty.engine.connect() as copy:
        [(value,)] = copy.exec_driver_sql("SELECT DISTINCT value FROM readings")
        assert copy.exec_driver_sql("SELECT count(*) FROM corrections").scalar() == 200 * value
        assert copy.exec_driver_sql("SELECT revision FROM meters").scalar() == value + 1


def test_nothing_is_overwritten_and_damage_is_named(api, store, empty, tmp_path):
    api.factory(weeks=3, algorithm="profile")
    api.job("/v1/models/plant/train")
    (store.artifacts.root / "plant" / "1" / "state.joblib").write_bytes(b"")
    file = tmp_path / "backup.zip"
    assert backups.backup(store, file).corrupt == ["model plant version 1"]
    assert zipfile.ZipFile(file).namelist() == ["enbase.sqlite"]
    with pytest.raises(InputError, match="exists already"):
        backups.backup(store, file)
    with pytest.raises(InputError, match="holds data"):
        backups.restore(store, file)
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        backups.restore(empty, file)
