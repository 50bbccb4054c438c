"""Random rules and frames give the same output as on Open vSwitch's userspace datapath."""

import os
import random
import re
from collections import Counter
from functools import partial

import pytest
from os_ken.lib.packet import arp, ethernet, icmp, icmpv6, ipv4, ipv6, tcp, udp
from rig.ovs import OpenVswitch
from rig.process import sh, until
from rig.switch import add_flows, ofctl, port_counters
from rig.wire import Wire, frame, tagged

SEEDS = range(int(os.environ.get("PIPELINES", 40)))
TABLES, PORTS = 4, (1, 2, 3)
MACS = ["02:00:00:00:00:01", "02:00:00:00:01:02", "ff:ff:ff:ff:ff:ff"]
IPV4 = ["10.0.0.1", "10.0.1.2", "192.168.7.7"]
IPV6 = ["fd00::1", "fd00:0:0:1::2", "2001:db8::7"]
L4_PORTS, VLANS, DSCPS = [53, 80, 1025], [5, 6], [0, 10, 46]
HASHED = ["eth_src", "nw_src", "nw_dst", "symmetric_l3", "symmetric_l4", "symmetric_l3l4"]
HASHED += ["symmetric_l3l4+udp"]
ALGORITHMS = ["modulo_n", "hash_threshold", "hrw", "iter_hash"]
# This frame follows each batch and is sent out of every port, which shows that the batch is over.
MARKER = bytes(12) + b"\x88\xb5" + bytes(46)


def random_frame(rng):
    pick = rng.choice
    family = pick(["arp", "ipv4", "ipv4", "ipv6"])
    ports = {"src_port": pick(L4_PORTS), "dst_port": pick(L4_PORTS)}
    echo = (1, icmp.icmp(data=icmp.echo())) if family == "ipv4" else (58, icmpv6.icmpv6(128))
    protocol, transport = pick([(6, tcp.tcp(**ports)), (17, udp.udp(**ports)), echo])
    tos, ttl = pick(DSCPS) << 2 | rng.randrange(4), pick([64, 200])
    if family == "arp":
        eth_type, layers = (
            0x806,
            [arp.arp_ip(pick([1, 2]), MACS[0], pick(IPV4), MACS[1], pick(IPV4))],
        )
    elif family == "ipv4":
        header = ipv4.ipv4(tos=tos, ttl=ttl, proto=protocol, src=pick(IPV4), dst=pick(IPV4))
        eth_type, layers = 0x800, [header, transport]
    else:
        addresses = {"src": pick(IPV6), "dst": pick(IPV6)}
        eth_type, layers = (
            0x86DD,
            [ipv6.ipv6(6, tos, nxt=protocol, hop_limit=ttl, **addresses), transport],
        )
    if family != "arp" and protocol in (6, 17):
        layers.append(rng.randbytes(rng.randrange(20, 200)))
    untagged = frame(ethernet.ethernet(pick(MACS), pick(MACS[:2]), eth_type), *layers)
    return (
        tagged(untagged, 0x8100, pick([0, 3]) << 13 | pick([0, *VLANS]))
        if pick([0, 0, 1])
        else untagged
    )


def random_match(rng):
    """Returns the terms of a match, and the set-field actions whose prerequisites it meets."""
    pick = rng.choice
    protocol = pick(["", "", "arp", "ip", "ip", "tcp", "udp", "icmp", "ipv6", "tcp6", "udp6"])
    terms = [f"in_port={pick(PORTS)}", f"metadata={pick([0, 1, 2])}/3", f"dl_src={pick(MACS[:2])}"]
    terms += ["dl_dst=01:00:00:00:00:00/01:00:00:00:00:00", f"dl_dst={pick(MACS)}"]
    fields = {"eth_src": MACS[:2], "eth_dst": MACS}
    rewrites = []
    if protocol == "arp":
        terms += [f"arp_op={pick([1, 2])}", f"arp_tpa={pick(IPV4)}/{pick([8, 32])}"]
        fields |= {"arp_op": [1, 2], "arp_spa": IPV4, "arp_tha": MACS}
    elif protocol:
        name, addresses, lengths = "ip", IPV4, [8, 24, 32, "255.0.255.0"]
        if protocol.endswith("6"):
            name, addresses, lengths = "ipv6", IPV6, [8, 64, 128]
        terms += [f"{name}_{end}={pick(addresses)}/{pick(lengths)}" for end in ("src", "dst")]
        terms += [f"ip_dscp={pick(DSCPS)}"]
        fields |= {f"{name}_src": addresses, f"{name}_dst": addresses, "ip_dscp": DSCPS}
        fields |= {"nw_ecn": range(4)}
        rewrites += ["dec_ttl", "mod_nw_ttl:99"]
    if protocol[:3] in ("tcp", "udp"):
        terms += [f"tp_dst={pick(L4_PORTS)}", "tp_src=0/0xff00"]
        fields |= {f"{protocol[:3]}_{end}": L4_PORTS for end in ("src", "dst")}
    rewrites += [f"set_field:{pick(values)}->{field}" for field, values in fields.items()]
    terms += [f"reg0={pick(PORTS)}", f"reg9={pick([0, 1])}/1"]
    terms += [f"pkt_mark={pick([0, 1])}/1", f"xreg7={pick([0, 1])}/1", "xxreg2=0/0x100000000"]
    terms += [f"actset_output={pick(['unset', *PORTS])}"]
    vlan = pick(["", "", "", "vlan_tci=0/0x1fff", f"dl_vlan={pick(VLANS)}"])
    return [protocol, vlan, *rng.sample(terms, pick([0, 1, 1, 2]))], rewrites


def random_output(rng, groups):
    outputs = [*(f"output:{port}" for port in PORTS), "in_port", "all", "flood"]
    return rng.choice(outputs + [f"group:{number}" for number in groups])


def random_extensions(rng, rewrites):
    """Returns some of Open vSwitch's own actions. Their results show in addresses or in outputs."""
    pick = rng.choice
    hashed = f"{pick(HASHED)},{rng.randrange(100)}"
    bundle = f"{hashed},{pick(['hrw', 'hrw', 'active_backup'])},ofport"
    members = f"members:{','.join(map(str, rng.sample([*PORTS, 9], pick([1, 3, 4]))))}"
    parts = ["eth_src[0..15]", "eth_dst[3..30]", "xreg7[0..35]", "xxreg2[30..70]", "pkt_mark[0..7]"]
    actions = [f"{pick(['push', 'push', 'pop'])}:{pick(parts)}" for _ in range(4)]
    actions += [
        f"multipath({hashed},{pick(ALGORITHMS)},{pick([2, 7, 100])},{pick([0, 9])},eth_src[0..7])",
        f"bundle({bundle},{members})",
        f"bundle_load({bundle},{pick(['reg0', 'eth_dst'])}[0..15],{members})",
        # Open vSwitch cuts the frame before it pushes or pops tags, unless an output came between.
        f"in_port,output(port={pick(PORTS)},max_len={pick([60, 100])})",
        f"set_field:{rng.getrandbits(64)}->xreg7",
        f"set_field:{rng.getrandbits(128):#x}->xxreg2",
        f"set_field:{pick([0, 5])}/5->pkt_mark",
        "move:xxreg2[20..43]->eth_dst[0..23]",
        "move:actset_output[0..15]->eth_src[0..15]",
    ]
    inner = [*rng.sample(actions + rewrites, 3), random_output(rng, [1, 2, 3])]
    actions += [f"clone({','.join(inner)})", f"clone({inner[0]},clone({','.join(inner[1:])}))"]
    return rng.sample(actions, pick([0, 0, 1, 2, 4]))


def random_conjunction(rng, table):
    """Returns the rules of one conjunctive match, at a priority among those of the other rules."""
    priority = rng.randrange(12) * 2 + 1
    ports = [f"in_port={port}" for port in rng.sample(PORTS, 2)]
    others = rng.sample(["arp", "tcp", "udp6", f"dl_dst={MACS[0]}", "reg9=1/1"], 2)
    rules = [f"{match},actions=conjunction(1,1/2)" for match in ports]
    rules += [f"{match},actions=conjunction(1,2/2)" for match in others]
    rules += [f"conj_id=1,actions=load:1->eth_dst[9],{random_output(rng, [])}"]
    header = f"table={table},priority={priority}"
    return [f"cookie={table << 8 | 100 + n},{header},{rule}" for n, rule in enumerate(rules)]


def random_rule(rng, table, priority):
    pick = rng.choice
    match, rewrites = random_match(rng) if priority else (["", ""], [])
    applied = rng.sample(rewrites, min(len(rewrites), rng.randrange(4)))
    tag = f"set_field:{0x1000 | pick(VLANS)}->vlan_vid,set_field:{pick([0, 3])}->vlan_pcp"
    # Other rules resubmit to the last table and then rely on their own match of the VLAN tag, so
    # that table does not push or pop tags.
    if match[1] and table < TABLES and pick([0, 1]):
        applied.append(
            pick(["pop_vlan", tag]) if "dl_vlan" in match[1] else f"push_vlan:0x8100,{tag}"
        )
    nicira = [f"load:{pick(PORTS)}->reg0", "move:eth_src[0]->reg9[0]", "output:reg0[0..15]"]
    nicira += [
        "move:in_port->reg0[0..15]",
        "move:eth_src->eth_dst",
        "move:vlan_tci[0..1]->reg0[0..1]",
    ]
    # In an action set, the result of these depends on the order in which they were written.
    order_dependent = ["move:eth_src->eth_dst", "load:7->eth_src[0..3]", "load:5->eth_dst[2..5]"]
    applied += rng.sample(nicira, pick([0, 0, 1, 2]))
    applied += random_extensions(rng, rewrites)
    applied += [f"resubmit({pick(['', 2])},{TABLES})"] * (table < TABLES and pick([0, 0, 1]))
    for _ in range(pick([0, 0, 1, 2])):
        applied.insert(rng.randint(0, len(applied)), random_output(rng, [1, 2, 3]))
    written = rng.sample(rewrites, min(len(rewrites), pick([0, 1, 2])))
    written += [random_output(rng, [1, 2, 3])] * pick([0, 1])
    written += rng.sample(order_dependent, pick([0, 0, 1, 2]))
    rng.shuffle(written)
    instructions = applied + ["clear_actions"] * (rng.random() < 0.15)
    instructions += [f"write_actions({','.join(written)})"] * bool(written)
    instructions += [f"write_metadata:{rng.randrange(4)}/{pick([1, 3])}"] * pick([0, 1])
    if table + 1 < TABLES and rng.random() < 0.8:
        instructions.append(f"goto_table:{rng.randrange(table + 1, TABLES)}")
    header = f"cookie={table << 8 | priority},table={table},priority={2 * priority}"
    return f"{header},{','.join(filter(None, match))},actions={','.join(instructions)}"


def random_groups(rng):
    def bucket(number):
        rewrite = [f"set_field:{rng.choice(MACS)}->eth_dst"] * rng.randrange(2)
        return f"bucket={','.join([*rewrite, random_output(rng, range(1, number))])}"

    watched = bucket(2).replace("=", "=watch_port:{},", 1)
    yield f"group_id=1,type=indirect,{bucket(1)}"
    yield f"group_id=2,type=ff,{watched.format(9)},{watched.format(1)}"
    yield f"group_id=3,type=all,{bucket(3)},{bucket(3)}"


def run_pipeline(bridge, wires, groups, rules, batches):
    """Installs the groups and rules, and sends the batches.

    Returns the frames that leave each port for each batch, and a function that reads the counters.
    """
    ofctl("del-flows", bridge)
    ofctl("del-groups", bridge)
    ofctl("add-groups", bridge, "-", stdin="\n".join(groups))
    add_flows(bridge, *rules, "priority=999,dl_type=0x88b5,actions=all,in_port")
    before, frames = port_totals(bridge), []
    for port, batch in batches:
        for data in [*batch, MARKER]:
            wires[port].send(data)
        frames.append(
            {n: [f.hex() for f in iter(wire.receive, MARKER)] for n, wire in wires.items()}
        )
    return frames, lambda: (
        rule_and_group_counters(bridge),
        [b - a for a, b in zip(before, port_totals(bridge), strict=True)],
    )


def port_totals(bridge):
    names = ["rx_pkts", "rx_bytes", "tx_pkts", "tx_bytes"]
    ports = [port_counters(bridge, port) for port in PORTS]
    return [port[name] for port in ports for name in names]


def rule_and_group_counters(bridge):
    rules = re.findall(r"cookie=(\w+),.*(n_packets=\d+, n_bytes=\d+)", ofctl("dump-flows", bridge))
    groups = re.findall(r"group_id=(\d+).*?(packet_count.*)", ofctl("dump-group-stats", bridge))
    return sorted(rules), sorted(groups)


def make_bridge(name, wires):
    sh(f"ovs-vsctl add-br {name} -- set Bridge {name} datapath_type=netdev fail_mode=secure")
    for port, wire in wires.items():
        number = f"set Interface {wire.name} ofport_request={port}"
        sh(f"ovs-vsctl add-port {name} {wire.name} -- {number}")


@pytest.fixture
def ovs(cleanup, processes, folder):
    """Starts a real Open vSwitch bridge named `oracle`, and returns its wires."""
    wires = {port: cleanup(Wire(f"o{port}")) for port in PORTS}
    cleanup(OpenVswitch(processes, folder))
    make_bridge("oracle", wires)
    return wires


def test_random_pipelines_agree_with_open_vswitch(ovs, start_switch, wires):
    backends = ["0=tuple", "1=tcam", "2=hash", "3=patricia"]
    switch, forwarded = start_switch(*(f"--table={spec}" for spec in backends)), 0
    for seed in SEEDS:
        rng = random.Random(seed)
        groups = list(random_groups(rng))
        rules = [random_rule(rng, table, n) for table in range(TABLES + 1) for n in range(12)]
        rules += random_conjunction(rng, rng.randrange(TABLES + 1))
        batches = [(port, [random_frame(rng) for _ in range(5)]) for port in PORTS * 8]
        ours, our_counters = run_pipeline(switch, wires, groups, rules, batches)
        theirs, their_counters = run_pipeline("oracle", ovs, groups, rules, batches)
        for batch, our_frames, their_frames in zip(batches, ours, theirs, strict=True):
            assert our_frames == their_frames, "\n".join([f"seed {seed}, {batch}", *groups, *rules])
        assert our_counters() == their_counters(), f"seed {seed}"
        forwarded += sum(len(frames) for batch in ours for frames in batch.values())
    assert forwarded > 100 * len(SEEDS)


def test_hashes_and_lengths_agree_with_open_vswitch(ovs, switch, wires):
    """Each action writes its result to the source address of one copy of the frame."""
    sizes = ["3,0", "64,100", "65,130", "65536,0", "40000,70000"]
    actions = [
        f"multipath({fields},{basis},{algorithm},{size},eth_src[0..15])"
        for basis, fields in enumerate(HASHED)
        for algorithm in ALGORITHMS
        for size in (sizes[basis % 3], sizes[3 + basis % 2])
    ]
    # The userspace datapath counts a VLAN tag, against its manual page.
    actions += [f"pop_vlan,check_pkt_larger({length})->eth_src[0]" for length in (60, 150)]
    copies = [f"clone({action},output:2)" for action in actions]
    rules = [f"priority=1,vlan_tci=0x1000/0x1000,actions={','.join(copies)}"]
    rules += [f"priority=0,actions={','.join(copies).replace('pop_vlan,', '')}"]
    rng = random.Random(1)
    batches = [(1, [random_frame(rng)]) for _ in range(40)]
    ours, _ = run_pipeline(switch, wires, [], rules, batches)
    theirs, _ = run_pipeline("oracle", ovs, [], rules, batches)
    for our_frames, their_frames in zip(ours, theirs, strict=True):
        for action, our_frame, their_frame in zip(
            actions, our_frames[2], their_frames[2], strict=True
        ):
            assert our_frame == their_frame, action


def random_vlans_and_mirror(rng, bridge, names):
    """Returns ovs-vsctl arguments that give each port a VLAN mode, and perhaps add a mirror."""
    pick, steps = rng.choice, [f"clear Bridge {bridge} mirrors"]
    for name in names:
        mode = pick(["access", "trunk", "trunk", "native-tagged", "native-untagged"])
        trunks = [] if mode == "access" else pick([[], [], [5], [0, 6], [5, 6]])
        vlans = f"vlan_mode={mode} tag={pick(VLANS)} 'trunks={trunks}'"
        steps.append(f"set Port {name} {vlans} protected={pick(['false'] * 3 + ['true'])}")
        steps.append(f"--id=@{name} get Port {name}")
    # There is at most one mirror. If one mirror selects the output of another, the result in
    # Open vSwitch depends on the order of their random UUIDs.
    if pick([0, 1, 1]):
        a, b, c = rng.sample(names, 3)
        choice = pick(["select_all=true", f"select_src_port=@{a}", f"select_dst_port=@{b}"])
        choice += pick(["", "", f" select_vlan={pick(VLANS)}"])
        output = pick([f"output_port=@{c}", f"output_vlan={pick(VLANS)}"])
        steps.append(f"--id=@m create Mirror name=m {choice} {output}")
        steps.append(f"add Bridge {bridge} mirrors @m")
    return " -- ".join(steps)


def test_random_vlans_and_mirrors_agree_with_open_vswitch(ovs, wires, start_database):
    theirs, forwarded, sent = os.environ["OVS_RUNDIR"], 0, Counter()
    sides = [("oracle", ovs, theirs), ("ours", wires, start_database().folder)]
    make_bridge("ours", wires)
    for seed in SEEDS:
        results = []
        for bridge, side_wires, run_directory in sides:
            rng, os.environ["OVS_RUNDIR"] = random.Random(seed), run_directory
            settings = random_vlans_and_mirror(
                rng, bridge, [wire.name for wire in side_wires.values()]
            )
            sh(f"ovs-vsctl {settings}; ovs-appctl fdb/flush")
            add_flows(bridge, "actions=normal")
            for port in PORTS * 2:
                for _ in range(6):
                    side_wires[port].send(random_frame(rng))
                sent[side_wires[port]] += 6
                until(
                    lambda b=bridge, p=port, n=sent[side_wires[port]]: (
                        port_counters(b, p)["rx_pkts"] == n
                    )
                )
            results.append(
                [sorted(iter(partial(w.receive, 0.05), None)) for w in side_wires.values()]
            )
            ofctl("del-flows", bridge)
        differences = [
            {frame.hex() for frame in {*a} ^ {*b}} for a, b in zip(*results, strict=True)
        ]
        assert results[0] == results[1], f"seed {seed}: {settings}\n{differences}"
        forwarded += sum(map(len, results[0]))
    assert forwarded > 5 * len(SEEDS)
