"""The eviction policies' misses in `flowswitch replay`, beside libCacheSim's on the same keys.

With `-s`, the tests print the differences that `docs/policies.md` states.
"""

import json
import platform
import random
from pathlib import Path

import pytest
from rig.process import TARGET, sh
from test_replay import (
    CAPTURES,
    five_tuples_by_tshark,
    needs_captures,
    replay,
    udp_frame,
    write_pcap,
)

LIBCACHESIM = f"{TARGET}/python/bin/python {Path(__file__).parent}/libcachesim_misses.py"
CAPACITIES = [1, 2, 3, 7, 19, 20, 21, 61, 100, 233]
PACKETS = 6000

pytestmark = pytest.mark.skipif(
    platform.machine() != "x86_64", reason="libCacheSim is installed only on x86-64"
)


def zipf():
    draw = random.Random(1)
    return [int(2000 ** draw.random()) for _ in range(PACKETS)]


TRACES = {
    "zipf": zipf(),
    "drift": [2000 - key + time // 10 for time, key in enumerate(zipf())],
    "scans": [2000 + time if time % 1000 > 700 else key for time, key in enumerate(zipf())],
    "loops": [time % (25, 70, 250)[time // 500 % 3] for time in range(PACKETS)],
    "bursts": [key for key in zipf()[: PACKETS // 2] for _ in range(1 + key % 3)],
}


def capture_of(keys, folder):
    """All the packets have one timestamp, so only their order can tell which was used last."""
    return write_pcap(folder / "keys.pcap", [udp_frame(1, 2, key) for key in keys], gap=0)


def ours(capture, policies, capacities):
    options = f"--policy {','.join(policies)} --capacity {','.join(map(str, capacities))}"
    runs = replay(f"{capture} {options}")["runs"]
    misses = {(run["policy"], run["capacity"]): run["misses"] for run in runs}
    return {policy: [misses[policy, size] for size in capacities] for policy in policies}


def theirs(keys, policies, capacities):
    task = {"keys": keys, "policies": policies, "capacities": capacities}
    return json.loads(sh(LIBCACHESIM, json.dumps(task)))


def assert_equal_misses(capture, keys):
    for policies, capacities in [
        (["lru", "fifo", "clock", "sieve", "arc"], CAPACITIES),
        (["s3-fifo"], [capacity for capacity in CAPACITIES if capacity >= 20]),
    ]:
        assert ours(capture, policies, capacities) == theirs(keys, policies, capacities)


@pytest.mark.parametrize("trace", TRACES)
def test_misses_are_equal(folder, trace):
    assert_equal_misses(capture_of(TRACES[trace], folder), TRACES[trace])


@needs_captures
@pytest.mark.parametrize("name", ["example.pcap", "sll.pcap", "four_ipv6_http_streams.pcap"])
def test_misses_are_equal_on_real_captures(name):
    numbers = {}
    five_tuples = filter(None, five_tuples_by_tshark(CAPTURES / name))
    keys = [numbers.setdefault(five_tuple, len(numbers)) for five_tuple in five_tuples]
    assert_equal_misses(CAPTURES / name, keys)


@pytest.mark.parametrize("trace", TRACES)
def test_lfu_and_tinylfu_miss_about_as_often(folder, trace):
    keys, capacities, policies = TRACES[trace], [100, 233], ["lfu", "tinylfu"]
    own = ours(capture_of(keys, folder), policies, capacities)
    for policy, other in theirs(keys, policies, capacities).items():
        points = [100 * (a - b) / len(keys) for a, b in zip(own[policy], other, strict=True)]
        print(trace, policy, own[policy], other, [f"{point:+.1f}" for point in points])
        assert max(points) < 0.5
        assert min(points) > (-0.5 if policy == "lfu" else -7)


def test_lfu_differs_in_which_of_two_equal_rules_it_evicts(folder):
    # When 3 comes, 1 and 2 have two packets each. 1 is the older, and 2 the less recently used.
    keys = [1, 2, 2, 1, 3, 1]
    assert ours(capture_of(keys, folder), ["lfu"], [2]) == {"lfu": [4]}
    assert theirs(keys, ["lfu"], [2]) == {"lfu": [3]}


@pytest.mark.parametrize(("policy", "capacity"), [("s3-fifo", 19), ("tinylfu", 61)])
def test_only_libcachesim_misses_every_packet_in_a_small_cache(folder, policy, capacity):
    keys = list(range(10)) * 10
    assert ours(capture_of(keys, folder), [policy], [capacity]) == {policy: [10]}
    assert theirs(keys, [policy], [capacity]) == {policy: [100]}
