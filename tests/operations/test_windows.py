"""What differs on Windows, as far as it can be shown elsewhere."""

import os
import sys
import zipfile
from contextlib import closing

import pytest

from app.services import backups
from app.settings import Settings
from app.storage import artifacts
from app.storage.migrate import migrate
from app.storage.store import Store
from tests.support.processes import wait_until

SLOW_SAVE = "import time, app.storage.artifacts as a; a.pack = lambda *x, f=a.pack: time.sleep(2) or f(*x)"


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_worker_behind_a_launcher_stays_and_drains_without_a_signal(sqlite_installation, tmp_path, ending):
    """The launcher stays as the worker's parent and passes on no signal, as a venv's python.exe does."""
    installation = sqlite_installation
    launcher, code = tmp_path / "python", f"{SLOW_SAVE}; from app.cli import main; main()"
    launcher.write_text(f'#!/bin/sh\nshift 3\n"{sys.executable}" -c "{code}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    api = installation.serve(prelude=f"import sys; sys.executable = {str(launcher)!r}")
    api.factory(weeks=3, algorithm="profile")
    job = f"/v1/jobs/{api.ok('POST', '/v1/models/plant/train')['id']}"
    wait_until(lambda: api.read(job)["status"] == "running")
    assert not installation.logged("Worker stopped")
    getattr(api.process, ending)()
    wait_until(lambda: installation.logged("Worker stopped"))
    assert len(installation.logged("Worker started")) == 1
    api = installation.serve(workers=0)
    assert api.read(job)["status"] == "succeeded"
    assert "enbase_workers 0.0" in api.get("/metrics").text


@pytest.mark.parametrize("identifier", ["con", "CON", "aux", "nul", "nul.1", "prn", "com1", "lpt9"])
def test_no_folder_has_the_name_of_a_device(identifier):
    devices = {"CON", "AUX", "NUL", "PRN", "COM1", "LPT9"}
    assert artifacts.folder_name(identifier).upper().partition(".")[0] not in devices


def test_folders_and_backups_with_such_a_name_from_the_first_release_open(api, store, tmp_path):
    api.factory(weeks=3, id="aux", algorithm="profile")
    api.job("/v1/models/aux/train")
    backups.backup(store, tmp_path / "new.zip")
    folder = store.artifacts.folder("model", "aux")
    folder.rename(folder.with_name("aux"))
    migrate(store)
    assert api.read("/v1/models/aux/forecast")["version"] == 1

    with zipfile.ZipFile(tmp_path / "new.zip") as new, zipfile.ZipFile(tmp_path / "old.zip", "w") as old:
        for member in new.namelist():
            old.writestr(member.replace(folder.name, "aux"), new.read(member))
    with closing(Store(Settings(data_dir=tmp_path / "restored", database_url=None))) as restored:
        migrate(restored)
        assert backups.restore(restored, tmp_path / "old.zip") == backups.Copied(1, [])
        assert os.listdir(restored.artifacts.folder("model", "aux")) == ["1"]
