"""The commands, messages and settings of connection tracking, most of them beside Open vSwitch."""

import difflib
import re
import struct
import subprocess

from rig.conversations import ACK, FIN, ICMP, ICMPV6, SYN, TCP, UDP, Tuple
from rig.ovs import OpenVswitch
from rig.peer import V13, printed, raw
from rig.process import attempt, sh, stderr_of_failure, until
from rig.switch import Database, add_flows, flows, ofctl
from test_oracle import make_bridge

WEB = Tuple("10.0.0.1", "10.0.0.2", TCP, 1024, 80)
DNS = Tuple("10.0.0.1", "10.0.0.3", UDP, 1025, 53)
DNS6 = Tuple("fd00::1", "fd00::3", UDP, 1025, 53)
PING = Tuple("10.0.0.1", "10.0.0.2", ICMP, 7, 7)
PING6 = Tuple("fd00::1", "fd00::2", ICMPV6, 7, 7)
FTP = Tuple("10.0.0.1", "10.0.0.2", TCP, 1026, 21)
# Each is a packet, and the arguments of the ct that it passes.
PACKETS = [
    (WEB.segment(SYN, 100, scale=7), "commit"),
    (WEB.reversed().segment(SYN | ACK, 500, 101, scale=2), ""),
    (WEB.segment(ACK, 101, 501), "commit,zone=5,exec(set_field:7->ct_mark)"),
    (DNS.datagram(), "commit,zone=5,nat(src=10.9.9.9:4000),exec(set_field:0x1234->ct_label)"),
    (DNS6.datagram(), "commit,zone=6,nat(dst=[fd00::9]:5353)"),
    (PING.echo_request(), "commit"),
    (PING6.echo_request(), "commit,zone=6"),
    (FTP.segment(SYN, 1), "commit,alg=ftp"),
]
FILL = " && ".join(
    f"ovs-ofctl packet-out s1 'in_port=1,packet={data.hex()},actions=ct({arguments})'"
    for data, arguments in PACKETS
)
WEB_TUPLE = "ct_nw_src=10.0.0.1,ct_nw_dst=10.0.0.2,ct_nw_proto=6,ct_tp_src=1024,ct_tp_dst=80"
PING_TUPLE = "ct_nw_src=10.0.0.1,ct_nw_dst=10.0.0.2,ct_nw_proto=1,icmp_id=7,icmp_type=8,icmp_code=0"
DUMP = "dpctl dump-conntrack | sort"
COMMANDS = f"""
dpctl ct-get-maxconns; dpctl ct-get-limits; dpctl ct-bkts; dpctl ct-stats-show
dpctl ct-set-limits default=100 zone=5,limit=20 zone=9,limit=1
fill; {DUMP}
dpctl dump-conntrack -m netdev@ovs-netdev | sort
dpctl dump-conntrack -s zone=5 | sed 's/timeout=[0-9]*/timeout=/' | sort
dpctl ct-stats-show zone=5; dpctl ct-stats-show -m zone=0; dpctl ct-stats-show zone=0 verbose
dpctl ct-get-nconns; dpctl ct-bkts; dpctl ct-bkts gt=9
dpctl ct-get-limits; dpctl ct-get-limits netdev@ovs-netdev zone=9,5
dpctl ct-del-limits zone=9,11; dpctl ct-get-limits
dpctl flush-conntrack {WEB_TUPLE}; {DUMP}
dpctl flush-conntrack {WEB_TUPLE}
dpctl flush-conntrack zone=5 {WEB_TUPLE}; dpctl flush-conntrack {PING_TUPLE}; {DUMP}
dpctl flush-conntrack '' ct_nw_dst=10.9.9.9; dpctl flush-conntrack zone=6; {DUMP}
dpctl flush-conntrack; {DUMP}
fill; ovs-ofctl ct-flush-zone s1 5; {DUMP}
ovs-ofctl ct-flush s1 {PING_TUPLE}; ovs-ofctl -O OpenFlow13 ct-flush s1 zone=0 {WEB_TUPLE}; {DUMP}
ovs-ofctl ct-flush s1 ct_nw_proto=17 ct_ipv6_src=fd00::9,ct_tp_src=5353; {DUMP}
ovs-ofctl ct-flush s1 zone=6; {DUMP}; ovs-ofctl ct-flush s1; {DUMP}
dpctl ct-set-maxconns 1000; dpctl ct-get-maxconns netdev@ovs-netdev
dpctl ct-disable-tcp-seq-chk; dpctl ct-get-tcp-seq-chk
dpctl ct-enable-tcp-seq-chk; dpctl ct-get-tcp-seq-chk
dpctl ipf-set-disabled v6; dpctl ipf-set-enabled v4; dpctl ipf-set-max-nfrags 500
dpctl ipf-set-min-frag v4 600; dpctl ipf-set-min-frag v6 700; dpctl ipf-get-status -m
dpctl dump-conntrack s1; dpctl dump-conntrack -x; dpctl ct-set-maxconns many
dpctl flush-conntrack ct_tp_src=1; dpctl flush-conntrack colour=red; dpctl flush-conntrack zone=x
dpctl flush-conntrack ct_nw_src=1.2.3; dpctl flush-conntrack icmp_id=1
dpctl ct-set-limits zone=1; dpctl ct-set-limits default=x; dpctl ct-del-limits 5
dpctl ipf-set-enabled v5
ovs-vsctl del-br s1; dpctl dump-conntrack
"""
FUNCTIONS = f'dpctl() {{ ovs-appctl dpctl/"$@" || echo "[$?]"; }}; fill() {{ {FILL}; }}; exec 2>&1'
RULES = [
    "ip,actions=ct",
    "ip,actions=ct(),ct_clear,ct(zone=0)",
    "ip,actions=ct(table=3,force,commit,zone=0x10)",
    "ipv6,actions=ct(zone=reg2[16..31],nat)",
    "tcp,actions=ct(alg=ftp,commit,nat(src=10.0.0.1-10.0.0.9:100-200,random,persistent))",
    "udp6,actions=ct(commit,alg=tftp,nat(dst=[fd00::1]-[fd00::2]:69,hash))",
    "ipv6,actions=ct(commit,nat(src=fd00::1-fd00::1)),ct(commit,nat(src=[fd00::1]-[fd00::5]))",
    "ip,actions=ct(commit,nat(src)),ct(commit,nat(dst=10.0.0.1:5-5)),ct(commit,nat(src=0.0.0.0))",
    "ip,actions=ct(commit,exec(nat(src=10.0.0.1),set_field:1->ct_mark,load:2->ct_mark[4..7]))",
    "ip,actions=ct(commit,exec(set_field:0x11/0xf1->ct_mark,move:reg0[]->ct_label[64..95]))",
    "ip,actions=ct(commit,exec(set_field:0x10000000000000000000000000000001->ct_label))",
    "ip,actions=clone(ct(table=1)),write_actions(ct(commit))",
]


def transcript(wires):
    make_bridge("s1", wires)
    lines = []
    for command in COMMANDS.strip().splitlines():
        lines += [f"$ {command}", *attempt(f"{FUNCTIONS}; {command}").stdout.splitlines()]
    make_bridge("s1", wires)
    for version in (10, 13, 15):
        # OpenFlow 1.0 has no write_actions.
        rules = enumerate(RULES[:-1] if version == 10 else RULES)
        add_flows("s1", *(f"priority={number},{rule}" for number, rule in rules), version=version)
        lines += flows("s1", version)
    return lines


def test_the_commands_and_the_rules_read_as_on_open_vswitch(
    wires, processes, folder, cleanup, start_database
):
    ovs = cleanup(OpenVswitch(processes, folder))
    theirs = transcript(wires)
    ovs.close()
    start_database()
    ours = transcript(wires)
    difference = "\n".join(difflib.unified_diff(theirs, ours, "ovs", "flowswitch", lineterm=""))
    assert not difference, difference
    assert "[2]" in ours and sum(",orig=" in line for line in ours) > 30


def test_our_own_flow_text_agrees_with_ovs_ofctl(switch):
    rules = [f"priority={number},{rule}" for number, rule in enumerate(RULES)]
    add_flows(switch, *rules)
    expected = flows(switch)
    ofctl("del-flows", switch)
    sh(f"flowswitch ctl add-flows {switch} -", "\n".join(rules))
    assert flows(switch) == expected
    printed_by_us = re.findall(r"actions=.*", sh(f"flowswitch ctl dump-flows {switch}"))
    assert sorted(printed_by_us) == sorted(rule.split()[-1] for rule in expected)
    for actions, cause in [
        ("set_field:1->ct_mark", "ct_mark can be set only inside ct(commit,exec(...))"),
        ("clone(load:1->ct_label[0])", "ct_label can be set only inside"),
        ("nat(src=10.0.0.1)", "nat must be inside a ct"),
        ("ct(force)", "force needs commit"),
        ("ct(exec(set_field:1->ct_mark))", "exec needs commit"),
        ("ct(commit,exec(set_field:1->reg0))", "exec can write only to ct_mark and ct_label"),
        ("ct(commit,exec(" * 2000, "exec can hold only set_field, load and move"),
        ("ct(zone=reg0)", "zone needs 16 bits"),
        ("ct(commit,nat(src=10.0.0.9-10.0.0.1))", "needs a rising range"),
        ("ct(commit,nat(src=10.0.0.1,dst=10.0.0.2))", "src or dst, not both"),
        ("ct(commit,nat(src=fd00::1))", "prerequisites"),
        ("ct(commit,alg=ftp)", "prerequisites"),
    ]:
        assert cause in stderr_of_failure(
            f"flowswitch ctl add-flow {switch} 'ip,actions={actions}'"
        )


def nicira(subtype, body):
    """A Nicira action, without os-ken's checks."""
    body += bytes(-(10 + len(body)) % 8)
    return struct.pack("!HHIH", 0xFFFF, 10 + len(body), 0x2320, subtype) + body


def ct(*actions, flags=1, zone_field=0, zone=0, alg=0):
    return nicira(
        35, struct.pack("!HIHB3xH", flags, zone_field, zone, 0xFF, alg) + b"".join(actions)
    )


def nat(flags, present=0, ranges=""):
    return nicira(36, struct.pack("!2xHH", flags, present) + bytes.fromhex(ranges))


def load(header):
    return nicira(7, struct.pack("!HIQ", 0, header, 1))


def test_bad_actions_get_the_errors_of_open_vswitch(bridge):
    peer, reg0, ct_mark, ip = bridge.tool(V13), 0x10004, 0x1D604, {"eth_type": 0x800}

    def flow(action, match):
        start = peer.encode(peer.flow(match=match))[8:]
        return raw(V13, 14, start + struct.pack("!HH4x", 4, 8 + len(action)) + action)

    peer.send_checked(flow(ct(nat(1, 1, "0a000001"), load(ct_mark), zone_field=reg0, zone=15), ip))
    for name, action, match in [
        ("MATCH_INCONSISTENT", ct(), {}),
        ("MATCH_INCONSISTENT", ct(), ip | {"ct_state": (0x30, 0x30)}),
        ("MATCH_INCONSISTENT", ct(alg=21), ip),
        ("MATCH_INCONSISTENT", ct(nat(1, 4, "fd" + "01" * 15)), ip),
        ("BAD_SET_ARGUMENT", load(ct_mark), ip),
        ("BAD_SET_ARGUMENT", nat(0), ip),
        ("BAD_SET_LEN", ct(zone_field=reg0, zone=7), ip),
        ("BAD_ARGUMENT", ct(flags=2), ip),
        ("BAD_ARGUMENT", ct(load(ct_mark), flags=0), ip),
        ("BAD_ARGUMENT", ct(nat(1), flags=0), ip),
        ("BAD_ARGUMENT", ct(load(reg0)), ip),
        ("BAD_ARGUMENT", ct(ct()), ip),
        ("BAD_ARGUMENT", ct(nat(3)), ip),
        ("BAD_ARGUMENT", ct(nat(1 | 8 | 16)), ip),
        ("BAD_ARGUMENT", ct(nat(1, 1)), ip),
        ("BAD_ARGUMENT", ct(nat(1, 2, "0a000001")), ip),
        ("BAD_ARGUMENT", ct(nat(1, 3, "0a0000020a000001")), ip),
        ("BAD_ARGUMENT", ct(nat(1, 16, "0050")), ip),
    ]:
        assert f"OFPBAC_{name}" in printed(peer.request(flow(action, match))), action.hex()


def test_ct_nested_thousands_deep_is_refused(switch):
    peer, action = switch.connect(V13), b""
    for _ in range(2000):
        action = ct(action)
    message = raw(V13, 13, struct.pack("!IIH6x", 2**32 - 1, 1, len(action)) + action + bytes(60))
    assert "OFPBAC_TOO_MANY" in printed(peer.request(message))


def test_a_packet_in_has_the_fields_of_its_connection(bridge, wires):
    bridge.set_controller()
    peer = bridge.controller(V13)
    track = "ct(commit,zone=3,table=1,nat(dst=10.0.0.9),exec(set_field:5->ct_mark))"
    add_flows("s1", f"ip,actions={track}", "table=1,actions=controller")
    zone = {"in_port": 1, "eth_type": 0x800, "ct_zone": 3}
    for data, expected in [
        (
            PING.echo_request(),
            "ct_state=new|trk|dnat,ct_zone=3,ct_mark=0x5,ct_nw_src=10.0.0.1,ct_nw_dst=10.0.0.2,"
            "ct_nw_proto=1,ct_tp_src=8,ct_tp_dst=0,ip,in_port=1",
        ),
        (WEB.segment(SYN | FIN, 1), "ct_state=inv|trk,ct_zone=3,ip,in_port=1"),
    ]:
        wires[1].send(data)
        assert f" {expected} " in printed(message := peer.event("PacketIn"))
        assert zone.items() <= dict(message.match.items()).items(), "os-ken reads it too"


def test_a_connection_passes_through_the_states_that_tutorials_show(database, wires):
    make_bridge("s1", wires)
    add_flows(
        "s1",
        "tcp,ct_state=-trk,actions=ct(table=0)",
        "tcp,ct_state=+trk+new,in_port=1,actions=ct(commit),2",
        "tcp,ct_state=+trk+est,in_port=1,actions=2",
        "tcp,ct_state=+trk+est,in_port=2,actions=1",
    )
    back = WEB.reversed()
    for port, data, state in [
        (1, WEB.segment(SYN, 10), "SYN_SENT"),
        (1, WEB.segment(SYN, 10), "SYN_SENT"),
        (2, back.segment(SYN | ACK, 70, 11), "ESTABLISHED"),
        (1, WEB.segment(ACK, 11, 71, b"hi"), "ESTABLISHED"),
        (1, WEB.segment(FIN | ACK, 13, 71), "FIN_WAIT_1"),
        (2, back.segment(ACK, 71, 14), "CLOSE_WAIT"),
        (2, back.segment(FIN | ACK, 71, 14), "LAST_ACK"),
        (1, WEB.segment(ACK, 14, 72), "TIME_WAIT"),
        (1, WEB.segment(ACK, 11, 71, b"hi"), "TIME_WAIT"),
    ]:
        wires[port].send(data)
        assert wires[3 - port].receive() == data
        assert sh("ovs-appctl dpctl/dump-conntrack") == (
            "tcp,orig=(src=10.0.0.1,dst=10.0.0.2,sport=1024,dport=80),"
            f"reply=(src=10.0.0.2,dst=10.0.0.1,sport=80,dport=1024),protoinfo=(state={state})\n"
        )


def commit(bridge, data, zone=0):
    ofctl(
        "packet-out", bridge, f"'in_port=local,packet={data.hex()},actions=ct(commit,zone={zone})'"
    )


def test_bridges_share_a_table_that_ovs_dpctl_shows_and_that_ends_with_the_last(database):
    sh("ovs-vsctl add-br s1 -- add-br s2")
    commit("s1", DNS.datagram())
    commit("s2", DNS.reversed().datagram())
    inside = f"flowswitch exec --pid {database.process.pid} -- env -i /usr/bin/ovs-dpctl"
    [line] = sh(f"{inside} -s dump-conntrack system@ovs-system zone=0").splitlines()
    assert line.startswith("udp,orig=(src=10.0.0.1,") and ",timeout=" in line
    assert sh(f"{inside} --version") == sh("ovs-dpctl --version")
    sh("ovs-vsctl del-br s1")
    assert sh("ovs-appctl dpctl/ct-get-nconns") == "1\n"
    sh("ovs-vsctl del-br s2 && ovs-vsctl add-br s1")
    assert sh("ovs-appctl dpctl/ct-get-nconns") == "0\n"


def test_a_zone_takes_its_timeouts_from_the_database(processes):
    database = Database(processes, stderr=subprocess.PIPE)
    for kind in ("system", "netdev"):
        create = "--id=@d create Datapath datapath_version=0"
        sh(f"ovs-vsctl -- {create} -- set Open_vSwitch . datapaths:{kind}=@d")
        assert "ct_state_nat=true" in sh(f"ovs-vsctl list-dp-cap {kind}").split()
    sh("ovs-vsctl add-zone-tp system zone=1 udp_first=1 icmp_first=9000 tcp_unack=5")
    sh("ovs-vsctl add-zone-tp netdev zone=2 udp_first=9000")
    sh("ovs-vsctl add-br s1")

    def timeouts(zone):
        dump = sh(f"ovs-appctl dpctl/dump-conntrack -s zone={zone}")
        return {name: int(left) for name, left in re.findall(r"(\w+),orig.*timeout=(\d+)", dump)}

    for zone in (1, 2):
        commit("s1", DNS.datagram(), zone)
        commit("s1", PING.echo_request(), zone)
    until(lambda: "udp" not in timeouts(1))
    assert timeouts(1)["icmp"] > 8000 and timeouts(2)["icmp"] <= 60 and timeouts(2)["udp"] > 8000
    sh("ovs-vsctl del-zone-tp system zone=1 && ovs-appctl dpctl/flush-conntrack")
    commit("s1", PING.echo_request(), 1)
    assert timeouts(1)["icmp"] <= 60
    database.close()
    [warning] = re.findall("WARN.*", database.process.stderr.read())
    assert "zone 1: the timeout tcp_unack has no effect" in warning
