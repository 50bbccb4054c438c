"""A port's frames pass the user's own tc filters, and then reach only the switch."""

import contextlib
import itertools
import os
import select
import socket
from pathlib import Path

import pytest
from os_ken.lib.packet import ethernet, ipv4, udp
from rig.datapaths import datapath, hosts, only  # noqa: F401
from rig.hosts import (
    IS_EMULATED,
    TIMEOUT,
    Host,
    Machine,
    arrives,
    assert_segmented_datagrams_arrive,
    assert_stream_arrives,
    raw_socket,
)
from rig.process import sh, until
from rig.wire import frame, tagged

# ruff: noqa: F811

MACHINE = "10.0.0.254"


def mac_of(interface):
    return Path(f"/sys/class/net/{interface}/address").read_text().strip()


@contextlib.contextmanager
def machine_at_the_ports_address(host):
    """The host sends to an address of the machine's, at the MAC of its own switch port."""
    host.ip(f"neighbour add {MACHINE} lladdr {mac_of(host.port)} dev eth0")
    sh(f"ip address add {MACHINE}/32 dev lo; ip route add {host.ipv4} dev {host.port}")
    try:
        yield Machine()
    finally:
        sh(f"ip address del {MACHINE}/32 dev lo")


def test_only_the_local_port_leads_to_the_machine(datapath, hosts):
    h1, _ = hosts
    sh("ip address add 10.0.0.253/24 dev s1; ip link set s1 up")
    assert arrives(h1, Machine(), "10.0.0.253", TIMEOUT)
    datapath.set_flows("actions=drop")
    with machine_at_the_ports_address(h1) as machine:
        assert not arrives(h1, machine, MACHINE)
        # The machine ignores a tag without a VLAN id, and would take the frame.
        with machine.socket(socket.AF_INET, socket.SOCK_DGRAM) as server, raw_socket(h1) as raw:
            server.bind((MACHINE, 9))
            plain = frame(
                ethernet.ethernet(mac_of("p1"), h1.mac),
                ipv4.ipv4(proto=17, src=h1.ipv4, dst=MACHINE),
                udp.udp(1024, 9),
            )
            for kind, control in itertools.product([0x8100, 0x88A8], [0, 0xE000, 5]):
                raw.send(tagged(plain, kind, control))
                raw.send(tagged(tagged(plain, 0x8100, 0), kind, control))
            assert not select.select([server], [], [], 0.3)[0]
            sh("ovs-vsctl del-port p1")
            raw.send(tagged(plain, 0x8100, 0))
            assert server.recvfrom(99)[1] == (h1.ipv4, 1024)
        assert arrives(h1, machine, MACHINE, TIMEOUT)


@pytest.mark.parametrize("hook", ["nftables"] if IS_EMULATED else ["nftables", "tcx"])
def test_a_killed_switch_leaves_its_interfaces_working(cleanup, processes, folder, hook):
    h1, management = cleanup(Host(1)), folder / "mgmt"
    switch = processes.start(
        *("flowswitch", "switch", "--dpid", "1", "--port", "p1", "--listen", f"punix:{management}"),
        env=os.environ | ({"FLOWSWITCH_NO_NFTABLES": "1"} if hook == "tcx" else {}),
    )
    until(management.exists, TIMEOUT)
    with machine_at_the_ports_address(h1) as machine:
        assert not arrives(h1, machine, MACHINE)
        switch.kill()
        switch.wait()
        until(lambda: arrives(h1, machine, MACHINE), TIMEOUT)


@only("ring")
def test_an_interface_that_the_machine_was_using_is_named(datapath, hosts):
    sh("ovs-vsctl del-port p1 -- del-port p2; ip address add 10.0.0.9/24 dev p1")
    sh("ip link add br9 type bridge; ip link set p2 master br9")
    sh("ovs-vsctl add-port s1 p1 -- add-port s1 p2; ip link del br9")
    assert "p1 has the address 10.0.0.9" in datapath.log()
    assert "p2 belongs to br9" in datapath.log()


@only("ring", "ovs")
@pytest.mark.parametrize("qdisc", ["ingress", "clsact"])
def test_a_user_may_add_and_delete_an_ingress_qdisc(datapath, hosts, qdisc):
    h1, h2 = hosts
    with machine_at_the_ports_address(h1) as machine:
        for command in ("add", "del"):
            sh(f"tc qdisc {command} dev p1 {qdisc}")
            assert_stream_arrives(h1, h2, h2.ipv4)
            assert not arrives(h1, machine, MACHINE)


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_users_own_ingress_filter_acts_before_the_switch(datapath, hosts, cleanup, when):
    if (when, datapath.name) == ("before", "ovs"):
        pytest.skip("Open vSwitch deletes the ingress qdisc of a new port")
    h1, h2 = hosts
    h3 = cleanup(Host(3))
    if when == "before":
        sh("ovs-vsctl del-port p1")
    redirect = f"match ip protocol 17 0xff action mirred egress redirect dev {h3.port}"
    sh(f"tc qdisc add dev p1 ingress; tc filter add dev p1 ingress protocol ip u32 {redirect}")
    if when == "before":
        sh("ovs-vsctl add-port s1 p1")
    assert_stream_arrives(h1, h2, h2.ipv4)
    until(lambda: not arrives(h1, h2, h2.ipv4), TIMEOUT)
    # What the filter passes arrives once.
    assert_segmented_datagrams_arrive(h1, h2, h2.ipv6)
    sh("tc qdisc del dev p1 ingress")
    until(lambda: arrives(h1, h2, h2.ipv4), TIMEOUT)
    assert_segmented_datagrams_arrive(h1, h2, h2.ipv4)
    sh("ovs-vsctl del-port p1")
    assert "fs-tc" not in sh("ip link")


@only("ring")
def test_a_filter_that_redirects_to_an_ifb_is_named(datapath, hosts):
    h1, h2 = hosts
    sh("ip link add shaper up type ifb; tc qdisc add dev p1 ingress")
    try:
        redirect = "action mirred egress redirect dev shaper"
        sh(f"tc filter add dev p1 ingress u32 match u32 0 0 {redirect}")
        until(lambda: "filters of p1 do not affect" in datapath.log(), TIMEOUT)
        assert_stream_arrives(h1, h2, h2.ipv4)
    finally:
        sh("ip link del shaper")
