"""Interfaces that change under load, storms and floods. Other traffic must not be disturbed."""

import contextlib
import os
import socket
import time

import pytest
from rig.load import flooding
from rig.process import cap_memory, descriptors, resident_megabytes, sh, until
from rig.switch import add_flows, drops, packets, port_names, status
from rig.wire import Wire, datagram


def carries(source, sink, size=100):
    """Discards what is left of a flood, and returns whether a new frame gets through."""
    while sink.receive(0.05):
        pass
    source.send(data := datagram(size, port=77))
    return sink.receive(0.5) == data


@pytest.fixture
def loaded(busy_switch, wires):
    """Port 1 sends to port 2, and 2 to 3."""
    add_flows(busy_switch, "in_port=1,actions=2", "in_port=2,actions=3")

    @contextlib.contextmanager
    def load():
        with flooding(wires[1]), flooding(wires[2]):
            yield

    return load


def test_an_interface_is_deleted_and_made_again(busy_switch, wires, loaded, cleanup):
    before = descriptors(busy_switch.process.pid)
    for _ in range(5):
        with loaded():
            until(lambda: packets(busy_switch, "in_port=2") > 0)
            sh("ip link del p2")
            until(lambda: "p2" not in port_names(busy_switch))
            wires[2] = cleanup(Wire("p2"))
            until(lambda: "p2" in port_names(busy_switch))
        assert carries(wires[1], wires[2]) and carries(wires[2], wires[3])
    until(lambda: descriptors(busy_switch.process.pid) <= before)


def test_an_interface_is_renamed_and_named_back(busy_switch, wires, loaded):
    with loaded():
        sh("ip link set p2 down; ip link set p2 name other; ip link set other up")
        try:
            until(lambda: "p2" not in port_names(busy_switch))
            until(lambda: "promiscuity 0" in sh("ip -d link show other"))
        finally:
            sh("ip link set other down; ip link set other name p2; ip link set p2 up")
        until(lambda: "p2" in port_names(busy_switch))
    assert carries(wires[1], wires[2]) and carries(wires[2], wires[3])


@pytest.mark.parametrize("end", ["p2", "p2-far"])
def test_an_interface_flaps(busy_switch, wires, loaded, end):
    peer = busy_switch.connect()
    with loaded():
        for _ in range(30):
            sh(f"ip link set {end} down; ip link set {end} up")
    # Clears the socket error that an interface leaves when it goes down.
    wires[2].socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
    until(lambda: carries(wires[1], wires[2]) and carries(wires[2], wires[3]))
    until(lambda: status(busy_switch)["ports"][1]["link_up"])
    reports = peer.take_events()
    assert reports and not reports[-1].desc.state & peer.OFPPS_LINK_DOWN


def test_jumbo_frames_follow_the_mtu(busy_switch, wires, loaded):
    with flooding(wires[1], datagram(9000)):
        for mtu in [1500, 9000, 68, 65535] * 5:
            sh(f"ip link set p2 mtu {mtu}")
    sh("ip link set p2 mtu 1500")
    assert carries(wires[1], wires[2], 1514)
    before = drops(busy_switch)["refused"]
    assert not carries(wires[1], wires[2], 1600)
    assert drops(busy_switch)["refused"] == before + 1
    sh("for end in p1 p1-far p2 p2-far; do ip link set $end mtu 65535; done")
    assert all(carries(wires[1], wires[2], size) for size in (2047, 2049, 9014, 65_500))


@pytest.fixture
def bridge(database, background_traffic, wires):
    """A learning bridge with ports 1 to 3, in a process whose other bridge has traffic too."""
    sh("ovs-vsctl add-br other -- add-port other by1 -- add-port other by2")
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2 -- add-port s1 p3")
    with background_traffic.crossing("other"):
        yield "s1"


BROADCAST = b"\xff" * 6 + datagram()[6:]


def test_a_broadcast_storm(bridge, wires, cleanup):
    for name in ("loop1", "loop2"):
        cleanup(Wire(name))
        sh(f"ovs-vsctl add-port s1 {name} -- add-port s1 {name}-far")
    wires[1].send(BROADCAST)
    until(lambda: packets(bridge) > 300_000, 60)
    assert drops(bridge)["ring_full"] > 0
    sh("ovs-vsctl --timeout=10 del-port loop1 -- del-port loop2")
    until(lambda: packets(bridge) == packets(bridge))
    assert carries(wires[1], wires[2])


def test_a_loop_of_patch_ports(bridge, wires):
    for near, far in ("ab", "ba", "cd", "dc"):
        sh(f"ovs-vsctl add-port s1 {near} -- set Interface {near} type=patch options:peer={far}")
    for _ in range(20):
        wires[1].send(BROADCAST)
    until(lambda: packets(bridge) > 20 * 4000 and packets(bridge) == packets(bridge), 60)
    assert drops(bridge)["patch"] > 0


def test_a_flood_of_new_addresses(bridge, database, wires):
    cap_memory(database.process)
    wires[2].send(b"\xff" * 6 + datagram()[:6] + datagram()[12:])
    before, data = resident_megabytes(database.process.pid), datagram()
    while packets(bridge) < 200_000:
        for _ in range(10_000):
            wires[1].send(data[:6] + b"\x06" + os.urandom(5) + data[12:])
        time.sleep(0.01)
    table = sh("ovs-appctl fdb/show s1").splitlines()[1:]
    assert 4096 < len(table) <= 8192 and any("02:00:00:00:00:02" in line for line in table)
    assert resident_megabytes(database.process.pid) - before < 10
    assert carries(wires[1], wires[2])
