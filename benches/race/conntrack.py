"""A stateful firewall, a source NAT and a load balancer, with the rules of examples/conntrack."""

import sys
from collections.abc import Iterator
from pathlib import Path

from mininet.net import Mininet
from mininet.topo import SingleSwitchTopo

from . import traffic
from .switches import SwitchSetup, sh

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/conntrack"
# With several ports, the client does not run out of tuples that it has not used yet.
PORTS = "range(7000, 7016)"
# Accepts connections. It closes each when the client has reset it.
SERVER = f"""
import select, socket
poll, sockets = select.epoll(), {{}}
def watch(each):
    sockets[each.fileno()] = each
    poll.register(each, select.EPOLLIN)
for port in {PORTS}:
    watch(socket.create_server(("", port), backlog=1024))
listeners = set(sockets)
print(flush=True)
while True:
    for number, _ in poll.poll():
        if number in listeners:
            watch(sockets[number].accept()[0])
        else:
            sockets.pop(number).close()
"""
# Keeps 64 handshakes under way, resets each connection once it is open, and prints their rate.
CLIENT = f"""
import itertools, select, socket, struct, sys, time
poll, opening, ports, opened = select.epoll(), {{}}, itertools.cycle({PORTS}), 0
end = time.monotonic() + float(sys.argv[2])
while time.monotonic() < end:
    while len(opening) < 64:
        client = socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        client.connect_ex((sys.argv[1], next(ports)))
        opening[client.fileno()] = client
        poll.register(client, select.EPOLLOUT)
    for number, events in poll.poll(0.01):
        opened += events == select.EPOLLOUT
        opening.pop(number).close()
print(opened / float(sys.argv[2]))
"""


def connections_a_second(network: Mininet, address: str) -> float:
    client, *servers = network.hosts
    listeners = [server.popen([sys.executable, "-c", SERVER]) for server in servers]
    try:
        for listener in listeners:
            listener.stdout.readline()
        return float(client.pexec([sys.executable, "-c", CLIENT, address, str(traffic.SECONDS)])[0])
    finally:
        for listener in listeners:
            listener.kill()
            listener.communicate()


def conntrack(setup: SwitchSetup, _: str) -> Iterator[tuple[str, float]]:
    with setup.network(SingleSwitchTopo(3)) as (network, _daemon):
        client, *servers = network.hosts
        ofctl = "ovs-ofctl -O OpenFlow13"
        sh(f"{ofctl} add-groups s1 {EXAMPLES}/balancer.groups")
        # iperf3 opens two connections, which must reach the same server. So for it, both buckets
        # of the load balancer lead to the first one.
        groups = (EXAMPLES / "balancer.groups").read_text()
        one_server = groups.replace(servers[1].IP(), servers[0].IP())
        for name, rules, address in [
            ("firewall", "firewall", servers[0].IP()),
            ("source NAT", "nat", servers[0].IP()),
            ("load balancer", "balancer", "10.0.0.200"),
        ]:
            sh(f"{ofctl} del-flows s1 && {ofctl} add-flows s1 {EXAMPLES}/{rules}.flows")
            sh(f"{ofctl} mod-group s1 - && ovs-appctl dpctl/flush-conntrack", one_server)
            client.pexec(["ping", "-c2", "-i0.2", "-w10", address])
            yield f"TCP, {name}, Gb/s", traffic.tcp_gigabits(client, servers[0], address)
            sh(f"{ofctl} mod-group s1 -", groups)
            rate = connections_a_second(network, address)
            yield f"New connections, {name}, thousands a second", rate / 1e3
