"""OpenFlow 1.1 and 1.5 with real controllers, what only these versions can ask for, and buckets.

transcript.txt compares ovs-ofctl's commands in both versions with Open vSwitch.
"""

import re
import struct
from pathlib import Path

import pytest
from rig.hosts import Host
from rig.peer import V13, V14, V15, printed, raw
from rig.process import is_listening, sh, until
from rig.switch import flows, status
from rig.wire import datagram

OS_KEN = "/usr/bin/osken-manager --ofp-listen-host=127.0.0.1 --ofp-tcp-listen-port=6653"
CONTROLLERS = {
    "OpenFlow11": "ovs-testcontroller -O OpenFlow11 ptcp:6653:127.0.0.1",
    "OpenFlow15": f"{OS_KEN} {Path(__file__).parent}/apps/learning15.py",
}


@pytest.mark.parametrize("version", CONTROLLERS)
def test_a_controller_gets_its_newest_version_by_default(database, processes, cleanup, version):
    processes.start(*CONTROLLERS[version].split())
    first, second = (cleanup(Host(number)) for number in (1, 2))
    until(lambda: is_listening(6653), 30)
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2 -- set-fail-mode s1 secure")
    sh("ovs-vsctl set-controller s1 tcp:127.0.0.1:6653")
    until(lambda: f"dl_dst={first.mac}" in ping_and_dump(first, second), 30)
    assert status("s1")["controllers"][0]["version"] == version


def ping_and_dump(source, target):
    """The rules of s1 after a ping, or nothing if the ping fails."""
    is_answered = source.run(f"ping -c1 -W1 {target.ipv4} >/dev/null && echo yes || true")
    return " ".join(flows("s1")) if is_answered else ""


def test_a_meter_action_drops_only_what_follows_it(switch, wires):
    peer = switch.connect(V15)
    peer.send_checked(
        peer.MeterMod(0, peer.OFPMF_PKTPS | peer.OFPMF_BURST, 1, [peer.MeterBandDrop(1, 1)]),
        peer.flow(peer.output(2), peer.ActionMeter(1), peer.output(3), flags=1),
    )
    packets = [peer.packet_out(peer.output(peer.OFPP_TABLE), data=datagram()) for _ in range(50)]
    peer.send_checked(*packets)
    ports = peer.request(peer.PortStatsRequest(0, peer.OFPP_ANY)).body
    sent = {port.port_no: port.tx_packets for port in ports}
    assert sent[2] == 50 and 1 <= sent[3] < 50
    [counted] = peer.request(peer.FlowStatsRequest()).body
    assert (counted.priority, counted.stats["packet_count"]) == (1, 50)

    peer.send_checked(peer.MeterMod(peer.OFPMC_DELETE, 0, 1, []))
    assert peer.event("FlowRemoved").reason == peer.OFPRR_METER_DELETE


def test_copy_field_and_the_pipeline_fields_of_a_packet_out(bridge, wires):
    peer = bridge.tool(V15)
    copy = peer.ActionCopyField(16, 8, 0, ["metadata", "udp_dst"])
    match = {"metadata": (0x3500, 0xFF00), "eth_type": 0x800, "ip_proto": 17}
    peer.send_checked(peer.flow(copy, peer.output(2), match=match))
    source, to_table = peer.Match(in_port=1, metadata=0x3501), [peer.output(peer.OFPP_TABLE)]
    peer.send_checked(peer.PacketOut(peer.OFP_NO_BUFFER, source, to_table, datagram()))
    assert wires[2].receive() == datagram(port=0x35)


def test_nicira_flow_mods_work_after_openflow10(bridge):
    peer = bridge.tool(V13)
    fields = struct.pack("!IIQHHHHIHHH6x", 0x2320, 13, 5, 0, 0, 0, 7, 0xFFFFFFFF, 0xFFFF, 0, 6)
    arp, goto_table = bytes.fromhex("00000602 0806 0000"), struct.pack("!HHB3x", 1, 8, 3)
    peer.send_checked(raw(V13, 4, fields + arp + goto_table))
    [rule] = peer.rules()
    assert (rule.cookie, rule.priority, rule.match["eth_type"]) == (5, 7, 0x806)
    assert rule.instructions[0].table_id == 3


def test_an_inserted_bucket_is_forwarded_in_the_form_of_each_version(bridge):
    bridge.set_controller()
    sh("ovs-ofctl add-group s1 group_id=1,type=all,bucket=output:1")
    old, new = (bridge.controller(version) for version in (V14, V15))
    for peer in old, new:
        peer.send_checked(peer.SetAsync([peer.AsyncConfigPropReasons(11, mask=1)]))
    sh("ovs-ofctl insert-buckets s1 group_id=1,command_bucket_id=last,bucket=bucket_id:7,output:2")
    whole = "MOD group_id=1,type=all,bucket=actions=output:1,bucket=actions=output:2"
    assert printed(old.event("RequestForward")).endswith(whole)
    part = "INSERT_BUCKET command_bucket_id:last,group_id=1,bucket=bucket_id:7,actions=output:2"
    assert printed(new.event("RequestForward")).endswith(part)


def test_a_group_that_inserts_have_made_long_is_described_whole(switch):
    peer = switch.connect(V15)
    parser = peer.ofproto_parser
    peer.send_checked(peer.GroupMod(0, 0, 1, []))
    for start in range(0, 4000, 1000):
        buckets = [parser.OFPBucket(start + number, [peer.output(1)]) for number in range(1000)]
        insert = peer.OFPGC_INSERT_BUCKET, 0, 1, peer.OFPG_BUCKET_LAST
        peer.send_checked(parser.OFPGroupMod(peer, *insert, buckets))
    described = sh(f"ovs-ofctl -O OpenFlow15 dump-groups {switch}")
    assert re.findall(r"bucket_id:(\d+)", described) == [str(number) for number in range(4000)]
    buckets = [parser.OFPBucket(4000 + number, []) for number in range(100)]
    assert peer.error(parser.OFPGroupMod(peer, *insert, buckets))[1] == peer.OFPGMFC_OUT_OF_BUCKETS


def chosen_buckets(peer, frames):
    """For each frame, the metadata that its bucket of group 1 sets."""
    peer.send_checked(*(peer.packet_out(peer.ActionGroup(1), data=data) for data in frames))
    return [peer.event("PacketIn").match["metadata"] for _ in frames]


def marking_buckets(*numbers):
    return ",".join(
        f"bucket=bucket_id:{n},weight:1,set_field:{n}->metadata,controller" for n in numbers
    )


def test_a_change_of_buckets_moves_only_the_flows_that_must_move(switch):
    peer, frames = switch.connect(), [datagram(port=port) for port in range(100)]
    sh(f"ovs-ofctl add-group {switch} 'group_id=1,type=select,{marking_buckets(1, 2, 3)}'")
    before = chosen_buckets(peer, frames)
    assert set(before) == {1, 2, 3}
    sh(f"ovs-ofctl remove-buckets {switch} group_id=1,command_bucket_id=first")
    fewer = chosen_buckets(peer, frames)
    assert {old for old, new in zip(before, fewer, strict=True) if old != new} == {1}
    inserted = f"group_id=1,command_bucket_id=first,{marking_buckets(4)}"
    sh(f"ovs-ofctl insert-buckets {switch} '{inserted}'")
    more = chosen_buckets(peer, frames)
    assert {new for old, new in zip(fewer, more, strict=True) if old != new} == {4}
    [group] = peer.request(peer.GroupStatsRequest(0, 1)).body
    assert group.bucket_stats[1].packet_count == (before + fewer + more).count(2)


@pytest.mark.parametrize("algorithm", [0, 1])
def test_dp_hash_is_symmetric_if_its_parameter_says_so(switch, algorithm):
    method = f"selection_method=dp_hash,selection_method_param={algorithm << 32}"
    sh(f"ovs-ofctl add-group {switch} 'group_id=1,type=select,{method},{marking_buckets(1, 2)}'")
    peer, there = switch.connect(), [datagram(port=port) for port in range(50)]
    back = [d[:26] + d[30:34] + d[26:30] + d[36:38] + d[34:36] + d[38:] for d in there]
    assert set(chosen := chosen_buckets(peer, there)) == {1, 2}
    assert (chosen == chosen_buckets(peer, back)) == (algorithm == 1)


def test_groups_can_be_chained_in_any_order(bridge, wires):
    peer = bridge.tool(V13)
    first = peer.group(1, peer.ActionGroup(2))
    peer.send_checked(first, peer.packet_out(peer.ActionGroup(1), data=datagram(100)))
    peer.send_checked(peer.group(2, peer.output(2)))
    peer.send_checked(peer.packet_out(peer.ActionGroup(1), data=datagram(101)))
    assert wires[2].receive() == datagram(101)
    peer.send_checked(peer.GroupMod(peer.OFPGC_DELETE, 0, 2, []))


def test_a_loop_cannot_be_closed_by_a_group_that_is_added_later(switch):
    peer = switch.connect()
    peer.send_checked(peer.group(1, peer.ActionGroup(2)))
    assert "OFPGMFC_LOOP" in printed(peer.request(peer.group(2, peer.ActionGroup(1))))


def test_a_controller_cannot_rename_a_table_that_the_user_has_named(bridge):
    sh("ovs-vsctl --id=@t create Flow_Table name=mine -- set Bridge s1 flow_tables:1=@t")
    assert "OFPTFFC_EPERM" in sh("! ovs-ofctl -O OpenFlow15 mod-table s1 1 name:other 2>&1")
    sh("ovs-ofctl -O OpenFlow13 mod-table s1 2 name:other")
    tables = sh("ovs-ofctl dump-tables s1")
    assert 'table 1 ("mine")' in tables and 'table 2 ("other")' in tables
