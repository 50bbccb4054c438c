"""GRE, VXLAN and Geneve. A test that takes `underlay` or `bridge` also runs on Open vSwitch."""

import base64
import json
import struct

import pytest
from rig.hosts import TIMEOUT, Host, arrives, assert_stream_arrives
from rig.peer import V13
from rig.process import attempt, sh, stderr_of_failure, until
from rig.switch import add_flows, drops, flows, ofctl, packets
from rig.underlay import GRE, HERE, THERE, Underlay, add_tunnel, geneve, gre, vxlan
from rig.wire import datagram

V4, V6 = (f"remote_ip={address}" for address in THERE.values())
MAPPINGS = (
    "{class=0xffff,type=1,len=4}->tun_metadata0,{class=0x102,type=0x82,len=16}->tun_metadata7"
)


@pytest.fixture
def underlay(bridge, wires):
    return Underlay(wires[3])


# The settings, the actions, and what tshark must find in the outer headers. The packet has a TTL
# of 9, the DSCP 46 and the ECN value CE.
SENT = [
    (f"gre {V4}", "", "gre.flags_and_version=0x0000 ip.ttl=64 ip.dsfield=0x02 ip.flags.df=1"),
    (f"gre {V4} in_key=1 out_key=0", "", "gre.flags_and_version=0x2000 gre.key=0x00000000"),
    (
        f"gre {V4} key=0xdeadbeef csum=true seq=true tos=inherit ttl=inherit df_default=false",
        "",
        "gre.key=0xdeadbeef gre.checksum.status=1 gre.flags_and_version=0xb000 ip.ttl=9"
        " ip.dsfield=0xba ip.flags.df=0",
    ),
    (
        f"ip6gre {V6} key=5 csum=true tos=0x20 ttl=7",
        "",
        "gre.key=0x00000005 gre.checksum.status=1 ipv6.tclass=0x00000022 ipv6.hlim=7",
    ),
    (f"vxlan {V4} key=7", "", "vxlan.vni=7 udp.dstport=4789 udp.checksum=0x0000"),
    (f"vxlan {V6} csum=true", "", f"vxlan.vni=0 udp.checksum.status=1 ipv6.src={HERE[6]}"),
    (
        "vxlan remote_ip=flow key=flow csum=true dst_port=8472 exts=gbp",
        f"set_tunnel:9,set_field:{THERE[4]}->tun_dst,set_field:258->tun_gbp_id,"
        "set_field:0x48->tun_gbp_flags,",
        f"ip.dst={THERE[4]} udp.checksum.status=1 vxlan.vni=9 vxlan.flags=0x8848 vxlan.gbp=258",
    ),
    (
        "geneve remote_ip=flow local_ip=flow key=3 csum=true",
        f"set_field:{THERE[6]}->tun_ipv6_dst,set_field:{HERE[6]}->tun_ipv6_src,"
        "set_field:0->tun_metadata0,set_field:+oam->tun_flags,",
        f"ipv6.dst={THERE[6]} udp.checksum.status=1 geneve.vni=0x000003 geneve.flags=0x80"
        " geneve.option.class=0xffff geneve.option.unknown.data=00000000",
    ),
    (
        f"geneve {V4}",
        "load:0xab->NXM_NX_TUN_METADATA7[120..127],"
        "move:NXM_OF_IP_SRC[]->NXM_NX_TUN_METADATA7[0..31],",
        "udp.dstport=6081 geneve.flags=0x40 geneve.option.type=0x82"
        " geneve.option.unknown.data=ab00000000000000000000000a000001",
    ),
]


def dissect(path, frames, names):
    """For each frame, the first value that tshark finds for each of the fields `names`."""
    records = (struct.pack("4I", 0, 0, len(data), len(data)) + data for data in frames)
    path.write_bytes(struct.pack("IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records))
    options = "-o udp.check_checksum:true -d udp.port==8472,vxlan -T json"
    report = json.loads(sh(f"tshark -r {path} {options} -e {' -e '.join(names)}"))
    return [{name: found[0] for name, found in own["_source"]["layers"].items()} for own in report]


def test_sent_packets_have_the_headers_that_the_options_ask_for(underlay, wires, folder):
    ofctl("add-tlv-map", "s1", f"'{MAPPINGS}'")
    frames, inner = [], datagram(ttl=9, tos=0xBB)
    for number, (settings, actions, _) in enumerate(SENT, 10):
        assert not add_tunnel(f"t{number}", settings, number).stderr
        add_flows("s1", f"in_port=1,ip,actions={actions}output:{number}")
        wires[1].send(inner)
        frames.append(underlay.receive())
        assert frames[-1].endswith(inner)
    wanted = [dict(term.split("=") for term in terms.split()) for *_, terms in SENT]
    found = dissect(folder / "sent.pcap", frames, {name for own in wanted for name in own})
    for own, fields in zip(wanted, found, strict=True):
        if "vxlan.gbp" in own and not underlay.is_ours:
            # Open vSwitch's userspace datapath sends no group policy.
            own |= {"vxlan.flags": "0x0800", "vxlan.gbp": "0"}
        assert {name: fields.get(name) for name in own} == own

    add_flows("s1", "in_port=1,ip,actions=output:12")
    sequence = []
    for _ in range(2):
        wires[1].send(inner)
        sequence += struct.unpack_from("!I", underlay.receive(), 46)
    assert sequence[1] == sequence[0] + 1

    add_flows("s1", "in_port=1,ip,actions=output(port=10,max_len=60)")
    wires[1].send(inner)
    assert underlay.receive()[38:] == inner[:60]


def test_flows_are_spread_over_source_ports_and_keep_theirs(underlay, wires):
    def source_ports():
        for port in range(40):
            wires[1].send(datagram(port=port))
            yield struct.unpack_from("!H", underlay.receive(), 34)[0]

    add_tunnel("t", f"geneve {V4}", 9)
    add_flows("s1", "in_port=1,actions=output:9")
    first = list(source_ports())
    assert first == list(source_ports()) and len(set(first)) > 30 and min(first) >= 32768
    assert sh("ovs-appctl tnl/egress_port_range 5010 5000") == "OK\n"
    assert sh("ovs-appctl tnl/egress_port_range") == "Tunnel UDP source port range: 5000-5010\n"
    assert set(source_ports()) <= set(range(5000, 5011))


def test_received_packets_have_their_tunnels_fields(underlay, wires):
    ofctl("add-tlv-map", "s1", f"'{MAPPINGS}'")
    # Open vSwitch's userspace datapath has no group policy.
    kinds = "gre", "vxlan exts=gbp" if underlay.is_ours else "vxlan", "geneve"
    for number, kind in enumerate(kinds, 10):
        assert not add_tunnel(f"t{number}", f"{kind} remote_ip=flow key=flow", number).stderr
    inner, ends = datagram(), f"tun_src={THERE[4]},tun_dst={HERE[4]}"
    ends6 = f"tun_ipv6_src={THERE[6]},tun_ipv6_dst={HERE[6]}"
    wide = "0102030405060708090a0b0c0d0e0f10"
    cases = [
        (gre(inner), 4, f"in_port=10,tun_id=0,{ends}"),
        (gre(inner, 0xDEADBEEF, has_checksum=True, sequence=3), 4, "in_port=10,tun_id=0xdeadbeef"),
        (gre(inner, 5, has_checksum=True), 6, f"in_port=10,tun_id=5,{ends6}"),
        (vxlan(inner, 7), 6, f"in_port=11,tun_id=7,{ends6}"),
        (geneve(inner, 1, "ffff0101 00000000"), 4, "in_port=12,tun_metadata0=0,tun_flags=-oam"),
        (geneve(inner, 2, f"01028204 {wide}", 0xC0), 6, f"tun_metadata7=0x{wide},tun_flags=+oam"),
        (geneve(inner, 3, "ffff0201 00000001 ffff0101 0000002a"), 4, "tun_id=3,tun_metadata0"),
    ]
    if underlay.is_ours:
        # A Linux device on this machine leaves GRE's checksum as zero.
        cases += [((GRE, struct.pack("!BxHII", 0xA0, 0x6558, 0, 9) + inner), 4, "tun_id=9")]
        cases += [(vxlan(inner, 8, 0x88400102), 4, "tun_gbp_id=258,tun_gbp_flags=0x40")]
    mark = "set_field:02:00:00:00:01:{:02x}->eth_src,output:1".format
    add_flows("s1", *(f"{match},actions={mark(n)}" for n, (*_, match) in enumerate(cases)))
    add_flows("s1", f"priority=1,actions={mark(99)}")
    for number, (packet, version, match) in enumerate(cases):
        underlay.send(packet, version)
        assert wires[1].receive() == inner[:10] + bytes([1, number]) + inner[12:], match

    # None of these arrives: a critical option that is not mapped, a wrong length, a wrong checksum
    # and congestion that the packet cannot be told of.
    protocol, checked = gre(inner, has_checksum=True)
    underlay.send(geneve(inner, 1, "ffff8101 00000000", 0x40))
    underlay.send(geneve(inner, 1, "ffff0100"))
    underlay.send((protocol, checked[:-1] + b"\x01"))
    underlay.send(gre(inner), tos=3)
    underlay.send(gre(datagram(tos=2)), tos=3)
    assert wires[1].receive()[12:] == datagram(tos=3)[12:]
    underlay.send(geneve(inner, 3))
    assert wires[1].receive()[11] == 99
    if underlay.is_ours:
        assert drops("s1") == {"tunnel_option": 2, "malformed": 1, "tunnel_congestion": 1}


def test_the_most_specific_port_receives_a_packet(underlay, wires):
    local = f"local_ip={HERE[4]}"
    order = [f"{V4} key=7 {local}", f"{V4} key=7", "remote_ip=flow key=7"]
    order += ["remote_ip=flow key=7 local_ip=flow", f"{V4} key=flow", "remote_ip=flow key=flow"]
    for number, options in enumerate(order, 10):
        assert not add_tunnel(f"t{number}", f"gre {options}", number).stderr
    add_flows("s1", "actions=move:NXM_OF_IN_PORT[]->NXM_OF_ETH_SRC[0..15],output:1")
    for number in range(10, 10 + len(order)):
        underlay.send(gre(datagram(), 7))
        assert wires[1].receive()[11] == number
        sh(f"ovs-vsctl del-port t{number}")


@pytest.mark.parametrize("version", [10, 13])
def test_the_tlv_table_and_its_fields_in_ovs_ofctl(bridge, version):
    def error(command, argument):
        return stderr_of_failure(f"ovs-ofctl -O OpenFlow{version} {command} s1 '{argument}'")

    assert "NXFMFC_INVALID_TLV_FIELD" in error("add-flow", "tun_metadata0=1,actions=drop")
    ofctl("add-tlv-map", "s1", f"'{MAPPINGS}'", version)
    assert [
        line.split() for line in ofctl("dump-tlv-map", "s1", "", version).splitlines()[-2:]
    ] == [
        ["0xffff", "0x1", "4", "tun_metadata0"],
        ["0x102", "0x82", "16", "tun_metadata7"],
    ]
    for name, mapping in [
        ("ALREADY_MAPPED", "{class=1,type=1,len=4}->tun_metadata0"),
        ("DUP_ENTRY", "{class=0xffff,type=1,len=4}->tun_metadata1"),
    ]:
        assert f"NXTTMFC_{name}" in error("add-tlv-map", mapping)
    rules = [
        "tun_metadata0 actions=drop",
        "tun_metadata0=0 actions=set_field:0x1234->tun_metadata7",
        "tun_metadata0=0x10/0xf0 actions=move:NXM_NX_TUN_METADATA0[0..31]->NXM_NX_REG0[]",
        "tun_metadata7=0x102030405060708090a0b0c0d0e0f10 actions=drop",
    ]
    add_flows("s1", *rules, version=version)
    assert flows("s1", version) == rules
    assert "NXTTMFC_INVALID_TLV_DEL" in error("del-tlv-map", MAPPINGS)
    ofctl("del-flows", "s1", "tun_metadata0", version)
    assert flows("s1", version) == rules[-1:]
    ofctl("del-flows", "s1", "", version)
    ofctl("del-tlv-map", "s1", "", version)
    assert "tun_metadata" not in ofctl("dump-tlv-map", "s1", "", version)


def test_a_packet_in_has_the_tunnels_fields_and_each_options_own_length(underlay, bridge):
    ofctl("add-tlv-map", "s1", "'{class=0xffff,type=1,len=8}->tun_metadata0'")
    add_tunnel("t", f"geneve {V4} key=flow", 9)
    bridge.set_controller()
    peer = bridge.controller(V13)
    add_flows("s1", "actions=controller")
    underlay.send(geneve(datagram(), 7, "ffff0102 00000000 0000002a"))
    match = peer.event("PacketIn").match
    assert (match["tunnel_id"], match["tun_ipv4_src"]) == (7, THERE[4])
    # os-ken has no name for NXM_NX_TUN_METADATA0.
    assert base64.b64decode(match["field_168"]) == bytes(7) + b"\x2a"


def test_the_outer_packet_is_routed_by_its_mark(database, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p3")
    underlay = Underlay(wires[3])
    add_tunnel("marked", f"vxlan {V4} key=1 csum=true egress_pkt_mark=5", 8)
    add_tunnel("plain", f"vxlan {V4} key=2", 9)
    add_flows("s1", "actions=output:8,output:9,set_field:5->pkt_mark,output:9")
    sh(
        "ip address add 192.168.9.5/24 dev phy; ip rule add fwmark 5 table 5;"
        f"ip route add {THERE[4]} dev phy src 192.168.9.5 table 5"
    )
    try:
        wires[1].send(datagram())
        assert [underlay.receive()[29] for _ in range(3)] == [5, 1, 5]
    finally:
        sh("ip rule del fwmark 5")


def test_what_tunnels_lack_is_refused_by_name(database):
    sh("ovs-vsctl add-br s1")
    add_tunnel("first", f"vxlan {V4}")
    for settings, message in [
        (f"erspan {V4}", "no ERSPAN"),
        (f"gtpu {V4}", "no GTP-U"),
        (f"gre {V4} psk=secret", "psk asks for IPsec"),
        (f"gre {V4} packet_type=legacy_l3", "carry only Ethernet"),
        (f"vxlan {V4} key=1 exts=gpe", "only gbp is"),
        (f"gre {V4} local_ip=flow", "needs remote_ip=flow"),
        ("gre remote_ip=224.0.0.1", "needs a unicast address"),
        (f"ip6gre {V4}", "needs IPv6 addresses"),
        (f"geneve {V4} key=0x1000000", "a number of 24 bits"),
        (f"geneve {V4} dst_port=4789", "a VXLAN tunnel has UDP port 4789"),
    ]:
        assert message in add_tunnel("t", settings).stderr
        sh("ovs-vsctl del-port t")
    for name, mapping in [("FIELD_IDX", "4}->tun_metadata8"), ("OPT_LEN", "20}->tun_metadata0")]:
        command = f"ovs-ofctl add-tlv-map s1 '{{class=1,type=1,len={mapping}'"
        assert f"NXTTMFC_BAD_{name}" in stderr_of_failure(command)


def test_a_bridge_that_floods_its_tunnels_packets_into_them_does_not_loop(database, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 p1")
    sh(f"ip link set s1 up; ip address add {HERE[4]}/24 dev s1")
    for name, remote in [("gre", THERE[4]), ("geneve", "192.168.9.3")]:
        sh(f"ip neighbour add {remote} lladdr 02:00:00:00:09:02 dev s1")
        add_tunnel(f"to-{name}", f"{name} remote_ip={remote}")
    add_flows("s1", "actions=flood")
    wires[1].send(datagram())
    # The frame enters both tunnels, each of those packets enters the other tunnel, and it ends.
    until(lambda: drops("s1") == {"tunnel_route": 6})
    assert packets("s1") == 5


def test_tcp_crosses_a_tunnel_whose_address_is_on_another_bridge(database, cleanup):
    """The network of Open vSwitch's how-to for userspace tunnels, at the default MTU."""
    guest, remote = cleanup(Host(1)), cleanup(Host(2))
    remote.ip(
        "address flush eth0",
        f"address add {THERE[4]}/24 dev eth0",
        f"link add vx up type vxlan id 0 remote {HERE[4]} dstport 4789",
        f"address add {remote.ipv4}/24 dev vx",
    )
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-br phy -- add-port phy p2")
    add_tunnel("vx0", f"vxlan {V4} local_ip={HERE[4]}", 9)
    sh(f"ip address add {HERE[4]}/24 dev phy; ip link set phy up")
    until(lambda: arrives(guest, remote, remote.ipv4), TIMEOUT)
    assert_stream_arrives(guest, remote, remote.ipv4, size=1 << 20)
    assert_stream_arrives(remote, guest, guest.ipv4, size=1 << 20)

    assert f"Cached: 192.168.9.0/24 dev phy SRC {HERE[4]}\n" in sh("ovs-appctl ovs/route/show")
    assert sh(f"ovs-appctl ovs/route/add {HERE[4]}/24 phy") == "OK\n"
    assert "ip route" in attempt("ovs-appctl ovs/route/add 192.168.8.1/24 phy").stderr
    assert f"{THERE[4]:46}{remote.mac}   phy\n" in sh("ovs-appctl tnl/arp/show")
    assert "vxlan_sys_4789 (" in sh("ovs-appctl tnl/ports/show")
    assert f": vx0 (vxlan: {HERE[4]}->{THERE[4]}, key=0, " in sh("ovs-appctl ofproto/list-tunnels")
    status = "{tunnel_egress_iface=phy, tunnel_egress_iface_carrier=up}\n"
    until(lambda: sh("ovs-vsctl get Interface vx0 status") == status, TIMEOUT)
    add_flows("s1", "in_port=1,actions=9")
    expected = f"set(tunnel(src={HERE[4]},dst={THERE[4]},ttl=64,tp_dst=4789,flags(df))),"
    assert f"Datapath actions: {expected}" in sh("ovs-appctl ofproto/trace s1 in_port=1")
