"""Tests that need the modules of a distribution's kernel. `scripts/stock-kernel` runs them."""

import select
import socket
import time
from functools import partial

import pytest
from mininet.link import TCLink
from mininet.node import OVSBridge
from mininet.topo import SingleSwitchTopo
from rig.datapaths import datapath, hosts, only  # noqa: F401
from rig.hosts import (
    TIMEOUT,
    arrives,
    assert_segmented_datagrams_arrive,
    assert_stream_arrives,
    datagram_pair,
)
from rig.process import sh, until
from rig.switch import losses, packets
from rig.underlay import HERE, THERE, add_tunnel
from test_frames import assert_own_tunnel_survives_translation, make_vxlan_peer

# ruff: noqa: F811

SCTP = socket.IPPROTO_SCTP


def test_mininets_shaped_links_hold_their_delay(mininet):
    link = partial(TCLink, bw=10, delay="50ms")
    h1, h2 = mininet(SingleSwitchTopo(2), switch=OVSBridge, link=link).hosts
    report = h1.cmd(f"ping -qc3 -i0.2 -W{TIMEOUT} {h2.IP()}")
    assert " 3 received" in report
    assert float(report.split(" = ")[1].split("/")[0]) >= 200


def test_bulk_sctp_arrives(datapath, hosts):
    h1, h2 = hosts
    # The switch must find the sender's packet size, which is now below the ingress port's MTU.
    h1.ip(f"route add {h2.ipv4} dev eth0 mtu 1280")
    sh("ip link set p2 mtu 1280")
    assert_stream_arrives(h1, h2, h2.ipv4, protocol=SCTP)
    sh("ip link set p2 mtu 1500")
    assert_stream_arrives(h2, h1, h1.ipv6, protocol=SCTP)
    if datapath.is_ours:
        assert not losses("s1")


@only("ring", "ovs")
def test_bulk_sctp_arrives_from_a_kernels_vxlan_device(datapath, hosts):
    h1, h2 = hosts
    make_vxlan_peer(h2, 4, "udpcsum")
    until(lambda: arrives(h2, h1, h1.ipv4), TIMEOUT)
    assert_stream_arrives(h2, h1, h1.ipv4, protocol=SCTP)


def make_remote_machine(host):
    """Makes h2 another machine, at the far end of a plain link from p2."""
    sh(
        "ovs-vsctl del-port p2; echo 0 >/proc/sys/net/ipv6/conf/p2/disable_ipv6;"
        f"ip address add {HERE[4]}/24 dev p2; ip address add {HERE[6]}/64 dev p2 nodad"
    )
    host.ip(
        "address flush eth0",
        f"address add {THERE[4]}/24 dev eth0",
        f"address add {THERE[6]}/64 dev eth0 nodad",
    )


# Our port's settings, and the kernel's device at the other end.
TUNNELS = [
    (f"gre remote_ip={THERE[4]}", f"gretap remote {HERE[4]}"),
    (
        f"gre remote_ip={THERE[4]} key=5 csum=true seq=true",
        f"gretap remote {HERE[4]} key 5 csum seq",
    ),
    (f"ip6gre remote_ip={THERE[6]} csum=true", f"ip6gretap remote {HERE[6]} local {THERE[6]} csum"),
    (f"geneve remote_ip={THERE[4]} key=7", f"geneve remote {HERE[4]} id 7"),
    (f"geneve remote_ip={THERE[6]} key=8", f"geneve remote {HERE[6]} id 8"),
]


@only("ring")
def test_tunnels_carry_offloaded_frames_to_and_from_the_kernels_devices(datapath, hosts):
    h1, h2 = hosts
    make_remote_machine(h2)
    for number, (ours, theirs) in enumerate(TUNNELS):
        near, far = f"10.1.{number}.1", f"10.1.{number}.2"
        # With `advmss`, h1 sends frames of full size, as if h2 were behind a switch.
        h1.ip(f"address add {near}/24 dev eth0")
        h2.ip(f"link add t{number} up type {theirs}", f"address add {far}/24 dev t{number}")
        h2.ip(f"route replace 10.1.{number}.0/24 dev t{number} advmss 1460")
        assert not add_tunnel(f"t{number}", ours).stderr
        assert_stream_arrives(h1, h2, far, size=100_000)
        assert_stream_arrives(h2, h1, near, size=100_000)
        # Otherwise h2 would answer the next ARP request through this tunnel too.
        h2.ip(f"link del t{number}")
    assert losses("s1") == {}


@only("ring")
def test_a_gretap_device_as_a_port_carries_tcp_with_full_size_segments(datapath, hosts):
    h1, h2 = hosts
    make_remote_machine(h2)
    h2.ip(
        f"link add t0 up type gretap remote {HERE[4]}",
        f"address add {h2.ipv4}/24 dev t0",
        "route replace 10.0.0.0/24 dev t0 advmss 1460",
    )
    sh(f"ip link add gt up type gretap remote {THERE[4]} ttl 64; ovs-vsctl add-port s1 gt")
    try:
        assert_stream_arrives(h1, h2, h2.ipv4, size=100_000)
        # This is one full segment, which is no GSO frame.
        assert_stream_arrives(h1, h2, h2.ipv4, size=1448)
        assert_stream_arrives(h2, h1, h1.ipv4, size=100_000)
        assert losses("s1") == {}
    finally:
        sh("ip link del gt")


@only("ring", "ovs")
@pytest.mark.parametrize("kind", ["gre csum key 5", "gretap", "ipip"])
def test_a_hosts_own_tunnel_survives_rewriting(datapath, hosts, kind):
    assert_own_tunnel_survives_translation(datapath, hosts, kind)
    assert_stream_arrives(*hosts, "10.9.0.2", protocol=SCTP)


@only("ring", "ovs")
def test_hosts_vlan_interfaces_work_through_rules_that_change_the_tag(datapath, hosts):
    h1, h2 = hosts
    datapath.set_flows(
        "in_port=1,dl_vlan=10,actions=pop_vlan,push_vlan:0x88a8,set_field:4116->vlan_vid,output:2",
        "in_port=2,dl_vlan=20,actions=pop_vlan,push_vlan:0x8100,set_field:4106->vlan_vid,output:1",
    )
    for number, host, tag in [(1, h1, "id 10"), (2, h2, "protocol 802.1ad id 20")]:
        host.ip(f"link add v up link eth0 type vlan {tag}", f"address add 10.9.0.{number}/24 dev v")
    assert_stream_arrives(h1, h2, "10.9.0.2")
    assert_stream_arrives(h1, h2, "10.9.0.2", protocol=SCTP)
    assert_segmented_datagrams_arrive(h2, h1, "10.9.0.1")


@only("ring", "ovs")
def test_a_vlan_interface_on_a_port_takes_its_frames_from_that_port(datapath, hosts):
    h1, h2 = hosts
    h1.ip("link add v up link eth0 type vlan id 10", "address add 10.9.0.1/24 dev v")
    h2.ip("address add 10.9.0.2/24 dev eth0")
    sh("ip link add p1.10 up link p1 type vlan id 10")
    sh("ovs-vsctl add-port s1 p1.10 -- set Interface p1.10 ofport_request=3")
    datapath.set_flows(
        "in_port=3,actions=2", "in_port=2,actions=3", "in_port=1,dl_vlan=10,actions="
    )
    assert_stream_arrives(h1, h2, "10.9.0.2")
    assert_segmented_datagrams_arrive(h1, h2, "10.9.0.2")
    until(lambda: packets("s1", "in_port=3"))
    assert packets("s1", "in_port=1") == 0
    sh("ip link del p1.10")
    until(lambda: not arrives(h1, h2, "10.9.0.2", 0.1) and packets("s1", "in_port=1"), TIMEOUT)


@only("ring", "ovs")
def test_netem_on_a_port_delays_and_drops(datapath, hosts):
    h1, h2 = hosts
    sh("tc qdisc replace dev p2 root netem delay 30ms")
    assert_stream_arrives(h1, h2, h2.ipv4)
    assert_segmented_datagrams_arrive(h1, h2, h2.ipv4)
    sh("tc qdisc change dev p2 root netem delay 1s")
    start = time.monotonic()
    assert arrives(h1, h2, h2.ipv4, TIMEOUT) and time.monotonic() - start >= 1
    sh("tc qdisc change dev p2 root netem delay 0ms loss 100%")
    assert not arrives(h1, h2, h2.ipv4)


@only("ring", "ovs")
def test_a_users_own_ingress_filter_rewrites_before_the_switch(datapath, hosts):
    h1, h2 = hosts
    datapath.set_flows(
        "in_port=1,ip,nw_tos=32,actions=2", "arp,actions=flood", "in_port=2,actions=1"
    )
    remark = "matchall action pedit ex munge ip dsfield set 32 pipe action csum ip"
    sh(f"tc qdisc add dev p1 clsact; tc filter add dev p1 ingress protocol ip {remark}")
    until(lambda: arrives(h1, h2, h2.ipv4), TIMEOUT)
    assert_stream_arrives(h1, h2, h2.ipv4)
    assert_stream_arrives(h1, h2, h2.ipv4, protocol=SCTP)


@only("ring", "ovs")
def test_a_queue_holds_tcp_to_its_rate(datapath, hosts):
    h1, h2 = hosts
    sh(
        "ovs-vsctl set Port p2 qos=@q"
        " -- --id=@q create QoS type=linux-htb other-config:max-rate=100000000 queues=1=@a"
        " -- --id=@a create Queue other-config:max-rate=1000000"
    )
    datapath.set_flows("in_port=1,actions=set_queue:1,2", "in_port=2,actions=1")
    start = time.monotonic()
    assert_stream_arrives(h1, h2, h2.ipv4, size=250_000)
    assert time.monotonic() - start > 1.5


@only("ring", "ovs")
def test_a_policer_passes_its_burst_and_then_its_rate(datapath, hosts):
    h1, h2 = hosts
    # That is 100 frames of 1,000 bytes, and then one a second.
    sh("ovs-vsctl set Interface p1 ingress_policing_rate=8 ingress_policing_burst=800")
    with datagram_pair(h1, h2, h2.ipv4) as (client, server):
        client.send(b"first")
        server.recv(99)
        start, count = time.monotonic(), 0
        for _ in range(200):
            client.send(bytes(958))
        while select.select([server], [], [], 0.5 if count > 90 else TIMEOUT)[0]:
            count += len(server.recv(9999)) == 958
    assert 95 <= count <= 103 + time.monotonic() - start
