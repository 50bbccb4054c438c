"""Tests tables that have a capacity, and swapping a table's backend while it forwards."""

import re
import time

import pytest
from mininet.topo import SingleSwitchTopo
from rig.peer import V10, V14, VERSIONS, Peer, printed
from rig.process import sh, stderr_of_failure
from rig.switch import add_flows, flows, ofctl, packets, tables
from rig.traffic import pings
from rig.wire import datagram

BACKENDS = ["tcam", "hash", "patricia", "tuple"]
FLOW_TABLE = "ovs-vsctl -- --id=@t create Flow_Table {} -- set Bridge s1 flow_tables=0=@t"


@pytest.mark.parametrize("source", ["option", "other_config", "Flow_Table"])
def test_a_third_rule_does_not_fit_a_table_of_two(mininet, source):
    mininet(SingleSwitchTopo(2), *["--table", "0=tcam,capacity=2"] * (source == "option"))
    if source == "other_config":
        sh("""ovs-vsctl set Bridge s1 other_config:table-0='"hash,capacity=2"'""")
    elif source == "Flow_Table":
        sh(FLOW_TABLE.format("flow_limit=2 overflow_policy=refuse name=small"))
        assert 'table 0 ("small")' in ofctl("dump-tables", "s1", version=10)
    add_flows("s1", "in_port=1,actions=drop", "in_port=2,actions=drop")
    for version in (10, 12, 13, 14):
        error = stderr_of_failure(
            f"ovs-ofctl -O OpenFlow{version} add-flow s1 in_port=3,actions=drop"
        )
        assert "OFPFMFC_TABLE_FULL" in error
        add_flows("s1", "in_port=2,actions=output:1", version=version)
    for command, version in [("dump-tables", 10), ("dump-tables", 12), ("dump-table-features", 13)]:
        assert re.search(r"max_entries=(\d+)", ofctl(command, "s1", version=version))[1] == "2"
    table = tables("s1")[0]
    assert (table["rules"], table["capacity"], table["refusals"]) == (2, 2, 4)


def test_a_table_features_request_that_sets_a_size_is_refused(mininet):
    network = mininet(SingleSwitchTopo(2))
    peer = Peer.connect_unix(f"{network.database.folder}/s1.mgmt")
    features = peer.TableFeaturesStats(0, b"small", 0, 0, 0, 5, [])
    assert "OFPTFFC_EPERM" in printed(peer.request(peer.TableFeaturesStatsRequest(0, [features])))
    assert tables("s1")[0]["capacity"] is None


@pytest.mark.parametrize("version", VERSIONS)
def test_an_eviction_is_reported_in_every_version(start_switch, version):
    switch = start_switch("--table", "0=tcam,capacity=3,overflow=evict")
    peer = switch.connect(version)
    for priority, timeout in enumerate([0, 90, 30, 60], 1):
        peer.send_checked(
            peer.flow(priority=priority, idle_timeout=timeout, flags=peer.OFPFF_SEND_FLOW_REM)
        )
    [report] = peer.take_events()
    assert f"priority=3 reason={'eviction' if version >= V14 else 'delete'}" in printed(report)
    assert tables(switch)[0]["evictions"] == 1


def test_eviction_enabled_by_a_table_mod_removes_the_least_important_rule(start_switch):
    peer = start_switch("--table", "0=tuple,capacity=2").connect(V14)
    peer.send_checked(peer.TableMod(0, peer.OFPTC_EVICTION, []))
    for priority, (importance, timeout) in enumerate([(9, 10), (1, 99), (5, 50)]):
        peer.send_checked(peer.flow(priority=priority, importance=importance, hard_timeout=timeout))
    assert sorted(rule.importance for rule in peer.rules()) == [5, 9]


def test_the_largest_eviction_group_of_a_flow_table_row_loses_a_rule(database):
    sh("ovs-vsctl add-br s1 -- set-fail-mode s1 secure")
    sh(FLOW_TABLE.format("""flow_limit=3 overflow_policy=evict groups='"NXM_OF_IN_PORT[]"'"""))
    rules = [(1, 10), (2, 50), (2, 60), (3, 70)]
    add_flows("s1", *(f"in_port={p},priority={t},hard_timeout={t},actions=" for p, t in rules))
    assert re.findall(r"priority=(\d+)", " ".join(flows("s1"))) == ["10", "60", "70"]


def test_lru_keeps_the_rule_that_matched_a_packet_last(start_switch, wires):
    switch = start_switch("--table", "0=hash,capacity=2,overflow=evict,policy=lru")
    add_flows(switch, "in_port=1,actions=output:2", "in_port=2,actions=output:1")
    wires[1].send(datagram())
    wires[2].receive()
    add_flows(switch, "in_port=3,actions=output:1")
    assert flows(switch) == ["in_port=1 actions=output:2", "in_port=3 actions=output:1"]


def test_a_spilled_rule_keeps_its_priority_and_is_limited_by_spill_rate(start_switch, wires):
    switch = start_switch("--table", "0=tcam,capacity=1,overflow=spill,spill-rate=10")
    add_flows(switch, "priority=1,actions=output:2", "priority=2,udp,tp_dst=9,actions=output:3")
    spilled, fast = datagram(port=9), datagram(port=10)
    for frame in [spilled] * 50 + [fast] * 50:
        wires[1].send(frame)
    assert [wires[2].receive() for _ in range(50)] == [fast] * 50
    assert wires[3].receive() == spilled
    table = tables(switch)[0]
    assert (table["spilled_rules"], table["spill_drops"] > 40) == (1, True)


def test_insert_delay_delays_only_the_barrier_of_its_own_connection(start_switch, wires):
    switch = start_switch("--table", "1=tcam,insert-delay=1s")
    peer, other, start = switch.connect(), switch.connect(V10), time.monotonic()
    peer.send(peer.flow(table_id=1))
    other.send_checked(other.flow(other.output(2)))
    wires[1].send(datagram())
    assert wires[2].receive() and len(other.rules()) == 1
    peer.barrier()
    assert time.monotonic() - start >= 1 and len(other.rules()) == 2


def test_a_strict_table_refuses_what_would_go_to_its_side_table(start_switch):
    switch = start_switch("--table", "0-1=patricia,field=ipv4_dst", "--table", "1=patricia,strict")
    add_flows(switch, "arp,actions=drop", "table=1,ip,nw_dst=10.0.0.0/8,actions=drop")
    assert tables(switch)[0]["side_rules"] == 1
    rule = "table=1,arp,actions=drop"
    assert "OFPBMC_BAD_WILDCARDS" in stderr_of_failure(
        f"ovs-ofctl -O OpenFlow13 add-flow {switch} {rule}"
    )


def test_swaps_under_traffic_lose_no_frame_rule_counter_or_timer(mininet, processes):
    h1, h2 = mininet(SingleSwitchTopo(2), autoStaticArp=True).hosts
    filler = [f"ip,nw_dst=11.{n >> 8}.{n & 255}.0/24,actions=drop" for n in range(5000)]
    add_flows("s1", *filler, *(f"icmp,nw_dst=10.0.0.{n},actions=output:{n}" for n in (1, 2)))
    before = flows("s1")
    add_flows("s1", "arp,hard_timeout=2,actions=drop")
    ping = processes.start("ping", "-qc1500", "-i0.002", h2.IP(), host=h1, stdout=-1, text=True)
    while ping.poll() is None:
        for backend in BACKENDS:
            assert tables("s1", f"--set 0={backend}")[0]["backend"] == backend
    assert "1500 received" in ping.stdout.read()
    assert (flows("s1"), packets("s1")) == (before, 3000)

    assert "5002 rules need more" in stderr_of_failure(
        "flowswitch tables s1 --set 0=tcam,capacity=9"
    )
    assert (tables("s1")[0]["backend"], flows("s1")) == ("tuple", before)
    assert pings(h1, h2)
    assert re.match(r"table +backend.*\n0 +tuple +- +5002 ", sh("flowswitch tables s1"))
