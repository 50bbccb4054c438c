"""Switches under test: one from the command line, or any number behind a database."""

import collections
import json
import os
import re
import subprocess
import urllib.request

from mininet.node import RemoteController
from prometheus_client.parser import text_string_to_metric_families

from .peer import V13, Peer
from .process import sh, stop, until

DPID = 0x0102030405060708


def ofctl(command, bridge, arguments="", version=13, stdin=None):
    return sh(f"ovs-ofctl -O OpenFlow{version} {command} {bridge} {arguments}", stdin)


def add_flows(bridge, *flows, version=13):
    ofctl("add-flows", bridge, "-", version, "\n".join(flows))


def flows(bridge, version=13):
    return sorted(map(str.strip, ofctl("--no-stats dump-flows", bridge, "", version).splitlines()))


def packets(bridge, match=""):
    """How many packets the rules within `match` have counted."""
    return int(re.search(r"packet_count=(\d+)", ofctl("dump-aggregate", bridge, match))[1])


def port_counters(bridge, port):
    """`rx_pkts`, `tx_drop` and so on."""
    lines = re.findall(r"([rt]x) (pkts.*)", ofctl("dump-ports", bridge, port))
    pairs = ((way, pair) for way, line in lines for pair in re.findall(r"(\w+)=(\d+)", line))
    return {f"{way}_{name}": int(value) for way, (name, value) in pairs}


def tables(bridge, arguments=""):
    report = json.loads(sh(f"flowswitch tables {bridge} --json {arguments}"))
    return {table["table"]: table for table in report}


def status(bridge):
    return json.loads(sh(f"flowswitch ctl show {bridge} --json"))


def drops(bridge):
    """Frames and packet-ins that were lost, by cause."""
    report = status(bridge)
    causes = [report["packet_in_drops"], *(port["drops"] for port in report["ports"])]
    return dict(sum(map(collections.Counter, causes), collections.Counter()))


def losses(bridge):
    """Like `drops`, without the frames for which the switch chose no port.

    A host sends IPv6 frames of its own accord. One that arrives while its port is still the only
    one of the bridge has nowhere to go.
    """
    chosen = {"no_output", "bridging"}
    return {cause: count for cause, count in drops(bridge).items() if cause not in chosen}


def metrics(path="/metrics"):
    """The samples that are served on port 9100."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    page = direct.open(f"http://127.0.0.1:9100{path}").read().decode()
    return [sample for family in text_string_to_metric_families(page) for sample in family.samples]


def port_names(bridge):
    return [port["name"] for port in status(bridge)["ports"]]


class Remote(RemoteController):
    def __init__(self, name):
        super().__init__(name, ip="127.0.0.1", port=6653)

    def checkListening(self):
        """Mininet would read the controller's hello as text, which fails on some xids."""


class Switch:
    """`flowswitch switch` on some wires. As text, it is its name for ovs-ofctl."""

    def __init__(self, processes, folder, wires, *options):
        self.management, self.control, self.peers = folder / "mgmt", folder / "control", []
        self.process = processes.start(
            *("flowswitch", "switch", "--dpid", f"{DPID:x}", "--port"),
            *(wire.name for wire in wires),
            *("--controller", f"punix:{self.control}", "--listen", f"punix:{self.management}"),
            *options,
        )
        until(self.management.exists)

    def __str__(self):
        return f"unix:{self.management}"

    def connect(self, version=V13, **options):
        self.peers.append(Peer.connect_unix(self.control, version, **options))
        return self.peers[-1]

    def tool(self):
        """A connection that is never probed, and hears of no events."""
        self.peers.append(Peer.connect_unix(self.management))
        return self.peers[-1]

    def close(self):
        for peer in self.peers:
            peer.stream.close()
        assert stop(self.process) == 0, "the switch crashed"


class Database:
    """`flowswitch run`, with this process seeing what its command would."""

    def __init__(self, processes, *options, stderr=None):
        self.process = processes.start(
            *("flowswitch", "run", *options, "--", "sh", "-c", 'echo "$OVS_RUNDIR"; cat'),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
        )
        self.folder = os.environ["OVS_RUNDIR"] = self.process.stdout.readline().strip()

    def close(self):
        os.environ.pop("OVS_RUNDIR", None)
        self.process.stdin.close()
        assert self.process.wait(30) == 0, "the switches crashed"
