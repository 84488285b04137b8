"""A ward under load: `afwatch serve` on real two-lead recordings, in 250 ms blocks, in real time.

    python benchmarks/ward_load.py $AFWATCH_DATA/mitdb --beds 500

The store, ingest, the API and the subscribers all share this machine. NeuroKit2, rerun on a sliding
window as a user would have to, is measured afterwards.
"""

import argparse
import asyncio
import json
import math
import re
import tempfile
import time
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
import wfdb
from serving import Serving, serving
from websockets.asyncio.client import connect

BLOCK_S = 0.25
AF_RECORDS = ("201", "203")
N_EXCERPTS = 120


def write_excerpts(folder: Path, scratch: Path, duration_s: float) -> list[Path]:
    """A third come from the patients with AF, each from another start, so alerts keep coming."""
    others = sorted(p.stem for p in folder.glob("*.hea") if p.stem not in AF_RECORDS)
    records = {
        name: wfdb.rdrecord(folder / name, physical=False) for name in (*AF_RECORDS, *others)
    }
    random = np.random.default_rng(0)
    for n in range(N_EXCERPTS):
        record = records[AF_RECORDS[n // 3 % 2] if n % 3 == 0 else others[n % len(others)]]
        start = random.integers(record.sig_len)
        index = (start + np.arange(round(duration_s * record.fs))) % record.sig_len
        wfdb.wrsamp(
            f"e{n}",
            record.fs,
            record.units,
            record.sig_name,
            d_signal=record.d_signal[index],
            fmt=["16", "16"],
            adc_gain=record.adc_gain,
            baseline=record.baseline,
            write_dir=str(scratch),
        )
    return [scratch / f"e{n}" for n in range(N_EXCERPTS)]


def sources(excerpts: list[Path], n_beds: int) -> Iterator[str]:
    for n in range(n_beds):
        yield f'kind = "file", path = {json.dumps(str(excerpts[n % len(excerpts)]))}'


async def subscribe(url: str, received: list[tuple[float, str]]) -> None:
    async with connect(f"ws{url.removeprefix('http')}/v1/alerts/stream", proxy=None) as socket:
        async for text in socket:
            if '"type":"alert"' in text[:20]:
                received.append((time.time(), str(text)))


async def worst_lag_s(http: httpx.AsyncClient) -> float:
    text = (await http.get("/metrics")).text
    return max(map(float, re.findall(r"(?m)^afwatch_bed_lag_seconds\{.*\} (\S+)$", text)))


def seconds(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()


async def hold(server: Serving, n_beds: int, n_clients: int, duration_s: float) -> float:
    """Prints the figures, and returns ingest's share of a core."""
    received: list[tuple[float, str]] = []
    began_s, cpu_before_s = time.time(), server.cpu_s()
    clients = [asyncio.create_task(subscribe(server.url, received)) for _ in range(n_clients)]
    async with httpx.AsyncClient(base_url=server.url, timeout=30, trust_env=False) as http:
        lags_s = []
        while time.time() < began_s + duration_s:
            await asyncio.sleep(15)
            lags_s.append(await worst_lag_s(http))
        held_s, cpu_s = time.time() - began_s, server.cpu_s()
        assert not any(client.done() for client in clients), "a subscriber was cut off"
        for client in clients:
            client.cancel()
        patients = (await http.get("/v1/patients", params={"limit": 1000})).json()
        while patients["next"]:
            page = await http.get(
                "/v1/patients", params={"limit": 1000, "cursor": patients["next"]}
            )
            patients = page.json() | {"items": patients["items"] + page.json()["items"]}
    # A bed's latest stamp is the end of a block, which is when a block arrives.
    block_ends_s = {p["id"]: seconds(p["status"]["time"]) for p in patients["items"]}
    delays_ms = []
    for at_s, text in received:
        alert = json.loads(text)["alert"]
        decided_s, block_end_s = seconds(alert["time"]), block_ends_s[alert["patient"]]
        arrived_s = block_end_s + BLOCK_S * math.ceil((decided_s - block_end_s - 1e-3) / BLOCK_S)
        if arrived_s > began_s + 1:  # not one that was already active on connecting
            delays_ms.append(1000 * (at_s - arrived_s))

    half = len(lags_s) // 2
    shares = {name: (cpu_s[name] - cpu_before_s[name]) / held_s for name in cpu_s}
    print(f"{n_beds} beds held for {held_s:.0f} s, with {n_clients} subscribers")
    print(
        f"worst lag: {max(lags_s[:half]):.2f} s in the first half, {max(lags_s[half:]):.2f} s after"
    )
    median, p99, worst = np.percentile(delays_ms, [50, 99, 100])
    print(
        f"block to client, {len(delays_ms) // n_clients} alerts: median {median:.0f} ms, "
        f"99th percentile {p99:.0f} ms, worst {worst:.0f} ms"
    )
    print("share of a core:", ", ".join(f"{name} {share:.0%}" for name, share in shares.items()))
    return shares["ingest"]


def neurokit_beds_per_core(record: Path) -> float:
    """R peaks of one lead over the last 30 s, once a second, and variability once a minute."""
    import neurokit2

    warnings.simplefilter("ignore")
    read = wfdb.rdrecord(record)
    lead, rate_hz = read.p_signal[:, 0], round(read.fs)

    def peaks(start_s: int, end_s: int) -> np.ndarray:
        clean = neurokit2.ecg_clean(lead[start_s * rate_hz : end_s * rate_hz], rate_hz)
        return neurokit2.ecg_findpeaks(clean, rate_hz)["ECG_R_Peaks"]

    ten_minutes = peaks(0, 600)
    neurokit2.hrv_frequency(ten_minutes, rate_hz)
    began_s = time.process_time()
    for second in range(120):
        peaks(second, second + 30)
        if second % 60 == 0:
            neurokit2.hrv_time(ten_minutes, rate_hz)
            neurokit2.hrv_frequency(ten_minutes, rate_hz)
    return 120 / (time.process_time() - began_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("mitdb", type=Path)
    parser.add_argument("--beds", type=int, default=500)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--minutes", type=float, default=11, help="the first scores come at 10")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        excerpts = write_excerpts(args.mitdb, Path(scratch), args.minutes * 60 + 240)
        with serving(Path(scratch, "one"), sources(excerpts, 1)) as server:
            one_bed_mb = server.ingest_mb()
        with serving(Path(scratch, "all"), sources(excerpts, args.beds)) as server:
            share = asyncio.run(hold(server, args.beds, args.clients, args.minutes * 60))
            per_bed_mb = (server.ingest_mb() - one_bed_mb) / (args.beds - 1)
    print(f"ingest memory: {one_bed_mb:.0f} MB, and {per_bed_mb:.2f} MB a bed")
    print(f"beds per core: afwatch ingest {args.beds / share:.0f}")
    print(f"beds per core: NeuroKit2 {neurokit_beds_per_core(args.mitdb / '101'):.0f}")


if __name__ == "__main__":
    main()
