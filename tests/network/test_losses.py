"""Every drop is counted: the frames that were sent equal those delivered plus those reported."""

import contextlib
import socket
import struct
import time
from pathlib import Path

import pytest
from rig import bulk
from rig.load import repeating
from rig.peer import V13, kind, raw
from rig.process import frozen, sh, until
from rig.switch import add_flows, drops, ofctl, port_counters
from rig.wire import datagram


def arrived(interface):
    """The number of frames that the kernel has received on an interface."""
    return int(Path(f"/sys/class/net/{interface}/statistics/rx_packets").read_text())


def accounted_drops(bridge, sent, delivered):
    """Waits until each frame was delivered or reported as dropped, and returns the drops."""
    try:
        until(lambda: delivered() + sum(drops(bridge).values()) == sent)
    except AssertionError:
        pytest.fail(f"{sent} sent, {delivered()} delivered, and reported: {drops(bridge)}")
    return drops(bridge)


def overload(process, send, frames):
    """Sends the frames, and stops the switch while it sends the middle third."""
    third = len(frames) // 3
    for data in frames[:third]:
        send(data)
    with frozen(process):
        for data in frames[third:-third]:
            send(data)
    for data in frames[-third:]:
        send(data)


@pytest.mark.parametrize("driver", ["ring", "pnet"])
def test_overload_is_counted_by_cause(start_switch, wires, driver):
    switch = start_switch("--io", driver)
    sh("tc qdisc add dev p2 root tbf rate 5mbit burst 20k limit 20k")
    ofctl("add-meter", switch, "meter=1,pktps,band=type=drop,rate=100")
    ofctl("mod-port", switch, "3 no-forward")
    actions = ["2", "meter:1,2", "drop", "dec_ttl,2", "resubmit(,0)", "3", "controller"]
    add_flows(
        switch, *(f"udp,tp_dst={port},actions={action}" for port, action in enumerate(actions))
    )
    mixture = [datagram(size, port, ttl=1) for port in range(8) for size in (60, 1500, 9000)]
    overload(switch.process, wires[1].send, mixture * 2500)
    causes = accounted_drops(switch, 60_000, lambda: arrived("p2-far"))
    assert set(causes) - {"backlog"} == {
        *("ring_full", "refused", "meter", "no_output", "ttl", "overrun", "no_forward"),
        *("no_controller", "table_miss"),
    }
    assert port_counters(switch, 1)["rx_drop"] == causes["ring_full"]
    assert port_counters(switch, 2)["tx_drop"] == causes["refused"]
    assert f"ring_full={causes['ring_full']}" in sh(f"flowswitch ctl dump-ports {switch} 1")


@pytest.mark.parametrize(
    ("setting", "data", "cause"),
    [
        ("ovs-ofctl mod-port s1 p1 no-receive", datagram(), "no_receive"),
        ("ovs-ofctl set-frags s1 drop", datagram(flags=1), "fragment"),
        ("ovs-vsctl set Port p1 trunks=5", datagram(), "bridging"),
        (
            "flowswitch tables s1 --set 0=tcam,capacity=0,overflow=spill,spill-rate=0",
            datagram(),
            "spill_rate",
        ),
        (
            "ovs-ofctl add-flow s1 'actions=controller(reason=invalid_ttl)'",
            datagram(),
            "no_controller",
        ),
        ("ovs-ofctl add-flow s1 ip,actions=dec_ttl,normal", datagram(ttl=1), "ttl"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_each_frame_is_counted_once_under_its_cause(database, wires, setting, data, cause):
    sh(f"ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2; {setting}")
    for _ in range(100):
        wires[1].send(data)
    assert list(accounted_drops("s1", 100, lambda: arrived("p2-far"))) == [cause]


def test_packets_with_an_expired_ttl_are_counted_once_when_the_control_side_is_behind(
    switch, wires
):
    add_flows(switch, "ip,actions=dec_ttl,2")
    overload(switch.process, wires[1].send, [datagram(9000, ttl=1)] * 30_000)
    assert set(accounted_drops(switch, 30_000, lambda: 0)) - {"ring_full"} == {"ttl"}


def test_a_taps_full_queue_is_counted(start_switch, wires):
    switch = start_switch("--port", "tap:guest")
    add_flows(switch, "actions=2")
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as guest:
        guest.bind(("guest", 0))

        def send(data):
            with contextlib.suppress(OSError):
                guest.send(data)

        overload(switch.process, send, [datagram()] * 30_000)
    assert list(accounted_drops(switch, 30_000, lambda: arrived("p2-far"))) == ["ring_full"]


@pytest.mark.parametrize(
    ("size", "count", "cause"), [(1400, 30_000, "ring_full"), (13, 30, "malformed")]
)
def test_a_tunnels_full_socket_and_runts_are_counted(database, wires, size, count, cause):
    tunnel = "set Interface vx type=vxlan options:remote_ip=127.0.0.1"
    sh(f"ovs-vsctl add-br s1 -- add-port s1 p2 -- add-port s1 vx -- {tunnel}")
    add_flows("s1", "actions=output:p2")
    with socket.socket(type=socket.SOCK_DGRAM) as far:
        far.connect(("127.0.0.1", 4789))
        overload(database.process, far.send, [b"\x08" + bytes(7) + datagram(1400)[:size]] * count)
    assert list(accounted_drops("s1", count, lambda: arrived("p2-far"))) == [cause]


def test_policers_and_queues_count_what_they_drop_even_when_removed(database, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2")
    sh("ovs-vsctl set Interface p1 ingress_policing_rate=1000 ingress_policing_burst=20000")
    slow = "type=linux-htb other-config:max-rate=99999"
    sh(f"ovs-vsctl set Port p2 qos=@q -- --id=@q create QoS {slow}")
    add_flows("s1", "actions=output:p2")
    data = datagram(1400)
    while "policed" not in drops("s1"):
        for _ in range(200):
            wires[1].send(data)
    sh("ovs-vsctl clear Port p2 qos")
    causes = accounted_drops("s1", arrived("p1"), lambda: arrived("p2-far"))
    assert set(causes) - {"ring_full"} == {"policed", "queue_full"}


def test_packet_ins_arrive_or_are_counted(switch, wires):
    peer = switch.connect()
    add_flows(switch, "actions=controller")
    overload(switch.process, wires[1].send, [datagram(1500)] * 30_000)

    def delivered():
        peer.barrier()
        return sum(kind(event) == "PacketIn" for event in peer.events)

    assert "controller_busy" in accounted_drops(switch, 30_000, delivered)


def test_100000_rules_that_expire_at_once_are_each_reported_once(busy_switch):
    peer, count = busy_switch.connect(), 110_000
    send_flow_rem = [number % 11 > 0 for number in range(count)]
    # A bundle gives them all the same time of installation.
    rules = [bulk.rule(number, timeout=1, flags=send_flow_rem[number]) for number in range(count)]
    messages = [bulk.bundle_step(0), *map(bulk.bundled, rules), bulk.bundle_step(4)]
    tool = busy_switch.tool()
    with repeating(lambda _: peer.send(raw(V13, 3)) or time.sleep(0.2)):
        assert bulk.refusals(tool, messages) == []
    reports = [bulk.next_message(peer) for _ in range(100_000)]
    assert {report[1] for report in reports} == {bulk.FLOW_REMOVED}
    cookies = sorted(struct.unpack_from("!Q", report, 8)[0] for report in reports)
    assert cookies == [number for number in range(count) if send_flow_rem[number]]
    assert (len(peer.rules()), peer.take_events()) == (1, [])
