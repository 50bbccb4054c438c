"""Times `flowswitch replay` on one core, beside libCacheSim on the same keys.

Run it with the Python of `scripts/test`, which has libCacheSim and NumPy:

    cargo build --release && target/python/bin/python benches/replay.py

It writes about 2 GB of temporary files. The packets belong to a fixed set of flows, which are drawn
by a Zipf distribution: once for each packet, and in a second trace once for each burst of packets.
"""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import libcachesim
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[1]
PACKETS = 20_000_000
FLOWS = 100_000
CHUNK = 1_000_000
CAPACITIES = 1_000, 10_000
BURST = 10
# The bursts within this many packets are mixed with each other.
MIXED = 1_000
# A pcap record of a TCP packet that was cut to its 54 bytes of headers.
RECORD = np.dtype(
    [
        ("seconds", "<u4"),
        ("micros", "<u4"),
        ("lengths", "<u4", 2),
        ("headers", "V26"),
        ("addresses", ">u4", 2),
        ("ports", ">u2", 2),
        ("tcp", "V16"),
    ]
)
HEADERS = bytes.fromhex("020000000002 020000000001 0800 4500 03da 0000 4000 4006 0000")
TCP = bytes.fromhex("00000001 00000001 5010 ffff 0000 0000")
# A request in libCacheSim's fastest format, oracleGeneral.
REQUEST = np.dtype([("time", "<u4"), ("key", "<u8"), ("size", "<u4"), ("next", "<i8")])


@dataclass
class Timing:
    seconds: float
    misses: int
    megabytes: float = 0


def draw_flows(packets: int) -> NDArray[np.int64]:
    """Returns each packet's flow. Every flow has one of the first packets."""
    random, weights = np.random.default_rng(1), 1 / np.arange(1, FLOWS + 1)
    later = random.choice(FLOWS, packets - FLOWS, p=weights / weights.sum())
    return np.concatenate([random.permutation(FLOWS), later])


def draw_bursts(packets: int) -> NDArray[np.int64]:
    flows = np.repeat(draw_flows(packets // BURST), BURST).reshape(-1, MIXED)
    return np.random.default_rng(3).permuted(flows, axis=1).ravel()


def write_pcap(path: Path, flows: NDArray[np.int64]) -> Path:
    random = np.random.default_rng(2)
    addresses, ports = (
        random.integers(2**32, size=(FLOWS, 2)),
        random.integers(2**16, size=(FLOWS, 2)),
    )
    with path.open("wb") as file:
        np.array([0xA1B2C3D4, 0x40002, 0, 0, 54, 1], "<u4").tofile(file)
        for start in range(0, len(flows), CHUNK):
            chunk = flows[start : start + CHUNK]
            records = np.zeros(len(chunk), RECORD)
            records["seconds"], records["micros"] = divmod(start + np.arange(len(chunk)), 10**6)
            records["lengths"], records["headers"], records["tcp"] = (54, 1000), HEADERS, TCP
            records["addresses"], records["ports"] = addresses[chunk], ports[chunk]
            records.tofile(file)
    return path


def write_requests(path: Path, flows: NDArray[np.int64]) -> Path:
    requests = np.zeros(len(flows), REQUEST)
    requests["key"], requests["size"], requests["next"] = flows + 1, 1, -1
    requests.tofile(path)
    return path


def time_replay(program: str, trace: Path, capacity: int, policy: str) -> Timing:
    """Times the whole command. GNU time gives its memory, which `wait4` would add to ours."""
    options = "--capacity", str(capacity), "--policy", policy, "--json"
    command = "/usr/bin/time", "--format=%M", program, "replay", str(trace), *options
    start = time.perf_counter()
    result = subprocess.run(command, capture_output=True, check=True)
    seconds, kilobytes = time.perf_counter() - start, int(result.stderr.split()[-1])
    return Timing(seconds, json.loads(result.stdout)["runs"][0]["misses"], kilobytes / 1024)


def time_libcachesim(trace: Path, packets: int, capacity: int, hash_power: int) -> Timing:
    reader = libcachesim.TraceReader(str(trace), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    cache = libcachesim.LRU(capacity, hashpower=hash_power)
    start = time.perf_counter()
    miss_ratio, _ = cache.process_trace(reader)
    return Timing(time.perf_counter() - start, round(miss_ratio * packets))


def rate(packets: int, timings: list[Timing]) -> str:
    rates = [packets / timing.seconds / 1e6 for timing in timings]
    return f"{statistics.median(rates):.2f} ({min(rates):.2f} to {max(rates):.2f})"


def compare_lru(program: str, rounds: int, trace: Path, flows: NDArray[np.int64]) -> None:
    requests, packets = write_requests(trace.with_suffix(".bin"), flows), len(flows)
    for capacity in CAPACITIES:
        ours: list[Timing] = []
        theirs: dict[int, list[Timing]] = {capacity.bit_length() + 2: [], 24: []}
        for _ in range(rounds):
            ours.append(time_replay(program, trace, capacity, "lru"))
            for hash_power, timings in theirs.items():
                timings.append(time_libcachesim(requests, packets, capacity, hash_power))
        # libCacheSim gets the better of its default hash table and one that suits the capacity.
        best = min(theirs.values(), key=lambda runs: statistics.median(r.seconds for r in runs))
        print(
            f"  lru, capacity {capacity}: replay {rate(packets, ours)}, "
            f"libCacheSim {rate(packets, best)}; misses {ours[0].misses} and {best[0].misses}; "
            f"{ours[0].megabytes:.1f} MiB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default=str(ROOT / "target/release/flowswitch"))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print("Million packets a second: the median, and the range.")
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.pcap")
        for name, draw in ("Bursts", draw_bursts), ("Independent packets", draw_flows):
            print(f"{name}:")
            flows = draw(PACKETS)
            compare_lru(options.program, options.rounds, write_pcap(trace, flows), flows)
        print("The first tenth of the independent packets, at capacity 10000:")
        write_pcap(trace, flows[: PACKETS // 10])
        script = ROOT / "examples/policies/recency.py"
        for policy in "lru", "sieve", "s3-fifo", "arc", "tinylfu", "optimal", str(script):
            runs = [
                time_replay(options.program, trace, 10_000, policy) for _ in range(options.rounds)
            ]
            print(
                f"  {Path(policy).name}: {rate(PACKETS // 10, runs)}; {runs[0].megabytes:.1f} MiB"
            )


if __name__ == "__main__":
    main()
