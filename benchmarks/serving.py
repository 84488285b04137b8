"""`afwatch serve`, as the ward benchmarks run it."""

import re
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

AFWATCH = [sys.executable, "-m", "service"]
_ROLES = {"ingest": "child ingest", "api": "child api", "store": "valkey-server"}
_START_WITHIN_S = 600


@dataclass
class Serving:
    url: str
    children: dict[str, psutil.Process]
    ready_s: float
    analysing_s: float

    def cpu_s(self) -> dict[str, float]:
        return {name: sum(child.cpu_times()[:2]) for name, child in self.children.items()}

    def ingest_mb(self) -> float:
        return self.children["ingest"].memory_info().rss / 1e6


@contextmanager
def serving(folder: Path, sources: Iterable[str]) -> Iterator[Serving]:
    """Yields once every bed has signal. Bed `n` holds the patient `p<n>`."""
    folder.mkdir(exist_ok=True)
    beds = [
        f'[[beds]]\nname = "Bed {n}"\npatient = "p{n}"\nsource = {{ {source} }}\n'
        for n, source in enumerate(sources)
    ]
    (folder / "ward.toml").write_text("\n".join(beds))
    command = [*AFWATCH, "serve", "--config", "ward.toml", "--data-dir", ".", "--port", "0"]
    began_s = time.monotonic()
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True
        ) as serve,
    ):
        try:
            address = re.search(r"http\S+", serve.stdout.readline())
            assert address, (folder / "log").read_text()
            with httpx.Client(base_url=address[0], timeout=60, trust_env=False) as http:
                http.get("/readyz").raise_for_status()
                ready_s = time.monotonic() - began_s
                while http.get("/metrics").text.count("afwatch_bed_lag_seconds{") < len(beds):
                    assert time.monotonic() < began_s + _START_WITHIN_S, (
                        folder / "log"
                    ).read_text()
                    time.sleep(0.1 + len(beds) / 500)
            children = {
                role: child
                for child in psutil.Process(serve.pid).children()
                for role, word in _ROLES.items()
                if word in " ".join(child.cmdline())
            }
            yield Serving(address[0], children, ready_s, time.monotonic() - began_s)
        finally:
            serve.terminate()
