"""`flowswitch pbce` under ordinary controllers: rules without in_port, bundles and TLS."""

import functools
import os
import socket
from pathlib import Path

import pytest
from mininet.net import Mininet
from mininet.node import OVSSwitch
from mininet.topo import Topo
from os_ken.lib.packet import ethernet, ipv4, udp
from rig.hosts import CLONE_NEWNET, libc
from rig.ovs import OpenVswitch
from rig.process import attempt, is_listening, sh, stderr_of_failure, stop, until
from rig.switch import flows
from rig.wire import IGNORE_OUTGOING, SOL_PACKET, frame

IPV4 = 0x800
# The host that all flows go to.
SINK = 4
PROXY = "flowswitch", "pbce", "--threshold", "150"


class TwoSwitches(Topo):
    def build(self):
        delegation_switch, extension_switch = self.addSwitch("s1"), self.addSwitch("s2")
        for number in range(1, SINK + 1):
            self.addLink(self.addHost(f"h{number}"), delegation_switch)
        self.addLink(delegation_switch, extension_switch)


@functools.cache
def datagram(source, destination, port):
    """The hosts' own stacks ignore it, because it is not for their addresses."""
    return frame(
        ethernet.ethernet(f"02:00:00:00:00:0{destination}", f"02:00:00:00:00:0{source}"),
        ipv4.ipv4(proto=17, src=f"10.9.0.{source}", dst=f"10.9.0.{destination}"),
        udp.udp(1024, port),
        bytes(30),
    )


def packet_socket(host):
    with open("/proc/thread-self/ns/net") as home, open(f"/proc/{host.pid}/ns/net") as there:
        assert libc.setns(there.fileno(), CLONE_NEWNET) == 0
        try:
            made = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            made.setsockopt(SOL_PACKET, IGNORE_OUTGOING, 1)
            made.bind((host.defaultIntf().name, IPV4))
            made.settimeout(10)
            return made
        finally:
            assert libc.setns(home.fileno(), CLONE_NEWNET) == 0


def start_logged(processes, path, *command, **options):
    """Starts a program. Returns it, and a function for its output."""
    with path.open("w") as log:
        return processes.start(*command, stdout=log, stderr=log, **options), path.read_text


class Network:
    """Table 0 of s1 holds 300 rules. The controller is os-ken, with the app `by_address.py`."""

    def __init__(self, request, kind, **environment):
        processes, folder, cleanup = map(
            request.getfixturevalue, ("processes", "folder", "cleanup")
        )
        _, self.app_log = start_logged(
            *(processes, folder / "app.log", "/usr/bin/osken-manager"),
            *("--ofp-listen-host=127.0.0.1", "--ofp-tcp-listen-port=6653"),
            Path(__file__).parent / "apps/by_address.py",
            env=os.environ | environment,
        )
        self.proxy, self.proxy_log = start_logged(
            processes, folder / "proxy.log", *PROXY, "--controller=tcp:127.0.0.1:6653"
        )
        if kind == "ovs":
            cleanup(OpenVswitch(processes, folder))
        else:
            request.getfixturevalue("start_database")("--table", "s1:0=tcam,capacity=300")
        until(lambda: is_listening(6653) and is_listening(6652), 30)
        switch = functools.partial(OVSSwitch, datapath="user" if kind == "ovs" else "kernel")
        network = Mininet(TwoSwitches(), switch, controller=None)
        network.close = network.stop
        cleanup(network).start()
        if kind == "ovs":
            sh("ovs-vsctl --id=@t create Flow_Table flow_limit=300 -- set br s1 flow_tables:0=@t")
        for bridge in network.switches:
            sh(f"ovs-vsctl set-controller {bridge} tcp:127.0.0.1:6652")
        until(lambda: all("priority=0 " in " ".join(flows(bridge)) for bridge in ("s1", "s2")), 30)
        until(lambda: "has a link to" in self.proxy_log())
        self.sockets = {n: cleanup(packet_socket(network[f"h{n}"])) for n in range(1, SINK + 1)}
        # The controller learns where the sink is.
        self.sockets[SINK].send(datagram(SINK, 1, 1))
        assert self.sockets[1].recv(999) == datagram(SINK, 1, 1)

    def assert_forwards(self, host, ports):
        """Sends one packet to each UDP port, and checks that it arrives once and unchanged."""
        for first in range(0, len(ports), 20):
            batch = sorted(datagram(host, SINK, port) for port in ports[first : first + 20])
            for packet in batch:
                self.sockets[host].send(packet)
            assert sorted(self.sockets[SINK].recv(999) for _ in batch) == batch

    def assert_controller_saw(self, ports):
        """Each flow has caused one packet-in, and no switch has sent an error."""
        lines = [line.split() for line in self.app_log().splitlines()]
        assert sorted(int(words[1]) for words in lines if words[:1] == ["flow"]) == list(ports)
        assert "error" not in self.app_log()


@pytest.mark.parametrize(
    ("kind", "environment"), [("flowswitch", {}), ("ovs", {}), ("ovs", {"BUNDLES": "1"})]
)
def test_900_flows_cross_a_table_of_300_under_rules_without_in_port(request, kind, environment):
    network = Network(request, kind, **environment)
    ports = {host: range(1700 + 300 * host, 2000 + 300 * host) for host in (1, 2, 3)}
    for _ in range(2):
        for host in ports:
            network.assert_forwards(host, ports[host])
        until(lambda: len(flows("s1")) <= 150)
    assert sum("udp" in rule for bridge in ("s1", "s2") for rule in flows(bridge)) == 900
    # Now the flows of host 1 come from host 2.
    for _ in range(2):
        network.assert_forwards(2, ports[1])
    network.assert_controller_saw(range(2000, 2900))
    assert stop(network.proxy) == 0


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """Keys from ovs-pki, which signs switches' and controllers' keys with different authorities."""
    folder = tmp_path_factory.mktemp("pki")
    command = f"cd {folder}; ovs-pki --dir={folder}/pki --log={folder}/log"
    sh(f"{command} init")
    for side in ("switch", "controller"):
        sh(f"{command} req+sign {side} {side}")
    return folder


def keys(pki, own, trusted, prefix=""):
    return [
        f"--{prefix}private-key={pki}/{own}-privkey.pem",
        f"--{prefix}certificate={pki}/{own}-cert.pem",
        f"--{prefix}ca-cert={pki}/pki/{trusted}ca/cacert.pem",
    ]


def test_tls_on_both_sides_connects_only_trusted_peers(processes, folder, cleanup, pki):
    cleanup(OpenVswitch(processes, folder))
    files = " ".join(flag.split("=")[1] for flag in keys(pki, "switch", "controller"))
    sh(f"ovs-vsctl set-ssl {files} -- add-br s1 -- set bridge s1 datapath_type=netdev")
    controller_keys = keys(pki, "controller", "switch")
    processes.start("ovs-testcontroller", "-OOpenFlow13", *controller_keys, "pssl:6653:127.0.0.1")
    until(lambda: is_listening(6653))
    refusal = "the TLS handshake failed: invalid peer certificate"
    for port, signs_switches, signs_controllers, words in [
        (7001, "controller", "controller", f"a switch could not connect: {refusal}"),
        (7002, "switch", "switch", f"no connection to the controller: {refusal}"),
        (7003, "switch", "controller", "connected to the controller"),
    ]:
        _, log = start_logged(
            *(processes, folder / f"{port}.log", *PROXY),
            *(f"--listen=pssl:{port}:127.0.0.1", "--controller=ssl:127.0.0.1:6653"),
            *keys(pki, "controller", signs_switches),
            *keys(pki, "switch", signs_controllers, "controller-"),
        )
        until(lambda port=port: is_listening(port))
        sh(f"ovs-vsctl set-controller s1 ssl:127.0.0.1:{port}")
        until(lambda log=log, words=words: words in log())
        assert ("connected to the controller" in log()) == (port == 7003)
    until(lambda: "priority=0 actions=CONTROLLER" in " ".join(flows("s1")))


def test_a_controller_app_listens_with_tls(processes, pki):
    listen = "--listen=pssl:7001:127.0.0.1"
    processes.start("flowswitch", "controller", "hub", listen, *keys(pki, "controller", "switch"))
    processes.start(
        *("flowswitch", "switch", "--dpid=1", "--listen=ptcp:7002:127.0.0.1"),
        *("--controller=ssl:127.0.0.1:7001", *keys(pki, "switch", "controller")),
    )
    until(lambda: "CONTROLLER" in attempt("ovs-ofctl dump-flows tcp:127.0.0.1:7002").stdout)
    complaint = stderr_of_failure(f"flowswitch controller hub {listen}")
    assert "needs --private-key, --certificate and --ca-cert" in complaint


def test_peers_that_do_not_speak_openflow_13_are_named(processes, folder):
    processes.start("ovs-testcontroller", "-OOpenFlow10", f"punix:{folder}/controller")
    until((folder / "controller").exists)
    _, log = start_logged(
        *(processes, folder / "proxy.log", *PROXY),
        *(f"--listen=punix:{folder}/proxy", f"--controller=unix:{folder}/controller"),
    )
    for dpid, version in [(1, "OpenFlow10"), (2, "OpenFlow13")]:
        processes.start(
            *("flowswitch", "switch", f"--dpid={dpid}", f"--protocols={version}"),
            f"--controller=unix:{folder}/proxy",
        )
    for words in ("a switch could not connect", "no connection to the controller"):
        until(lambda words=words: f"{words}: it does not speak OpenFlow13" in log())
