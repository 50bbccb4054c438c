"""`flowswitch pbce` does no harm on a fat tree whose tables would not fill without it."""

import itertools
import json

from mininet.topo import Topo
from rig.process import is_listening, sh, until
from rig.switch import Remote
from rig.traffic import pings

# Each switch has four ports and OFPP_LOCAL.
SPARE_SLOTS = 2 * 5 + 1
LINKS = 32


class FatTree(Topo):
    """A fat tree with k = 4."""

    def build(self):
        switches = [self.addSwitch(f"s{n}") for n in range(1, 21)]
        edges, aggregations, cores = switches[:8], switches[8:16], switches[16:]
        for n, side in itertools.product(range(8), range(2)):
            self.addLink(self.addHost(f"h{2 * n + side + 1}"), edges[n])
            self.addLink(edges[n], aggregations[n // 2 * 2 + side])
            self.addLink(aggregations[n], cores[n % 2 * 2 + side])


def table_0(switch):
    return json.loads(sh(f"flowswitch tables {switch.name} --json"))[0]


def ping_all_pairs(network):
    first, *others = network.hosts
    until(lambda: all(pings(first, other) for other in others), 60)
    for source, destination in itertools.combinations(others, 2):
        until(lambda: pings(source, destination))  # noqa: B023


def test_no_switch_refuses_a_rule(mininet, processes, folder):
    processes.start("flowswitch", "controller", "forwarding", "--idle-timeout", "0")
    until(lambda: is_listening(6653))
    network = mininet(FatTree(), controller=Remote)
    ping_all_pairs(network)
    peaks = {switch: table_0(switch)["rules"] for switch in network.switches}

    sh("ovs-vsctl" + "".join(f" -- del-controller {switch.name}" for switch in peaks))
    for switch, peak in peaks.items():
        sh(f"flowswitch ctl del-flows {switch.name}")
        sh(f"flowswitch tables {switch.name} --set 0=tcam,capacity={peak + SPARE_SLOTS}")
    # Packets to hosts that the controller has forgotten would be flooded, and get further rules.
    for host in network.hosts:
        host.cmd("ip neighbour flush all")
    log = folder / "proxy.log"
    with log.open("w") as file:
        options = "--controller", "tcp:127.0.0.1:6653", "--threshold", "10", "--cycle", "50ms"
        processes.start("flowswitch", "pbce", *options, "--poll", "20", stderr=file)
    until(lambda: is_listening(6652))
    sh("ovs-vsctl" + "".join(f" -- set-controller {it.name} tcp:127.0.0.1:6652" for it in peaks))
    until(lambda: log.read_text().count("has a link to") >= LINKS, 60)
    ping_all_pairs(network)

    assert "is evicted" in log.read_text()
    refusals = {switch.name: table_0(switch)["refusals"] for switch in peaks}
    assert not any(refusals.values()), refusals
