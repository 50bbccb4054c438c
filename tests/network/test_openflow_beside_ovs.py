"""Each test runs on flowswitch and on Open vSwitch, which shows that its expectation is right."""

import struct

import pytest
from os_ken.lib.packet import arp, ethernet, icmp, icmpv6, ipv4, ipv6
from rig.peer import V10, V12, V13, V14, VERSIONS, kind, printed, raw
from rig.process import attempt, sh, until
from rig.switch import add_flows, flows, ofctl, packets, port_counters
from rig.wire import datagram, frame

NX_VENDOR_ID = 0x2320
ADDRESSES = "02:00:00:00:00:02", "02:00:00:00:00:01"
ARP = frame(ethernet.ethernet(*ADDRESSES, 0x806), arp.arp())


def address(port):
    return sh(f"cat /sys/class/net/p{port}/address").strip()


def error_name(peer, message):
    """Sends a message, and returns ovs-ofctl's name for its error. os-ken lacks some of them."""
    peer.send(message)
    reply = peer.read()
    assert reply[1] == peer.OFPT_ERROR, "the message was accepted"
    return sh("ovs-ofctl ofp-print -", reply.hex(" ")).splitlines()[0].split()[-1]


def test_openflow10_actions_need_no_prerequisites(bridge, wires):
    actions = "mod_nw_tos:32,mod_nw_src:10.9.9.9,output:2"
    add_flows("s1", f"in_port=1,actions={actions}", version=10)
    assert flows("s1", 10) == [f"in_port=1 actions={actions}"]
    for sent, expected in [(datagram(), datagram(source="10.9.9.9", tos=32)), (ARP, ARP)]:
        wires[1].send(sent)
        assert wires[2].receive() == expected

    actions = "mod_nw_dst:10.0.0.2,set_mpls_label(4),set_mpls_tc(1),output:3"
    ofctl("mod-flows", "s1", f"'in_port=1,actions={actions}'", version=10)
    assert flows("s1", 10) == [f"in_port=1 actions={actions}"]
    wires[1].send(ARP)
    assert wires[3].receive() == ARP

    peer = bridge.tool(V13)
    later = peer.flow(peer.ActionSetField(ipv4_src="10.9.9.9"))
    assert error_name(peer, later) == "OFPBAC_MATCH_INCONSISTENT"


def test_openflow10_port_actions_set_the_icmp_type_and_code(bridge, wires):
    def icmp_packet(icmp_type, code):
        message = icmp.icmp(icmp_type, code, data=icmp.echo(data=bytes(40)))
        return frame(ethernet.ethernet(*ADDRESSES), ipv4.ipv4(proto=1), message)

    def icmpv6_packet(icmp_type, code):
        message = icmpv6.icmpv6(icmp_type, code, data=bytes(40))
        return frame(ethernet.ethernet(*ADDRESSES, 0x86DD), ipv6.ipv6(nxt=58), message)

    add_flows("s1", "in_port=1,actions=mod_tp_src:3,mod_tp_dst:1,output:2", version=10)
    for sent, expected in [
        (icmp_packet(8, 0), icmp_packet(3, 1)),
        (icmpv6_packet(200, 0), icmpv6_packet(3, 1)),
    ]:
        wires[1].send(sent)
        assert wires[2].receive() == expected


def test_no_packet_in_suppresses_only_table_misses(bridge, wires):
    bridge.set_controller()
    peer = bridge.controller(V12)
    peer.send_checked(peer.TableMod(0, peer.OFPTC_TABLE_MISS_CONTROLLER))
    ofctl("mod-port", "s1", "1 no-packet-in")
    add_flows(
        "s1", "udp,tp_dst=1,actions=controller", "udp,tp_dst=2,actions=controller(reason=no_match)"
    )
    for port in (9, 1, 2):
        wires[1].send(datagram(port=port))
    assert [peer.event("PacketIn").data for _ in range(2)] == [datagram(port=1), datagram(port=2)]
    wires[2].send(datagram(port=8))
    assert peer.event("PacketIn").data == datagram(port=8)


def test_a_miss_that_continues_past_the_last_table_goes_to_the_controller(bridge, wires):
    bridge.set_controller()
    peer = bridge.controller(V12)
    peer.send_checked(peer.TableMod(peer.OFPTT_ALL, peer.OFPTC_TABLE_MISS_CONTINUE))
    wires[1].send(datagram())
    assert peer.event("PacketIn").data == datagram()


def test_a_packet_out_without_data_or_actions_is_ignored(bridge):
    for version in VERSIONS:
        peer = bridge.tool(version)
        peer.send_checked(peer.packet_out(data=b""))
    replies = peer.exchange(*peer.bundle(peer.packet_out(data=b"")))
    assert [kind(reply) for reply in replies] == ["BundleCtrlMsg"] * 2


def test_a_bundled_packet_sees_the_tables_as_they_stood_at_its_place(bridge, wires):
    peer = bridge.tool(V14)

    def to_table(port):
        return peer.packet_out(peer.output(peer.OFPP_TABLE), data=datagram(port=port))

    messages = [
        to_table(1),
        peer.flow(peer.output(1)),
        to_table(2),
        peer.flow(peer.output(2), command=peer.OFPFC_MODIFY),
        to_table(3),
        peer.group(1, peer.output(3)),
        peer.packet_out(peer.ActionGroup(1), data=datagram(port=4)),
        peer.GroupMod(peer.OFPGC_DELETE, 0, 1, []),
        peer.flow(command=peer.OFPFC_DELETE),
    ]
    assert [kind(reply) for reply in peer.exchange(*peer.bundle(*messages))] == [
        "BundleCtrlMsg"
    ] * 2
    assert [wire.receive() for wire in wires.values()] == [datagram(port=n) for n in (2, 3, 4)]
    assert all(wire.is_silent() for wire in wires.values())


def test_a_failed_bundle_neither_sends_nor_counts_its_packets(bridge, wires):
    peer = bridge.tool(V14)
    peer.send_checked(peer.flow(peer.output(2)))
    packet = peer.packet_out(peer.output(peer.OFPP_TABLE), data=datagram())
    *_, failed = peer.exchange(*peer.bundle(packet, peer.flow(peer.ActionGroup(9))))
    assert "OFPBFC_MSG_FAILED" in printed(failed)
    assert wires[2].is_silent() and packets("s1") == 0


def updates(peer):
    """Returns the flow monitor's updates so far, as ovs-ofctl prints them."""
    peer.send(raw(V14, peer.OFPT_BARRIER_REQUEST))
    lines = []
    while (message := peer.read())[1] != peer.OFPT_BARRIER_REPLY:
        lines += sh("ovs-ofctl ofp-print -", message.hex(" ")).splitlines()[1:]
    return [line.strip() for line in lines]


def test_a_flow_monitor_follows_other_connections_across_a_modify(bridge):
    peer = bridge.tool(V14)
    # These are the flags of `ovs-ofctl monitor`, which include OFPFMF_ONLY_OWN.
    peer.request(peer.FlowMonitorRequest(0, 1, out_port=2, monitor_flags=0x5F, table_id=0xFF))
    add_flows("s1", "arp,actions=output:2", "ip,actions=output:1")
    assert updates(peer) == ["event=ADDED table=0 cookie=0 arp actions=output:2"]
    for port in (3, 1, 2):
        ofctl("mod-flows", "s1", f"arp,actions=output:{port}")
    assert updates(peer) == [
        f"event=MODIFIED table=0 cookie=0 arp actions=output:{n}" for n in (3, 2)
    ]

    peer.send(peer.flow(peer.output(2), match={"in_port": 1}))
    assert updates(peer) == ["event=ADDED table=0 cookie=0 in_port=1 actions=output:2"]

    change = {"out_port": 1, "monitor_flags": 0x5E, "table_id": 0xFF, "command": peer.OFPFMC_MODIFY}
    peer.request(peer.FlowMonitorRequest(0, 1, **change))
    add_flows("s1", "udp,actions=output:2", "tcp,actions=output:1")
    assert updates(peer) == ["event=ADDED table=0 cookie=0 tcp actions=output:1"]


def test_a_master_on_the_management_socket_gets_a_role_status_when_demoted(bridge):
    for generation, version in [(1, V13), (3, V14)]:
        first, second = bridge.tool(version), bridge.tool(version)
        first.request(first.role("MASTER", generation))
        second.request(second.role("MASTER", generation + 1))
        status = sh("ovs-ofctl ofp-print -", first.read().hex(" "))
        assert "ROLE_STATUS" in status
        assert f"role=secondary generation_id={generation + 1} reason=primary_request" in status


def test_gaining_or_losing_all_controllers_clears_groups_and_meters(bridge):
    for change in (bridge.set_controller, lambda: sh("ovs-vsctl del-controller s1")):
        ofctl("add-group", "s1", "group_id=1,type=all")
        ofctl("add-group", "s1", "group_id=2,type=all,bucket=group:1")
        ofctl("add-meter", "s1", "meter=1,kbps,band=type=drop,rate=1000")
        add_flows("s1", "actions=meter:1,group:2")
        change()
        assert flows("s1") == []
        assert "group_id" not in ofctl("dump-groups", "s1")
        assert "meter=" not in ofctl("dump-meters", "s1")


def test_the_features_reply_lists_the_capabilities(bridge):
    common = "capabilities: FLOW_STATS TABLE_STATS PORT_STATS GROUP_STATS QUEUE_STATS"
    assert f"{common}\n" in ofctl("show", "s1", version=13)
    assert f"{common} BUNDLES\n" in ofctl("show", "s1", version=14)


def test_a_group_keeps_the_ids_of_its_buckets(bridge):
    buckets = "bucket=bucket_id:7,actions=output:1,bucket=bucket_id:3,actions=output:2"
    group = f"group_id=1,type=all,{buckets}"
    ofctl("add-group", "s1", group, version=10)
    assert group in ofctl("dump-groups", "s1", version=10)


def test_a_select_group_hashes_only_the_fields_of_its_selection_method(bridge, wires):
    method = "selection_method=hash,selection_method_param=7,fields(ip_src=255.255.255.0,udp_src)"
    buckets = "bucket=bucket_id:0,actions=output:2,bucket=bucket_id:1,actions=output:3"
    ofctl("add-group", "s1", f"'group_id=1,type=select,{method},{buckets}'", version=10)
    assert f"group_id=1,type=select,{method},{buckets}" in ofctl("dump-groups", "s1", version=10)
    add_flows("s1", "in_port=1,actions=group:1")

    def ports_used(frames):
        before = [port_counters("s1", port)["tx_pkts"] for port in (2, 3)]

        def sent():
            return [
                port_counters("s1", port)["tx_pkts"] - n
                for port, n in zip((2, 3), before, strict=True)
            ]

        for data in frames:
            wires[1].send(data)
        until(lambda: sum(sent()) == len(frames))
        return sum(count > 0 for count in sent())

    assert ports_used([datagram(source=f"10.0.0.{n}", port=n) for n in range(1, 33)]) == 1
    assert ports_used([datagram(source=f"10.0.{n}.1") for n in range(32)]) == 2


def test_out_port_finds_the_controller_action(bridge):
    add_flows("s1", "arp,actions=controller(id=2)", "ip,actions=output:1")
    ofctl("del-flows", "s1", "out_port=controller")
    assert flows("s1") == ["ip actions=output:1"]


def test_a_port_mod_sends_port_status_only_to_others_whose_version_shows_it(bridge):
    bridge.set_controller()
    sender, old, new = bridge.controller(V10), bridge.controller(V10), bridge.controller(V13)
    for setting, recipients in [(sender.OFPPC_NO_FLOOD, [old]), (sender.OFPPC_NO_FWD, [old, new])]:
        sender.send_checked(sender.PortMod(1, address(1), setting, setting, 0))
        for peer in (sender, old, new):
            events = [event for event in peer.take_events() if event.desc.port_no == 1]
            assert len(events) == (peer in recipients)


def nicira(version, subtype, body):
    return raw(version, 4, struct.pack("!II", NX_VENDOR_ID, subtype) + body)


def nicira_group(*bucket_ids, bucket_id=0xFFFFFFFF, properties=b"", bucket_properties=b""):
    length = 8 + len(bucket_properties)
    buckets = b"".join(struct.pack("!HHI", length, 0, n) + bucket_properties for n in bucket_ids)
    head = struct.pack("!HBxIH2xI", 0, 1, 9, len(buckets), bucket_id)
    return nicira(V10, 31, head + buckets + properties)


def nicira_flow(entries):
    entries = bytes.fromhex(entries)
    head = struct.pack("!QHHHHIHHH6x", 0, 0, 0, 0, 1, 0xFFFFFFFF, 0xFFFF, 0, len(entries))
    return nicira(V10, 13, head + entries + bytes(-len(entries) % 8))


def test_invalid_extension_messages_get_their_own_errors(bridge):
    ofctl("add-group", "s1", "group_id=1,type=all")
    for name, command in [
        ("OFPGMFC_GROUP_EXISTS", "add-group s1 group_id=1,type=all"),
        ("OFPGMFC_UNKNOWN_GROUP", "mod-group s1 group_id=2,type=all"),
        ("OFPBAC_BAD_OUT_GROUP", "add-flow s1 actions=group:2"),
    ]:
        assert name in attempt(f"ovs-ofctl {command}").stderr
    unknown_property = struct.pack("!HH4x", 77, 8)
    old, middle, new = (bridge.tool(version) for version in (V10, V13, V14))
    watching = middle.Bucket(0, 1, middle.OFPG_ANY, [])
    for name, peer, message in [
        ("OFPGMFC_BAD_BUCKET", old, nicira_group(4, 4)),
        ("OFPGMFC_BAD_BUCKET", old, nicira_group(0xFFFFFFFE)),
        ("OFPGMFC_BAD_BUCKET", old, nicira_group(1, bucket_id=1)),
        ("OFPBPC_BAD_TYPE", old, nicira_group(1, properties=unknown_property)),
        ("OFPBPC_BAD_TYPE", old, nicira_group(1, bucket_properties=unknown_property)),
        ("OFPBMC_BAD_PREREQ", old, nicira_flow("00001402 0050")),
        ("OFPBMC_DUP_FIELD", old, nicira_flow("00000602 0800 00000602 0800")),
        ("NXBRC_NXM_INVALID", old, nicira_flow("00013c08 0000000000000001")),
        ("OFPBRC_BAD_PORT", old, old.PacketOut(0xFFFFFFFF, old.OFPP_FLOOD, [], datagram())),
        ("OFPRRFC_BAD_ROLE", old, old.NXTRoleRequest(9)),
        ("OFPMOFC_UNKNOWN_MONITOR", old, nicira(V10, 21, bytes(4))),
        ("OFPMOFC_UNKNOWN_MONITOR", middle, raw(V13, 4, struct.pack("!III", 0x4F4E4600, 1870, 0))),
        ("OFPGMFC_WATCH_UNSUPPORTED", middle, middle.GroupMod(0, 0, 9, [watching])),
        ("OFPBIC_DUP_INST", middle, middle.flow(then=[middle.InstructionGotoTable(1)] * 2)),
        ("OFPMMFC_UNKNOWN_METER", middle, middle.MeterStatsRequest(0, 9)),
        ("OFPMMFC_UNKNOWN_METER", middle, middle.MeterConfigStatsRequest(0, 9)),
        ("OFPACFC_UNSUPPORTED", new, raw(V14, 28, unknown_property)),
        ("OFPBRC_MULTIPART_REQUEST_TIMEOUT", new, new.multipart(16, flags=1)),
    ]:
        assert error_name(peer, message) == name


def test_a_group_mod_of_openflow10_is_forwarded(bridge):
    bridge.set_controller()
    peer = bridge.controller(V14)
    peer.send_checked(peer.SetAsync([peer.AsyncConfigPropReasons(11, mask=3)]))
    ofctl("add-group", "s1", "group_id=3,type=all,bucket=output:1", version=10)
    assert "ADD group_id=3,type=all,bucket=actions=output:1" in printed(
        peer.event("RequestForward")
    )


@pytest.mark.parametrize("version", [V12, V13, V14])
def test_setting_a_vlan_id_needs_the_present_bit(bridge, version):
    peer = bridge.tool(version)
    without, proper = (
        peer.flow(peer.ActionSetField(vlan_vid=vid), match={"vlan_vid": 0x1001})
        for vid in (5, 0x1005)
    )
    assert error_name(peer, without) == "OFPBAC_BAD_SET_ARGUMENT"
    peer.send_checked(proper)
    assert flows("s1", 13) == ["priority=1,dl_vlan=1 actions=set_field:4101->vlan_vid"]


def test_a_delete_with_bad_flags_deletes_nothing(bridge):
    old, new = bridge.tool(V10), bridge.tool(V13)
    new.send_checked(new.flow())
    emergency = old.flow(command=old.OFPFC_DELETE, flags=old.OFPFF_EMERG)
    assert error_name(old, emergency) == "OFPFMFC_TABLE_FULL"
    assert error_name(new, new.flow(command=new.OFPFC_DELETE, flags=0x80)) == "OFPFMFC_BAD_FLAGS"
    assert len(new.rules()) == 1
    new.send_checked(new.flow(command=new.OFPFC_DELETE, flags=new.OFPFF_SEND_FLOW_REM))
    assert new.rules() == []


def test_a_group_delete_with_buckets_is_refused_from_openflow13_on(bridge):
    for version in (V13, V14):
        peer = bridge.tool(version)
        delete = peer.group(1, peer.output(1), command=peer.OFPGC_DELETE)
        assert error_name(peer, delete) == "OFPGMFC_INVALID_GROUP"
    peer = bridge.tool(V12)
    peer.send_checked(peer.group(1, peer.output(1), command=peer.OFPGC_DELETE))


def test_unknown_flags_discard_a_bundle(bridge):
    peer = bridge.tool(V14)

    def control(request, flags):
        return peer.BundleCtrlMsg(1, getattr(peer, f"OFPBCT_{request}_REQUEST"), flags, [])

    for faulty in (
        control("CLOSE", 7),
        control("COMMIT", 7),
        peer.BundleAddMsg(1, 7, peer.flow(), []),
    ):
        assert peer.request(control("OPEN", 3)).type == peer.OFPBCT_OPEN_REPLY
        assert error_name(peer, faulty) == "OFPBFC_BAD_FLAGS"
        assert error_name(peer, control("COMMIT", 3)) == "OFPBFC_BAD_ID"
    peer.request(control("OPEN", 3))
    assert peer.request(control("DISCARD", 7)).type == peer.OFPBCT_DISCARD_REPLY


def test_deleting_a_flow_monitor_ignores_the_flags(bridge):
    peer = bridge.tool(V14)
    add = peer.OFPFMC_ADD, peer.OFPFMF_ADD
    for command, flags in add, (peer.OFPFMC_DELETE, 0x8000), add:
        request = peer.FlowMonitorRequest(0, 1, monitor_flags=flags, command=command)
        assert kind(peer.request(request)) == "FlowMonitorReply"
