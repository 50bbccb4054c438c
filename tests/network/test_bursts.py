"""Frames that are sent in bursts, through the transmit ring, must be treated like single ones."""

import socket
import struct

import pytest
from rig.process import frozen, sh, until
from rig.switch import add_flows, packets, port_counters
from rig.wire import ALL_PROTOCOLS, SO_RCVBUFFORCE, SOL_PACKET, datagram, tagged

PACKET_VNET_HDR = 15


@pytest.fixture
def burst(switch, wires):
    """Sends frames while the switch is stopped, and returns those that then arrive at port 2."""
    add_flows(switch, "in_port=1,actions=2,3")
    for number in (2, 3):
        wires[number].socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)

    def sent_and_dropped():
        counters = port_counters(switch, 2)
        return counters["tx_pkts"], counters["tx_drop"]

    def send(frames, sender=wires[1].send):
        before = sent_and_dropped()
        with frozen(switch.process):
            for data in frames:
                sender(data)
        assert [wires[3].receive() for _ in frames] == frames, (
            "port 3 has no qdisc, and gets them all"
        )
        until(lambda: sum(sent_and_dropped()) == sum(before) + len(frames))
        arrived = [wires[2].receive() for _ in range(sent_and_dropped()[0] - before[0])]
        assert wires[2].is_silent()
        return arrived

    return send


def numbered(sizes):
    return [datagram(size, port) for port, size in enumerate(sizes)]


def test_frames_stay_whole_and_in_order_and_a_capture_sees_them(burst):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as capture:
        capture.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        capture.bind(("p2", ALL_PROTOCOLS))
        capture.settimeout(5)
        for sizes in ([60] * 200, range(2100, 1900, -1), [1514, 60, 700, 9000, 60, 61] * 30):
            frames = numbered(sizes)
            assert burst(frames) == frames
            assert [capture.recv(9999) for _ in frames] == frames


def test_frames_that_are_looked_up_together_keep_their_order_and_their_rules(database, wires):
    sh(
        "ovs-vsctl add-br s1 -- set-fail-mode s1 secure"
        " -- add-port s1 p1 -- set Interface p1 ofport_request=1"
        " -- add-port s1 p2 -- set Interface p2 ofport_request=2"
        " -- add-port s1 a -- set Interface a type=patch options:peer=b ofport_request=8"
        " -- add-port s1 b -- set Interface b type=patch options:peer=a ofport_request=9"
    )
    wires[2].socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
    # The table is large enough for batches. Some frames are dropped, and some cross a patch port.
    actions = ["drop" if port % 7 == 3 else "8" if port % 50 == 20 else "2" for port in range(1100)]
    rules = [f"in_port=1,udp,tp_dst={port},actions={to}" for port, to in enumerate(actions)]
    add_flows("s1", "in_port=9,actions=2", *rules)
    # A frame of 9,000 bytes is too long to be kept for a batch.
    frames = numbered(([60, 1514, 61] * 13 + [9000]) * 5)
    with frozen(database.process):
        for data in frames:
            wires[1].send(data)
    expected = [data for data, to in zip(frames, actions, strict=False) if to != "drop"]
    assert [wires[2].receive() for _ in expected] == expected
    until(lambda: packets("s1", "in_port=1") == len(frames))
    assert [packets("s1", f"udp,tp_dst={port}") for port in (3, 20, 77, 200)] == [1, 1, 1, 0]
    assert wires[2].is_silent()


def test_partial_checksums_are_completed(burst, wires):
    # Without checksum offload, the kernel completes each checksum from the offsets that we give.
    sh("ethtool -K p2 tx off; ethtool -K p3 tx off")
    frames = numbered([100] * 100)
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as host:
        host.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
        host.bind((wires[1].host_end, 0))
        # A virtio header that asks for the checksum at offset 6 of the UDP header, at byte 34.
        offload = struct.pack("=BB4H", 1, 0, 0, 0, 34, 6)
        # The sum of the addresses 10.0.0.1 and 10.0.0.2, the protocol 17, and the length 66.
        pseudo_header = struct.pack("!H", 0x0A00 + 1 + 0x0A00 + 2 + 17 + 66)

        def send(data):
            host.send(offload + data[:40] + pseudo_header + data[42:])

        assert burst(frames, send) == frames


def test_the_mtu_applies_to_each_frame(burst):
    # The other end of the veth pair would accept longer frames.
    sh("ip link set p2 mtu 1000")
    plain = numbered([1014] * 30 + [1015] * 30 + [60] * 30)
    assert burst(plain) == plain[:30] + plain[60:]
    with_tag = [tagged(data, 0x8100, 5) for data in plain[:30]]
    assert burst(with_tag[:1] + numbered([1018] * 30) + with_tag) == with_tag[:1] + with_tag


def test_what_a_qdisc_holds_arrives_and_what_it_refuses_is_counted(burst):
    sh("tc qdisc add dev p2 root tbf rate 1mbit burst 10k limit 30k")
    frames = numbered([1000] * 200)
    for _ in range(3):
        arrived = burst(frames)
        assert 30 <= len(arrived) < 200 and arrived == [data for data in frames if data in arrived]
