"""Rules, groups, meters, buffers and bundles, as a controller sees them."""

import collections
import re
import time

import pytest
from rig.peer import V10, V13, V14, VERSIONS, kind, printed
from rig.process import sh, until
from rig.switch import add_flows, flows, ofctl, packets, port_counters
from rig.wire import datagram, tagged


@pytest.mark.parametrize("version", [V10, V13])
def test_a_timeout_sends_flow_removed_only_with_send_flow_rem(switch, wires, version):
    peer = switch.connect(version)
    send_flow_rem = {"flags": peer.OFPFF_SEND_FLOW_REM}
    peer.send_checked(
        peer.flow(peer.output(2), match={"in_port": 1}, cookie=11, idle_timeout=1, **send_flow_rem),
        peer.flow(match={"in_port": 2}, cookie=22, hard_timeout=1, **send_flow_rem),
        peer.flow(match={"in_port": 3}, cookie=33, hard_timeout=1),
    )
    for _ in range(2):
        time.sleep(0.4)
        wires[1].send(datagram())
    hard, idle = peer.event("FlowRemoved"), peer.event("FlowRemoved")
    assert "priority=1,in_port=2 reason=hard" in printed(hard)
    assert "priority=1,in_port=1 reason=idle" in printed(idle)
    assert (hard.cookie, hard.duration_sec, hard.packet_count) == (22, 1, 0)
    assert (idle.cookie, idle.packet_count, idle.byte_count) == (11, 2, 200)
    assert 1.8 <= idle.duration_sec + idle.duration_nsec / 1e9 < 2.5
    assert (flows(switch), peer.take_events()) == ([], [])


RULE = "priority=7,tcp,in_port=1,dl_vlan=5,nw_dst=10.1.0.0/16,tp_dst=80"
OF10_ACTIONS = "mod_vlan_vid:6,mod_nw_tos:32,mod_tp_dst:81,strip_vlan,output:2"
OF12_ACTIONS = (
    "set_field:4102->vlan_vid,set_field:8->ip_dscp,set_field:81->tcp_dst,pop_vlan,output:2"
)


@pytest.mark.parametrize("writer", [10, 12, 13, 14])
def test_a_rule_reads_back_in_every_version(switch, writer):
    add_flows(switch, f"{RULE},actions={OF10_ACTIONS}", version=writer)
    for reader in (10, 12, 13, 14):
        # An OpenFlow 1.0 flow-mod implies OFPFF_RESET_COUNTS. Open vSwitch also lists that flag.
        flag = "reset_counts " * (writer == 10 and reader >= 13)
        assert flows(switch, reader) == [
            f"{flag}{RULE} actions={OF10_ACTIONS if reader == 10 else OF12_ACTIONS}"
        ]


def test_a_pipeline_reads_back_in_openflow10(switch):
    rule = "table=1, ipv6,ipv6_dst=fd00::/8 actions=dec_ttl,"
    for written, read in [
        ("write_metadata:0x5/0xf", "write_metadata:0x5/0xf"),
        ("write_metadata:0x5/0xd,goto_table:2", "set_field:0x5/0xd->metadata,resubmit(,2)"),
    ]:
        add_flows(switch, rule + written)
        assert flows(switch, 10) == [rule + read]


@pytest.mark.parametrize("version", VERSIONS)
def test_long_replies_are_split_into_multipart_messages(switch, version):
    add_flows(switch, *(f"priority={n},actions=output:1" for n in range(3000)))
    peer = switch.connect(version)
    parts = peer.exchange(peer.flow_stats_request())
    assert [part.flags for part in parts] == [1] * (len(parts) - 1) + [0] and len(parts) > 2
    assert sorted(rule.priority for part in parts for rule in part.body) == list(range(3000))


def test_filters_choose_rules_by_cookie_port_and_group(switch):
    ofctl("add-group", switch, "group_id=1,type=all")
    rules = ["cookie=0x12,actions=drop", "actions=output:2", "actions=group:1", "actions=output:3"]
    add_flows(switch, *(f"priority={n},{rule}" for n, rule in enumerate(rules)))
    for deleted, filter_ in enumerate(["cookie=0x10/0xf0", "out_port=2", "out_group=1"], 1):
        ofctl("del-flows", switch, filter_)
        assert re.findall(r"priority=(\d)", " ".join(flows(switch))) == list("0123"[deleted:])


def test_counters_survive_a_modify_unless_they_are_reset(switch, wires):
    peer = switch.connect()
    peer.send_checked(peer.flow(peer.output(2)))
    wires[1].send(datagram())
    wires[2].receive()
    for command, flags, expected_packets in [(1, 0, 1), (0, 0, 1), (1, peer.OFPFF_RESET_COUNTS, 0)]:
        peer.send_checked(peer.flow(peer.output(3), command=command, flags=flags))
        assert packets(switch) == expected_packets


@pytest.mark.parametrize("driver", ["ring", "pnet"])
@pytest.mark.parametrize("size", [100, 5000])
@pytest.mark.parametrize("outer", [0x8100, 0x88A8])
@pytest.mark.parametrize("inner", [None, 0x8100])
def test_a_pushed_tag_is_matched_by_the_next_switch(
    start_switch, wires, driver, size, outer, inner
):
    switch = start_switch("--io", driver)
    add_flows(
        switch,
        f"in_port=1,actions=push_vlan:{outer},set_field:0x1007->vlan_vid,output:2",
        "in_port=2,dl_vlan=7,actions=set_field:0x1008->vlan_vid,output:3",
    )
    sent = tagged(datagram(size), inner, 5) if inner else datagram(size)
    wires[1].send(sent)
    assert (between := wires[2].receive()) == tagged(sent, outer, 7)
    wires[2].send(between)
    assert wires[3].receive() == tagged(sent, outer, 8)


def test_a_truncated_frame_is_matched_on_the_fields_that_it_has(switch, wires):
    add_flows(switch, "priority=2,udp,tp_dst=9,actions=2", "priority=1,ip,actions=dec_ttl,3")
    for length in range(14, 43):
        wires[1].send(datagram()[:length])
        assert len(wires[2 if length >= 38 else 3].receive()) == length


def test_an_invalid_ttl_causes_a_packet_in_if_set_async_enables_it(switch, wires):
    peer = switch.connect()
    peer.send_checked(peer.SetAsync([7, 0], [0, 0], [0, 0]))
    add_flows(switch, "ip,actions=dec_ttl,output:2")
    for ttl in (1, 2):
        wires[1].send(datagram(ttl=ttl))
    assert wires[2].receive() == datagram(ttl=1)
    packet_in = peer.event("PacketIn")
    assert (packet_in.reason, packet_in.data) == (peer.OFPR_INVALID_TTL, datagram(ttl=1))


@pytest.mark.parametrize(("mode", "port"), [("normal", 3), ("nx-match", 2), ("drop", None)])
def test_each_fragment_handling_mode(switch, wires, mode, port):
    add_flows(switch, "priority=2,udp,tp_dst=9,actions=output:2", "priority=1,actions=output:3")
    ofctl("set-frags", switch, mode)
    wires[1].send(datagram(flags=1))
    assert [number for number in (2, 3) if not wires[number].is_silent()] == [port] * bool(port)


def test_a_select_group_follows_its_weights_and_keeps_each_flow_in_its_bucket(switch):
    buckets = (f"bucket=weight:{w},set_field:{w + n}->tun_id" for n, w in enumerate([5, 100, 100]))
    group = ",".join(f"{bucket},controller" for bucket in buckets)
    ofctl("add-group", switch, f"'group_id=1,type=select,{group}'")
    peer = switch.connect()
    frames = [datagram(60, port) for port in range(4000)]

    def chosen_buckets():
        chosen = []
        for start in range(0, len(frames), 200):
            batch = frames[start : start + 200]
            peer.send_checked(
                *(peer.packet_out(peer.ActionGroup(1), data=frame) for frame in batch)
            )
            chosen += [peer.event("PacketIn").match["tunnel_id"] for _ in batch]
        return chosen

    first = chosen_buckets()
    shares = collections.Counter(first)
    assert shares[5] / len(frames) == pytest.approx(5 / 205, abs=0.007)
    assert shares[101] == pytest.approx(shares[102], rel=0.1)
    assert chosen_buckets() == first


def test_a_select_group_sends_all_fragments_of_a_packet_to_one_bucket(switch):
    buckets = ",".join(f"bucket=set_field:{n}->tun_id,controller" for n in range(1, 9))
    ofctl("add-group", switch, f"'group_id=1,type=select,{buckets}'")
    peer, used = switch.connect(), set()
    for host in range(1, 21):
        source = f"10.0.1.{host}"
        fragments = datagram(source=source, flags=1), datagram(source=source, offset=10)
        peer.send_checked(*(peer.packet_out(peer.ActionGroup(1), data=data) for data in fragments))
        first, later = (peer.event("PacketIn").match["tunnel_id"] for _ in fragments)
        assert first == later
        used.add(first)
    assert len(used) > 3


@pytest.mark.parametrize("size", [64, 1500])
def test_a_drop_meter_holds_its_rate_under_overload(switch, wires, processes, size):
    ofctl("add-meter", switch, "meter=1,kbps,burst,band=type=drop,rate=20000,burst_size=4000")
    add_flows(switch, "actions=meter:1,output:2")
    flood = f"""import socket
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
wire.bind(("p1-far", 0))
for _ in range(20_000_000): wire.send({datagram(size)})"""
    processes.start("python3", "-c", flood)
    peer = switch.connect()

    def read_meter():
        time.sleep(2)
        [meter] = peer.request(peer.MeterStatsRequest(0, 1)).body
        passed = meter.byte_in_count - meter.band_stats[0].byte_band_count
        return meter.duration_sec + meter.duration_nsec / 1e9, meter.byte_in_count, passed

    seconds, offered, passed = (b - a for a, b in zip(read_meter(), read_meter(), strict=True))
    if offered < 1.2 * passed:
        pytest.skip("this machine is too slow or too busy to overload the meter")
    assert passed * 8 / seconds == pytest.approx(20e6, rel=0.03)
    assert port_counters(switch, 2)["tx_bytes"] > passed


def test_the_next_table_matches_a_remarked_dscp(switch, wires):
    band = "band=type=dscp_remark,rate=1,burst_size=1,prec_level=1"
    ofctl("add-meter", switch, f"meter=1,pktps,burst,{band}")
    add_flows(
        switch,
        "actions=meter:1,goto_table:1",
        "table=1,ip,ip_dscp=10,actions=output:2",
        "table=1,ip,ip_dscp=12,actions=output:3",
    )
    within, above = datagram(tos=10 << 2), datagram(tos=12 << 2)
    wires[1].send(within)
    wires[1].send(within)
    assert (wires[2].receive(), wires[3].receive()) == (within, above)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_buffered_packet_in_is_truncated_and_its_buffer_can_be_used_once(
    start_switch, wires, version
):
    peer, whole = start_switch("--buffers", "2").connect(version), datagram(500)
    peer.send_checked(peer.SetConfig(0, 128))
    if version >= V13:
        peer.send_checked(peer.flow(peer.output(peer.OFPP_CONTROLLER, 128), priority=0))
    for _ in range(3):
        wires[1].send(whole)
    first, second, third = (peer.event("PacketIn") for _ in range(3))
    assert (first.data, first.total_len) == (whole[:128], 500)
    assert (third.data, third.buffer_id) == (whole, 0xFFFFFFFF), "no buffer was expected_packets"
    peer.send_checked(peer.packet_out(peer.output(2), buffer_id=first.buffer_id))
    peer.send_checked(peer.flow(peer.output(3), buffer_id=second.buffer_id))
    assert (wires[2].receive(), wires[3].receive()) == (whole, whole)
    assert peer.error(peer.packet_out(peer.output(2), buffer_id=first.buffer_id)) == (1, 7)


def test_without_buffers_a_packet_in_holds_the_whole_frame(switch, wires):
    peer = switch.connect(V10)
    peer.send_checked(peer.SetConfig(0, 128))
    wires[1].send(datagram(500))
    assert peer.event("PacketIn").data == datagram(500)


def test_a_bundle_that_fills_a_table_midway_changes_nothing(start_switch, wires):
    switch = start_switch("--table", "0=tcam,capacity=3")
    peer = switch.connect(V14)
    peer.send_checked(
        peer.flow(peer.output(2), flags=1, idle_timeout=90), peer.flow(priority=0, flags=1)
    )
    wires[1].send(datagram())
    wires[2].receive()
    before = flows(switch)
    changes = [
        peer.group(1, peer.output(3)),
        peer.flow(command=peer.OFPFC_DELETE_STRICT),
        peer.packet_out(peer.output(3), data=datagram()),
        *(peer.flow(peer.ActionGroup(1), priority=priority) for priority in (5, 6, 7)),
    ]
    _, full, failed = peer.exchange(*peer.bundle(*changes))
    assert "OFPFMFC_TABLE_FULL" in printed(full) and full.xid == changes[-1].xid
    assert "OFPBFC_MSG_FAILED" in printed(failed)
    assert (flows(switch), packets(switch), peer.take_events()) == (before, 1, [])
    assert "group_id" not in ofctl("dump-groups", switch)
    assert wires[3].is_silent()


def test_a_learned_rule_that_does_not_fit_is_reported_once(start_switch, wires, capfd):
    switch = start_switch("--table", "1=tcam,capacity=1")
    add_flows(switch, "udp,actions=learn(table=1,eth_type=0x800,ip_src),output:2")
    for host in range(1, 5):
        wires[1].send(data := datagram(source=f"10.0.1.{host}"))
        assert wires[2].receive() == data
    assert len(flows(switch)) == 2
    log = until(lambda: capfd.readouterr().err)
    assert log.count("a learn action cannot add its rule to table 1: the table is full") == 1


def test_ovs_ofctl_commits_a_bundle(switch):
    sh(f"ovs-ofctl --bundle add-flows {switch} -", "arp,actions=output:1\nip,actions=output:2")
    assert flows(switch) == ["arp actions=output:1", "ip actions=output:2"]


def test_no_fwd_and_port_down_take_effect(switch, wires):
    peer = switch.connect(V10)
    add_flows(switch, "actions=all")
    for setting, port, reached in [("no-forward", 2, [3]), ("down", 3, []), ("up", 3, [3])]:
        ofctl("mod-port", switch, f"{port} {setting}", version=10)
        wires[1].send(datagram())
        assert [number for number in (2, 3) if not wires[number].is_silent()] == reached
    assert {kind(event) for event in peer.take_events()} == {"PortStatus"}


@pytest.mark.parametrize(
    ("second_rule", "ttl", "is_sent"),
    [
        # OpenFlow drops the packet in these two cases, but Open vSwitch 3.1 sends it.
        ("arp,actions=drop", 9, False),
        ("ip,actions=dec_ttl", 1, False),
        # ovs-actions(7) says that the packet is sent, but Open vSwitch 3.1 drops it.
        ("actions=exit", 9, True),
    ],
)
def test_the_action_set_after_a_miss_an_invalid_ttl_or_an_exit(
    switch, wires, second_rule, ttl, is_sent
):
    add_flows(switch, "actions=output:3,write_actions(output:2),goto_table:1")
    add_flows(switch, f"table=1,{second_rule}")
    wires[1].send(datagram(ttl=ttl))
    assert wires[3].receive() == datagram(ttl=ttl)
    assert wires[2].receive(5 if is_sent else 0.2) == (datagram(ttl=ttl) if is_sent else None)
