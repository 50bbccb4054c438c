"""Tests `flowswitch ctl`, `trace` and `top`, the metrics, and `ovs-ofctl snoop`."""

import json
import os
import pty
import re
import shlex
import subprocess
import termios
from pathlib import Path

import pytest
from rig.process import sh, stderr_of_failure, until
from rig.switch import add_flows, flows, metrics, ofctl, packets, port_counters, tables
from rig.wire import datagram

TRANSCRIPT = Path(__file__).with_name("transcript.txt").read_text().splitlines()
RULES = [shlex.split(line)[-1] for line in TRANSCRIPT if " add-flow s1 " in line][:15] + [
    "table=4,ipv6,ipv6_label=5,nw_frag=later,actions=set_field:fd00::1->ipv6_dst,mod_nw_ttl:9",
    "table=4,priority=1,dl_vlan_pcp=3,metadata=1/3,tun_id=9,actions=set_field:0x5/0xd->reg4,"
    "clear_actions,write_actions(set_field:2->vlan_pcp,output:p2),write_metadata:4/4,goto_table:9",
    "table=4,priority=2,send_flow_rem,udp,tp_src=0x100/0xff00,nw_dst=1.0.3.0/255.0.255.0,"
    "dl_dst=01:00:00:00:00:00/01:00:00:00:00:00,vlan_tci=0,actions=push_mpls:0x8847,controller:9",
]


def test_ctl_reads_and_prints_rules_as_ovs_ofctl_does(switch):
    add_flows(switch, *RULES)
    expected = flows(switch)
    printed = sh(f"flowswitch ctl dump-flows {switch}")
    without_durations = [
        re.sub(r"duration=\S+", "", text) for text in (printed, ofctl("dump-flows", switch))
    ]
    assert without_durations[0].splitlines() == without_durations[1].splitlines()[1:]
    for text in ("\n".join(RULES), printed, ofctl("dump-flows", switch)):
        sh(f"flowswitch ctl del-flows {switch}")
        assert flows(switch) == []
        sh(f"flowswitch ctl add-flows {switch} -", text)
        assert [re.sub("pop_queue,?|,pop_queue", "", rule) for rule in flows(switch)] == [
            re.sub("pop_queue,?|,pop_queue", "", rule) for rule in expected
        ]


def test_ctl_selects_rules_by_cookie_or_match_and_ports_by_name(switch, wires):
    add_flows(switch, "cookie=5,in_port=1,actions=output:2", "priority=1,in_port=1,arp,actions=3")
    wires[1].send(datagram())
    wires[2].receive()

    def ctl(command, rest=""):
        return json.loads(sh(f"flowswitch ctl {command} {switch} {rest} --json"))

    [rule] = ctl("dump-flows", "cookie=5/-1")
    assert (rule["match"], rule["actions"], rule["n_bytes"]) == ("in_port=1", "output:2", 100)
    assert [port["tx_bytes"] for port in ctl("dump-ports", "p2")] == [100]
    assert [port["name"] for port in ctl("show")["ports"]] == ["p1", "p2", "p3"]
    ctl("del-flows", "--strict in_port=p1")
    assert [rule["priority"] for rule in ctl("dump-flows")] == [1]


@pytest.mark.parametrize(
    ("rules", "message", "added"),
    [
        ("arp,actions=1\n\nip,actions=decap()", 'line 3: action "decap" is unknown', 0),
        ("arp,actions=output:eth9", "line 1: there is no port named eth9", 0),
        ("arp", "a rule needs actions=", 0),
        ("actions=load:256->reg0[0..7]", "256 does not fit in 8 bits", 0),
        (
            "arp,actions=1\nactions=group:1",
            "line 2 (the rules before it took effect): an action",
            1,
        ),
    ],
)
def test_ctl_explains_a_bad_rule(switch, rules, message, added):
    assert message in stderr_of_failure(f"flowswitch ctl add-flows {switch} -", rules)
    assert len(flows(switch)) == added


def test_a_trace_shows_each_table_and_changes_no_rule_or_counter(switch, wires):
    ofctl("add-meter", switch, "meter=1,pktps,band=type=drop,rate=1")
    add_flows(
        switch,
        "udp,actions=meter:1,learn(table=9,eth_dst=eth_src),resubmit(,7),goto_table:1",
        "table=1,ip,nw_dst=10.0.0.0/8,actions=dec_ttl,output:2,normal",
    )
    before = flows(switch), tables(switch), port_counters(switch, 2)
    for packet in ("in_port=p1,udp,nw_dst=10.0.0.2,nw_ttl=255", f"in_port=1 {datagram().hex()}"):
        trace = json.loads(sh(f"flowswitch trace {switch} {packet} --json"))
        visits = [
            (each["table"], each["rule"] and each["rule"]["match"]) for each in trace["tables"]
        ]
        assert visits == [(0, "udp"), (7, None), (1, "ip,nw_dst=10.0.0.0/8")]
        outputs = [(output["name"], output["changes"]) for output in trace["outputs"]]
        assert outputs == [(name, ["nw_ttl=254"]) for name in ("p2", "p2", "p3")]
    assert sh(f"flowswitch trace {switch} arp").endswith("Datapath actions: drop\n")
    assert (flows(switch), tables(switch), port_counters(switch, 2)) == before
    assert (packets(switch), wires[2].is_silent()) == (0, True)
    assert "packet_in_count:0" in ofctl("meter-stats", switch)


def test_top_shows_occupancy_rates_and_controllers(start_switch, processes):
    switch = start_switch("--table", "0=tcam,capacity=4")
    switch.connect()
    add_flows(switch, "arp,actions=drop", "ip,actions=drop")
    view = sh(f"flowswitch top {switch} --interval 0.1")
    assert re.search(r"0 tcam +██████······ +2/4 ", view) and "connected, OpenFlow13, equal" in view

    test_end, terminal_end = pty.openpty()
    termios.tcsetwinsize(terminal_end, (24, 120))
    settings, screen = termios.tcgetattr(terminal_end), b""
    terminal = dict.fromkeys(["stdin", "stdout", "stderr"], terminal_end)
    top = processes.start("setsid", "--ctty", "flowswitch", "top", switch, **terminal)
    add_flows(switch, "ipv6,actions=drop")
    while b"3/4" not in screen:
        screen += os.read(test_end, 4096)
    os.write(test_end, b"q")
    assert (top.wait(5), termios.tcgetattr(terminal_end)) == (0, settings)


def test_metrics_are_served_on_loopback(start_switch, wires):
    switch = start_switch("--metrics", "9100", "--table", "0=hash,capacity=7", "--name", 'a"b')
    add_flows(switch, "actions=output:2")
    wires[1].send(datagram())
    wires[2].receive()
    assert "127.0.0.1:9100" in sh("ss -Hltn")
    samples = metrics()
    found = {(sample.name, sample.labels.get("port")): sample.value for sample in samples}
    assert {sample.labels["bridge"] for sample in samples} == {'a"b'}
    assert found["flowswitch_table_capacity", None] == 7
    assert found["flowswitch_port_tx_bytes_total", "p2"] == 100
    assert found["flowswitch_controller_connected", None] == 0


def test_snoop_shows_the_messages_to_and_from_the_controller(database, processes, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- set-controller s1 tcp:127.0.0.1:6653")
    snoop = processes.start("ovs-ofctl", "snoop", "s1", stderr=subprocess.PIPE, text=True)
    until(lambda: "s1.snoop" in sh("ss -Hx"))
    processes.start("ovs-testcontroller", "ptcp:6653:127.0.0.1")
    sh("ovs-vsctl --timeout=10 wait-until Controller s1 is_connected=true")
    kinds = []
    while "OFPT_PACKET_OUT" not in kinds:
        kinds += re.findall(r"^OFPT_\w+", snoop.stderr.readline())
        if kinds[-1:] == ["OFPT_FLOW_MOD"]:
            wires[1].send(datagram())
    order = ["OFPT_FEATURES_REQUEST", "OFPT_FEATURES_REPLY", "OFPT_PACKET_IN"]
    assert [kind for kind in kinds if kind in order][:3] == order


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_rule_file_may_name_a_port_with_an_accent(start_switch, folder, encoding):
    switch = start_switch("--port", "tap:café")
    text = "# Règles\r\n\r\n\tin_port=café,\tactions=output:p1\r\n"
    (folder / "rules").write_bytes(text.encode(encoding))
    sh(f"flowswitch ctl add-flows {switch} {folder}/rules")
    assert flows(switch) == ["in_port=4 actions=output:1"]
