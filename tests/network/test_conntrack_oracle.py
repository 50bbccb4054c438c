"""Random stateful rules and conversations give the same frames as on Open vSwitch.

Clients are on port 1 and servers on port 2. Each end answers the addresses that it last saw, so a
conversation goes on through NAT. After every `ct`, copies of the packet leave port 3 with the
`ct_*` fields in their Ethernet addresses, so that a wrong field shows even if no rule matches it.

Open vSwitch picks from a NAT range by a hash with a random seed. So each range here has one
address and at most one port, and no two conversations need the same translated tuple. The test
also avoids these faults of Open vSwitch 3.1's userspace datapath:

- `ct(commit,nat)` without a range gives a new connection the reply address 0.0.0.0.
- NAT overwrites a part of the header that an ICMPv6 error quotes.
- `move` does not read the original tuple of a packet that is `+rel-rpl`.
- Each `ct(nat)` counts a packet again, so a second one in a zone can make it `+est` or `+inv`.
- It does not follow a simultaneous open, or a second SYN with another sequence number.
- An invalid packet can have `+snat` or `+dnat` too, which ovs-fields(7) rules out.
- A window of 65,535 overflows to 0 if only one end offers to scale it.
- `force` lets an ICMP error remove a connection.
- The reply tuple of a translated connection stays in use after `force` or a new SYN replaces it.
"""

import os
import random
import re
from collections import Counter

from rig.conversations import ACK, FIN, ICMP, ICMPV6, PSH, RST, SYN, TCP, UDP, Tuple, unreachable
from rig.process import sh
from rig.switch import add_flows, ofctl
from test_oracle import MARKER, make_bridge, ovs  # noqa: F401

FIRST_SEED = int(os.environ.get("FIRST_FIREWALL", 0))
SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("FIREWALLS", 8)))
CLIENT, SERVER, REPORTS = 1, 2, 3
CONVERSATIONS, FIRST_CLIENT_PORT, SERVER_PORTS = 10, 2000, [53, 80]
REPORT_TABLE, LAST_TABLE = 9, 3
# What the rules of a seed use, beside commits, marks, labels and zones.
KINDS = ["nat", "plain", "nat", "force"]
ADDRESSES = {
    "ip": {"client": "10.0.0.{}", "server": "10.0.1.{}", "src": "10.9.0.{}", "dst": "10.9.1.{}"},
    "ipv6": {"client": "fd00::{}", "server": "fd01::{}", "src": "fd08::{}", "dst": "fd09::{}"},
}
STATES = ["+new", "+new", "+est", "+est", "+est+rpl", "+est-rpl", "+rel", "-new-inv", "+snat"]
STATES += ["+dnat", "-snat-dnat-inv"]


def report_rules():
    def report(*fields):
        """Each 48 bits of the two addresses take fields, given with their widths, in turn."""
        moves = []
        for address, parts in zip(["eth_src", "eth_dst"], fields, strict=True):
            start = 0
            for source, bits in parts:
                moves.append(f"move:{source}->{address}[{start}..{start + bits - 1}]")
                start += bits
        return ",".join([*moves, f"output:{REPORTS}"])

    state = [("ct_state[0..7]", 8), ("ct_zone[]", 16), ("ct_label[120..127]", 8)]
    always = report(state, [("ct_mark[]", 32), ("ct_label[0..15]", 16)])
    yield f"table={REPORT_TABLE},priority=1,actions={always}"
    yield f"table={REPORT_TABLE},priority=3,ct_state=+rel-new-est-rpl,actions={always}"
    invalid = always.replace("output", "load:0->eth_src[6..7],output")
    yield f"table={REPORT_TABLE},priority=3,ct_state=+inv-rel,actions={invalid}"
    for family, name in [("ip", "nw"), ("ipv6", "ipv6")]:
        ends = ([(f"ct_{name}_{end}[0..31]", 32), (f"ct_tp_{end}[]", 16)] for end in ("src", "dst"))
        actions = f"{always},{report(*ends)}"
        yield f"table={REPORT_TABLE},priority=2,{family},ct_state=+trk-inv,actions={actions}"


def random_match(rng, family):
    """Returns the terms of a match on a tracked packet, which is never an invalid one."""
    pick, name = rng.choice, "nw" if family == "ip" else "ipv6"
    terms = [f"in_port={pick([CLIENT, SERVER])}", f"ct_mark={pick([0, 1, 2])}/3"]
    terms += [f"ct_label={pick([0, 1])}/1", f"ct_zone={pick([0, 1, 700])}"]
    terms += [f"ct_{name}_src={ADDRESSES[family]['client'].format(pick([1, 2]))}"]
    terms += [f"ct_nw_proto={pick([TCP, UDP])},ct_tp_dst={pick(SERVER_PORTS)}"]
    state = pick(STATES)
    state += "" if "inv" in state else "-inv"
    return [family, f"ct_state=+trk{state}", *rng.sample(terms, pick([0, 0, 1, 1, 2]))]


def random_nat(rng, family):
    end = rng.choice(["src", "dst"])
    address = ADDRESSES[family][end].format(rng.choice([1, 2]))
    if end == "dst" and rng.choice([0, 1]):
        address = f"{address}:8080" if family == "ip" else f"[{address}]:8080"
    return f"nat({end}={address}{rng.choice(['', '', ',persistent'])})"


def random_actions(rng, match, table, zones, kind):
    family, state, *_ = match
    is_new, uses_nat = "+new" in state, kind == "nat"
    may_force = kind == "force" and (is_new or "+est" in state)
    pick, forward = rng.choice, "output:reg0[0..15]"
    zone = f"zone={zones[0 if table == 1 and (is_new or not uses_nat) else table]}"
    writes = [f"set_field:{pick([1, 2, 0xF00D0003])}->ct_mark", "load:1->ct_mark[1]"]
    writes += [f"set_field:{pick([1, 0xAB << 120]):#x}->ct_label", "set_field:1/1->ct_label"]
    writes += ["move:in_port[0..7]->ct_mark[8..15]"]
    commit = ["commit", zone, *["force"] * (may_force and rng.random() < 0.4)]
    commit += [random_nat(rng, family)] * (uses_nat and rng.random() < 0.7)
    commit += [f"exec({','.join(rng.sample(writes, pick([1, 2])))})"] * pick([0, 1])
    choices = [forward, *[f"ct({','.join(commit)}),{forward}"] * 3]
    if table < LAST_TABLE:
        choices += [f"ct({','.join(commit)},table={table + 1})"] * 3
        choices += [f"ct({zone}{',nat' * uses_nat},table={table + 1})"]
        choices += [f"ct_clear,resubmit(,{table + 1})", f"resubmit(,{table + 1})"]
    return ",".join([f"resubmit(,{REPORT_TABLE})", *[pick(choices)] * (rng.random() < 0.95)])


def random_rules(rng, kind):
    """Each table has a zone of its own, but table 1 mostly uses that of table 0."""
    zones = rng.sample([0, 1, 700, "reg1[0..15]"], LAST_TABLE + 1)
    rules = ["priority=999,dl_type=0x88b5,actions=all,in_port", *report_rules()]
    for family in ADDRESSES:
        for port, other in [(CLIENT, SERVER), (SERVER, CLIENT)]:
            track = f"ct(zone={zones[0]}{',nat' * (kind == 'nat')},table=1)"
            rules.append(f"{family},in_port={port},actions=load:{other}->reg0,load:9->reg1,{track}")
        for table in range(1, LAST_TABLE + 1):
            matches = [[family, "ct_state=+trk+new-inv", f"in_port={CLIENT}"]] * (table == 1)
            matches += [random_match(rng, family) for _ in range(4)]
            for priority, match in enumerate(matches, 1):
                actions = random_actions(rng, match, table, zones, kind)
                rules.append(
                    f"table={table},priority={priority},{','.join(match)},actions={actions}"
                )
    otherwise = f"priority=0,actions=resubmit(,{REPORT_TABLE}),output:reg0[0..15]"
    return rules + [f"table={table},{otherwise}" for table in range(1, LAST_TABLE + 1)]


def tcp_packets(rng, tuples, kind):
    """Yields a sender and a frame for each segment of a connection, and some that do not fit."""
    pick = rng.choice
    next_seq = {end: pick([rng.getrandbits(32), 2**32 - 300]) for end in tuples}
    scales = {end: pick([None, 0, 2, 7]) for end in tuples}
    steps = [(CLIENT, SYN), (SERVER, SYN | ACK), (CLIENT, ACK)][pick([0] * 8 + [1, 2]) :]
    steps += [(pick([CLIENT, SERVER]), PSH | ACK) for _ in range(rng.randrange(6))]
    first, second = rng.sample([CLIENT, SERVER], 2)
    close = [(first, FIN | ACK), (second, FIN | ACK), (first, ACK)]
    ending = pick([[], close, close, [close[0], (second, ACK), *close[1:]], [(first, RST | ACK)]])
    again = [(CLIENT, SYN), (SERVER, SYN | ACK)] * (bool(ending) and kind == "plain")
    steps += ending + pick([[], [], [(second, PSH | ACK)], again])
    for end, flags in steps:
        seq, ack = next_seq[end], next_seq[CLIENT + SERVER - end] if flags & ACK else 0
        data = rng.randbytes(rng.randrange(1, 900)) if flags & PSH else b""
        if flags != SYN and rng.random() < 0.15:
            wrong_flags = pick([flags | ACK, flags | ACK, RST, SYN | FIN, 0, FIN])
            offsets = [pick([0, 0, 2, -2000, 70_000, -70_000, 2**22, 2**30]) for _ in range(2)]
            yield end, tuples[end].segment(wrong_flags, seq + offsets[0], ack + offsets[1], data)
        scale, window = scales[end] if flags & SYN else None, pick([500, 8192, 65000])
        for _ in range(pick([1] * 9 + [2])):
            yield end, tuples[end].segment(flags, seq, ack, data, window, scale)
        next_seq[end] += len(data) + bool(flags & (SYN | FIN))


def other_packets(rng, tuples, kind):
    for end in [rng.choice([CLIENT] * 5 + [SERVER]), *rng.choices([CLIENT, SERVER], k=5)]:
        if tuples[end].protocol == UDP:
            yield end, tuples[end].datagram(rng.randbytes(rng.randrange(20, 99)))
        # With NAT, an echo request of the server could need the tuple that the client's has.
        elif (end == CLIENT) == (rng.random() < 0.9) and (end == CLIENT or kind != "nat"):
            yield end, tuples[end].echo_request()
        else:
            yield end, tuples[end].echo_reply()


class Conversation:
    def __init__(self, rng, number, kind):
        pick, family = rng.choice, rng.choice(["ip", "ip", "ipv6"])
        protocol = pick([TCP, TCP, TCP, UDP, ICMP if family == "ip" else ICMPV6])
        client, server = (
            ADDRESSES[family][end].format(pick([1, 2])) for end in ("client", "server")
        )
        port = FIRST_CLIENT_PORT + 10 * number
        ports = port, pick(SERVER_PORTS) if protocol in (TCP, UDP) else port
        original = Tuple(client, server, protocol, *ports)
        self.share_refused = 0 if kind == "nat" and original.is_ipv6 else 0.1
        # What each end sends with.
        self.tuples = {CLIENT: original, SERVER: original.reversed()}
        self.packets = (tcp_packets if protocol == TCP else other_packets)(rng, self.tuples, kind)

    def step(self, rng, exchange):
        """Sends the next packet, perhaps damaged or refused. Returns whether there was one."""
        end, data = next(self.packets, (None, None))
        if not data:
            return False
        if rng.random() < 0.02:
            exchange(end, data[:-1] + bytes([data[-1] ^ 1]))
        other = CLIENT + SERVER - end
        for arrived in exchange(end, data)[other][:1]:
            if other == SERVER:
                self.tuples[SERVER] = Tuple.of_frame(arrived).reversed()
            if rng.random() < self.share_refused:
                exchange(other, unreachable(arrived))
        return True


def output_for(wires, port, data):
    wires[port].send(data)
    wires[port].send(MARKER)
    output = {}
    for number, wire in wires.items():
        output[number] = []
        while (received := wire.receive(30)) != MARKER:
            assert received, "the marker was lost"
            output[number].append(received)
    return output


def describe(output):
    return [
        f"  port {port}: {data[:6].hex()} {data[6:12].hex()} {data[14:78].hex()}"
        for port, frames in output.items()
        for data in frames
    ]


def connections(run_directory):
    """The states of TCP are left out: ours have the names of Open vSwitch's kernel datapath."""
    dump = sh(f"OVS_RUNDIR={run_directory} ovs-appctl dpctl/dump-conntrack")
    return sorted(re.sub(r",protoinfo=\(.*?\)", "", dump).splitlines())


def test_random_stateful_rules_agree_with_open_vswitch(ovs, wires, start_database):  # noqa: F811
    theirs, ours = os.environ["OVS_RUNDIR"], start_database().folder
    make_bridge("ours", wires)
    states, tracked = Counter(), 0
    for seed in SEEDS:
        rng, history = random.Random(seed), []
        rules = random_rules(rng, kind := KINDS[seed % len(KINDS)])
        for bridge, os.environ["OVS_RUNDIR"] in [("oracle", theirs), ("ours", ours)]:
            ofctl("del-flows", bridge)
            add_flows(bridge, *rules)
            sh("ovs-appctl dpctl/flush-conntrack")

        def exchange(port, data, seed=seed, rules=rules, history=history):
            history.append(f"port {port}: {Tuple.of_frame(data)} {data[14:78].hex()}")
            expected, actual = output_for(ovs, port, data), output_for(wires, port, data)
            assert actual == expected, "\n".join(
                [f"seed {seed}", *rules, *history, "Open vSwitch:", *describe(expected)]
                + ["flowswitch:", *describe(actual)]
            )
            states.update(report[11] for report in actual[REPORTS][:1])
            return actual

        going_on = [Conversation(rng, number, kind) for number in range(CONVERSATIONS)]
        while going_on:
            if not (conversation := rng.choice(going_on)).step(rng, exchange):
                going_on.remove(conversation)
        assert (table := connections(ours)) == connections(theirs), f"seed {seed}"
        tracked += len(table)
    print(f"{len(SEEDS)} seeds, {states.total()} packets, {tracked} connections")
    # Each bit of ct_state was seen: new, est, rel, rpl, inv, trk, snat and dnat.
    assert all(any(state >> bit & 1 for state in states) for bit in range(8))
    assert tracked > 3 * len(SEEDS)
