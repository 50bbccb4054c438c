"""Every action of ovs-actions(7) and every field of ovs-fields(7) works, or is out of scope.

The names come from the installed manual pages. Each is added with `ovs-ofctl` to flowswitch and to
Open vSwitch, and both must then list the same rules.
"""

import gzip
import re
from pathlib import Path

import pytest
from rig.bridge import Bridge
from rig.ovs import OpenVswitch
from rig.process import attempt, sh, until
from rig.switch import add_flows, flows, ofctl

# These are refused by name. Each has a rule that uses it.
OUT_OF_SCOPE = {
    "encap": "actions=encap(nsh(md_type=1))",
    "decap": "actions=decap()",
    "dec_nsh_ttl": "dl_type=0x894f,actions=dec_nsh_ttl",
    **{
        f"nsh_{name}": f"dl_type=0x894f,nsh_{name}=1,actions=drop"
        for name in ("flags", "ttl", "mdtype", "np", "spi", "si", "c1", "c2", "c3", "c4")
    },
    **{
        f"tun_{name}": f"tun_{name}=1,actions=drop"
        for name in (
            *("erspan_ver", "erspan_idx", "erspan_dir", "erspan_hwid"),
            *("gtpu_flags", "gtpu_msgtype"),
        )
    },
}
# OpenFlow has no encoding for this field, so no rule can have it in Open vSwitch either.
NOT_ON_THE_WIRE = {"skb_priority"}

# Each line is the actions of a rule, after its match if it needs one.
EXAMPLES = """
output:2,output:0,in_port,table,normal,flood,all,local,output:reg1[0..15],output:actset_output
output(port=2,max_len=100),output(port=local,max_len=14)
controller,controller:64,controller(reason=no_match,max_len=64,id=2),controller(reason=group)
controller(userdata=01.02,pause),controller(id=1,max_len=9,reason=invalid_ttl,meter_id=1)
enqueue:2:1,set_queue:3,pop_queue
bundle(eth_src,0,hrw,ofport,members:1,2),bundle(symmetric_l3,9,active_backup,ofport,members:)
bundle_load(symmetric_l3l4+udp,50,hrw,ofport,reg0[16..31],members:1,2,3,4,local)
group:1
dl_vlan=5 strip_vlan
dl_vlan=5 pop_vlan
push_vlan:0x8100,set_field:4101->vlan_vid
mod_vlan_vid:5,mod_vlan_pcp:3
ip push_mpls:0x8847,set_mpls_label:5,set_mpls_tc:1,set_mpls_ttl:9,dec_mpls_ttl,pop_mpls:0x0800
set_field:1->reg0,set_field:0x101/0xf0f->reg1,load:5->reg2[4..9],move:reg0[0..7]->reg3[8..15]
set_field:0x100000002->xreg1,set_field:0x10000000000000002->xxreg1,load:3->xxreg2[60..70]
mod_dl_src:02:00:00:00:00:01,mod_dl_dst:02:00:00:00:00:02
tcp mod_nw_src:1.2.3.4,mod_nw_dst:5.6.7.8,mod_nw_tos:8,mod_nw_ecn:1,mod_tp_src:1,mod_tp_dst:2
ip mod_nw_ttl:5,dec_ttl,dec_ttl(0),dec_ttl(1,2,3,4,5)
check_pkt_larger(1500)->reg0[3]
delete_field:tun_metadata0
set_tunnel:1,set_tunnel64:0x100000000
tcp ct(commit,zone=1,table=9,nat(src=10.0.0.1),exec(set_field:1/3->ct_mark)),ct_clear
learn(table=9,idle_timeout=1,hard_timeout=2,priority=3,cookie=4,eth_dst=eth_src,output:in_port)
learn(fin_idle_timeout=1,fin_hard_timeout=2,send_flow_rem,delete_learned,load:xreg0->xreg1)
learn(limit=5,eth_src),learn(result_dst=reg0[2],xxreg0=5)
tcp fin_timeout(idle_timeout=1,hard_timeout=2),fin_timeout()
resubmit:2,resubmit(,9),resubmit(3,9)
ip,ct_state=+est resubmit(,9,ct),resubmit(2,9,ct)
clone(output:1,clone(set_field:1->reg0,group:1)),clone()
push:reg0[3..9],pop:metadata,push:actset_output,exit
multipath(eth_src,50,modulo_n,1,0,reg0),multipath(symmetric_l4,0,hash_threshold,4,0,reg0[0..1])
multipath(nw_src,1,hrw,65536,0,xreg1[8..40]),multipath(symmetric_l3l4,2,iter_hash,9,16,reg1)
conjunction(1,1/2),conjunction(2,3/3)
note:01.02
sample(probability=100,collector_set_id=1,obs_domain_id=2,obs_point_id=3)
meter:1
clear_actions
write_actions(output:1,set_field:1->reg0)
write_metadata:1/0xf
goto_table:9
""".strip().splitlines()
# OpenFlow 1.0 has no such actions, and `ovs-ofctl` leaves them out or refuses them.
NOT_IN_OPENFLOW_10 = "meter:", "push_vlan", "clear_actions", "write_actions"

PREREQUISITES = {
    **dict.fromkeys(["none", "Ethernet"], ""),
    **{"ARP": "arp", "IPv4": "ip", "IPv4/IPv6": "ip", "IPv6": "ipv6", "MPLS": "mpls"},
    **{"TCP": "tcp", "UDP": "udp", "SCTP": "sctp", "ICMPv4": "icmp", "ICMPv6": "icmp6"},
    **{"ND": "icmp6,icmp_type=135", "ND solicit": "icmp6,icmp_type=135"},
    **{"ND advert": "icmp6,icmp_type=136", "VLAN VID": "dl_vlan=5", "CT": "ct_state=+est,ip"},
}
OTHER_PREREQUISITES = dict.fromkeys(["ct_ipv6_src", "ct_ipv6_dst"], "ct_state=+est,ipv6")
# For each format, a value and a mask.
VALUES = {
    **dict.fromkeys(["decimal", "hexadecimal"], "1/1"),
    **dict.fromkeys(["OpenFlow 1.0 port", "OpenFlow 1.1+ port"], "2"),
    "Ethernet": "02:00:00:00:00:00/ff:00:00:00:00:01",
    **{"IPv4": "10.0.0.0/8", "IPv6": "fd00::/16", "TCP flags": "0x2/0x12", "ct state": "0x22/0x23"},
    **{"frag": "later", "packet type": "(0,0)", "tunnel flags": "1/1"},
}
OTHER_VALUES = {
    "nw_tos": "4",
    "vlan_vid": "0x1001/0x1001",
    "eth_type": "0x800",
    "vlan_tci": "0x1001/0x1001",
}
# The manual page describes the first of each of these, and lists the others only by their ids.
NUMBERED = {"reg": 16, "xreg": 8, "xxreg": 4, "tun_metadata": 8}
# Open vSwitch accepts no action that writes these outside `ct`, or without a tag in the match.
WRITTEN_ONLY_WITH = {"ct_mark": None, "ct_label": None, "vlan_vid": "dl_vlan=5"}


def manual_page(name):
    path = Path(f"/usr/share/man/man7/{name}.7.gz")
    if not path.exists():
        pytest.skip(f"{path} is not installed")
    return gzip.decompress(path.read_bytes()).decode()


def example_rules(version):
    for number, line in enumerate(EXAMPLES):
        if version > 10 or not line.startswith(NOT_IN_OPENFLOW_10):
            match, _, actions = line.rpartition(" ")
            yield f"priority={number},{match},actions={actions}"


def documented_fields():
    """Yields the name of each field, and the rows of its table."""
    for table in re.findall(r"^Name:;.*?^\.TE", manual_page("ovs-fields"), re.M | re.S):
        rows = dict(re.findall(r"^(\w+):;(.*)", table, re.M))
        name = re.search(r"\\fB(\w+)", rows["Name"])[1]
        count = NUMBERED.get(name.removesuffix("0"))
        for each in [f"{name[:-1]}{number}" for number in range(count)] if count else [name]:
            yield each, rows


def field_rules(name, rows):
    """Yields rules that match the field, read it and write it."""
    needs = OTHER_PREREQUISITES.get(name, PREREQUISITES[rows["Prerequisites"]])
    masked = OTHER_VALUES.get(name, VALUES[rows["Format"]])
    value = masked.partition("/")[0]
    yield f"{needs},{name}={value},actions=drop"
    if rows["Masking"] != "not maskable":
        yield f"{needs},{name}={masked},actions=drop"
    if name == "packet_type":
        return
    # The length of a `tun_metadata` is that of its option.
    whole = f"{name}[0..31]" if "tun_metadata" in name else f"{name}[]"
    yield f"{needs},actions=push:{whole},move:{name}[0]->reg0[0]"
    if rows["Access"] == "read/write" and (needs := WRITTEN_ONLY_WITH.get(name, needs)) is not None:
        yield f"{needs},actions=pop:{whole}"
        # In OpenFlow 1.5 a load is a set-field, which Open vSwitch refuses for these.
        if name not in ("in_port_oxm", "vlan_vid"):
            yield f"{needs},actions=load:0->{name}[0]"
        if name != "in_port_oxm":
            yield f"{needs},actions=set_field:{value}->{name}"


def listings(rules_of_version):
    """Adds the rules in each version, and returns what the bridge s1 then lists."""
    ofctl("add-group", "s1", "group_id=1,type=all")
    ofctl("add-meter", "s1", "meter=1,kbps,band=type=drop,rate=1")
    options = (f"{{class=0xffff,type={n},len=4}}->tun_metadata{n}" for n in range(8))
    ofctl("add-tlv-map", "s1", f"'{','.join(options)}'")
    listed = {}
    for version in (10, 13, 15):
        ofctl("del-flows", "s1")
        add_flows("s1", *rules_of_version(version), version=version)
        listed[version] = flows("s1", version)
        assert len(listed[version]) == len(list(rules_of_version(version)))
    return listed


@pytest.fixture
def compare(cleanup, processes, folder, start_database):
    def run(rules_of_version):
        ovs = cleanup(OpenVswitch(processes, folder))
        Bridge({})
        theirs = listings(rules_of_version)
        ovs.close()
        start_database()
        Bridge({})
        for version, ours in listings(rules_of_version).items():
            differences = sorted({*ours} ^ {*theirs[version]})
            marked = [f"{'ours' if rule in ours else 'OVS '} {rule}" for rule in differences]
            assert not marked, "\n".join([f"OpenFlow{version}", *marked])

    return run


def test_each_documented_action_has_an_example_or_is_out_of_scope():
    blocks = re.findall(
        r"^\\fBSyntax\\fP:\n\.nf\n(.*?)^\.fi", manual_page("ovs-actions"), re.M | re.S
    )
    documented = set(re.findall(r"^\\fB(\w+)", "".join(blocks), re.M))
    covered = set(re.findall(r"(?:^|[ ,(])(\w+)(?=[:(,]|$)", "\n".join(EXAMPLES), re.M))
    assert len(documented) > 50
    assert documented - covered == {"encap", "decap", "dec_nsh_ttl"} <= OUT_OF_SCOPE.keys()


def test_the_actions_are_listed_as_open_vswitch_lists_them(compare):
    compare(example_rules)


def test_the_fields_are_listed_as_open_vswitch_lists_them(compare):
    fields = dict(documented_fields())
    assert len(fields) > 110
    in_scope = sorted(fields.keys() - OUT_OF_SCOPE.keys() - NOT_ON_THE_WIRE)
    rules = [rule for name in in_scope for rule in field_rules(name, fields[name])]
    compare(lambda _: [f"priority={number},{rule}" for number, rule in enumerate(rules)])


def test_flow_text_takes_the_same_rules(switch):
    """`flowswitch ctl` parses the rules itself, and must arrive at the same ones as `ovs-ofctl`."""
    fields = dict(documented_fields())
    in_scope = sorted(fields.keys() - OUT_OF_SCOPE.keys() - NOT_ON_THE_WIRE)
    rules = [rule for name in in_scope for rule in field_rules(name, fields[name])]
    rules = [f"table=1,priority={number},{rule}" for number, rule in enumerate(rules)]
    rules += example_rules(13)
    ofctl("add-group", switch, "group_id=1,type=all")
    ofctl("add-meter", switch, "meter=1,kbps,band=type=drop,rate=1")
    options = (f"{{class=0xffff,type={n},len=4}}->tun_metadata{n}" for n in range(8))
    ofctl("add-tlv-map", switch, f"'{','.join(options)}'")
    add_flows(switch, *rules)
    expected = flows(switch)
    ofctl("del-flows", switch)
    sh(f"flowswitch ctl add-flows {switch} -", "\n".join(rules))
    assert flows(switch) == expected


def test_what_is_out_of_scope_is_refused_by_name(start_database, folder):
    log = folder / "log"
    with log.open("w") as stderr:
        start_database(stderr=stderr)
    # A bridge logs only eight warnings of one kind.
    bridges = {name: f"s{number // 8}" for number, name in enumerate(OUT_OF_SCOPE)}
    sh(f"ovs-vsctl {' -- '.join(f'add-br {bridge}' for bridge in {*bridges.values()})}")
    for name, rule in OUT_OF_SCOPE.items():
        on_the_wire = attempt(f"ovs-ofctl -O OpenFlow13 add-flow {bridges[name]} '{rule}'")
        assert on_the_wire.returncode != 0 and "OFPT_ERROR" in on_the_wire.stderr, name
        until(lambda name=name: f"has {name}, which flowswitch does not" in log.read_text())
        as_text = attempt(f"flowswitch ctl add-flow {bridges[name]} '{rule}'")
        assert as_text.returncode != 0 and f'"{name}"' in as_text.stderr, as_text.stderr
