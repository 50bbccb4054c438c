"""The commands of `ovs-appctl`, the log, and the sandbox.

test_trace_beside_ovs.py compares the text of traces with Open vSwitch's.
"""

import re
from pathlib import Path

import pytest
from rig.peer import V13
from rig.process import sh, stderr_of_failure, until
from rig.switch import add_flows, ofctl, port_counters

FLOW = "udp,nw_src=10.0.0.1,nw_dst=10.0.0.2,nw_ttl=9,udp_src=1,udp_dst=2"


def last_line(arguments):
    return sh(f"ovs-appctl ofproto/trace {arguments}").splitlines()[-1]


@pytest.fixture
def sandbox(start_database):
    """The run directory of a sandbox that has the bridge br0, with ports p1 and p2."""
    database = start_database("--sandbox")
    ports = (f"add-port br0 p{n} -- set Interface p{n} ofport_request={n}" for n in (1, 2))
    sh(f"ovs-vsctl add-br br0 -- set Bridge br0 fail_mode=secure -- {' -- '.join(ports)}")
    return Path(database.folder)


def test_a_generated_packet_reaches_the_controller_with_these_bytes(bridge):
    """The expected bytes are Open vSwitch's, because this also runs there."""
    bridge.set_controller()
    controller = bridge.controller(V13)
    controller.send_checked(controller.flow(controller.output(0xFFFFFFFD)))
    ethernet = "00" * 12
    addresses = "0a0000010a000002"
    ipv4 = "nw_src=10.0.0.1,nw_dst=10.0.0.2,nw_ttl=9"
    for arguments, expected in [
        ("dl_vlan=5", "810000050000"),
        (f"{FLOW} --l7 abcd", f"08004500001e0000000009119dcd{addresses}00010002000a4007abcd"),
        (
            f"tcp,{ipv4},tp_dst=80 --l7-len 2",
            f"08004500002a0000000009069dcc{addresses}00000050{'00' * 8}500000009b8f00000001",
        ),
        (f"icmp,{ipv4},icmp_type=3", f"08004500001c0000000009019ddf{addresses}0300fcff00000000"),
        (
            "udp6,ipv6_src=::1,ipv6_dst=::2 --l7-len 0",
            f"86dd6000000000081100{'00' * 15}01{'00' * 15}02000000000008ffdb",
        ),
    ]:
        # Without -generate the controller gets nothing, so the packet-in is the second's.
        sh(f"ovs-appctl ofproto/trace s1 in_port=2,{arguments}")
        sh(f"ovs-appctl ofproto/trace s1 in_port=1,{arguments} -generate")
        packet = controller.event("PacketIn")
        assert (packet.match["in_port"], packet.data.hex()) == (1, ethernet + expected)


def test_traces_use_the_port_numbers_of_dpif_show_and_send_nothing(bridge, wires):
    add_flows("s1", "actions=3,2")

    def numbers():
        return dict(re.findall(r"^ +(\S+) \d+/(\d+):", sh("ovs-appctl dpif/show"), re.M))

    before = numbers()
    assert len(set(before.values())) == 4
    expected = f"Datapath actions: {before['p3']},{before['p2']}"
    assert last_line("s1 in_port=1 -generate") == expected
    assert last_line(f"'in_port({before['p1']})'") == expected
    assert f"  port {before['p2']}: p2\n" in sh("ovs-appctl dpctl/show")
    assert wires[2].is_silent()
    sh("ovs-vsctl del-port p1")
    assert numbers() == {name: number for name, number in before.items() if name != "p1"}


def test_reconnect_closes_the_connection_to_the_controller(bridge):
    bridge.set_controller()
    controller = bridge.controller(V13)
    controller.barrier()
    assert "Unknown bridge" in stderr_of_failure("ovs-appctl bridge/reconnect s9")
    sh("ovs-appctl bridge/reconnect s1")
    until(lambda: not controller.stream.recv(1000))
    bridge.controller(V13).barrier()


def test_qos_show_lists_each_queue(bridge):
    assert sh("ovs-appctl qos/show p1") == "QoS not configured on p1\n"
    assert "QoS type: linux-htb\n" in sh("ovs-appctl qos/show-types p1")
    assert "no such interface" in stderr_of_failure("ovs-appctl qos/show p9")
    sh(
        "ovs-vsctl set Port p1 qos=@qos -- --id=@qos create QoS type=linux-htb"
        " other_config:max-rate=8000000 queues:1=@queue -- --id=@queue create Queue"
        " other_config:min-rate=1000000 other_config:max-rate=2000000"
    )
    output = sh("ovs-appctl qos/show p1")
    assert output.startswith("QoS: p1 linux-htb\nmax-rate: 8000000\n")
    queue = output.split("\nQueue 1:\n")[1].split("\n\n")[0]
    for line in ("min-rate: 1000000", "max-rate: 2000000", "tx_packets: 0", "tx_errors: 0"):
        assert f"  {line}" in queue.splitlines()


def test_dummy_ports_receive_and_capture_frames(sandbox):
    sh("ovs-vsctl set Interface p2 options:pcap=p2.pcap")
    add_flows("br0", "in_port=1,ip,actions=dec_ttl,2")
    sh(f"ovs-appctl netdev-dummy/receive p1 {FLOW} --len 100")
    sh("ovs-appctl netdev-dummy/set-admin-state p2 down")
    assert "PORT_DOWN" in ofctl("dump-ports-desc", "br0")
    sh(f"ovs-appctl netdev-dummy/receive p1 {FLOW}")
    assert "no such dummy" in stderr_of_failure(f"ovs-appctl netdev-dummy/receive p9 {FLOW}")
    assert "--len must be" in stderr_of_failure(
        f"ovs-appctl netdev-dummy/receive p1 {FLOW} --len 9"
    )
    captured = sh(f"tcpdump -Z root -envvr {sandbox}/p2.pcap")
    assert re.findall(r"length (\d+): .*ttl (\d+)", captured) == [("100", "8")]
    assert "udp sum ok" in captured and "bad cksum" not in captured
    assert (port_counters("br0", 1)["rx_pkts"], port_counters("br0", 2)["tx_pkts"]) == (2, 1)
    assert "hit:0 missed:2" in sh("ovs-appctl dpif/show")
    assert re.fullmatch(
        r"ports:3 rules:1 table-bytes:\d+\n",
        sh("ovs-appctl memory/show").removeprefix("ofconns:1 "),
    )
    sh("ovs-vsctl set Interface p2 options:pcap=missing/p2.pcap")
    assert "cannot write" in sh("ovs-vsctl get Interface p2 error")


def test_only_a_sandbox_writes_capture_files(database):
    sh("ovs-vsctl add-br br0 -- add-port br0 p1 -- set Interface p1 type=dummy options:pcap=x")
    assert sh("ovs-vsctl get Interface p1 ofport") == "1\n"
    assert not Path(database.folder, "x").exists()


def test_vlog_changes_what_is_logged(sandbox):
    log = sandbox / "ovs-vswitchd.log"

    def is_logged(cookie):
        add_flows("br0", f"cookie={cookie:#x},actions=drop")
        return log.exists() and f"cookie:{cookie:#x}" in log.read_text()

    assert is_logged(0xA1)
    sh("ovs-appctl vlog/set vconn:file:info")
    assert "\nvconn             WARN        OFF       INFO\n" in sh("ovs-appctl vlog/list")
    assert not is_logged(0xA2)
    assert "multiple levels" in stderr_of_failure("ovs-appctl vlog/set file:dbg vconn:dbg:info")
    assert '"colour"' in stderr_of_failure("ovs-appctl vlog/set colour")
    assert not is_logged(0xA3)
    sh("ovs-appctl vlog/set ANY:file:DBG")
    log.rename(sandbox / "old.log")
    sh("ovs-appctl vlog/reopen")
    assert is_logged(0xA4)
    sh("ovs-appctl vlog/close")
    assert not is_logged(0xA5)


def test_the_tracked_copy_keeps_the_stack_the_action_set_and_the_bridge(sandbox):
    """Open vSwitch 3.1 cannot trace these: it names the first bridge, or crashes."""
    sh(
        "ovs-vsctl add-br br1 -- add-port br1 p7 -- set Interface p7 ofport_request=7"
        " -- add-port br0 x0 -- set Interface x0 type=patch options:peer=x1 ofport_request=3"
        " -- add-port br1 x1 -- set Interface x1 type=patch options:peer=x0"
    )
    add_flows("br0", "actions=3")
    add_flows(
        "br1",
        "ip,actions=push:ip_src,write_actions(local),goto_table:1",
        "table=1,ip,actions=ct(table=2)",
        "table=2,actions=pop:reg0,output:reg0[]",
    )
    resumed = sh("ovs-appctl ofproto/trace br0 in_port=1,ip,nw_src=0.0.0.7").split("=" * 79)[-1]
    assert 'bridge("br1")' in resumed and resumed.endswith("Datapath actions: 7,101\n")


def test_a_trace_that_would_never_end_says_where_it_stops(sandbox):
    add_flows("br0", "tcp,actions=ct(table=0)", "udp,actions=" + ",".join(["resubmit(,1)"] * 200))
    add_flows("br0", "table=1,actions=" + ",".join(["all"] * 400), "arp,actions=3")
    assert last_line("br0 in_port=1,tcp") == "The trace ends after 64 recirculations."
    assert last_line("br0 in_port=1,udp --l7-len 64000").startswith("Incomplete: the trace is too")
    for name, peer, number in (("x3", "x4", 3), ("x4", "x3", 4)):
        options = f"type=patch options:peer={peer} ofport_request={number}"
        sh(f"ovs-vsctl add-port br0 {name} -- set Interface {name} {options}")
    assert "over 64 patch ports in a row" in sh("ovs-appctl ofproto/trace br0 in_port=1,arp")


def test_a_command_that_is_out_of_scope_is_refused_with_the_reason(sandbox):
    listed = set(re.findall(r"^  (\S+)", sh("ovs-appctl list-commands"), re.M))
    assert {"ofproto/trace-packet-out", "fdb/stats-show", "vlog/set"} <= listed
    for command, reason in [
        ("dpctl/dump-flows", "no flow cache"),
        ("dpif/dump-flows br0", "no flow cache"),
        ("revalidator/purge", "no flow cache"),
        ("dpif-netdev/pmd-stats-show", "none of Open vSwitch's datapaths"),
        ("dpdk/log-list", "DPDK"),
        ("cfm/show", "no CFM"),
        ("colour/show", "not a valid command"),
    ]:
        assert command.split()[0] not in listed
        assert reason in stderr_of_failure(f"ovs-appctl {command}")
