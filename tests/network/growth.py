"""Prints a switch's CPU time and memory at two sizes of each job. It runs only when named."""

import resource
from pathlib import Path

import pytest
from rig import bulk
from rig.process import resident_megabytes

# Each job has a size, and functions for the messages that add and that delete that many entries.
JOBS = {
    "rules": (
        100_000,
        lambda ns: map(bulk.rule, ns),
        lambda ns: [bulk.rule(n, command=4) for n in ns],
    ),
    "bundled rules": (
        20_000,
        lambda ns: [*(bulk.bundled(bulk.rule(n)) for n in ns), bulk.bundle_step(4)],
        lambda ns: [bulk.rule(n, command=4) for n in ns],
    ),
    "chained groups": (
        10_000,
        bulk.chain,
        lambda ns: [bulk.group(n, 0, command=2) for n in ns[::-1]],
    ),
    "meters": (10_000, lambda ns: map(bulk.meter, ns), lambda ns: [bulk.meter(n, 2) for n in ns]),
}


def cpu_milliseconds(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e6


@pytest.mark.parametrize("factor", [1, 10])
@pytest.mark.parametrize("job", JOBS)
def test_growth(switch, job, factor):
    (size, add, delete), peer, pid = JOBS[job], switch.tool(), switch.process.pid
    numbers = range(1, size * factor + 1)
    time, memory = cpu_milliseconds(pid), resident_megabytes(pid)
    assert bulk.refusals(peer, add(numbers)) == []
    memory = resident_megabytes(pid) - memory
    assert bulk.refusals(peer, delete(numbers)) == []
    print(f"\n{len(numbers)} {job}: {cpu_milliseconds(pid) - time:.0f} ms, {memory} MB")


def test_a_whole_switch_is_filled(switch):
    peer, pid = switch.tool(), switch.process.pid
    resource.prlimit(pid, resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    for table in range(4):
        assert bulk.refusals(peer, (bulk.rule(n, table=table) for n in range(1_000_000))) == []
    assert bulk.refusals(peer, [bulk.rule(1, table=4)]) == [(5, 1)]
    print(f"\n4000000 rules: {resident_megabytes(pid)} MB")
