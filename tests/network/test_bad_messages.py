"""A bad message gets its version's error, changes nothing, and the connection stays open."""

import random
import struct
import threading

import pytest
from rig.peer import V10, V12, V13, V14, V15, VERSIONS, printed, raw
from rig.switch import add_flows, flows, ofctl
from rig.wire import datagram


def with_match(peer, entries):
    """A flow-mod with match entries that os-ken would not write."""
    entries = bytes.fromhex(entries)
    match = struct.pack("!HH", 1, 4 + len(entries)) + entries
    return raw(
        peer.version,
        peer.OFPT_FLOW_MOD,
        peer.encode(peer.flow())[8:48] + match + bytes(-len(match) % 8),
    )


def with_action(peer, action):
    """A flow-mod with one action, which is given in hexadecimal."""
    action = bytes.fromhex(action)
    if peer.version > V10:
        action = struct.pack("!HH4x", 4, 8 + len(action)) + action
    return raw(peer.version, peer.OFPT_FLOW_MOD, peer.encode(peer.flow())[8:] + action)


def invalid_messages(p):
    """Yields ovs-ofctl's name for an error, and a message that must get that error."""
    yield "OFPBRC_BAD_VERSION", raw(2, 5)
    yield "OFPBRC_BAD_TYPE", raw(p.version, 200)
    yield "OFPBRC_BAD_LEN", raw(p.version, 5, b"x")
    yield "OFPBRC_BAD_LEN", raw(p.version, p.OFPT_FLOW_MOD, bytes(8))
    yield "OFPBRC_BAD_STAT", p.multipart(99)
    yield "OFPBRC_BAD_VENDOR", raw(p.version, 4, bytes.fromhex("00abcdef 00000001"))
    yield "OFPBRC_BAD_SUBTYPE", raw(p.version, 4, bytes.fromhex("00002320 00009999"))
    yield "OFPBRC_BUFFER_UNKNOWN", p.packet_out(p.output(1), buffer_id=5)
    yield "OFPBRC_BUFFER_UNKNOWN", p.flow(p.output(1), buffer_id=5)
    yield "OFPBAC_BAD_TYPE", with_action(p, "0063 0008 00000000")
    yield "OFPBAC_BAD_LEN", with_action(p, "0000 0000 00000000")
    yield "OFPBAC_BAD_VENDOR", with_action(p, "ffff 0008 00abcdef")
    yield "OFPBAC_BAD_OUT_PORT", p.flow(p.output(0xFF00))
    yield "OFPFMFC_BAD_COMMAND", p.flow(command=9)
    yield "OFPFMFC_OVERLAP", p.flow(flags=p.OFPFF_CHECK_OVERLAP, priority=50)
    yield "OFPPMFC_BAD_PORT", p.PortMod(9, "00:00:00:00:00:00", 0, 0)
    yield "OFPPMFC_BAD_HW_ADDR", p.PortMod(1, "00:00:00:00:00:01", 1, 1)
    if p.version < V12:
        return
    yield "OFPBRC_BAD_PACKET", p.packet_out(p.output(1), data=b"short")
    yield "OFPFMFC_BAD_TABLE_ID", p.flow(table_id=254)
    yield "OFPFMFC_BAD_FLAGS", p.flow(flags=0x80)
    yield "OFPBIC_BAD_TABLE_ID", p.flow(table_id=3, then=[p.InstructionGotoTable(3)])
    yield "OFPBMC_BAD_PREREQ", p.flow(match={"tcp_dst": 80})
    yield "OFPBMC_BAD_FIELD", with_match(p, "8000fe01 00")
    yield "OFPBMC_BAD_LEN", with_match(p, "80000002 0001")
    yield "OFPBMC_BAD_MASK", with_match(p, "80000b04 0800 ff00")
    yield "OFPBMC_BAD_WILDCARDS", with_match(p, "80000d04 1001 1000")
    yield "OFPBMC_BAD_VALUE", with_match(p, "80000c02 ffff")
    yield "OFPBMC_DUP_FIELD", with_match(p, "80000a02 0800 80000a02 0800")
    yield "OFPBAC_BAD_OUT_GROUP", p.flow(p.ActionGroup(9))
    yield "OFPBAC_BAD_ARGUMENT", p.flow(p.ActionPushVlan(0x0800))
    yield "OFPBAC_MATCH_INCONSISTENT", p.flow(p.ActionSetField(tcp_dst=80))
    yield "OFPBAC_BAD_SET_TYPE", p.flow(p.ActionSetField(in_phy_port=1))
    yield "OFPGMFC_GROUP_EXISTS", p.group(1)
    yield "OFPGMFC_UNKNOWN_GROUP", p.group(9, command=1)
    yield "OFPGMFC_LOOP", p.group(1, p.ActionGroup(2), command=1)
    yield "OFPGMFC_BAD_TYPE", p.group(9, kind=7)
    yield "OFPGMFC_BAD_WATCH", p.group(9, kind=p.OFPGT_FF)
    yield "OFPSCFC_BAD_FLAGS", p.SetConfig(2, 0)
    yield "OFPRRFC_BAD_ROLE", p.RoleRequest(9, 0)
    if p.version < V13:
        return
    yield "OFPMMFC_UNKNOWN_METER", p.flow(meter=9)
    yield "OFPMMFC_INVALID_METER", p.MeterMod(0, 1, 0, [])
    yield "OFPMMFC_BAD_FLAGS", p.MeterMod(0, 3, 1, [])
    yield "OFPMMFC_BAD_RATE", p.MeterMod(0, 1, 1, [p.MeterBandDrop(0, 0)])
    if p.version < V14:
        return
    yield "OFPBIC_DUP_INST", p.flow(then=[p.InstructionGotoTable(n) for n in (1, 2)])
    yield "OFPBFC_BAD_ID", p.BundleCtrlMsg(9, 4, 0, [])
    yield "OFPBFC_MSG_UNSUP", p.BundleAddMsg(9, 0, p.BarrierRequest(), [])
    yield "OFPMOFC_UNKNOWN_MONITOR", p.FlowMonitorRequest(0, 9, command=2)
    if p.version < V15:
        return
    yield "OFPBRC_BAD_PORT", raw(V15, p.OFPT_PACKET_OUT, struct.pack("!I4xHH4x", 0xFFFFFFFF, 1, 4))
    header_field = p.Match(in_port=1, eth_type=0x800)
    yield "OFPBRC_PIPELINE_FIELDS_ONLY", p.PacketOut(0xFFFFFFFF, header_field, [], datagram())
    yield "OFPBMC_BAD_VALUE", p.flow(match={"packet_type": 0x10800})
    yield "OFPMMFC_UNKNOWN_METER", p.flow(p.output(1), p.ActionMeter(9))
    yield "OFPBAC_MATCH_INCONSISTENT", p.flow(p.ActionCopyField(16, 0, 0, ["tcp_src", "reg0"]))
    yield "OFPBAC_BAD_SET_ARGUMENT", p.flow(p.ActionCopyField(33, 0, 0, ["eth_src", "reg0"]))
    for name, position, buckets in ("UNKNOWN_BUCKET", 7, []), ("BUCKET_EXISTS", 0, [0]):
        new = [p.ofproto_parser.OFPBucket(number, [p.output(1)]) for number in buckets]
        insert = p.ofproto_parser.OFPGroupMod(p, p.OFPGC_INSERT_BUCKET, 0, 2, position, new)
        yield f"OFPGMFC_{name}", insert


@pytest.mark.parametrize("version", VERSIONS)
def test_each_invalid_message_gets_its_own_error(switch, version):
    add_flows(switch, "priority=50,arp,actions=output:1")
    ofctl(
        "add-groups", switch, "-", stdin="group_id=1,type=all\ngroup_id=2,type=all,bucket=group:1"
    )
    peer = switch.connect(version)

    def state():
        return flows(switch), ofctl("dump-groups", switch), ofctl("show", switch)

    before = state()
    for name, message in invalid_messages(peer):
        reply = peer.request(message)
        assert f"): {name} " in printed(reply) + " "
        assert bytes(reply.data) == peer.encode(message)
    assert state() == before


@pytest.mark.parametrize("version", VERSIONS)
def test_a_delete_ignores_its_buffer_id(switch, version):
    peer = switch.connect(version)
    peer.send_checked(peer.flow(), peer.flow(command=peer.OFPFC_DELETE, buffer_id=0))
    assert flows(switch) == []


def test_a_length_that_breaks_framing_ends_only_that_connection(switch):
    peer, background_traffic = switch.connect(), switch.connect()
    peer.send(struct.pack("!BBHI", V13, 2, 4, 1))
    assert "OFPBRC_BAD_LEN" in printed(peer.receive())
    assert peer.read() == b""
    assert background_traffic.barrier() == []


@pytest.mark.parametrize("version", VERSIONS)
def test_mutated_messages_do_not_crash_or_hang_the_switch(start_switch, version):
    switch = start_switch("--buffers", "16", "--table", "1=tcam,capacity=20,overflow=evict")
    peer, rng = switch.connect(version), random.Random(version)
    seeds = [message for _, message in invalid_messages(peer)]
    seeds += [peer.multipart(number, bytes(size)) for number in (0, 4, 5, 6, 9) for size in (0, 8)]
    seeds += [peer.flow_stats_request(), peer.flow(peer.output(2)), peer.flow(command=3)]
    seeds += [peer.packet_out(peer.output(peer.OFPP_TABLE), data=datagram(60))]
    seeds += [with_action(peer, "ffff 0010 00002320 000e fff8 01 000000")]
    learn = "ffff 0038 00002320 0010 0000 0001 8000 0000000000000000 0000 01 00 00000000"
    learn += "0030 00000406 0000 00000206 0000 1010 00000002 0000 0000"
    move = "ffff 0018 00002320 0006 0010 0000 0000 00000802 00010004"
    seeds += [with_action(peer, learn), with_action(peer, move)]
    if version > V10:
        rewrite = peer.ActionPushMpls(), peer.ActionSetField(mpls_label=3), peer.ActionPopMpls()
        match = {"eth_type": 0x800, "ipv4_dst": ("10.0.0.0", "255.0.0.0")}
        seeds += [peer.flow(*rewrite, match=match, table_id=1, idle_timeout=1)]
    if version >= V14:
        seeds += peer.bundle(peer.flow(peer.output(1)), peer.group(4, peer.output(1)))
    seeds = [peer.encode(seed) for seed in seeds]

    def mutant():
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.randrange(4)):
            values = [0, 1, 8, 0xFF, rng.randrange(32), rng.randrange(256)]
            data[rng.randrange(len(data))] = rng.choice(values)
        body = data[8:] if rng.random() < 0.8 else data[8 : rng.randrange(len(data) + 1)]
        return raw(version, data[1], bytes(body))

    last = raw(version, 2, b"still there?")
    sender = threading.Thread(target=peer.send, args=[*(mutant() for _ in range(40_000)), last])
    sender.start()
    while (reply := peer.read())[8:] != last[8:]:
        assert reply[0] == version
    sender.join()
    for reader in range(10, 16):
        ofctl("dump-aggregate", switch, version=reader)


def test_a_slave_that_sets_table_features_is_told_that_it_is_a_slave(switch):
    peer = switch.connect()
    request = peer.multipart(peer.OFPMP_TABLE_FEATURES, struct.pack("!H62x", 64))
    assert peer.error(request) == (peer.OFPET_TABLE_FEATURES_FAILED, peer.OFPTFFC_EPERM)
    peer.request(peer.role("SLAVE"))
    assert peer.error(request) == (peer.OFPET_BAD_REQUEST, peer.OFPBRC_IS_SLAVE)


def test_a_bundle_cannot_be_opened_with_unknown_flags(switch):
    peer = switch.connect(V14)
    request = peer.BundleCtrlMsg(1, peer.OFPBCT_OPEN_REQUEST, 7, [])
    assert peer.error(request) == (peer.OFPET_BUNDLE_FAILED, peer.OFPBFC_BAD_FLAGS)


def test_a_vlan_id_that_an_extension_sets_is_listed_with_the_present_bit(switch):
    peer = switch.connect()
    peer.send_checked(peer.flow(peer.NXActionRegLoad2("vlan_vid", 5), match={"vlan_vid": 0x1001}))
    assert flows(switch) == ["priority=1,dl_vlan=1 actions=set_field:4101->vlan_vid"]
