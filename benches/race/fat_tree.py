"""A fat tree of 20 switches (k = 4), in which all 16 hosts send at once.

Every kind of switch gets the same fixed routes, by destination MAC address, because that is all
that the Linux bridge can do. Left to itself it would need a spanning tree, which uses one of the
four core switches, and it cannot choose a path by a hash of the flow.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from mininet.topo import Topo

from . import traffic
from .switches import SwitchSetup, disable_ipv6

PODS = range(4)
# A pod has two edge and two aggregation switches. Each has two ports down and two ports up.
PAIR = range(2)


def edge(pod: int, place: int) -> str:
    return f"s{1 + 2 * pod + place}"


def aggregation(pod: int, place: int) -> str:
    return f"s{9 + 2 * pod + place}"


def core(row: int, place: int) -> str:
    return f"s{17 + 2 * row + place}"


def host(pod: int, rack: int, place: int) -> str:
    return f"h{1 + 4 * pod + 2 * rack + place}"


class FatTree(Topo):  # type: ignore[misc]
    """Ports 1 and 2 lead down, and 3 and 4 up. Port N of a core switch leads to the Nth pod."""

    def build(self) -> None:
        for number in range(20):
            self.addSwitch(f"s{number + 1}")
        for pod, a, b in product(PODS, PAIR, PAIR):
            self.addLink(self.addHost(host(pod, a, b)), edge(pod, a), 0, 1 + b)
            self.addLink(edge(pod, a), aggregation(pod, b), 3 + b, 1 + a)
            self.addLink(aggregation(pod, a), core(a, b), 3 + b, 1 + pod)


def ports_towards(pod: int, rack: int, place: int) -> dict[str, int]:
    """Each switch's port for one host. The four hosts of a pod are reached over different cores."""
    ports = {core(a, b): 1 + pod for a, b in product(PAIR, PAIR)}
    for other, a in product(PODS, PAIR):
        ports[edge(other, a)] = 1 + place if (other, a) == (pod, rack) else 3 + place
        ports[aggregation(other, a)] = 1 + rack if other == pod else 3 + rack
    return ports


def fat_tree(setup: SwitchSetup, _: str) -> Iterator[tuple[str, float]]:
    # Until the routes are set, any multicast frame would circle. A Linux bridge sends IGMP reports.
    disable_ipv6()
    Path("/proc/sys/net/ipv4/igmp_link_local_mcast_reports").write_text("0")
    with setup.network(FatTree(), disable_ipv6) as (network, _daemon):
        places = list(product(PODS, PAIR, PAIR))
        hosts = [network[host(*place)] for place in places]
        ports = {network[host(*place)].MAC(): ports_towards(*place) for place in places}
        for switch in network.switches:
            setup.set_routes(switch, {mac: ports[mac][switch.name] for mac in ports})
        # Each host sends to the host in its place two pods on, across five switches.
        flows = list(map(traffic.Flow, hosts, hosts[8:] + hosts[:8]))
        for flow in flows:
            flow.source.setARP(flow.target.IP(), flow.target.MAC())
        yield "TCP, fat tree, Gb/s", traffic.total_tcp_gigabits(flows)
        yield "60-byte frames, fat tree, kpps", traffic.total_delivered_kpps(flows)
