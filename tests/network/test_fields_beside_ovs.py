"""Conjunctive matches, wide registers and `pkt_mark`.

A test with `bridge` runs on Open vSwitch too, which shows that its expectation is right.
"""

import random

import pytest
from rig.process import sh
from rig.switch import add_flows, flows, ofctl
from rig.wire import datagram

# Open vSwitch prints each of these as it is written.
MATCHES = [
    "pkt_mark=0x5/0xff,conj_id=7,ct_state=+new-inv+trk,ct_zone=3,ct_mark=0x1,ct_label=0x2/0x3,ip",
    "ct_state=+est+trk,ct_nw_src=10.0.0.0/8,ct_nw_dst=10.0.0.2,ct_nw_proto=6,ct_tp_dst=80,tcp",
    "ct_state=-inv+trk,ct_ipv6_src=2001:db8::/32,ct_ipv6_dst=::1,ipv6",
    "ct_state=est|rpl|trk",
    "tun_id=0x9,tun_src=10.0.0.1,tun_dst=10.1.0.0/16",
    "tun_gbp_id=4,tun_gbp_flags=0x40,tun_flags=+oam",
    "tun_ipv6_src=2001:db8::1,tun_ipv6_dst=2001:db8::/64",
    "icmp6,icmp_type=136,icmp_code=0,nd_reserved=5,nd_options_type=2",
    "actset_output=2",
]


@pytest.mark.parametrize("version", [10, 13])
def test_matches_are_dumped_as_they_were_added(bridge, version):
    rules = [f"{match} actions=drop" for match in MATCHES]
    ofctl("del-flows", "s1")
    add_flows("s1", *rules, version=version)
    assert flows("s1", version) == sorted(rules)


def test_wide_registers_are_made_of_the_narrow_ones(bridge, wires):
    add_flows(
        "s1",
        "actions=load:0x1122334455667788->xxreg0[16..79],move:xreg0[]->xreg3[],"
        "load:9->pkt_mark,resubmit(,1)",
        "table=1,reg1=0x1122,reg2=0x33445566,reg3=0x77880000,xreg3=0x1122,pkt_mark=9,actions=2",
    )
    wires[1].send(datagram())
    assert wires[2].receive() == datagram()


def test_a_conjunction_allows_only_notes_beside_it(switch):
    add_flows(switch, "reg0=1,actions=conjunction(1,1/2),note:01,conjunction(2,64/64)")
    assert any("conjunction(1,1/2),note:01" in rule for rule in flows(switch))
    # `ovs-ofctl` would refuse this before it reached the switch.
    rule = "'actions=conjunction(1,1/2),output:1'"
    refused = sh(f"flowswitch ctl add-flow {switch} {rule} 2>&1 || true")
    assert "no other instruction or action but note" in refused


def conjunctive_rules(generator):
    """Rules on the UDP port and the TTL, with a priority for each rule that has an output."""
    rules = {}
    for number in range(1, 7):
        priority, clauses = 10 * number, generator.choice([2, 2, 3])
        for clause in range(1, clauses + 1):
            for value in generator.sample(range(1, 5), 2):
                match = [f"tp_dst={value}", f"nw_ttl={value}", f"tp_dst={value & 1}/1"][clause - 1]
                rules[f"priority={priority},udp,{match}"] = (
                    f"conjunction({number},{clause}/{clauses})"
                )
        if generator.random() < 0.8:
            rules[f"priority={generator.randrange(8) * 10 + number},conj_id={number}"] = number
    rules[f"priority={generator.randrange(1, 7) * 10},udp,tp_dst=2,nw_ttl=3"] = 7
    rules["priority=0"] = 8
    return rules


def expected_rule(rules, port, ttl):
    """The number in the actions of the rule that ovs-fields(7) says the packet takes."""

    def matching(conj_id):
        facts = {
            "udp",
            f"tp_dst={port}",
            f"nw_ttl={ttl}",
            f"tp_dst={port & 1}/1",
            f"conj_id={conj_id}",
        }
        for rule, action in rules.items():
            priority, *terms = rule.removeprefix("priority=").split(",")
            if facts.issuperset(terms):
                yield int(priority), action

    def best(conj_id):
        return max(found for found in matching(conj_id) if isinstance(found[1], int))

    for number in range(6, best(0)[0] // 10, -1):
        clauses = {action for at, action in matching(0) if at == 10 * number}
        if clauses and len(clauses) == int(min(clauses)[-2]):
            return best(number)[1]
    return best(0)[1]


@pytest.mark.parametrize("backend", ["tuple", "hash", "patricia", "tcam"])
def test_conjunctions_choose_the_same_rule_on_every_backend(bridge, wires, backend):
    sh(f"ovs-vsctl set Bridge s1 other_config:table-0={backend}")
    rules = conjunctive_rules(random.Random(backend))
    mark = "set_field:{}->nw_ttl,output:2".format
    ofctl("del-flows", "s1")
    add_flows(
        "s1",
        *(
            f"{rule},udp,actions={mark(action) if isinstance(action, int) else action}"
            for rule, action in rules.items()
        ),
    )
    packets = [(port, ttl) for port in range(1, 5) for ttl in range(1, 5)]
    expected = [expected_rule(rules, *packet) for packet in packets]
    assert len(set(expected)) >= 3
    for (port, ttl), number in zip(packets, expected, strict=True):
        wires[1].send(datagram(port=port, ttl=ttl))
        assert wires[2].receive() == datagram(port=port, ttl=number), (port, ttl)
