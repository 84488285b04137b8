"""One simulated patient for four days, fast-forwarded: memory, history pages and start-up times.

python benchmarks/long_stay.py
"""

import subprocess
import tempfile
import time
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
import redis
from serving import AFWATCH, Serving, serving

DAYS = 4
DAY_S = 86400


def follow_stay(server: Serving, http: httpx.Client) -> None:
    for day in range(1, DAYS + 1):
        while True:
            stamp = http.get("/v1/patients/p0").json()["status"]["time"]
            if datetime.fromisoformat(stamp).timestamp() > time.time() - (DAYS - day) * DAY_S - 5:
                break
            time.sleep(0.5)
        print(f"ingest memory after day {day}: {server.ingest_mb():.1f} MB", flush=True)


def time_pages(http: httpx.Client) -> None:
    took_ms, sizes = [], []
    for _ in range(20):
        query: dict[str, str] | None = {}
        while query is not None:
            began_s = time.perf_counter()
            reply = http.get("/v1/patients/p0/risk", params=query)
            took_ms.append(1000 * (time.perf_counter() - began_s))
            page = reply.json()
            sizes.append(len(page["items"]))
            query = {"cursor": page["next"]} if page["next"] else None
    print(f"a page of {max(sizes)} risk items: 95th percentile {np.percentile(took_ms, 95):.1f} ms")


def store_memory(folder: Path) -> None:
    with redis.Redis(unix_socket_path=str(folder / "store.sock"), decode_responses=True) as store:
        sizes = {key: store.memory_usage(key, samples=0) / 1e6 / DAYS for key in store.scan_iter()}
    largest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:5]
    parts = ", ".join(f"{key.rpartition(':')[2]} {sizes[key]:.1f}" for key in largest)
    print(f"store memory: {sum(sizes.values()):.1f} MB a bed-day ({parts})")


def time_help() -> float:
    began_s = time.perf_counter()
    subprocess.run([*AFWATCH, "--help"], check=True, capture_output=True)
    return time.perf_counter() - began_s


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with (
            serving(folder, [f'kind = "simulator", history_s = {DAYS * DAY_S}']) as server,
            httpx.Client(base_url=server.url, trust_env=False) as http,
        ):
            follow_stay(server, http)
            time_pages(http)
            store_memory(folder)
        with serving(folder, ['kind = "simulator"']) as server:
            print(f"a second start: ready in {server.ready_s:.1f} s")
            print(f"a second start: analysing in {server.analysing_s:.1f} s")
    print(f"afwatch --help: {np.median([time_help() for _ in range(9)]):.2f} s")


if __name__ == "__main__":
    main()
