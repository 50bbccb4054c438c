"""A file of rules means the same to `ctl add-flows` and `compare` as to Open vSwitch."""

import json
import os
import random
import re

import pytest
from rig.ovs import OpenVswitch
from rig.process import attempt, sh, stderr_of_failure
from rig.switch import flows, ofctl

FILES = int(os.environ.get("RULE_FILES", 12))

# Each is a match that ovs-ofctl accepts, written in some unusual way.
MATCHES = """
ip4,nw_dst=010.000.0.01/010
ipv4 nw_src:10.0.0.256
ip6,ipv6_dst=fd00::1/ffff::
eth,dl_src=0x1:2:3:4:5:006,dl_type=0X88CC
tcp,tp_dst(0120),tp_src=+0x50
tcp,tp_dst=,tp_src
tp_dst=80,nw_proto=6,nw_dst=10.0.0.1,in_port=010
nw_dst=10.0.0.1,tp_dst=80,tcp
ip,tp_dst=80,ipv6_dst=::1
icmp,tp_src=8,tp_dst=1
icmp6,icmp_type=135,arp_sha=1:2:3:4:5:6
tcp,udp_dst=53,icmp_type=3
ip,arp_spa=1.2.3.4,arp_op=6
arp,nw_tos=4,tp_src=1,nw_proto=2,nw_dst=1.2.3.4
tcp,ip
tcp,arp
ip,nw_dst=10.0.0.1,nw_dst=11.0.0.0/8
ip,nw_dst=10.0.0.1,nw_dst=*
ip,nw_tos=33,nw_ecn=5,ip_frag=YES
ip,ip_dscp=65
tcp,tcp_flags=2|ack
mpls,mpls_label=0x100001,mpls_tc=9
dl_vlan=5000,dl_vlan_pcp=9
dl_vlan=0xffff,dl_vlan_pcp=3
vlan_pcp=3
vlan_vid=5
vlan_vid=0x1005/0x1ff0
vlan_tci=0x3005,dl_vlan=7
dl_vlan=7,vlan_tci=0x1000/0x1000
metadata=-1,tun_id=1/-2
reg0[0..3]=5,NXM_NX_REG0[8]=1,reg1=1/1,reg1=2/2
xreg0=0x100000002,xxreg1=5/0xffffffffff,xreg5[28..35]=0xab
packet_type=(0,0),in_port=LoCaL
in_port="p1",cookie=-2,idle_timeout=0x1000,hard_timeout=01000
table=010,duration=1.5s,n_packets=1,idle_age=3
table=255,in_port=p2,allow_hidden_fields
table=routing
tcp,tp_dst= in_port=1
ipv6,ipv6_label=5/7
arp,arp_op=300
""".strip().splitlines()

ACTIONS = """
actions=
actions = DROP,drop
action=output(1),output=2,3,IN_PORT,controller:010,Normal,p1,"p2",output:"p3"
actions=output:controller,controller(),controller(reason=NO_MATCH, id=1)
actions=resubmit(1,255) resubmit(1,2,)resubmit(,routing),resubmit(,2
actions=enqueue:1q2,enqueue(p2,0x3),exit:5
actions=flood:5,in_port=1
actions=set_field:010->in_port,set_field(1->reg0),load:010->reg1[0..7]
ip,actions=dec_ttl(),mod_nw_dst:1.2.3.4,mod_nw_tos:0x20
actions=goto_table:routing
actions=write_metadata:1/-1
actions=goto_table:010
in_port=1actions=output:2
dl_vlan=5,actions=move:OXM_OF_VLAN_VID[]->NXM_NX_REG0[0..11]
""".strip().splitlines()


@pytest.fixture
def bridges(cleanup, processes, folder, wires, start_database):
    """Ours and Open vSwitch's, each with the ports p1 to p3 and a table named `routing`."""
    setup = "ovs-vsctl add-br br -- set Bridge br fail_mode=secure datapath_type={} "
    setup += "flow_tables:7=@t -- --id=@t create Flow_Table name=routing"
    database = start_database()
    sh(setup.format("system").replace(" br", " ours"))
    for number in wires:
        sh(f"ovs-vsctl add-port ours p{number} -- set Interface p{number} ofport_request={number}")
    cleanup(OpenVswitch(processes, folder))
    sh(setup.format("netdev"))
    for number in wires:
        sh(f"ovs-vsctl add-port br p{number} -- set Interface p{number} ofport_request={number}")
    return f"unix:{database.folder}/ours.mgmt", f"unix:{folder}/br.mgmt"


def assert_same_rules(bridges, text, version):
    """Gives the text to both switches, and returns the rules that result."""
    ours, theirs = bridges
    for bridge in bridges:
        ofctl("del-flows", bridge)
    ofctl("add-flows", theirs, "-", version, text)
    option = "" if version == 10 else f"-O OpenFlow{version}"
    sh(f"flowswitch ctl {option} add-flows {ours} -", text)
    found, expected = set(flows(ours, version)), set(flows(theirs, version))
    assert found == expected, f"only ours: {found - expected}\nonly theirs: {expected - found}"
    return expected


@pytest.mark.parametrize("version", [10, 13])
def test_unusual_spellings_mean_what_they_mean_to_open_vswitch(bridges, version):
    lines = [f"{match},actions=1 # why" for match in MATCHES] + ACTIONS
    text = "\n".join(f"priority={number},{line}" for number, line in enumerate(lines))
    assert len(assert_same_rules(bridges, text, version)) == len(lines)


def test_openflow_1_0_rewrites_need_no_prerequisite(bridges):
    text = "in_port=1,actions=mod_nw_tos:32,mod_nw_src:10.9.9.9,mod_tp_dst:3,output:2"
    assert len(assert_same_rules(bridges, text, 10)) == 1
    ours, _ = bridges
    assert "mod_nw_tos:32,mod_nw_src:10.9.9.9" in sh(f"flowswitch ctl dump-flows {ours}")


def test_an_exact_match_keeps_its_priority_with_a_warning(switch):
    text = (
        "priority=7,udp,in_port=1,vlan_tci=0,dl_src=2:0:0:0:0:1,dl_dst=2:0:0:0:0:2,"
        "nw_src=10.0.0.1,nw_dst=10.0.0.2,nw_tos=0,tp_src=1,tp_dst=2,actions=2"
    )
    assert "may give it 65535" in attempt(f"flowswitch ctl add-flows {switch} -", text).stderr
    assert [rule.split(",")[0] for rule in flows(switch)] == ["priority=7"]


def test_an_empty_file_is_named(switch):
    done = attempt(f"flowswitch ctl add-flows {switch} -", "# nothing\n")
    assert done.returncode == 0 and "has no rules" in done.stderr


def random_line(rng):
    pick = rng.choice
    command = pick(["", "", "", "", "add", "a", "modify", "mod", "modify_strict", "modify_s"] * 2
                   + ["delete", "del", "delete_strict", "delete_s"])  # fmt: skip
    terms = [pick(["", "table=0", "table=1"]), pick(["", "in_port=1", "in_port=p2"])]
    terms.append(pick(["ip", "ip,nw_dst=10.0.0.0/8", "ip,nw_dst=10.0.0.1", "tcp", "arp"]))
    is_delete = command.startswith("d")
    if "_" in command or not is_delete:
        terms.append(pick(["", "priority=1", "priority=0x2"]))
    if is_delete:
        terms.append(pick(["", "", "cookie=1/1", "out_port=2", "out_port=none"]))
    else:
        masks = ["cookie=1/-1"] if command.startswith("m") else []
        terms.append(pick(["", "cookie=1", "cookie=2", *masks]))
        terms.append(pick(["", "idle_timeout=900"]))
        terms.append(f"actions={pick(['1', '2', 'drop', 'output:2,output:3'])}")
    return f"{command} {','.join(terms)}"


def test_random_commands_leave_the_rules_that_open_vswitch_has(bridges):
    for seed in range(FILES):
        rng = random.Random(seed)
        text = "\n".join(random_line(rng) for _ in range(80)) + "\nudp,actions=1"
        for version in (10, 13):
            expected = assert_same_rules(bridges, text, version)
            if seed % 4 == 0:
                command = f"flowswitch compare - --json --backend tuple -O OpenFlow{version}"
                [result] = json.loads(sh(command, text))
                assert result["rules"] == len(expected), text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "duration=9s, n_packets=1, n_bytes=60, priority=180004,arp,actions=NORMAL\n"
            "table_id=2, duration=9s, n_packets=0, n_bytes=0, priority=3,udp,actions=output:3\n"
            "table_id=254, duration=9s, n_packets=0, priority=2,recirc_id=0,actions=drop",
            ["table=2, priority=3,udp actions=output:3"],
        ),
        (
            "mininet> dpctl dump-flows\n*** s7 ----------\n"
            ' cookie=0x0, duration=1s, table=0, in_port="p3" actions=output:"p1"\nmininet>',
            ["in_port=3 actions=output:1"],
        ),
        (
            "stats_reply (xid=0x1): flags=none type=1(flow)\n"
            "  cookie=0, duration_sec=1s, duration_nsec=5s, table_id=1, priority=9, n_packets=0, "
            "n_bytes=0, idle_timeout=0,hard_timeout=0,dl_vlan=0xffff,dl_vlan_pcp=0x00,"
            "actions=CONTROLLER:all",
            ["priority=9,vlan_tci=0x0000/0x1fff actions=CONTROLLER:65535"],
        ),
        (
            "arp,nw_src=192.0.2.1,opcode=2,nw_tos=0,tp_src=0,tp_dst=0 actions=output:2",
            ["arp,arp_spa=192.0.2.1,arp_op=2 actions=output:2"],
        ),
        (
            "in_port=2, nw_proto=17, tp_src=53\nnw_src=192.0.2.0/24",
            ["ip,nw_src=192.0.2.0/24 actions=drop", "udp,in_port=2,tp_src=53 actions=drop"],
        ),
        (
            "@fd00::/8\t::/0\t0 : 65535\t7 : 7\t0x00/0x00\n"
            "@::/0\t::/0\t0 : 65535\t0 : 65535\t0x3a/0xFF",
            [
                "priority=16383,icmp6 actions=drop",
                "priority=32767,sctp6,ipv6_src=fd00::/8,tp_dst=7 actions=drop",
                "priority=49151,udp6,ipv6_src=fd00::/8,tp_dst=7 actions=drop",
                "priority=65535,tcp6,ipv6_src=fd00::/8,tp_dst=7 actions=drop",
            ],
        ),
    ],
    ids=["appctl", "mininet", "reference", "old-arp", "classbench-ng", "classbench"],
)
def test_other_tools_files_are_added(switch, text, expected):
    sh(f"flowswitch ctl add-flows {switch} -", text)
    assert flows(switch) == expected


def test_a_bridge_takes_its_own_part_of_a_dump_of_several_switches(database):
    sh("ovs-vsctl add-br s2 -- set-fail-mode s2 secure -- add-br s3 -- set-fail-mode s3 secure")
    dump = '*** s1 ---\nin_port="s1-eth1" actions=drop\n*** s2 ---\narp actions=FLOOD'
    sh("flowswitch ctl add-flows s2 -", dump)
    assert flows("s2") == ["arp actions=FLOOD"]
    assert "several switches (s1, s2)" in stderr_of_failure("flowswitch ctl add-flows s3 -", dump)


def test_an_ignored_field_is_named_in_a_file_and_refused_in_a_single_rule(switch):
    done = attempt(f"flowswitch ctl add-flows {switch} -", "\ntp_dst=80,actions=drop")
    assert re.search("line 2: tp_dst lacks its prerequisite .* is ignored", done.stderr)
    assert flows(switch) == ["actions=drop"]
    assert "lacks its" in stderr_of_failure(f"flowswitch ctl add-flow {switch} tp_dst=80,actions=1")


def test_a_part_of_a_rule_that_a_command_would_ignore_is_refused(switch):
    sh(f"flowswitch ctl add-flow {switch} actions=drop")
    assert "--strict" in stderr_of_failure(f"flowswitch ctl del-flows {switch} priority=5")
    assert "--strict" in stderr_of_failure(f"flowswitch ctl dump-flows {switch} priority=5")
    assert "with a mask" in stderr_of_failure(f"flowswitch ctl del-flows {switch} cookie=0")
    assert "timeouts" in stderr_of_failure(f"flowswitch ctl del-flows {switch} idle_timeout=5")
    assert "only match fields" in stderr_of_failure(f"flowswitch trace {switch} table=1,in_port=1")
    assert flows(switch) == ["actions=drop"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("arp,actions=1\nactions=1,ip,nw_dst=10.0.0.1", "line 2: ip must come before actions="),
        ("in_port=1, dl_type=0x806\narp,actions=1", "line 1: a rule needs actions="),
        ("in_port=1", "line 1: a rule needs actions="),
        ("arp,actions=1\ndelete priority=5", "line 2: a priority selects a rule only with"),
        ("arp,actions=1\ndelete cookie=0", "line 2: a cookie selects rules only with a mask"),
    ],
)
def test_a_bad_file_changes_nothing(switch, text, expected):
    assert expected in stderr_of_failure(f"flowswitch ctl add-flows {switch} -", text)
    assert flows(switch) == []
