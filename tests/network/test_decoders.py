"""Both os-ken and ovs-ofctl decode each type of message from the switch to the right values."""

import struct

import pytest
from rig.peer import V10, V12, V13, V14, V15, VERSIONS, kind, printed, raw
from rig.process import sh
from rig.switch import DPID
from rig.wire import datagram

ALL_IDS = b"\xff" * 4 + bytes(4)


def values(thing, name):
    """Returns every value of the field `name` in a message that os-ken has decoded."""
    if type(thing) in (list, tuple):
        return [value for item in thing for value in values(item, name)]
    if kind(thing) == "Match" and hasattr(thing, "items") and thing.items():
        return [value for key, value in thing.items() if key == name]
    if kind(thing) == "Stats":
        return [value for key, value in thing.items() if key == name]
    if not type(thing).__module__.startswith("os_ken.ofproto") or kind(thing) == "ProtocolDesc":
        return []
    fields = thing._asdict() if hasattr(thing, "_asdict") else vars(thing)
    found = [fields[name]] if name in fields else []
    return found + values(list(fields.values()), name)


def assert_decoded(message, *phrases, **fields):
    """Asserts that ovs-ofctl prints all `phrases`, and that os-ken finds all `fields`."""
    text = printed(message)
    assert [phrase for phrase in phrases if phrase not in text] == [], text
    for name, value in fields.items():
        assert value in values(message, name), f"{name} in {message}"


def since(version):
    return pytest.mark.parametrize("version", [known for known in VERSIONS if known >= version])


def port(peer, number):
    return struct.pack("!H6x" if peer.version == V10 else "!I4x", number)


@since(V10)
def test_handshake_and_configuration(start_switch, version):
    name = f"OpenFlow1{version - 1}"
    peer = start_switch("--protocols", name, "--buffers", "77").connect(version)
    hello = peer.parse(peer.hello)
    assert_decoded(hello, "OFPT_HELLO", version=version)
    if version >= V13:
        assert_decoded(hello, f"bitmap: 0x0{version}", versions=[version])
    assert_decoded(
        peer.request(peer.EchoRequest(b"abc")), "ECHO_REPLY", "3 bytes of payload", data=b"abc"
    )
    features = peer.request(peer.FeaturesRequest())
    phrases = "dpid:0102030405060708", "n_tables:254, n_buffers:77", "FLOW_STATS TABLE_STATS"
    assert_decoded(features, *phrases, datapath_id=DPID, n_buffers=77, n_tables=254)
    if version < V13:
        assert_decoded(features, "3(p3): addr:")
        assert features.ports[3].name == b"p3"
    peer.send_checked(peer.SetConfig(1, 99))
    config = peer.request(peer.GetConfigRequest())
    assert_decoded(config, "frags=drop", "miss_send_len=99", flags=1, miss_send_len=99)
    assert_decoded(peer.request(raw(version, 99)), "OFPBRC_BAD_TYPE", type=1, code=1, xid=7)
    peer.send(peer.BarrierRequest())
    assert_decoded(peer.receive(), "BARRIER_REPLY")
    if version < V14:
        assert_decoded(
            peer.request(peer.QueueGetConfigRequest(2)), "QUEUE_GET_CONFIG_REPLY", port=2
        )
    assert_decoded(peer.event("EchoRequest"), "ECHO_REQUEST", version=version)


@since(V10)
def test_switch_and_port_statistics(switch, wires, version):
    peer = switch.connect(version)
    assert_decoded(
        peer.request(peer.multipart(0)), "Manufacturer: flowswitch", mfr_desc=b"flowswitch"
    )
    peer.send_checked(peer.flow(peer.output(2)))
    for size in (100, 150):
        wires[1].send(datagram(size))
        wires[2].receive()
    assert_decoded(
        peer.request(peer.multipart(4, port(peer, 1))), "rx pkts=2, bytes=250", rx_bytes=250
    )
    assert_decoded(
        peer.request(peer.multipart(4, port(peer, 2))), "tx pkts=2, bytes=250", tx_packets=2
    )
    queues = port(peer, 1)[:4] + ALL_IDS[:4]
    assert_decoded(peer.request(peer.multipart(5, queues)), "0 queues", body=[])
    if version >= V13:
        address = sh("cat /sys/class/net/p2/address").strip()
        phrases = f"2(p2): addr:{address}", "state: LIVE", "speed: 10000 Mbps now"
        assert_decoded(
            peer.request(peer.describe_all(13)), *phrases, hw_addr=address, curr_speed=10_000_000
        )
    if version >= V14:
        assert_decoded(peer.request(peer.multipart(15, queues)), "OFPST_QUEUE_DESC reply", body=[])
    sh("ip link set p3-far down")
    assert_decoded(
        peer.event("PortStatus"), "MOD: 3(p3)", "LINK_DOWN", reason=2, port_no=3, state=1
    )
    sh("ip link del p3")
    while (status := peer.event("PortStatus")).reason != 1:
        pass
    assert_decoded(status, "DEL: 3(p3)", port_no=3)


@since(V10)
def test_packet_in_flow_statistics_and_flow_removed(start_switch, wires, version):
    peer = start_switch("--table", "0=tcam,capacity=55").connect(version)
    match = {"in_port": 1, "eth_type": 0x800, "ip_proto": 17, "udp_dst": 9}
    if version == V10:
        match = {"in_port": 1, "dl_type": 0x800, "nw_proto": 17, "tp_dst": 9}
    settings = {"priority": 77, "cookie": 0xABC, "idle_timeout": 50}
    actions = peer.output(2), peer.output(peer.OFPP_CONTROLLER)
    peer.send_checked(peer.flow(*actions, match=match, flags=1, hard_timeout=60, **settings))
    wires[1].send(datagram(120))

    packet_in = peer.event("PacketIn")
    phrases = "total_len=120 in_port=1 (via action) data_len=120 (unbuffered)", "tp_dst=9"
    assert_decoded(
        packet_in, *phrases, in_port=1, reason=1, data=datagram(120), buffer_id=0xFFFFFFFF
    )
    if version >= V13:
        assert_decoded(packet_in, "cookie=0xabc", cookie=0xABC, table_id=0)

    rule, counted = "priority=77,udp,in_port=1,tp_dst=9", {"packet_count": 1, "byte_count": 120}
    phrases = "cookie=0xabc", "n_packets=1, n_bytes=120, idle_timeout=50, hard_timeout=60"
    phrases += (f"{rule} actions=output:2,CONTROLLER:65535",)
    assert_decoded(
        peer.request(peer.flow_stats_request()), *phrases, port=2, **settings, **match, **counted
    )
    total = "packet_count=1 byte_count=120 flow_count=1"
    assert_decoded(peer.request(peer.flow_stats_request(2)), total, flow_count=1, **counted)
    table = peer.exchange(peer.multipart(3))[0]
    assert_decoded(table, "table 0: active=1, lookup=1, matched=1", active_count=1, lookup_count=1)
    if version >= V13:
        table = peer.exchange(peer.multipart(12))[0]
        instructions = "apply_actions" if version >= V15 else "meter apply_actions"
        assert_decoded(table, "next tables: 1-253", f"instructions: {instructions}")
    assert_decoded(table, "max_entries=55", max_entries=55)

    peer.send_checked(peer.flow(command=peer.OFPFC_DELETE))
    phrases = f"{rule} reason=delete", "cookie:0xabc", "idle50", "pkts1 bytes120"
    assert_decoded(peer.event("FlowRemoved"), *phrases, reason=2, **settings, **match, **counted)


@since(V12)
def test_groups_and_roles(switch, wires, version):
    peer = switch.connect(version)
    buckets = [peer.Bucket(30, 2, peer.OFPG_ANY, [peer.output(2)])]
    peer.send_checked(peer.GroupMod(0, 1, 5, buckets), peer.flow(peer.ActionGroup(5)))
    wires[1].send(datagram())
    wires[2].receive()
    description = "group_id=5,type=select,bucket=", "weight:30,watch_port:2,actions=output:2"
    watch = {"watch" if version >= V15 else "watch_port": 2}
    assert_decoded(peer.request(peer.describe_all(7)), *description, group_id=5, weight=30, **watch)
    counts = "ref_count=1,packet_count=1,byte_count=100,bucket0:packet_count=1,byte_count=100"
    assert_decoded(
        peer.request(peer.multipart(6, struct.pack("!I4x", 5))), counts, ref_count=1, byte_count=100
    )
    assert_decoded(peer.request(peer.multipart(8)), "Types: 0xf", "max_groups=0x186a0", types=15)
    assert_decoded(
        peer.request(peer.role("MASTER", 9)),
        "role=primary generation_id=9",
        role=2,
        generation_id=9,
    )


@since(V13)
def test_meters_and_asynchronous_configuration(switch, wires, version):
    peer = switch.connect(version)
    bands = [peer.MeterBandDrop(1, 1), peer.MeterBandDscpRemark(500, 20, 2)]
    metered = peer.flow(peer.output(2), meter=4)
    peer.send_checked(peer.MeterMod(0, 2 | 4 | 8, 4, bands), metered)
    peer.send_checked(
        *(peer.packet_out(peer.output(peer.OFPP_TABLE), data=datagram()) for _ in range(3))
    )
    phrases = "meter=4 pktps burst stats", "type=dscp_remark rate=500 burst_size=20 prec_level=2"
    assert_decoded(
        peer.request(peer.multipart(10, ALL_IDS)), *phrases, meter_id=4, rate=500, prec_level=2
    )
    phrases = "flow_count:1 packet_in_count:3 byte_in_count:300", "0: packet_count:2 byte_count:200"
    assert_decoded(
        peer.request(peer.multipart(9, ALL_IDS)), *phrases, byte_in_count=300, packet_band_count=2
    )
    phrases = "max_meter:100000 max_bands:16", "band_types: drop dscp_remark"
    features = peer.request(peer.multipart(11))
    if version >= V15:
        # ovs-ofctl cannot read the fields that 1.5 added, so only controllers get them.
        assert (features.body[0].max_meter, features.body[0].features) == (100_000, 7)
    else:
        assert_decoded(features, *phrases, max_meter=100_000, max_bands=16)
    if version == V13:
        peer.send_checked(peer.SetAsync([4, 0], [1, 2], [2, 0]))
        fields = {"port_status_mask": [1, 2]}
    else:
        masks = {1: 4, 3: 1, 2: 2, 5: 2}.items()
        peer.send_checked(peer.SetAsync([peer.AsyncConfigPropReasons(t, mask=m) for t, m in masks]))
        fields = {"mask": 4}
    phrase = "primary: PACKET_IN: invalid_ttl PORT_STATUS: add FLOW_REMOVED: hard"
    assert_decoded(peer.request(peer.GetAsyncRequest()), phrase, **fields)


@since(V14)
def test_messages_that_openflow14_added(start_switch, monkeypatch, version):
    switch = start_switch("--table", "0=tuple,capacity=2")
    peer, other = switch.connect(version), switch.connect(version)

    peer.send_checked(peer.TableMod(0, 4 | 8, [peer.TableModPropVacancy(3, None, 20, 80, 0)]))
    phrase = "table 0: eviction=on eviction_flags=OTHER|IMPORTANCE|LIFETIME vacancy=on"
    assert_decoded(
        peer.request(peer.multipart(14)), phrase, "vacancy_down=20%", config=12, vacancy_up=80
    )

    peer.send_checked(peer.flow(peer.output(1), priority=3, importance=9, idle_timeout=99))
    watch = other.FlowMonitorRequest(0, 1, monitor_flags=0x1F, table_id=0xFF)
    assert_decoded(other.request(watch), "event=INITIAL", "actions=output:1", event=0, priority=3)
    assert_decoded(peer.request(peer.flow_stats_request()), "importance=9", importance=9)
    opened, committed = peer.exchange(*peer.bundle(peer.flow(priority=4, cookie=6), number=8))
    assert_decoded(
        opened, "bundle_id=0x8 type=OPEN_REPLY flags=atomic ordered", bundle_id=8, type=1
    )
    assert_decoded(committed, "type=COMMIT_REPLY", type=5)
    # os-ken registers one class for four events, and then asserts that it is the first.
    monkeypatch.setattr(other.FlowUpdateFull, "cls_flow_update_event", other.OFPFME_ADDED)
    assert_decoded(
        other.event("FlowMonitorReply"), "event=ADDED", "cookie=0x6", event=1, priority=4
    )
    assert_decoded(
        peer.event("TableStatus"), "reason=VACANCY_DOWN", "vacancy=0%", reason=3, vacancy=0
    )
    deletion = other.flow(command=other.OFPFC_DELETE)
    other.send_checked(deletion)
    update = other.event("FlowMonitorReply")
    assert_decoded(update, f"event=ABBREV xid={deletion.xid:#x}", event=4, xid=deletion.xid)
    assert_decoded(peer.event("TableStatus"), "reason=VACANCY_UP", reason=4, vacancy=100)

    other.send_checked(other.SetAsync([other.AsyncConfigPropReasons(11, mask=3)]))
    peer.send_checked(peer.group(3, peer.output(1)))
    forwarded = other.event("RequestForward")
    assert_decoded(forwarded, "reason=group_mod ADD group_id=3,type=all,", "actions=output:1")
    assert struct.unpack_from("!HBxI", forwarded.request.buf, 8) == (0, 0, 3)

    other.request(other.role("MASTER", 1))
    peer.request(peer.role("MASTER", 2))
    phrase = "role=secondary generation_id=2 reason=primary_request"
    assert_decoded(other.event("RoleStatus"), phrase, role=3, reason=0, generation_id=2)


def test_nicira_messages(switch):
    peer = switch.connect(V10)
    assert_decoded(peer.request(peer.NXTRoleRequest(1)), "NXT_ROLE_REPLY", "role=primary", role=1)
    peer.send_checked(peer.NXTSetFlowFormat(2))
    peer.send_checked(peer.flow(peer.output(1), match={"dl_type": 0x806}, flags=1, cookie=5))
    [listed] = peer.exchange(peer.NXFlowStatsRequest(0, peer.OFPP_NONE, 0xFF))
    assert_decoded(
        listed, "NXST_FLOW reply", "priority=1,arp actions=output:1", cookie=5, priority=1
    )
    total = peer.request(peer.NXAggregateStatsRequest(0, peer.OFPP_NONE, 0xFF))
    assert_decoded(total, "NXST_AGGREGATE reply", "flow_count=1", flow_count=1)
    peer.send_checked(peer.flow(command=peer.OFPFC_DELETE))
    [removed] = peer.take_events()
    assert_decoded(removed, "NXT_FLOW_REMOVED", "priority=1,arp reason=delete", cookie=5, reason=2)
