"""Linux's own TCP and UDP through source NAT, behind rules that drop whatever is invalid."""

import random

import pytest
from rig.hosts import (
    Host,
    assert_segmented_datagrams_arrive,
    assert_stream_arrives,
    datagram_pair,
)
from rig.process import attempt, sh
from rig.switch import add_flows


@pytest.fixture
def hosts(start_database, cleanup):
    """Host 2 sees host 1 at the addresses of a host 100, and on other ports."""
    start_database()
    inside, outside = cleanup(Host(1)), cleanup(Host(2))
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- set Interface p1 ofport_request=1")
    sh("ovs-vsctl add-port s1 p2 -- set Interface p2 ofport_request=2")
    for protocol, public, target in [
        ("ip", "10.0.0.100", "10.0.0.100"),
        ("ipv6", "fd00::100", "[fd00::100]"),
    ]:
        outside.ip(f"neighbour add {public} lladdr {inside.mac} dev eth0")
        nat = f"ct(commit,nat(src={target}:2000-9000))"
        add_flows(
            "s1",
            f"priority=1,{protocol},actions=ct(nat,table=1)",
            f"table=1,{protocol},in_port=1,ct_state=+new,actions={nat},2",
        )
    add_flows("s1", "priority=2,icmp6,actions=normal", "table=1,ct_state=+est,actions=normal")
    return inside, outside


def test_offloaded_frames_and_fragments_pass_in_both_ip_versions(hosts):
    inside, outside = hosts
    # These are BIG TCP's frames of more than 64 KiB, if the kernel has them.
    attempt("ip -netns h1 link set eth0 gso_max_size 120000")
    datagram = random.Random(1).randbytes(20_000)
    for address, public in [(outside.ipv4, "10.0.0.100"), (outside.ipv6, "fd00::100")]:
        assert_stream_arrives(inside, outside, address, size=2 << 20)
        assert_segmented_datagrams_arrive(inside, outside, address)
        with datagram_pair(inside, outside, address) as (client, server):
            client.send(datagram)
            data, sender = server.recvfrom(1 << 16)
            assert (data, sender[0]) == (datagram, public)
            server.sendto(datagram, sender)
            assert client.recv(1 << 16) == datagram
