"""In-band control: a controller that can be reached only through the bridge's own ports."""

import re
import socket

import pytest
from os_ken.lib.packet import ethernet, ipv4, udp
from rig.hosts import Host
from rig.ovs import OpenVswitch
from rig.peer import V13, Peer
from rig.process import sh, until
from rig.switch import flows, tables
from rig.wire import datagram, frame

ADDRESS = "02:00:00:00:00:51"


def hidden_rules(bridge="s1"):
    return sorted(re.findall(r"priority=18\d{4},.*", sh(f"ovs-appctl bridge/dump-flows {bridge}")))


@pytest.fixture
def controller_host(cleanup):
    """10.0.0.9, on the interface p9. Open vSwitch's userspace datapath needs whole checksums."""
    host = cleanup(Host(9))
    host.run("ethtool -K eth0 tx off")
    return host


@pytest.fixture
def accept(cleanup, controller_host):
    """The result waits for a switch to connect to 10.0.0.9, and returns its connection."""
    server = cleanup(controller_host.socket(socket.AF_INET, socket.SOCK_STREAM))
    server.bind((controller_host.ipv4, 6653))
    server.listen()
    return lambda: Peer(cleanup(server.accept()[0]), V13)


def test_hidden_rules_reach_the_controller_whatever_the_tables_hold(bridge, accept, wires):
    sh(f"ovs-vsctl add-port s1 p9 -- set Bridge s1 other_config:hwaddr={ADDRESS}")
    # The machine's own stack would answer ARP on p9 too, as it does beside Open vSwitch's
    # userspace datapath.
    sh("ip link set p9 arp off")
    sh(
        "ovs-vsctl set-controller s1 tcp:10.0.0.9 -- set Controller s1 local_ip=10.0.0.1"
        " local_netmask=255.255.255.0 local_gateway=10.0.0.9 inactivity_probe=0"
        " -- set Bridge s1 other_config:in-band-queue=2"
    )
    peer = accept()
    assert "default via 10.0.0.9 dev s1" in sh("ip route")
    expected = [
        f"180000,udp,in_port=LOCAL,dl_src={ADDRESS},tp_src=68,tp_dst=67",
        f"180001,arp,dl_dst={ADDRESS},arp_op=2",
        f"180002,arp,dl_src={ADDRESS},arp_op=1",
        "180003,arp,dl_dst=02:00:00:00:00:09,arp_op=2",
        "180004,arp,dl_src=02:00:00:00:00:09,arp_op=1",
        "180005,arp,arp_tpa=10.0.0.9,arp_op=2",
        "180006,arp,arp_spa=10.0.0.9,arp_op=1",
        "180007,tcp,nw_dst=10.0.0.9,tp_dst=6653",
        "180008,tcp,nw_src=10.0.0.9,tp_src=6653",
    ]
    expected = [f"priority={rule},actions=set_queue:2,NORMAL" for rule in expected]
    until(lambda: hidden_rules() == expected)

    assert peer.rules() == []
    peer.send_checked(peer.flow(command=peer.OFPFC_DELETE, table_id=peer.OFPTT_ALL))
    peer.send_checked(peer.flow(priority=65535))
    assert len(peer.rules()) == 1 and hidden_rules() == expected

    # A DHCP reply reaches the local port once, whether or not the tables send it there.
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.bind(("", 68))
        client.settimeout(10)
        for number, actions in enumerate([[], [peer.output(peer.OFPP_LOCAL)], []]):
            peer.send_checked(peer.flow(*actions, priority=65535))
            headers = (
                ethernet.ethernet(ADDRESS),
                ipv4.ipv4(proto=17, src="10.0.0.7", dst="10.0.0.1"),
            )
            wires[1].send(frame(*headers, udp.udp(67, 68), bytes([number])))
            assert client.recv(99) == bytes([number])

    sh("ovs-vsctl set Controller s1 connection_mode=out-of-band")
    until(lambda: hidden_rules() == [])


def test_managers_are_in_band_unless_the_bridge_disables_that(bridge):
    sh("ovs-vsctl set-manager tcp:192.0.2.1")
    rule = "priority=180007,tcp,nw_dst=192.0.2.1,tp_dst=6640,actions=NORMAL"
    until(lambda: rule in hidden_rules())
    sh("ovs-vsctl set Bridge s1 other_config:disable-in-band=true")
    until(lambda: hidden_rules() == [])


def test_hidden_rules_take_no_capacity_and_leave_other_traffic_alone(start_database, wires):
    start_database("--table", "0=tcam,capacity=1")
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2 -- set-fail-mode s1 secure")
    sh("ovs-vsctl set-controller s1 tcp:127.0.0.1")
    assert hidden_rules() == [], "no port leads to a loopback address"
    sh("ovs-vsctl set-controller s1 tcp:10.0.0.2:9")
    sh("ovs-ofctl add-flow s1 udp,actions=mod_tp_dst:10,output:p2")
    assert len(hidden_rules()) == 7 and tables("s1")[0]["rules"] == len(flows("s1")) == 1
    wires[1].send(datagram(port=9))
    assert wires[2].receive() == datagram(port=10)
    trace = sh("ovs-appctl ofproto/trace s1 in_port=p1,tcp,nw_dst=10.0.0.2,tcp_dst=9")
    assert "hidden rule of in-band control matches, priority 180007" in trace


@pytest.mark.parametrize("nearer", ["flowswitch", "ovs"])
def test_a_switch_reaches_its_controller_through_a_neighbour(
    nearer, accept, cleanup, processes, folder
):
    """The controller, the nearer switch and the farther one form a line. flowswitch runs on a
    host of its own, so that each switch has its own network stack."""
    host, ours = cleanup(Host(1)), folder / "ours"
    host.ip("address flush dev eth0")
    if nearer == "flowswitch":
        sh(f"ip link set p9 netns {host.name}")
        host.ip("link set p9 up")
    cleanup(OpenVswitch(processes, folder))

    def add_bridge(number, ports):
        steps = [
            "add-br s1",
            f"set Bridge s1 fail_mode=secure other_config:datapath-id={number:016x}",
            *(f"add-port s1 {port}" for port in ports),
            "set-controller s1 tcp:10.0.0.9",
            f"set Controller s1 local_ip=10.0.0.{number} max_backoff=1000 inactivity_probe=0",
        ]
        return " -- ".join(steps)

    ours.mkdir()
    there = f"OVS_RUNDIR={ours} OVS_DBDIR={ours}"
    sh(f"{there} ovsdb-tool create")
    server = f"env {there} ovsdb-server {ours}/conf.db --remote=punix:{ours}/db.sock -voff"
    processes.start(*server.split())
    until((ours / "db.sock").exists)
    processes.start(*f"ip netns exec {host.name} env {there} flowswitch daemon".split())
    sh(f"{there} ovs-vsctl --no-wait init")
    sh(f"{there} ovs-vsctl {add_bridge(1, ['eth0', 'p9'] if nearer == 'flowswitch' else ['eth0'])}")
    host.run("ethtool -K eth0 tx off")
    theirs = ["p1", "p9"] if nearer == "ovs" else ["p1"]
    for port in theirs:
        sh(f"ip link set {port} arp off")
    sh(f"ovs-vsctl {add_bridge(2, theirs)} -- set Bridge s1 datapath_type=netdev")

    connected = set()
    while connected != {1, 2}:
        peer = accept()
        connected.add(peer.request(peer.FeaturesRequest()).datapath_id)
        # As a real controller does, this one floods the farther switch's ARP requests.
        peer.send_checked(peer.flow(peer.output(peer.OFPP_FLOOD), match={"eth_type": 0x806}))


def test_a_controllers_row_changes_without_a_reconnect(bridge, cleanup):
    server = cleanup(socket.create_server(("127.0.0.1", 6653)))
    server.settimeout(10)
    sh("ovs-vsctl set-controller s1 tcp:127.0.0.1 -- set Controller s1 inactivity_probe=0")
    peer = Peer(cleanup(server.accept()[0]), V13)
    sh("ovs-vsctl set Controller s1 inactivity_probe=1000 max_backoff=2000")
    assert peer.event("EchoRequest"), "the new probe applies to the open connection"
    sh("ovs-vsctl set Controller s1 inactivity_probe=0 controller_rate_limit=100")
    until(
        lambda: re.search(r'sec_since_connect="[1-9]', sh("ovs-vsctl get Controller s1 status")), 30
    )
    assert peer.barrier() == []
