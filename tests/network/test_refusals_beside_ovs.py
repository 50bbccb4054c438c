"""Which messages are refused, and when. A test with `bridge` also runs on Open vSwitch."""

import struct

import pytest
from rig.peer import V10, V12, V13, V14, kind, printed, raw
from rig.process import sh, until
from rig.switch import add_flows, drops, flows, ofctl
from rig.wire import datagram

OFPMP_PORT_DESC, OFPMP_FLOW_MONITOR = 13, 16


def part(xid, *, more, multipart_type=OFPMP_PORT_DESC, body=b""):
    """Returns one part of an OpenFlow 1.4 multipart request."""
    return raw(V14, 18, struct.pack("!HH4x", multipart_type, more) + body, xid)


@pytest.mark.parametrize("version", [V12, V13, V14])
def test_an_output_to_a_port_that_can_never_exist_is_refused(bridge, version):
    peer = bridge.tool(version)
    for port in (0xFF00, 0xFFFB, 0x10000, 0xFFFFFF00):
        output = peer.output(port)
        for message in (
            peer.flow(output),
            peer.group(1, output),
            peer.packet_out(output, data=datagram()),
        ):
            assert "OFPBAC_BAD_OUT_PORT" in printed(peer.request(message))
    assert peer.rules() == []
    peer.send_checked(peer.flow(peer.output(0xFEFF)))


def writing(peer, *written, applied=(), match=None):
    write = peer.InstructionActions(peer.OFPIT_WRITE_ACTIONS, list(written))
    return peer.flow(*applied, match=match, then=[write])


def test_a_written_set_field_needs_its_prerequisite(bridge):
    peer = bridge.tool(V13)
    address, label = peer.ActionSetField(ipv4_src="10.9.9.9"), peer.ActionSetField(mpls_label=1)
    for action in (address, label):
        assert "OFPBAC_MATCH_INCONSISTENT" in printed(peer.request(writing(peer, action)))
    peer.send_checked(
        writing(peer, address, match={"eth_type": 0x800}),
        writing(peer, peer.ActionPushMpls(), label),
        writing(peer, label, applied=[peer.ActionPushMpls()]),
    )


def test_a_written_set_field_may_come_before_its_push(switch):
    peer = switch.connect(V13)
    actions = peer.ActionSetField(mpls_label=1), peer.ActionPushMpls()
    peer.send_checked(writing(peer, *actions))
    assert "OFPBAC_MATCH_INCONSISTENT" in printed(peer.request(peer.flow(*actions)))


def test_a_bad_action_fails_only_its_own_bundle_add(bridge):
    peer = bridge.tool(V14)
    nowhere, address = peer.output(peer.OFPP_ANY), peer.ActionSetField(ipv4_src="10.9.9.9")
    for name, message in [
        ("OFPBAC_BAD_OUT_PORT", peer.flow(nowhere)),
        ("OFPBAC_BAD_OUT_PORT", peer.flow(peer.output(0xFFFB))),
        ("OFPBAC_BAD_OUT_PORT", peer.group(1, nowhere)),
        ("OFPBAC_BAD_OUT_PORT", peer.packet_out(nowhere, data=datagram())),
        ("OFPBAC_BAD_ARGUMENT", peer.flow(peer.ActionPushVlan(5))),
        ("OFPBAC_MATCH_INCONSISTENT", peer.flow(address)),
        ("OFPBAC_MATCH_INCONSISTENT", peer.flow(address, command=peer.OFPFC_MODIFY)),
        ("OFPBIC_BAD_TABLE_ID", peer.flow(table_id=2, then=[peer.InstructionGotoTable(1)])),
    ]:
        good = peer.flow(peer.output(2), priority=7)
        _, refused, committed = peer.exchange(*peer.bundle(good, message))
        assert name in printed(refused) and refused.xid == message.xid
        assert kind(committed) == "BundleCtrlMsg"
        assert flows("s1") == ["priority=7 actions=output:2"]
        ofctl("del-flows", "s1")


def test_the_parts_of_two_multipart_requests_may_interleave(bridge):
    parts = [part(xid, more=more) for more in (True, False) for xid in (101, 102)]
    replies = [(kind(reply), reply.xid) for reply in bridge.tool(V14).exchange(*parts)]
    assert replies == [("PortDescStatsReply", 101), ("PortDescStatsReply", 102)]


def test_the_last_part_of_a_refused_multipart_request_is_refused_too(switch):
    peer = switch.connect(V14)
    large = [part(101, more=True, body=bytes(60_000))] * 18
    mixed = [part(101, more=True), part(101, more=True, multipart_type=OFPMP_FLOW_MONITOR)]
    for name, parts in [("OFPBRC_MULTIPART_BUFFER_OVERFLOW", large), ("OFPBRC_BAD_STAT", mixed)]:
        replies = peer.exchange(*parts, part(101, more=False))
        assert [name in printed(reply) for reply in replies] == [True, True]
        assert kind(peer.request(part(101, more=False))) == "PortDescStatsReply"


def test_too_many_unfinished_multipart_requests_close_the_connection(switch):
    peer = switch.connect(V14)
    peer.send(*(part(xid, more=True) for xid in range(1, 258)))
    assert len(list(iter(peer.read, b""))) <= 1


def test_vacancy_events_need_no_thresholds(bridge):
    peer = bridge.tool(V14)
    peer.send_checked(peer.TableMod(0, peer.OFPTC_VACANCY_EVENTS, []))
    assert "vacancy=on vacancy_down=0% vacancy_up=0%" in ofctl("dump-table-desc", "s1", version=14)


def test_the_features_reply_does_not_announce_spanning_tree(bridge):
    sh("ovs-vsctl set Bridge s1 stp_enable=true")
    peer = bridge.tool(V10)
    assert not peer.request(peer.FeaturesRequest()).capabilities & peer.OFPC_STP


def test_an_output_to_a_port_that_does_not_exist_is_counted(switch, wires):
    add_flows(switch, "udp,actions=output:9")
    wires[1].send(datagram())
    until(lambda: drops(switch).get("no_output") == 1)


def test_a_spill_rate_of_zero_lets_no_packet_through(start_switch, wires):
    switch = start_switch("--table", "0=tcam,capacity=0,overflow=spill,spill-rate=0")
    add_flows(switch, "udp,actions=output:2")
    wires[1].send(datagram())
    until(lambda: drops(switch).get("spill_rate") == 1)
    assert wires[2].is_silent()
