"""The console without a browser: its pages as text, and its forms."""

import html
import json
import re

import numpy as np
import pandas as pd

from app.services import keys

HTML_NAME = """<img src=x onerror="document.title='broken'"> & <b>Söhne</b>"""


def make_key(store, *scopes, name="tester"):
    with store.transaction() as tx:
        return keys.create(tx, name, scopes)[1]


def page(api, path, status=200, **parameters):
    response = api.get(path, params=parameters or None)
    assert response.status_code == status, response.text
    assert response.headers["content-type"].startswith("text/html")
    return response.text


def text(markup):
    """What a reader sees."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def attribute(markup, name):
    """The JSON in each such attribute."""
    return [json.loads(html.unescape(found)) for found in re.findall(f"{name}='([^']*)'", markup)]


def curl_lines(markup):
    return [html.unescape(line) for line in re.findall(r'class="curl" hidden><code>(.*?)</code>', markup)]


def token(api):
    """The CSRF token of the client's cookie."""
    markup = api.get("/", follow_redirects=True).text
    return re.search(r'name="csrf-token" content="(\w+)"', markup)[1]


def submit(api, path, **fields):
    return api.post(path, data={"csrf": token(api), **fields})


def sign_in(api, key, **fields):
    return submit(api, "/console/sign-in", key=key, **fields)


def upload(api, path, content, **fields):
    """Send a file as the import page does. A field `read_x` stands for `read.x`."""
    query = {re.sub("^read_", "read.", name): value for name, value in fields.items()}
    return api.post(path, params=query, content=content, headers={"X-CSRF-Token": token(api)})


def saving_project(api, **fields):
    """The fitted project `fix`: a daily meter that uses about 100 kWh, and 20 less from 2024 on."""
    days = pd.date_range("2023-01-01", "2024-03-31", tz="Europe/Helsinki")
    api.meter("boiler", interval="P1D")
    use = 100 + np.random.default_rng(0).normal(size=len(days)) - 20 * (days.year == 2024)
    api.send_readings("boiler", pd.Series(use, days))
    periods = {"baseline": {"start": "2023-01-01", "end": "2024-01-01"}, "reporting": {"start": "2024-01-01"}}
    project = {"id": "fix", "meter": "boiler", "algorithm": "least_squares"} | periods | fields
    api.ok("POST", "/v1/projects", json=project)
    api.job("/v1/projects/fix/fit")


def trained_process(api, **fields):
    """The process `oven`, which heats at 100 kW and rests at 10 kW, for about 20 minutes each."""
    lengths = np.random.default_rng(0).integers(17, 24, 80)
    phases = np.repeat(["heat", "rest"] * 40, lengths)
    times = pd.date_range(end="2025-03-02 23:59", periods=len(phases), freq="min", tz="Europe/Helsinki")
    api.meter("oven-kw", kind="rate", unit="kW", interval="PT1M")
    api.meter("oven-phase", kind="state", unit=None, interval=None)
    api.send_readings("oven-kw", pd.Series(np.where(phases == "heat", 100.0, 10.0), times))
    api.send_readings("oven-phase", pd.Series(phases, times))
    process = {"id": "oven", "meter": "oven-kw", "phase_meter": "oven-phase", "phases": ["heat", "rest"]}
    api.ok("POST", "/v1/processes", json=process | fields)
    api.job("/v1/processes/oven/train")
