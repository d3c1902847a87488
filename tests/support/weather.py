"""A stand-in for Open-Meteo on a loopback port, with simulated weather."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from app.storage import tables

KEY = "s3cret-key"
FORECAST_ERROR = 0.5
"""How much warmer the forecast API is than the archive."""
DELAY_DAYS = 5


def temperature(times):
    days = np.asarray((times - pd.Timestamp("2020-01-01", tz="UTC")) / pd.Timedelta(days=1))
    return pd.Series(
        np.round(4 + 6 * np.sin(days / 1.7) + 4 * np.sin(days / 0.61) + 2 * np.sin(2 * np.pi * days), 1),
        times,
    )


class _Handler(BaseHTTPRequestHandler):
    def _answer(self, path, query):
        today = pd.Timestamp(tables.now(), unit="us", tz="UTC").floor("D")
        if query.get("apikey") != KEY:
            return 400, {"error": True, "reason": f"The supplied API key {query.get('apikey')} is invalid."}
        if path == "/v1/archive":
            first, last = (pd.Timestamp(query[name], tz="UTC") for name in ("start_date", "end_date"))
            if last > (allowed := today - pd.Timedelta(days=self.server.refused_days)):
                reason = f"Parameter 'end_date' is out of allowed range from 1940-01-01 to {allowed.date()}"
                return 400, {"error": True, "reason": reason}
        else:
            first = today - pd.Timedelta(days=int(query["past_days"]))
            last = today + pd.Timedelta(days=int(query["forecast_days"]) - 1)
        times = pd.date_range(first, last + pd.Timedelta(hours=23), freq="h")
        columns = {
            "temperature_2m": temperature(times),
            "shortwave_radiation": pd.Series(10.0 * times.hour, times),
        }
        table = pd.DataFrame(columns)[query["hourly"].split(",")]
        if path == "/v1/archive":
            table = table.astype(object).mask(
                pd.Series(times >= today - pd.Timedelta(days=DELAY_DAYS), times), None, axis=0
            )
        else:
            table["temperature_2m"] += FORECAST_ERROR
        hourly = {"time": times.strftime("%Y-%m-%dT%H:%M").tolist()} | table.to_dict("list")
        units = {"time": "iso8601", "temperature_2m": "°C", "shortwave_radiation": "W/m²"}
        return 200, {"utc_offset_seconds": 0, "timezone": "GMT", "hourly_units": units, "hourly": hourly}

    def do_GET(self):
        url = urlsplit(self.path)
        self.server.asked.append((url.path, query := dict(parse_qsl(url.query))))
        status, body = self.server.faults.get(url.path) or self._answer(url.path, query)
        content = body if isinstance(body, bytes) else json.dumps(body).replace("NaN", "null").encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextmanager
def open_meteo(settings):
    """The running stand-in, which the settings then name. `faults` has the answer to give for a path."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.asked, server.faults, server.refused_days = [], {}, 0
        settings.weather_url, settings.weather_archive_url = (
            f"http://127.0.0.1:{server.server_port}/v1/{name}?apikey={KEY}"
            for name in ("forecast", "archive")
        )
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def heated(times, seed=0):
    """The simulated hourly use of a shop that works on weekdays and is heated."""
    working = (times.day_of_week < 5) & (times.hour >= 6) & (times.hour < 22)
    noise = np.random.default_rng(seed).normal(0, 1, len(times))
    return (20 + (60 + seed) * working + 3 * (16 - temperature(times)) + noise).round(2)
