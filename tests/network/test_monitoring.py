"""sFlow, NetFlow and IPFIX, as tshark and nfdump read them, and beside Open vSwitch."""

import contextlib
import itertools
import re
import struct
from pathlib import Path

import pytest
from os_ken.lib.packet import arp, ethernet, icmp, icmpv6, ipv4, ipv6, tcp, udp
from rig.bridge import Bridge
from rig.collectors import COUNTERS_SAMPLE, FLOW_SAMPLE, Collector, Nfcapd
from rig.hosts import Host, arrives, assert_stream_arrives
from rig.ovs import OpenVswitch
from rig.process import sh, until
from rig.switch import Database
from rig.wire import datagram, frame, tagged

SOURCE = "02:00:00:00:00:01"
SAMPLE = "sample(probability=65535,collector_set_id=5,obs_domain_id=7,obs_point_id={})"
FLOWS = [
    "udp,tp_dst=1,actions=2",
    "udp,tp_dst=2,actions=2,3",
    "udp,tp_dst=3,actions=flood",
    f"udp,tp_dst=4,actions={SAMPLE.format(4)}",
    "udp,tp_dst=5,actions=mod_vlan_vid:20,2",
    "udp6,actions=push_mpls:0x8847,set_field:77->mpls_label,2",
    f"tcp6,actions={SAMPLE.format('8,sampling_port=2')},2",
    f"icmp,actions={SAMPLE.format('9,sampling_port=1,egress')},2",
    "priority=0,actions=2",
]


def over_ipv4(protocol, layer):
    return frame(
        ethernet.ethernet("02:00:00:00:00:02", SOURCE),
        ipv4.ipv4(proto=protocol, src="10.0.0.1", dst="10.0.0.2", tos=0xB9),
        layer,
    )


def over_ipv6(protocol, layer):
    return frame(
        ethernet.ethernet("33:33:00:00:00:01", SOURCE, 0x86DD),
        ipv6.ipv6(nxt=protocol, src="fd00::1", dst="ff02::1", flow_label=99),
        layer,
    )


# The ARP request is last, and its address shows that a datagram has reported it.
LAST = bytes([10, 9, 8, 7])
FRAMES = [
    *(datagram(100 * port, port) for port in range(1, 6)),
    tagged(datagram(90, 1, "10.0.0.5"), 0x8100, 0xA00A),
    over_ipv4(6, tcp.tcp(1024, 80, bits=0x12)),
    over_ipv6(6, tcp.tcp(1024, 80, bits=0x02)),
    over_ipv6(6, tcp.tcp(1024, 80, bits=0x11)),
    over_ipv4(1, icmp.icmp(3, 1, data=icmp.dest_unreach())),
    over_ipv4(99, bytes(40)),
    over_ipv6(17, udp.udp(1, 2)),
    over_ipv6(58, icmpv6.icmpv6(128, data=icmpv6.echo())),
    frame(ethernet.ethernet(src=SOURCE, ethertype=0x806), arp.arp(dst_ip="10.9.8.7")),
]
OUTPUTS = [1, 2, 2, 0] + [1] * 10
IPV4_FRAMES = 9
IF_COUNTERS, ETHERNET_COUNTERS, OF_PORT, PORT_NAME = 1, 2, 1004, 1005
EXTENDED_MPLS = 1006
DUMPS = ["ovs-ofctl dump-ipfix-bridge s1", "ovs-ofctl -O OpenFlow13 dump-ipfix-flow s1"]
# The fields that depend on the time, or on how records are packed into datagrams. Open vSwitch
# also reports a packet as dropped whenever its flow is not in the cache yet. Its totals are those
# of the whole exporter, and ours those of one record.
TOTAL = "total|permanent"
VARYING = rf"time|sequence|drop_|{TOTAL}|cflow\.(len|count)$"


def ifindex(name):
    return int(Path(f"/sys/class/net/{name}/ifindex").read_text())


def comparable(records):
    """The records in a fixed order, without the fields that vary."""
    kept = ({k: v for k, v in record.items() if not re.search(VARYING, k)} for record in records)
    return sorted(kept, key=lambda record: sorted(record.items()))


def netflow_packets(collector):
    collector.received()
    counts = (data[at : at + 4] for data in collector.datagrams for at in range(40, len(data), 48))
    return sum(int.from_bytes(count) for count in counts)


def report(wires, cleanup):
    """Sends FRAMES through the switch that is running, and returns all that it reports."""
    Bridge(wires)
    sflow, netflow, ipfix, actions = [
        cleanup(Collector(dissector)) for dissector in ("sflow", "cflow", "cflow", "cflow")
    ]
    refusals = [sh(command).splitlines()[0] for command in DUMPS]
    sh("ovs-ofctl mod-port s1 s1 no-flood")
    sh("ovs-ofctl -O OpenFlow13 add-flows s1 -", "\n".join(FLOWS))
    # Open vSwitch pads a header with stale bytes, so `header` is such that none needs padding.
    sh(
        f"""ovs-vsctl set Bridge s1 other_config:datapath-id=0x2a sflow=@s netflow=@n ipfix=@i \
        -- --id=@s create sFlow {sflow.targets} agent=lo sampling=1 header=60 polling=1 \
        -- --id=@n create NetFlow {netflow.targets} engine_id=3 engine_type=4 active_timeout=1 \
           add_id_to_interface=true \
        -- --id=@i create IPFIX {ipfix.targets} sampling=1 obs_domain_id=11 obs_point_id=12 \
           other_config:virtual_obs_id=lab \
        -- --id=@a create IPFIX {actions.targets} cache_active_timeout=600 cache_max_flows=1 \
        -- --id=@b get Bridge s1 -- create Flow_Sample_Collector_Set id=5 bridge=@b ipfix=@a"""
    )
    # Open vSwitch may reorder frames that it reads together, so each waits for its IPFIX records.
    for data, records in zip(FRAMES, itertools.accumulate(1 + n for n in OUTPUTS), strict=True):
        wires[1].send(data)
        until(lambda wanted=records: ipfix.received().count(b"\3lab") == wanted)
    until(lambda: LAST in sflow.received())
    # The name p1, padded to a word, shows a counter sample of that port.
    polls = sflow.received().count(b"\2p1\0\0")
    until(lambda: sflow.received().count(b"\2p1\0\0") > polls)
    until(lambda: netflow_packets(netflow) == IPV4_FRAMES)
    statistics = [sh(command) for command in DUMPS]
    dump = sh("ovs-ofctl --no-stats --sort dump-flows s1 | grep sample | sort")
    sh("ovs-vsctl --all destroy Flow_Sample_Collector_Set")
    # The cache held the ICMP flow, whose type and code follow its destination.
    until(lambda: bytes([10, 0, 0, 2, 3, 1]) in actions.received())
    counters = [s for s in sflow.sflow_samples(COUNTERS_SAMPLE) if s.words[1] == ifindex("p1")]
    return {
        "text": [*refusals, dump, *(re.sub(r"tx pkts=\d+", "", text) for text in statistics)],
        "flow samples": sflow.sflow_samples(FLOW_SAMPLE),
        "counters": counters[-1].records,
        "netflow": netflow.records(),
        "ipfix": [record for record in ipfix.records() if "cflow.srcmac" in record],
        "actions": [record for record in actions.records() if "cflow.srcmac" in record],
    }


def test_every_field_is_the_same_as_in_open_vswitch(wires, cleanup, processes, folder):
    with contextlib.closing(OpenVswitch(processes, folder)):
        theirs = report(wires, cleanup)
    with contextlib.closing(Database(processes)):
        ours = report(wires, cleanup)
    assert ours["text"] == theirs["text"]
    assert len(ours["flow samples"]) == len(FRAMES)
    # Open vSwitch sends this record, with these bytes, only if the flow is in its cache.
    labels = ours["flow samples"][11].records.pop(EXTENDED_MPLS)
    assert labels == struct.pack("!5I", 1, 0, 0, 1, 77 << 12 | 0x100 | 255)
    theirs["flow samples"][11].records.pop(EXTENDED_MPLS, None)
    for sample, expected in zip(ours["flow samples"], theirs["flow samples"], strict=True):
        assert sample == expected
    for kind in "netflow", "ipfix", "actions":
        assert ours[kind]
        for record, expected in zip(comparable(ours[kind]), comparable(theirs[kind]), strict=True):
            assert record == expected
        assert not any("cflow.sequence_analysis.expected_sn" in record for record in ours[kind])

    for kind in "ipfix", "actions":
        dropped = [record for record in ours[kind] if record["cflow.drop_packets"] != "0"]
        assert [(r["cflow.dstport"], r["cflow.drop_octets"]) for r in dropped] == [("4", "386")]
        for name in {name for record in theirs[kind] for name in record}:
            if re.search(TOTAL, name) and "drop_" not in name:
                total = max(int(record.get(name, 0)) for record in theirs[kind])
                assert sum(int(record.get(name, 0)) for record in ours[kind]) == total, name

    for record in OF_PORT, PORT_NAME:
        assert ours["counters"][record] == theirs["counters"][record]
    assert len(ours["counters"][ETHERNET_COUNTERS]) == len(theirs["counters"][ETHERNET_COUNTERS])
    # The ifindex, type, speed, duplex and status, and then the received bytes and packets.
    assert ours["counters"][IF_COUNTERS][:24] == theirs["counters"][IF_COUNTERS][:24]
    received = struct.unpack_from("!QI", ours["counters"][IF_COUNTERS], 24)
    assert received == (sum(map(len, FRAMES)), len(FRAMES))


@pytest.fixture
def hosts(cleanup):
    return [cleanup(Host(number)) for number in (1, 2)]


def test_collectors_get_the_rate_of_an_offloaded_stream_right(
    hosts, database, cleanup, processes, folder
):
    sflow = cleanup(Collector("sflow"))
    netflow, ipfix = Nfcapd(processes, folder, 2055), Nfcapd(processes, folder, 4739)
    sh(
        f"""ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2 \
        -- set Bridge s1 sflow=@s netflow=@n ipfix=@i \
        -- --id=@s create sFlow {sflow.targets} sampling=16 polling=0 \
        -- --id=@n create NetFlow targets='"127.0.0.1:2055"' \
        -- --id=@i create IPFIX targets=127.0.0.1 sampling=16 cache_active_timeout=600 \
           cache_max_flows=9 other_config:enable-output-sampling=false"""
    )
    assert_stream_arrives(*hosts, "10.0.0.2", size=(size := 32 << 20))
    # Exporters send what they hold when they are removed.
    sh("ovs-vsctl clear Bridge s1 sflow netflow ipfix")

    # A segment has 1,448 bytes of payload, and 66 of headers.
    segments = size / 1448
    assert int(Path("/sys/class/net/p1/statistics/rx_packets").read_text()) < segments / 2
    packets, octets = netflow.totals("proto tcp and src ip 10.0.0.1")
    assert packets >= segments and size <= octets - 66 * packets and octets / packets <= 1514

    # Each estimate rests on more than 1,400 samples, so 15% is over five standard deviations.
    samples = sflow.records()
    ours = [s for s in samples if s["sflow.flow_sample.input_interface"] == str(ifindex("p1"))]
    lengths = [int(sample["sflow_245.header.frame_length"]) - 4 for sample in ours]
    assert max(lengths) == 1514
    assert 16 * sum(lengths) == pytest.approx(octets, rel=0.15)
    assert int(samples[-1]["sflow.flow_sample.sample_pool"]) == pytest.approx(
        16 * len(samples), 0.15
    )
    estimate = ipfix.totals("proto tcp and src ip 10.0.0.1")
    assert estimate == pytest.approx((packets, octets - 14 * packets), rel=0.15)


def test_bridges_share_one_sflow_row_and_the_collector_may_start_late(
    hosts, start_database, cleanup, folder
):
    """The commands are those of Open vSwitch's how-to and of sFlow-RT's script for Mininet."""
    with open(folder / "log", "w") as log:
        start_database(stderr=log)
    sh(
        "ovs-vsctl add-br s1 -- add-port s1 p1 -- add-br s2 -- add-port s2 p2"
        " -- add-port s1 a -- set Interface a type=patch options:peer=b"
        " -- add-port s2 b -- set Interface b type=patch options:peer=a"
    )
    row = sh(
        "ovs-vsctl -- --id=@sflow create sflow agent=lo target=127.0.0.1 sampling=1 polling=1"
        " -- set bridge s1 sflow=@sflow -- set bridge s2 sflow=@sflow"
    ).strip()
    assert arrives(*hosts, "10.0.0.2", seconds=20)
    warning = "s2: sFlow datagrams do not reach 127.0.0.1:6343: nothing listens there"
    until(lambda: warning in (folder / "log").read_text())
    collector = cleanup(Collector("sflow", 6343))

    def ports():
        """The sub-agent and the name of each ifindex."""
        samples = [s for s in collector.sflow_samples(COUNTERS_SAMPLE) if PORT_NAME in s.records]
        return {s.words[1]: (s.agent[-1], s.records[PORT_NAME][4:6].decode()) for s in samples}

    expected = [(0, "s1"), (0, "p1"), (1, "s2"), (1, "p2")]
    until(lambda: ports() == {ifindex(port[1]): port for port in expected})
    assert {data[8:12] for data in collector.datagrams} == {bytes([127, 0, 0, 1])}

    # The other bridge keeps its number and its sequence, and goes on.
    sh(f"ovs-vsctl remove bridge s1 sflow {row}")
    assert collector.received()
    collector.datagrams.clear()
    assert arrives(*hosts, "10.0.0.2", seconds=20)
    samples = until(lambda: collector.sflow_samples(FLOW_SAMPLE))
    assert all(sample.agent[-1] == 1 and sample.words[0] > 1 for sample in samples)


def test_a_tunnel_is_described_and_its_bfd_is_not_sampled(wires, database, cleanup):
    sflow, ipfix = cleanup(Collector("sflow")), cleanup(Collector("cflow"))
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-br s2 -- add-port s2 p2")
    for near, far in (1, 2), (2, 1):
        sh(
            f"""ovs-vsctl add-port s{near} t{near} -- set Interface t{near} type=geneve \
            options:local_ip=127.0.0.{near} options:remote_ip=127.0.0.{far} options:key=77 \
            bfd:enable=true bfd:oam=true bfd:mult=30 -- set Bridge s{near} sflow=@s ipfix=@i \
            -- --id=@s create sFlow {sflow.targets} sampling=1 polling=0 \
            -- --id=@i create IPFIX {ipfix.targets} sampling=1 obs_domain_id={near}"""
        )
    until(lambda: sh("ovs-appctl bfd/show").count("Forwarding: true") == 2)
    wires[1].send(datagram())
    assert wires[2].receive() == datagram()
    sh("ovs-vsctl del-br s1 -- del-br s2")

    first, second = sorted(sflow.sflow_samples(FLOW_SAMPLE))
    outer = struct.pack("!4xI4B4B4xI8x", 17, 127, 0, 0, 1, 127, 0, 0, 2, 6081)
    assert (first.records[1023], first.records[1029]) == (outer, (77).to_bytes(4))
    assert (second.records[1024], second.records[1030]) == (outer, (77).to_bytes(4))
    records = [r for r in ipfix.records() if "cflow.enterprise_private_entry" in r]
    assert sorted((r["cflow.od_id"], r["cflow.direction"]) for r in records) == [
        ("1", "1"),
        ("2", "0"),
    ]
    for record in records:
        outer = "7f:00:00:01,7f:00:00:02,11,00:00,17:c1,07,00:00:4d"
        assert record["cflow.enterprise_private_entry"] == outer
