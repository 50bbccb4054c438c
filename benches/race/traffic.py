"""Generates traffic between two Mininet hosts, and measures its rate and delay."""

import json
import re
import signal
import statistics
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from mininet.node import Host

SECONDS = 2
ONE_PORT = range(9, 10)


def tcp_gigabits(client: Host, server: Host, address: str | None = None) -> float:
    """`address` is the one that leads to the server, if that is not its own."""
    with server.popen(["iperf3", "--server", "--one-off", "--forceflush"]) as listener:
        listener.stdout.readline()
        command = f"iperf3 --json --connect-timeout 3000 -t {SECONDS} -c {address or server.IP()}"
        report = json.loads(client.pexec(command.split())[0])
        listener.kill()
    return float(report["end"]["sum_received"]["bits_per_second"]) / 1e9


def round_trips(output: str) -> list[float]:
    return [1000 * float(time) for time in re.findall(r"time=([\d.]+)", output)]


def ping_microseconds(source: Host, target: Host, count: int = 100) -> float:
    """The median round trip. Pings are 10 ms apart, so a switch that sleeps when idle is asleep."""
    output = source.pexec(["ping", f"-c{count + 3}", "-i0.01", "-W2", target.IP()])[0]
    return statistics.median(round_trips(output)[3:])


def flood(
    source: Host, target: Host, ports: range = ONE_PORT, size: int = 60
) -> "subprocess.Popen[bytes]":
    """Sends UDP frames from one core, as fast as it can."""
    port = f"drnd({ports[0]}, {ports[-1]})" if ports[1:] else ports[0]
    frame = (
        f"{{ eth(da={target.MAC()}, sa={source.MAC()}), ip4(da={target.IP()}, sa={source.IP()}, "
        f"ttl=64), udp(sp={port}, dp={port}, csum=0), fill(0, {size - 42}) }}"
    )
    # trafgen must not tune the machine's interrupts or socket memory.
    options = ["--cpus", "1", "--notouch-irq", "--no-sock-mem", "--no-cpu-stats"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command = ["trafgen", "--dev", source.intf().name, *options, frame]
    process: subprocess.Popen[bytes] = source.popen(command, **quiet)
    return process


def stop(flooding: "subprocess.Popen[bytes]") -> None:
    children = Path(f"/proc/{flooding.pid}/task/{flooding.pid}/children").read_text().split()
    if not children:
        raise RuntimeError("trafgen exited early, or is missing (apt install netsniff-ng)")
    subprocess.run(["kill", "-INT", *children], check=True)
    flooding.send_signal(signal.SIGINT)
    flooding.wait(10)


@dataclass
class Flow:
    source: Host
    target: Host


def interface_counters(host: Host) -> list[str]:
    lines = Path(f"/proc/{host.pid}/net/dev").read_text().splitlines()
    return next(line for line in lines if f"{host.intf()}:" in line).partition(":")[2].split()


def received_bytes(host: Host) -> int:
    return int(interface_counters(host)[0])


def received_frames(host: Host) -> int:
    return int(interface_counters(host)[1])


def total_rate(flows: list[Flow], counter: Callable[[Host], int], least: int) -> float:
    """How fast a counter of the targets grows, once each has counted at least `least` more."""
    idle, deadline = [counter(flow.target) for flow in flows], time.monotonic() + 20
    for flow, count in zip(flows, idle, strict=True):
        while counter(flow.target) < count + least:
            if time.monotonic() > deadline:
                raise RuntimeError(f"the traffic of {flow.source} does not reach {flow.target}")
            time.sleep(0.02)
    time.sleep(0.4)
    before, start = sum(counter(flow.target) for flow in flows), time.monotonic()
    time.sleep(SECONDS)
    return (sum(counter(flow.target) for flow in flows) - before) / (time.monotonic() - start)


def total_tcp_gigabits(flows: list[Flow]) -> float:
    """The rate of one connection for each flow, all at once.

    The connections start at different times, so the sum of iperf3's own rates would be too high.
    The targets' interfaces count instead. That includes headers and the other flows' ACKs, which
    is well under 1% for frames of 64 KiB.
    """
    with ExitStack() as stack:

        def start(host: Host, options: str) -> "subprocess.Popen[bytes]":
            process: subprocess.Popen[bytes] = host.popen(["iperf3", *options.split()])
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        for server in [start(flow.target, "--server --one-off --forceflush") for flow in flows]:
            assert server.stdout
            server.stdout.readline()
        for flow in flows:
            start(flow.source, f"-t 60 -c {flow.target.IP()}")
        return 8 * total_rate(flows, received_bytes, least=1 << 20) / 1e9


def total_delivered_kpps(flows: list[Flow], ports: range = ONE_PORT, size: int = 60) -> float:
    """All senders take turns on one core."""
    with ExitStack() as stack:
        for flow in flows:
            stack.callback(stop, flood(flow.source, flow.target, ports, size))
        return total_rate(flows, received_frames, least=100) / 1000


def delivered_kpps(source: Host, target: Host, ports: range = ONE_PORT, size: int = 60) -> float:
    return total_delivered_kpps([Flow(source, target)], ports, size)
