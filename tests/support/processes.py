"""Real `enbase` processes on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import httpx
import pytest

from tests.support.client import Api


def wait_until(condition, seconds=90, pause=0.05):
    """The first true value of the condition."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{condition} did not come true in {seconds} s"
        time.sleep(pause)
    return value


def program(name, folder=None):
    """The path of a program that a test needs. Without it the test is skipped, but fails in CI."""
    path = shutil.which(name, path=folder or f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Installation:
    """Runs commands on one data folder and database, and kills what is left of them at the end."""

    def __init__(self, folder, database_url=None):
        self.folder = folder
        self.data_dir = folder / "data"
        self.log = folder / "log"
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("ENBASE_")}
        self.env |= {"ENBASE_DATA_DIR": str(self.data_dir), "ENBASE_DATABASE_URL": database_url or ""}
        self.started = []
        folder.mkdir(parents=True, exist_ok=True)

    def run(self, *arguments, **env):
        """Run a command to its end."""
        command = [sys.executable, "-m", "app", *map(str, arguments)]
        return subprocess.run(
            command, env=self.env | env, cwd=self.folder, capture_output=True, text=True, timeout=300
        )

    def start(self, *arguments, prelude="", **env):
        """Start a command. `prelude` is Python that its process runs first."""
        command = [sys.executable, "-c", f"{prelude}\nfrom app.cli import main; main()", *map(str, arguments)]
        with self.log.open("a") as log:
            process = subprocess.Popen(
                command, env=self.env | env, cwd=self.folder, stdout=log, stderr=log, start_new_session=True
            )
        self.started.append(process)
        return process

    def serve(self, workers=1, prelude="", **env):
        """Start the service, and give a client once it answers. The client's `process` is the API's."""
        port = free_port()
        api = Api(f"http://127.0.0.1:{port}")
        api.process = self.start("serve", "--port", port, "--workers", workers, prelude=prelude, **env)

        def answers():
            assert api.process.poll() is None, self.log.read_text()
            with suppress(httpx.TransportError):
                return api.get("/healthz").is_success

        wait_until(answers)
        return api

    def listens(self, api):
        """Whether a service still takes new connections."""
        return is_listening(api.base_url.port)

    def logged(self, message):
        """The entries of the log with that message."""
        lines = self.log.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if f'"message":"{message}"' in line]

    def kill(self, process):
        """SIGKILL a process and its children."""
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.started:
            self.kill(process)
