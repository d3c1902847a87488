"""A webhook receiver on loopback, and a clock that tests can set."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from app.analytics.timegrid import micro


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        got = SimpleNamespace(path=self.path, headers=self.headers, body=body, json=json.loads(body))
        self.server.received.append(got)
        self.send_response(self.server.answers.pop(0) if self.server.answers else 204)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def receiver():
    """A server with `host`, `url`, the requests `received`, and the `answers` to give before it gives 204."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.received, server.answers = [], []
        server.host = f"127.0.0.1:{server.server_port}"
        server.url = f"http://{server.host}/hook"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def set_clock(monkeypatch, time):
    """Stop the service's clock at that time."""
    monkeypatch.setattr("app.storage.tables.time", SimpleNamespace(time_ns=lambda: micro(time) * 1000))
