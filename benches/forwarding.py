"""TCP throughput, round-trip time and idle cost of one switch, beside the Linux bridge.

    cargo build --release
    scripts/isolate /usr/bin/python3 benches/forwarding.py target/release/flowswitch

The networks are all up at once and take turns, so that each meets the same machine.
"""

import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from mininet.net import Mininet
from mininet.node import OVSBridge, Switch
from mininet.nodelib import LinuxBridge

ROUNDS = 7
SECONDS = 3
IDLE_SECONDS = 20


@dataclass
class Contender:
    name: str
    network: Mininet
    pid: int | None = None
    rates: list[float] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)

    def measure(self) -> None:
        client, server = self.network.hosts
        with server.popen(["iperf3", "--server", "--one-off", "--forceflush"]) as listener:
            listener.stdout.readline()
            report = client.pexec(["iperf3", "--json", "-c", server.IP(), "-t", str(SECONDS)])[0]
            listener.communicate()
        self.rates.append(json.loads(report)["end"]["sum_received"]["bits_per_second"] / 1e9)
        summary = client.pexec(["ping", "-q", "-c200", "-i0.002", server.IP()])[0]
        self.delays.append(1000 * float(re.findall(r"= [\d.]+/([\d.]+)", summary)[0]))

    def cpu_seconds(self) -> float:
        threads = Path(f"/proc/{self.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


@contextmanager
def network(number: int, switch: type[Switch]) -> Iterator[Mininet]:
    built = Mininet(switch=switch, controller=None)
    middle = built.addSwitch(f"s{number}")
    for end in "ab":
        built.addLink(built.addHost(f"h{number}{end}"), middle)
    built.start()
    try:
        yield built
    finally:
        built.stop()


@contextmanager
def flowswitch(program: str, number: int, driver: str) -> Iterator[Contender]:
    command = [program, "run", "--io", driver, "--", "sh", "-c", 'echo "$OVS_RUNDIR"; cat']
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        assert run.stdout
        os.environ["OVS_RUNDIR"] = run.stdout.readline().strip()
        with network(number, OVSBridge) as built:
            yield Contender(f"flowswitch, `--io {driver}`", built, run.pid)


def main(program: str) -> None:
    if not os.environ.get("FLOWSWITCH_ISOLATED"):
        sys.exit("run this with scripts/isolate")
    for filtering in Path("/proc/sys/net/bridge").glob("bridge-nf-call-*"):
        filtering.write_text("0")
    with ExitStack() as stack:
        contenders = [Contender("Linux bridge", stack.enter_context(network(1, LinuxBridge)))]
        for number, driver in enumerate(["ring", "pnet"], 2):
            contenders.append(stack.enter_context(flowswitch(program, number, driver)))
        for _ in range(ROUNDS):
            for contender in contenders:
                contender.measure()
        before = [contender.cpu_seconds() for contender in contenders]
        time.sleep(IDLE_SECONDS)

        print("| Switch | TCP, Gb/s (range) | Of the bridge | Ping, µs | Idle, % of a core |")
        print("|---|--:|--:|--:|--:|")
        bridge = statistics.median(contenders[0].rates)
        for each, spent in zip(contenders, before, strict=True):
            rate, idle = statistics.median(each.rates), (each.cpu_seconds() - spent) / IDLE_SECONDS
            cells = [
                each.name,
                f"{rate:.1f} ({min(each.rates):.1f}–{max(each.rates):.1f})",
                f"{rate / bridge:.2f}",
                f"{statistics.median(each.delays):.0f}",
                f"{100 * idle:.3f}" if each.pid else "",
            ]
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(sys.argv[1])
