"""Controllers that misbehave. The switch must keep forwarding and serving other connections."""

import socket
import struct
import time

import pytest
from rig import bulk
from rig.load import flooding, repeating
from rig.peer import V13, kind, raw
from rig.process import frozen, resident_megabytes, until
from rig.switch import add_flows, drops, flows, status, tables
from rig.wire import datagram

CONTROLLER = "ovs-testcontroller", "--unixctl=none", "--noflow", "-voff", "ptcp:6653:127.0.0.1"


def is_connected(switch):
    return status(switch)["controllers"][-1]["connected"]


def test_a_controller_dies_stalls_and_returns(start_switch, background_traffic, processes, wires):
    switch = start_switch("--port", *background_traffic.ports, "--controller", "tcp:127.0.0.1:6653")
    with background_traffic.crossing(switch), flooding(wires[1]):
        controller = processes.start(*CONTROLLER)
        until(lambda: is_connected(switch))
        with frozen(controller):
            until(lambda: not is_connected(switch), 30)
        until(lambda: is_connected(switch), 20)
        controller.kill()
        until(lambda: not is_connected(switch))
        processes.start(*CONTROLLER)
        until(lambda: is_connected(switch))


def test_a_controller_never_reads(busy_switch, wires):
    not_reading, other = busy_switch.connect(), busy_switch.connect()
    other.send_checked(other.SetAsync([0, 0], [0, 0], [0, 0]))
    add_flows(busy_switch, "in_port=1,actions=controller")
    before = resident_megabytes(busy_switch.process.pid)

    def exchange_messages():
        """The echo reply counts as activity, so the inactivity probe cannot be what disconnects."""
        assert other.barrier() == []
        not_reading.send(raw(V13, 3))

    with flooding(wires[1], datagram(9000)):
        until(
            lambda: exchange_messages() or drops(busy_switch).get("controller_busy", 0) > 20_000, 60
        )
        assert resident_megabytes(busy_switch.process.pid) - before < 30, (
            "180 MB of packet-ins were dropped"
        )
        with pytest.raises(ConnectionError):
            until(exchange_messages, 20)
    assert other.barrier() == []


def test_a_controller_sends_one_byte_at_a_time(busy_switch):
    slow, other = busy_switch.connect(), busy_switch.connect()
    for byte in bulk.rule(7):
        assert len(other.rules()) == 1
        slow.send(bytes([byte]))
        time.sleep(0.005)
    assert slow.barrier() == []
    assert len(other.rules()) == 2


def test_a_controller_floods_flow_mods(busy_switch):
    flooder, other = busy_switch.tool(), busy_switch.connect()
    churn = [bulk.rule(n, command=command, table=0) for command in (0, 4) for n in range(1, 20_000)]
    rounds = []
    with repeating(lambda _: rounds.append(bulk.refusals(flooder, churn))):
        while len(rounds) < 5:
            assert kind(other.request(other.FeaturesRequest())) == "SwitchFeatures"
    assert not any(rounds) and tables(busy_switch)[0]["rules"] == 1


def test_a_controller_disconnects_with_an_open_bundle(busy_switch):
    before = flows(busy_switch)
    contents = [bulk.bundled(bulk.rule(number)) for number in range(5000)]
    for _ in range(3):
        peer = busy_switch.connect()
        assert bulk.refusals(peer, [bulk.bundle_step(0), *contents]) == []
        peer.send(bulk.bundle_step(4)[:-1])
        peer.stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        peer.stream.close()
        until(lambda: not is_connected(busy_switch))
    peer = busy_switch.connect()
    assert len(bulk.refusals(peer, [bulk.bundle_step(4)])) == 1, "the bundle no longer exists"
    assert flows(busy_switch) == before
