"""What OVSDB configures, and what controllers send, on bridges that direct links join."""

import contextlib
import socket
from pathlib import Path

import pytest
from mininet.node import OVSBridge
from mininet.topo import LinearTopo
from os_ken.lib.packet import ethernet, lldp
from rig.collectors import FLOW_SAMPLE, Collector
from rig.links import Stream, ports, sent_by_kernel, veth_pairs, wait_until_direct
from rig.load import flooding
from rig.peer import Peer
from rig.process import sh, until
from rig.switch import add_flows
from rig.traffic import assert_tcp_arrives_intact
from rig.wire import SO_RCVBUFFORCE, datagram, frame, tagged

FIRST_LINK = "add-port s1 c0a -- add-port s2 c0b"
SAMPLED_HEADER = 1


@pytest.fixture
def database(start_database, wires):
    """The bridges s1 with p1, and s2 with p2 and p3. Two veth pairs are ready to join them."""
    wires[2].socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
    with veth_pairs(2):
        database = start_database("--link-mode", "direct", "--threads", "2")
        sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-br s2 -- add-port s2 p2 -- add-port s2 p3")
        yield database


@contextlib.contextmanager
def only_direct_frames(*ends):
    wait_until_direct("s1", *ends)
    names = [name for end in ends for name in (end, ports("s1")[end]["link"]["peer"])]
    before = sent_by_kernel(*names)
    yield
    assert sent_by_kernel(*names) == before


def test_a_trunk_carries_an_access_ports_vlan_and_is_mirrored_and_sampled(database, wires, cleanup):
    collector = cleanup(Collector("sflow"))
    sh(
        f"ovs-vsctl {FIRST_LINK} -- set Port p1 tag=10 -- set Port p2 tag=10"
        " -- --id=@in get Port c0b -- --id=@out get Port p3 -- set Bridge s2 mirrors=@m sflow=@s"
        " -- --id=@m create Mirror name=m select_src_port=@in select_dst_port=@in output_port=@out"
        f" -- --id=@s create sFlow agent=lo sampling=1 {collector.targets}"
    )
    there = datagram()
    back = there[6:12] + there[:6] + there[12:]
    with only_direct_frames("c0a"):
        # The first frame is flooded, which copies it, and the others are moved.
        for sender, receiver, data in [(1, 2, there), (2, 1, back)] * 2:
            wires[sender].send(data)
            assert wires[receiver].receive() == data
            assert wires[3].receive() == tagged(data, 0x8100, 10)

    def sampled_at_the_link():
        samples, index = collector.sflow_samples(FLOW_SAMPLE), socket.if_nametoindex("c0b")
        return [each.records[SAMPLED_HEADER][16:] for each in samples if each.words[5] == index]

    until(lambda: sampled_at_the_link() == [tagged(there, 0x8100, 10)] * 2)


def test_a_bond_with_lacp_and_bfd_comes_up_and_survives_a_failed_member(database, wires):
    sh("ovs-vsctl add-bond s1 b1 c0a c1a -- add-bond s2 b2 c0b c1b")
    # A bridge that has no BFD session yet would flood its peer's first frames.
    add_flows("s2", "priority=2,udp,tp_dst=9,actions=normal", "priority=1,actions=drop")
    ends, stream = ["c0a", "c1a", "c0b", "c1b"], Stream(wires)

    def enabled_members():
        shown = sh("ovs-appctl bond/show")
        return shown.count("lacp_status: negotiated") == 2 and shown.count(": enabled")

    def is_bfd_up():
        return all("up" in sh(f"ovs-vsctl get Interface {end} bfd_status:state") for end in ends)

    with only_direct_frames("c0a", "c1a"):
        bond, bfd = "lacp=active bond_mode=balance-tcp", "bfd:enable=true bfd:mult=200"
        sh(f"ovs-vsctl set Port b1 {bond} -- set Port b2 {bond}")
        sh("ovs-vsctl " + " -- ".join(f"set Interface {end} {bfd}" for end in ends))
        until(is_bfd_up, 60)
        until(lambda: enabled_members() == 4, 60)
    sh("ip link set c0a down")
    until(lambda: enabled_members() == 2, 60)
    with stream.running():
        until(lambda: stream.received > 300, 60)
    assert ports("s2")["c1b"]["rx_packets"] > stream.sent > sent_by_kernel("c1a")


def test_a_controllers_lldp_frames_arrive_as_packet_ins_in_order(database, cleanup):
    sh(
        f"ovs-vsctl {FIRST_LINK} -- set-controller s2 punix:{database.folder}/s2.lldp"
        " -- set Interface c0a ofport_request=11 -- set Interface c0b ofport_request=12"
    )
    add_flows("s2", "priority=9,dl_type=0x88cc,actions=controller")
    until(Path(database.folder, "s2.lldp").exists)
    sender = Peer.connect_unix(f"{database.folder}/s1.mgmt")
    receiver = Peer.connect_unix(f"{database.folder}/s2.lldp")
    for peer in (sender, receiver):
        cleanup(peer.stream)
    receiver.send_checked(receiver.SetConfig(0, 0xFFFF))

    def probe(number):
        chassis = lldp.ChassisID(subtype=7, chassis_id=b"dpid:1")
        port = lldp.PortID(subtype=2, port_id=number.to_bytes(4, "big"))
        header = ethernet.ethernet(lldp.LLDP_MAC_NEAREST_BRIDGE, "02:00:00:00:00:01", 0x88CC)
        return frame(header, lldp.lldp([chassis, port, lldp.TTL(ttl=120), lldp.End()]))

    probes = [probe(number) for number in range(100)]
    with only_direct_frames("c0a"):
        sender.send_checked(*(sender.packet_out(sender.output(11), data=data) for data in probes))
        events = [receiver.event("PacketIn") for _ in probes]
    assert [event.data for event in events] == probes
    assert {event.match["in_port"] for event in events} == {12}


def test_changes_of_the_mtu_lose_and_reorder_no_frame(database, wires):
    sh(f"ovs-vsctl {FIRST_LINK}")
    wait_until_direct("s1", "c0a")
    stream = Stream(wires)
    with stream.running():
        for mtu in (9000, 1400, 1500):
            sh(f"ip link set c0a mtu {mtu}; ovs-vsctl set Interface c0b mtu_request={mtu}")
            wait_until_direct("s1", "c0a")
            until(lambda: stream.frames_through_kernel() == 0, 60)
    assert ports("s2")["c0b"]["rx_packets"] == stream.sent


def test_ports_bridges_and_links_may_be_deleted_under_traffic(database, wires):
    sh(f"ovs-vsctl {FIRST_LINK}")
    new_link = "ip link add c0a up group 7 type veth peer c0b; ip link set c0b up"
    changes = [
        ("ovs-vsctl del-port c0a", "ovs-vsctl add-port s1 c0a"),
        ("ovs-vsctl del-port c0b", "ovs-vsctl add-port s2 c0b"),
        (
            "ovs-vsctl del-br s2",
            "ovs-vsctl add-br s2 -- add-port s2 p2 -- add-port s2 p3 -- add-port s2 c0b",
        ),
        ("ip link del c0a", new_link),
    ]

    def delivers_directly():
        wait_until_direct("s1", "c0a")
        by_kernel, goal = sent_by_kernel("c0a"), ports("s2")["p2"]["tx_packets"] + 300
        until(lambda: ports("s2")["p2"]["tx_packets"] > goal, 60)
        return sent_by_kernel("c0a") == by_kernel

    with flooding(wires[1]):
        until(delivers_directly, 60)
        for delete, restore in changes:
            sh(delete)
            until(lambda: not any(p.get("link", {}).get("peer") for p in ports("s1").values()))
            sh(restore)
            until(lambda: ports("s1").get("c0a", {}).get("link", {}).get("peer") == "c0b")
            until(delivers_directly, 60)


@pytest.mark.parametrize("link_mode", ["direct"])
def test_offloaded_tcp_crosses_as_it_was_output_although_it_is_changed_afterwards(mininet):
    h1, h2 = mininet(LinearTopo(2), switch=OVSBridge).hosts
    add_flows("s1", "table=1,ip,actions=mod_nw_dst:10.9.9.9,push_vlan:0x8100,output:local")
    # The copy that `ct` makes of a GSO frame borrows the buffer that is to cross the link.
    for after in ("ct(commit,nat(src=10.5.5.5),table=1)", "resubmit(,1)"):
        add_flows("s1", f"priority=9,in_port=1,tcp,actions=output:2,{after}")
        assert_tcp_arrives_intact(h1, h2)
