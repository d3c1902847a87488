"""A repeated forecast request against /healthz, and its p99 while a worker trains."""

import asyncio
import re
import time

import numpy as np

from benchmarks.service import add_plant, arguments, installed, train
from tests.support.client import Api

FORECAST = "/v1/models/plant/forecast"
_ROUNDS = 5


async def _client(api: Api, path: str, count: int) -> list[float]:
    """The latencies of requests sent one after another, by a client that costs less than the server."""
    reader, writer = await asyncio.open_connection("127.0.0.1", api.base_url.port)
    request = (
        f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: {api.headers['authorization']}\r\n\r\n"
    )
    latencies = []
    for _ in range(count):
        started = time.perf_counter()
        writer.write(request.encode())
        head = await reader.readuntil(b"\r\n\r\n")
        length = re.search(rb"content-length: (\d+)", head)
        if not head.startswith(b"HTTP/1.1 200") or not length:
            raise RuntimeError(head.decode())
        await reader.readexactly(int(length[1]))
        latencies.append(time.perf_counter() - started)
    writer.close()
    return latencies


def _load(api: Api, path: str, requests: int, connections: int) -> tuple[float, float]:
    """Requests a second, and the p99 in milliseconds."""

    async def together() -> list[list[float]]:
        return await asyncio.gather(
            *(_client(api, path, requests // connections) for _ in range(connections))
        )

    started = time.perf_counter()
    latencies = np.concatenate(asyncio.run(asyncio.wait_for(together(), 120)))
    return len(latencies) / (time.perf_counter() - started), 1000 * float(np.quantile(latencies, 0.99))


def main() -> None:
    """Print the medians of five rounds."""
    parser = arguments(__doc__)
    parser.add_argument("--requests", type=int, default=3000)
    parser.add_argument("--connections", type=int, default=4)
    options = parser.parse_args()
    with installed(options.postgres) as installation:
        key = installation.run("keys", "create").stdout.strip()
        api = installation.serve()
        api.headers["authorization"] = f"Bearer {key}"
        for name in ("plant", "other"):
            add_plant(api, name, 52 * 168)
        train(api, ["plant", "other"])
        time.sleep(10)  # The worker scans new versions for anomalies.
        api.read(FORECAST)

        def measure(*paths: str) -> np.ndarray:
            sizes = options.requests, options.connections
            return np.median([[_load(api, path, *sizes) for path in paths] for _ in range(_ROUNDS)], axis=0)

        (floor, _), (rate, idle) = measure("/healthz", FORECAST)
        for _ in range(300):
            api.ok("POST", "/v1/models/other/train")
        [(_, busy)] = measure(FORECAST)
        if not api.read("/v1/jobs", status="queued", limit=1)["jobs"]:
            raise RuntimeError("The worker ran out of work before the measurement ended.")
    print(f"/healthz {floor:,.0f}/s, forecast {rate:,.0f}/s: ratio {rate / floor:.2f}")
    print(f"p99 idle {idle:.1f} ms, while training {busy:.1f} ms: ratio {busy / idle:.2f}")


if __name__ == "__main__":
    main()
