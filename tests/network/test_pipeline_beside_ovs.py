"""The action set, resubmit, learn, groups, fragments and reserved ports.

Each test runs on flowswitch and on Open vSwitch, which shows that its expectation is right.
"""

# The fixture `bridge` is imported, and then named as an argument.
# ruff: noqa: F811

import pytest
from os_ken.lib.packet import ethernet, ipv4, tcp
from rig.peer import V10, V13, V14, printed
from rig.process import sh, until
from rig.switch import add_flows, flows, ofctl
from rig.wire import datagram, frame, tagged

pytestmark = pytest.mark.usefixtures("bridge")
# The addresses of `datagram()`, and one other.
SOURCE, DESTINATION, OTHER = (f"02:00:00:00:00:0{number}" for number in (1, 2, 9))


def with_addresses(destination, source=SOURCE):
    return bytes.fromhex((destination + source).replace(":", "")) + datagram()[12:]


def packet_out(in_port, actions, data):
    ofctl("packet-out", "s1", f"{in_port} '{actions}' {data.hex()}")


def test_an_action_set_changes_fields_in_the_order_of_writing(wires):
    set_source, copy_source = f"set_field:{OTHER}->eth_src", "move:eth_src->eth_dst"
    for first, second, expected in [
        (copy_source, set_source, with_addresses(SOURCE, OTHER)),
        (set_source, copy_source, with_addresses(OTHER, OTHER)),
        ("load:7->eth_src[0..3]", set_source, with_addresses(DESTINATION, OTHER)),
    ]:
        add_flows(
            "s1",
            f"actions=write_actions(output:2,{first}),goto_table:1",
            f"table=1,actions=write_actions({second})",
        )
        wires[1].send(datagram())
        assert wires[2].receive() == expected, (first, second)


def test_a_bucket_is_an_action_set_and_ignores_exit(wires):
    swap = "move:eth_src->eth_dst,set_field:02:00:00:00:00:02->eth_src"
    ofctl("add-group", "s1", f"'group_id=1,type=all,bucket=output:2,{swap},bucket=exit,output:3'")
    add_flows("s1", "actions=group:1")
    wires[1].send(datagram())
    assert wires[2].receive() == with_addresses(SOURCE, DESTINATION)
    assert wires[3].receive() == datagram()


def test_an_expired_ttl_stops_only_the_rule_that_a_resubmit_found(wires):
    add_flows("s1", "ip,actions=resubmit(,1),output:3", "table=1,ip,actions=dec_ttl,output:2")
    for ttl in (1, 9):
        wires[1].send(datagram(ttl=ttl))
    assert [wires[3].receive() for _ in range(2)] == [datagram(ttl=1), datagram(ttl=8)]
    assert wires[2].receive() == datagram(ttl=8)


def test_only_resubmits_to_the_same_or_an_earlier_table_count_as_recursion(wires):
    forward = [f"table={table},actions=resubmit(,{table + 1})" for table in range(253)]
    # The last table resubmits to itself, and `reg0` counts how often it has.
    recursive = [f"table=253,reg0={n},actions=load:{n + 1}->reg0,resubmit(,253)" for n in range(64)]
    add_flows("s1", *forward, *recursive)
    add_flows("s1", "table=253,priority=40000,reg0=63,udp,tp_dst=1,actions=output:2")
    add_flows("s1", "table=253,reg0=64,actions=resubmit(,0),output:3")
    for port in (9, 1):
        wires[1].send(datagram(port=port))
    assert wires[2].receive() == datagram(port=1)
    assert wires[3].is_silent()


def test_learning_an_existing_rule_changes_its_actions_but_not_its_timeouts(wires):
    learn = "learn(table=1,cookie={0},idle_timeout={0}00,eth_src,output:in_port)"
    add_flows("s1", *(f"in_port={n},actions={learn.format(n)},output:3" for n in (1, 2)))
    for port in (1, 2):
        wires[port].send(datagram())
        assert wires[3].receive() == datagram()
        learned = (
            f"cookie=0x{port}, table=1, idle_timeout=100, dl_src={SOURCE} actions=output:{port}"
        )
        assert [rule for rule in flows("s1") if "learn" not in rule] == [learned]


def test_a_learned_rule_does_not_output_to_the_controller():
    packet_out("controller", "learn(table=1,eth_src,output:in_port)", datagram())
    assert until(lambda: flows("s1")) == [f"table=1, dl_src={SOURCE} actions=drop"]


def test_a_select_bucket_of_weight_zero_is_not_used_when_the_others_are_not_live(wires):
    buckets = "bucket=weight:1,watch_port:9,output:3,bucket=weight:0,output:2"
    ofctl("add-group", "s1", f"group_id=1,type=select,{buckets}")
    add_flows("s1", "udp,actions=group:1,output:3")
    wires[1].send(datagram())
    assert wires[3].receive() == datagram()
    assert wires[2].is_silent()


def test_a_first_fragment_matches_its_tcp_flags_but_not_its_ports(wires):
    add_flows(
        "s1",
        "priority=3,tcp,tp_dst=80,actions=drop",
        "priority=2,tcp,tcp_flags=+syn,actions=output:2",
    )
    segment = tcp.tcp(1024, 80, bits=tcp.TCP_SYN)
    fragment = frame(ethernet.ethernet(), ipv4.ipv4(proto=6, flags=1), segment, bytes(44))
    wires[1].send(fragment)
    assert wires[2].receive() == fragment


def test_all_includes_a_port_that_spanning_tree_blocks_and_flood_does_not(wires):
    sh("ovs-vsctl set Bridge s1 stp_enable=true")
    # Every port is now listening for 15 s.
    for port, actions in enumerate(["flood", "output:2", "all"], 1):
        packet_out("controller", actions, datagram(port=port))
    received = (wires[2].receive() for _ in range(5))
    assert next(data for data in received if data[:3] != b"\x01\x80\xc2") == datagram(port=3)


def test_normal_keeps_a_priority_tag_on_a_trunk_but_not_on_an_access_port(wires):
    sh("ovs-vsctl set Port p3 vlan_mode=access tag=0")
    add_flows("s1", "actions=normal")
    with_priority, without = (tagged(datagram(), 0x8100, priority << 13) for priority in (3, 0))
    for sent, on_trunk in [(with_priority, with_priority), (without, datagram())]:
        wires[1].send(sent)
        assert (wires[2].receive(), wires[3].receive()) == (on_trunk, datagram())


def test_normal_drops_reserved_addresses_unless_it_forwards_bpdus(wires):
    add_flows("s1", "actions=normal")
    ieee = ["01:80:c2:00:00:0e"]
    extreme = [f"00:e0:2b:00:00:0{n}" for n in (0, 4, 6)]
    cisco = [f"01:00:0c:{end}" for end in ("00:00:00", "cc:cc:c7", "cc:cc:cc", "cd:cd:cd")]
    reserved, ordinary = ieee + extreme + cisco, ["01:80:c2:00:00:10", "01:00:0c:cc:cc:c8"]
    for setting, forwarded in [("false", ordinary), ("true", reserved + ordinary)]:
        sh(f"ovs-vsctl set Bridge s1 other_config:forward-bpdu={setting}")
        for address in reserved + ordinary:
            wires[1].send(with_addresses(address))
        assert [wires[2].receive()[:6].hex(":") for _ in forwarded] == forwarded


def test_normal_drops_a_packet_with_an_unknown_in_port_or_a_partial_tag(wires):
    packet_out(77, "normal", datagram(port=1))
    packet_out("controller", "normal", datagram()[:12] + bytes.fromhex("810000"))
    packet_out("controller", "normal", datagram(port=2))
    assert wires[2].receive() == datagram(port=2)


def test_a_controller_action_in_the_table_miss_rule_gives_the_reason_no_match(bridge, wires):
    bridge.set_controller()
    peer = bridge.controller(V13)
    peer.send_checked(peer.flow(peer.NXActionController(0xFFFF, 0, peer.OFPR_ACTION), priority=0))
    wires[1].send(datagram())
    assert peer.event("PacketIn").reason == peer.OFPR_NO_MATCH


def test_enqueue_cannot_name_the_table_port(bridge):
    peer = bridge.tool(V10)
    message = peer.packet_out(peer.ActionEnqueue(peer.OFPP_TABLE, 1), data=datagram())
    assert "OFPBAC_BAD_OUT_PORT" in printed(peer.request(message))


def test_deleting_a_group_or_a_meter_removes_only_the_rules_that_use_it(bridge):
    peer = bridge.tool(V14)
    for number in (1, 2):
        peer.send_checked(peer.group(number, peer.output(1)))
        ofctl("add-meter", "s1", f"meter={number},pktps,band=type=drop,rate=9")
    uses = ["group:1", "write_actions(group:1)", "meter:1", "meter:2,group:2"]
    add_flows("s1", *(f"priority={n},actions={actions}" for n, actions in enumerate(uses)))
    ofctl("del-groups", "s1", "group_id=1")
    assert len(flows("s1")) == 2
    ofctl("del-meter", "s1", "meter=1")
    assert flows("s1") == ["priority=3 actions=meter:2,group:2"]


def test_check_overlap_refuses_only_another_match_of_the_same_priority(bridge):
    peer = bridge.tool(V13)

    def checked(priority, **match):
        return peer.flow(match=match, priority=priority, flags=peer.OFPFF_CHECK_OVERLAP)

    peer.send_checked(checked(5, in_port=1), checked(5, in_port=1), checked(5, in_port=2))
    peer.send_checked(checked(6, eth_type=0x800))
    assert "OFPFMFC_OVERLAP" in printed(peer.request(checked(5, eth_type=0x800)))
