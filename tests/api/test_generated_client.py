"""A client that openapi-python-client makes from the OpenAPI document does the main job."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import program


def test_a_generated_client_sends_readings_trains_and_reads_the_results(api, database_url, tmp_path):
    if database_url:
        pytest.skip("The document is the same on both databases")
    tools = Path(sys.prefix) / "generator" / "bin"  # `make test` installs it there.
    (tmp_path / "openapi.json").write_text(api.get("/openapi.json").text)
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    arguments = "generate --path openapi.json --config config.json --meta none --output-path client"
    made = subprocess.run(
        [program("openapi-python-client", tools), *arguments.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    complaints = re.findall(r"^(?:WARNING|Unable).*\n+(.*)", made.stdout + made.stderr, re.MULTILINE)
    assert [each for each in complaints if "content type" not in each.lower()] == []

    script = shutil.copy(Path(__file__).with_name("generated_client_job.py"), tmp_path)
    ran = subprocess.run([tools / "python", script, str(api.base_url)], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert json.loads(ran.stdout) == {
        "inserted": [4 * 168 - 1, 1],
        "algorithm": "profile",
        "versions": [1, 2],
        "points": 48,
        "issued": 2,
        "runs": [1],
        "anomalous": [True],
    }
