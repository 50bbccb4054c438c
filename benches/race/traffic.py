"""Generates traffic between two Mininet hosts, and measures its rate and delay."""

import json
import re
import signal
import statistics
import subprocess
import time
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


def received(host: Host) -> int:
    lines = Path(f"/proc/{host.pid}/net/dev").read_text().splitlines()
    return next(int(line.split()[2]) for line in lines if f"{host.intf()}:" in line)


def delivered_kpps(source: Host, target: Host, ports: range = ONE_PORT, size: int = 60) -> float:
    flooding = flood(source, target, ports, size)
    time.sleep(0.5)
    before, start = received(target), time.monotonic()
    time.sleep(SECONDS)
    rate = (received(target) - before) / (time.monotonic() - start)
    stop(flooding)
    return rate / 1000
