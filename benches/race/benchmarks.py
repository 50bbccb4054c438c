"""The benchmarks. Each builds a network of one kind of switch, and yields named figures."""

import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

from mininet.net import Mininet
from mininet.topolib import TreeTopo

from . import openflow, traffic
from .conntrack import conntrack
from .fat_tree import fat_tree
from .openflow import host_route
from .scans import scans
from .switches import Line, SwitchSetup, disable_ipv6, sh

Figures = Iterator[tuple[str, float]]

# The `rules` benchmark has a rule for each pair of these UDP ports.
RULE_PORTS = range(4096, 4196)
ROUTES = 135_000
CHURNED = 100_000
IDLE_SECONDS = 10
ECHO = """
import socket
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("", 7))
print(flush=True)
while True:
    server.sendto(*server.recvfrom(99))
"""
NEW_FLOWS = """
import socket, sys, time
for port in range(20000, 20200):
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.bind(("", port))
        client.settimeout(5)
        time.sleep(0.01)
        start = time.perf_counter()
        client.sendto(b"x", (sys.argv[1], 7))
        client.recv(99)
        print(time.perf_counter() - start)
"""


def line(length: int, setup: SwitchSetup, _: str) -> Figures:
    where = "1 switch" if length == 1 else f"{length} switches"
    with setup.network(Line(length)) as (network, _daemon):
        yield f"Ping, {where}, µs", traffic.ping_microseconds(*network.hosts)
        yield f"TCP, {where}, Gb/s", traffic.tcp_gigabits(*network.hosts)
        source, target = network.hosts
        for size in (60, 1514) if length == 1 else (60,):
            rate = traffic.delivered_kpps(source, target, size=size)
            yield f"{size:,}-byte frames, {where}, kpps", rate


def rules(setup: SwitchSetup, _: str) -> Figures:
    with setup.network(Line(1)) as (network, _daemon):
        pairs = ((source, target) for source in RULE_PORTS for target in RULE_PORTS)
        text = "".join(f"udp,tp_src={a},tp_dst={b},actions=output:2\n" for a, b in pairs)
        sh("ovs-ofctl del-flows s1 && ovs-ofctl add-flows s1 -", text + "priority=0,actions=2\n")
        source, target = network.hosts
        for which, ports in [("any", range(1 << 16)), ("their", RULE_PORTS)]:
            rate = traffic.delivered_kpps(source, target, ports)
            yield f"10,000 rules, {which} ports at random, kpps", rate


def first_packet_microseconds(network: Mininet, program: str) -> float:
    """The round trip of a new UDP flow, each direction of which goes to the controller."""
    client, server = network.hosts
    for host in network.hosts:
        # Open vSwitch would pass unfinished checksums through the controller.
        host.cmd(f"ethtool -K {host.intf()} tx off")
    with ExitStack() as stack:
        command = [program, "controller", "pard", "--mode", "reactive"]
        controller = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        echo = stack.enter_context(server.popen([sys.executable, "-c", ECHO]))
        stack.callback(controller.terminate)
        stack.callback(echo.kill)
        echo.stdout.readline()
        openflow.set_controller("s1")
        client.pexec(["ping", "-c2", "-w20", server.IP()])
        times = client.pexec([sys.executable, "-c", NEW_FLOWS, server.IP()])[0]
        sh("ovs-vsctl del-controller s1 && ovs-ofctl del-flows s1")
    return 1e6 * statistics.median(map(float, times.split()))


def packet_ins_a_second(network: Mininet, switch: openflow.Connection) -> float:
    switch.send_with_barrier(openflow.default_rule(openflow.OFPP_CONTROLLER))
    flooding, count = traffic.flood(*network.hosts), 0
    while switch.next_type() != openflow.OFPT_PACKET_IN:
        pass
    end = time.monotonic() + traffic.SECONDS
    while time.monotonic() < end:
        count += sum(switch.next_type() == openflow.OFPT_PACKET_IN for _ in range(100))
    traffic.stop(flooding)
    return count / traffic.SECONDS


def control(setup: SwitchSetup, program: str) -> Figures:
    routes = b"".join(map(host_route, range(ROUTES)))
    with setup.network(Line(1)) as (network, daemon), openflow.connect("s1") as switch:
        before, start = daemon.resident_bytes(), time.perf_counter()
        switch.send_with_barrier(routes)
        yield "135,000 flow-mods, thousands a second", ROUTES / (time.perf_counter() - start) / 1e3
        yield "Memory for a rule, bytes", (daemon.resident_bytes() - before) / ROUTES
    with setup.network(Line(1)) as (network, daemon):
        yield "A new flow's round trip, µs", first_packet_microseconds(network, program)
        with openflow.connect("s1") as switch:
            times = []
            for route in list(map(host_route, range(1000))):
                start = time.perf_counter()
                switch.send_with_barrier(route)
                times.append(time.perf_counter() - start)
            yield "One flow-mod and a barrier, µs", 1e6 * statistics.median(times)
            yield "Packet-ins, thousands a second", packet_ins_a_second(network, switch) / 1e3


def churn(setup: SwitchSetup, _: str) -> Figures:
    """The longest ping, of 500 a second, while rules are installed, dumped and expired."""
    permanent, expiring = (b"".join(host_route(n, life) for n in range(CHURNED)) for life in (0, 2))
    with setup.network(Line(1)) as (network, _daemon), openflow.connect("s1") as switch:
        source, target = network.hosts
        switch.send_with_barrier(openflow.default_rule(openflow.OFPP_FLOOD))
        traffic.ping_microseconds(source, target, 1)
        command = ["ping", "-i0.002", target.IP()]
        with tempfile.TemporaryFile("w+") as log, source.popen(command, stdout=log) as pinging:
            switch.send_with_barrier(permanent)
            dumped = int(sh("ovs-ofctl -O OpenFlow13 dump-flows s1 | grep -c nw_dst"))
            switch.send_with_barrier(expiring)
            while not sh("ovs-ofctl dump-aggregate s1").endswith("flow_count=1\n"):
                time.sleep(0.5)
            pinging.send_signal(signal.SIGINT)
            pinging.wait()
            log.seek(0)
            worst = max(traffic.round_trips(log.read()))
        assert dumped == CHURNED, f"{dumped} rules were dumped"
        yield "Worst ping while 100,000 rules change, ms", worst / 1e3


def tree(depth: int, setup: SwitchSetup, _: str) -> Figures:
    size = f"{2**depth - 1:,} switches"
    with setup.daemon() as daemon:
        # Each interface would solicit routers, and each solicitation flood the whole tree.
        disable_ipv6()
        network = setup.build(TreeTopo(depth, 2))
        disable_ipv6(network)
        start = time.perf_counter()
        network.start()
        yield f"{size}: start, s", time.perf_counter() - start
        yield f"{size}: its own CPU in that, s", daemon.cpu_seconds()
        ping = traffic.ping_microseconds(network.hosts[0], network.hosts[-1], 20)
        yield f"{size}: ping across {2 * depth - 1}, µs", ping
        # ARP checks its entries five seconds after a ping, and both switches write the counters
        # of that to their database within another five.
        time.sleep(11)
        before = daemon.cpu_seconds()
        time.sleep(IDLE_SECONDS)
        yield f"{size}: idle, % of a core", 100 * (daemon.cpu_seconds() - before) / IDLE_SECONDS
        yield f"{size}: memory, MiB", daemon.resident_bytes() / 2**20
        before, start = daemon.cpu_seconds(), time.perf_counter()
        type(network.switches[0]).batchShutdown(network.switches)
        yield f"{size}: stop, s", time.perf_counter() - start
        yield f"{size}: its own CPU in the stop, s", daemon.cpu_seconds_once_idle() - before


BENCHMARKS: dict[str, Callable[[SwitchSetup, str], Figures]] = {
    "line-1": partial(line, 1),
    "line-4": partial(line, 4),
    "line-8": partial(line, 8),
    "fat-tree": fat_tree,
    "rules": rules,
    "control": control,
    "churn": churn,
    "scans": scans,
    "conntrack": conntrack,
    "tree": partial(tree, 7),
    "large-tree": partial(tree, 10),
}
