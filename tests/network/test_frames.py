"""Frames that hosts really send: with offloads, tags and tunnels, and as long as they may be."""

import socket
from pathlib import Path

import pytest
from rig.datapaths import datapath, hosts, only  # noqa: F401
from rig.hosts import (
    IS_EMULATED,
    TIMEOUT,
    arrives,
    assert_segmented_datagrams_arrive,
    assert_stream_arrives,
    datagram_pair,
    next_frame,
    raw_socket,
    tcp_megabits,
)
from rig.process import sh, until
from rig.switch import losses, ofctl, port_counters
from rig.wire import datagram, tagged

# ruff: noqa: F811


def mtu(interface):
    return int(Path(f"/sys/class/net/{interface}/mtu").read_text())


@only("ring", "ovs")
def test_internal_ports_take_the_smallest_mtu_unless_one_is_requested(datapath, hosts):
    for command, expected in [
        ("ovs-vsctl add-port s1 inner -- set Interface inner type=internal", [1500, 1500]),
        ("ip link set p1 mtu 1400", [1400, 1400]),
        ("ovs-vsctl set Interface p2 mtu_request=9000 -- del-port p1", [9000, 9000]),
        ("ovs-vsctl set Interface s1 mtu_request=9100", [9100, 9000]),
        ("ovs-vsctl set Interface s1 mtu_request=1300", [1300, 1300]),
        ("ip link set inner mtu 1200; ovs-vsctl set Bridge s1 external_ids:a=b", [1300, 1200]),
    ]:
        sh(command)
        until(lambda expected=expected: [mtu("s1"), mtu("inner")] == expected)


@only("ring", "ovs")
def test_an_mtu_request_is_applied_again_after_a_change_by_hand(datapath, hosts):
    sh("ovs-vsctl set Interface p1 mtu_request=1400")
    assert mtu("p1") == 1400
    sh("ip link set p1 mtu 1450")
    until(lambda: mtu("p1") == 1400)


@only("ring")
def test_an_mtu_request_that_cannot_apply_is_named(datapath, hosts):
    tunnel = "type=vxlan options:remote_ip=127.0.0.1 mtu_request=1400"
    sh(f"ovs-vsctl add-port s1 vx -- set Interface vx {tunnel} -- set Interface p1 mtu_request=5")
    until(lambda: "mtu_request has no effect on vx" in datapath.log())
    until(lambda: "cannot set the MTU of p1 to 5" in datapath.log())


def test_tcp_frames_of_over_64_kib_arrive(datapath, hosts):
    h1, h2 = hosts
    h1.ip("link set eth0 gso_max_size 185000")
    assert_stream_arrives(h1, h2, h2.ipv6, size=8 << 20)
    if datapath.is_ours:
        counted = port_counters("s1", 1)
        assert counted["rx_bytes"] / counted["rx_pkts"] <= 1514
        assert not losses("s1")


def test_segmented_udp_arrives_whole_and_in_order(datapath, hosts):
    h1, h2 = hosts
    assert_segmented_datagrams_arrive(h1, h2, h2.ipv4)
    assert_segmented_datagrams_arrive(h1, h2, h2.ipv6)
    assert_stream_arrives(h1, h2, h2.ipv4)


@pytest.mark.parametrize("size", [1500] if IS_EMULATED else [1500, 9000])
def test_a_full_frame_may_gain_a_tag_of_either_kind_and_no_more(datapath, hosts, size):
    h1, h2 = hosts
    sh(f"ip link set p1 mtu 9100; ip link set p2 mtu {size}")
    for host in hosts:
        host.ip("link set eth0 mtu 9100")
    with raw_socket(h1) as sender, raw_socket(h2) as receiver:
        for kind in (0x8100, 0x88A8):
            datapath.set_flows(f"in_port=1,actions=push_vlan:{kind},output:2")
            full = [datagram(size + 14, port) for port in range(20)]
            for data in [datagram(size + 15), *full]:
                sender.send(data)
            # The receiver's kernel strips the tag.
            assert sorted(next_frame(receiver) for _ in full) == full


@only("ring", "pnet")
def test_a_full_802_1ad_frame_leaves_by_a_queue_and_by_packet_out(datapath, hosts):
    full = datagram(1514)
    packet_out = f"in_port=controller,packet={tagged(full, 0x88A8, 5).hex()},actions=2"
    with raw_socket(hosts[1]) as receiver:
        ofctl("packet-out", "s1", packet_out)
        assert next_frame(receiver) == full
        sh("ovs-vsctl set Port p2 qos=@q -- --id=@q create QoS type=linux-htb")
        ofctl("packet-out", "s1", packet_out)
        assert next_frame(receiver) == full


@only("ring", "ovs")
def test_an_mpls_label_on_arp_has_a_ttl_of_64(datapath, hosts):
    arp = bytes.fromhex("ffffffffffff 020000000001 0806 0001080006040001") + bytes(20)
    datapath.set_flows("arp,actions=push_mpls:0x8847,dec_mpls_ttl,output:2")
    with raw_socket(hosts[0]) as sender, raw_socket(hosts[1]) as receiver:
        sender.send(arp)
        assert next_frame(receiver)[12:18] == bytes.fromhex("8847 0000013f")


def make_vxlan_peer(host, version, options):
    """Makes h2 another machine, which reaches the switch by a VXLAN device of its kernel."""
    here, there = ("fd09::1", "fd09::2") if version == 6 else ("192.168.9.1", "192.168.9.2")
    suffix = "/64 nodad" if version == 6 else "/24"
    sh(
        "ovs-vsctl del-port p2 -- add-port s1 vx"
        f" -- set Interface vx type=vxlan options:remote_ip={there} options:key=7;"
        "echo 0 >/proc/sys/net/ipv6/conf/p2/disable_ipv6;"
        f"ip address add dev p2 {here}{suffix}"
    )
    host.ip(
        "address flush eth0",
        f"address add dev eth0 {there}{suffix}",
        f"link add vx up type vxlan id 7 remote {here} dstport 4789 dev eth0 {options}",
        f"address add {host.ipv4}/24 dev vx",
        f"address add {host.ipv6}/64 dev vx nodad",
    )


@only("ring", "ovs")
@pytest.mark.parametrize(
    ("version", "options"), [(4, "udpcsum"), (6, "udp6zerocsumtx udp6zerocsumrx")]
)
def test_a_tunnel_to_a_kernels_vxlan_device_carries_offloaded_frames(
    datapath, hosts, version, options
):
    h1, h2 = hosts
    make_vxlan_peer(h2, version, options)
    h1.ip("link set eth0 mtu 1400")
    sh("ip link set p1 mtu 1400")
    until(lambda: arrives(h2, h1, h1.ipv4), TIMEOUT)
    assert_stream_arrives(h2, h1, h1.ipv4)
    assert_stream_arrives(h2, h1, h1.ipv6)
    assert_stream_arrives(h1, h2, h2.ipv4)
    assert_segmented_datagrams_arrive(h2, h1, h1.ipv4)
    if datapath.is_ours:
        counted = port_counters("s1", 1)
        assert counted["tx_bytes"] / counted["tx_pkts"] <= 1414 and counted["tx_drop"] == 0


@only("no-bpf")
def test_a_tunnel_without_cap_bpf_warns_and_still_carries_tcp(datapath, hosts):
    h1, h2 = hosts
    make_vxlan_peer(h2, 4, "udpcsum")
    assert "cannot load a socket filter for VXLAN" in datapath.log()
    until(lambda: arrives(h2, h1, h1.ipv4), TIMEOUT)
    assert_stream_arrives(h2, h1, h1.ipv4)


@only("ring")
def test_a_vxlan_packet_with_the_wrong_key_is_named(datapath, hosts):
    h1, h2 = hosts
    make_vxlan_peer(h2, 4, "")
    sh("ovs-vsctl set Interface vx options:key=8")
    assert not arrives(h2, h1, h1.ipv4)
    until(lambda: "VXLAN packet from 192.168.9.2 with key 7" in datapath.log(), TIMEOUT)


@only("ring", "ovs")
@pytest.mark.parametrize("order", [("any", "local"), ("local", "any")], ids="-".join)
def test_tunnels_with_and_without_local_ip_share_a_udp_port(datapath, hosts, order):
    h1, h2 = hosts
    sh("ovs-vsctl del-port p2")
    sh("ip address add 10.0.0.8/24 dev p2; ip address add 10.0.0.9/24 dev p2")
    settings = {"any": "options:key=flow", "local": "options:key=1 options:local_ip=10.0.0.9"}
    for name in order:
        options = f"type=vxlan options:remote_ip={h2.ipv4} {settings[name]}"
        sh(f"ovs-vsctl add-port s1 v-{name} -- set Interface v-{name} {options}")
        assert sh(f"ovs-vsctl get Interface v-{name} error") == "[]\n"
    datapath.set_flows(
        "in_port=v-any,actions=set_field:02:00:00:00:00:0a->eth_src,output:1",
        "in_port=v-local,actions=set_field:02:00:00:00:00:0b->eth_src,output:1",
    )
    with raw_socket(h1) as receiver, h2.socket(socket.AF_INET, socket.SOCK_DGRAM) as far:
        for address, key, source in [("10.0.0.9", 1, 11), ("10.0.0.9", 2, 10), ("10.0.0.8", 1, 10)]:
            far.sendto(bytes([8, 0, 0, 0, 0, 0, key, 0]) + datagram(), (address, 4789))
            assert next_frame(receiver)[11] == source


# h1 knows h2 as 10.0.0.7.
TRANSLATION = (
    "in_port=1,ip,actions=set_field:10.0.0.2->ip_dst,set_field:10->ip_dscp,dec_ttl,output:2",
    "in_port=2,ip,actions=set_field:10.0.0.7->ip_src,output:1",
)


def assert_own_tunnel_survives_translation(datapath, hosts, kind):
    """Gives the hosts 10.9.0.N on a tunnel whose outer addresses are rewritten, and tests it."""
    h1, h2 = hosts
    datapath.set_flows(*TRANSLATION)
    for number, host, remote, other in [(1, h1, "10.0.0.7", h2), (2, h2, h1.ipv4, h1)]:
        host.ip(
            f"neighbour replace {remote} lladdr {other.mac} dev eth0",
            f"link add t{number} up mtu 1400 type {kind} remote {remote} local {host.ipv4}",
            f"address add 10.9.0.{number}/24 dev t{number}",
        )
    assert_stream_arrives(h1, h2, "10.9.0.2")
    assert_segmented_datagrams_arrive(h1, h2, "10.9.0.2")


@pytest.mark.parametrize("checksum", ["udpcsum", "noudpcsum"])
def test_a_hosts_own_vxlan_survives_rewriting(datapath, hosts, checksum):
    assert_own_tunnel_survives_translation(datapath, hosts, f"vxlan id 1 dstport 4789 {checksum}")


@only("ring", "ovs")
def test_fragments_survive_rewriting(datapath, hosts):
    h1, h2 = hosts
    datapath.set_flows(*TRANSLATION)
    h1.ip(f"neighbour add 10.0.0.7 lladdr {h2.mac} dev eth0")
    with datagram_pair(h1, h2, h2.ipv4, "10.0.0.7") as (client, server):
        client.send(data := bytes(range(250)) * 20)
        assert server.recv(9999) == data


@only("ring", "ovs")
def test_tcp_reaches_the_rate_of_a_policer_with_the_default_burst(datapath, hosts):
    sh("ovs-vsctl set Interface p1 ingress_policing_rate=10000")
    # The burst of 8 Mb can add up to 2.7 Mb/s in 3 s.
    assert 7 < tcp_megabits(*hosts, seconds=3) < 12.7
