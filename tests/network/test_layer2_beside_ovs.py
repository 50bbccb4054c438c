"""Bonds, LACP, RSTP, snooping and VLAN modes, with Open vSwitch at the other end or beside us."""

import itertools
import random
import re

import pytest
from mininet.node import OVSBridge
from mininet.topo import Topo
from os_ken.lib.packet import ethernet, icmpv6, igmp, ipv4, ipv6, udp
from rig.ovs import OpenVswitch
from rig.process import attempt, sh, until
from rig.switch import packets
from rig.traffic import assert_tcp_arrives_intact, pings
from rig.wire import Wire, datagram, frame, tagged

BROADCAST = b"\xff" * 6
MARKER = BROADCAST + bytes.fromhex("020000000099 88b5") + bytes(46)


class Side:
    """One switch. Its bridge is named `letter` and 0, and its ports `letter` and their numbers."""

    def __init__(self, letter, environment, cleanup):
        self.letter, self.bridge, self.environment = letter, f"{letter}0", environment
        self.cleanup, self.wires = cleanup, {}
        address = f"other_config:hwaddr=02:00:00:00:00:0{letter}"
        self.vsctl(f"add-br @0 -- set Bridge @0 datapath_type=netdev {address}")

    def run(self, command):
        """Runs a tool. In the command and in the result, `@` stands for this side's letter."""
        done = attempt(f"{self.environment} {command.replace('@', self.letter)}")
        return re.sub(rf"\b{self.letter}(?=\d\b)", "@", done.stdout + done.stderr)

    def vsctl(self, command):
        return sh(f"{self.environment} ovs-vsctl {command.replace('@', self.letter)}").strip()

    def appctl(self, command):
        return self.run(f"ovs-appctl {command}")

    def add_ports(self, *numbers):
        steps = (f"add-port @0 @{n} -- set Interface @{n} ofport_request={n}" for n in numbers)
        self.vsctl(" -- ".join(steps))

    def add_hosts(self, *numbers):
        self.wires |= {n: self.cleanup(Wire(f"{self.letter}{n}")) for n in numbers}
        self.add_ports(*numbers)

    def add_bond(self, settings=""):
        numbers = " -- ".join(f"set Interface @{n} ofport_request={n}" for n in (8, 9))
        self.vsctl(f"add-bond @0 @7 @8 @9 {settings} -- {numbers}")

    def forward(self, number, frames):
        """What each port sends when port `number` gets `frames`. A marker follows them."""
        for data in [*frames, MARKER]:
            self.wires[number].send(data)
        others = {n: wire for n, wire in self.wires.items() if n != number}
        return {n: list(until_marker(wire)) for n, wire in others.items()}


def until_marker(wire):
    """The frames before the marker, without BPDUs and the learning packets of bonds."""
    while (data := wire.receive(20)) != MARKER:
        assert data, f"the marker did not reach {wire.name}"
        if not data.startswith(b"\x01\x80\xc2") and data[12:14] != b"\x80\x35":
            yield data


class Cables:
    """Joins the ports 8 of the two sides, and the ports 9."""

    def __init__(self):
        for n in 8, 9:
            near, far = (f"{letter}{n} address 02:00:00:00:0{letter}:0{n}" for letter in "ab")
            sh(f"ip link add name {near} up type veth peer name {far}; ip link set dev b{n} up")

    def close(self):
        attempt("ip link del dev a8; ip link del dev a9")


@pytest.fixture
def sides(cleanup, processes, folder, start_database):
    """flowswitch and Open vSwitch, both running."""
    cleanup(Cables())
    cleanup(OpenVswitch(processes, folder))
    theirs = Side("b", f"OVS_RUNDIR={folder}", cleanup)
    start_database()
    return Side("a", "", cleanup), theirs


def broadcast(host, flow=9):
    return BROADCAST + bytes([2, 0, 0, 0, 1, host]) + datagram(port=flow)[12:]


def crosses(source, sink):
    source.wires[1].send(broadcast(99 + ord(source.letter)))
    arrived = iter(lambda: sink.wires[1].receive(0.1), None)
    return broadcast(99 + ord(source.letter)) in list(arrived)


def assert_each_frame_crosses_once(ours, theirs):
    for source, sink, first in (ours, theirs, 0), (theirs, ours, 16):
        until(lambda source=source, sink=sink: crosses(source, sink))
        sent = [broadcast(first + n, flow=1000 + n) for n in range(16)]
        for data in sent:
            source.wires[1].send(data)
        arrived = []
        while not set(sent) <= set(arrived):
            arrived.append(sink.wires[1].receive())
            assert arrived[-1], "a frame was lost"
        arrived += iter(lambda sink=sink: sink.wires[1].receive(0.1), None)
        assert sorted(data for data in arrived if data in sent) == sent
        assert not set(iter(lambda s=source: s.wires[1].receive(0.01), None)) & set(sent)


def assert_same_answers(ours, theirs, *commands):
    for command in commands:
        assert ours.appctl(command) == theirs.appctl(command), command


def swap_addresses(text):
    return re.sub(r"(?<=[:0]0)[ab]\b", lambda found: "ab"[found[0] == "a"], text)


def test_lacp_bonds_negotiate_with_open_vswitch_and_survive_a_failed_link(sides):
    ours, theirs = sides
    for side in sides:
        side.add_hosts(1)
        side.add_bond("bond_mode=balance-tcp lacp=passive other_config:lacp-time=fast")
        keys = "other_config:lacp-aggregation-key=5 other_config:lacp-port-priority=7"
        side.vsctl(f"set Interface @8 {keys} -- set Interface @9 {keys}")
    assert "lacp_status: configured" in ours.appctl("bond/show @7")
    assert ours.vsctl("get Interface @8 lacp_current") == "false"
    for side in sides:
        side.vsctl("set Port @7 lacp=active")
        until(lambda: all(s.appctl("bond/show").count(": enabled") == 2 for s in sides), 20)
    until(lambda: ours.appctl("lacp/show") == swap_addresses(theirs.appctl("lacp/show")))
    until(lambda: ours.vsctl("get Interface @8 lacp_current") == "true")
    statistics = [re.sub(r": \d+", "", side.appctl("lacp/show-stats @7")) for side in sides]
    assert statistics[0] == statistics[1]

    # From here on, a pause of the machine must not make a link expire.
    for side in sides:
        side.vsctl("set Port @7 other_config:lacp-time=slow")
    until(lambda: not any("timeout" in side.appctl("lacp/show") for side in sides))
    for number in 8, 9:
        theirs.run(f"ovs-ofctl add-flow @0 in_port={number},udp,actions=normal")
    assert_each_frame_crosses_once(ours, theirs)
    until(lambda: "n_packets=0" not in theirs.run("ovs-ofctl dump-flows @0 udp"))
    sh("ip link set dev b8 down")
    until(lambda: all("@8: disabled" in side.appctl("bond/show") for side in sides))
    assert_each_frame_crosses_once(ours, theirs)

    # A single interface speaks LACP too, and forwards even while it has no partner.
    ours.vsctl("del-port @7 -- add-port @0 @9 lacp=active")
    in_step = r"partner sys_priority: 65535\n(.*\n){3}.*synchronized"
    until(lambda: re.search(in_step, theirs.appctl("lacp/show")))
    assert_each_frame_crosses_once(ours, theirs)


def test_a_bond_without_lacp_works_with_a_plain_open_vswitch_and_prints_as_one(sides):
    ours, theirs = sides
    ours.add_hosts(1)
    theirs.add_hosts(1)
    ours.add_bond("bond_mode=balance-slb")
    theirs.add_ports(8, 9)
    assert_each_frame_crosses_once(ours, theirs)

    def ports_of_our_hosts():
        return set(re.findall(r"(\d) +0  02:00:00:00:01:0", theirs.appctl("fdb/show @0")))

    assert ports_of_our_hosts() == {"8", "9"}
    primary = "bond_mode=active-backup other_config:bond-primary=@9 bond_updelay=10"
    ours.vsctl(f"set Port @7 {primary}")
    until(lambda: ports_of_our_hosts() == {"9"})
    assert ours.vsctl("get Port @7 bond_active_slave") == '"02:00:00:00:0a:09"'
    assert_each_frame_crosses_once(ours, theirs)

    theirs.vsctl("del-port @8 -- del-port @9")
    theirs.add_bond(primary)
    until(lambda: ours.appctl("bond/show") == swap_addresses(theirs.appctl("bond/show")))
    assert ours.appctl("bond/list") == theirs.appctl("bond/list").replace("@9, @8", "@8, @9")
    assert_same_answers(
        *sides,
        *("bond/show x", "lacp/show x", "bond/migrate @7 1 @8", "bond/enable-member @7 x"),
        *("bond/set-active-member @7 @9", "bond/set-active-slave x @8", "bond/hash x"),
        *("bond/hash 02:00:00:00:00:01", "bond/hash aa:bb:cc:dd:ee:ff 5 77"),
        *("stp/show @0", "rstp/show @0", "rstp/tcn x", "rstp/show", "mdb/show @0", "mdb/flush"),
    )


def test_rstp_agrees_with_open_vswitch_on_a_tree_and_falls_back_to_its_stp(sides):
    ours, theirs = sides
    for side in sides:
        side.add_hosts(1)
        side.vsctl("set Port @1 other_config:rstp-port-admin-edge=true")
        side.add_ports(8, 9)
        for number in 1, 8, 9:
            side.vsctl(f"set Port @{number} other_config:rstp-port-num={number}")
        side.vsctl("set Bridge @0 rstp_enable=true")

    def roles(side):
        return sorted(re.findall(r"@([89]) +(\w+) +(\w+)", side.appctl("rstp/show")))

    def view(side, expected):
        """All that a side says of the tree, once its status columns have the `expected` roles."""
        columns = "get Port @8 rstp_status -- get Port @9 rstp_status -- get Bridge @0 rstp_status"
        pattern = ".*".join(f"role={role}, rstp_port_state={state}" for _, role, state in expected)
        until(lambda: roles(side) == expected, 40)
        until(lambda: re.search(pattern, side.vsctl(columns), re.S))
        until(lambda: re.search(r"@1 +Designated Forwarding", side.appctl("rstp/show")), 20)
        text = side.vsctl(columns) + side.appctl("rstp/show")
        return sorted((text if side is ours else swap_addresses(text)).splitlines())

    def set_links(state):
        sh(f"ip link set dev b8 {state}; ip link set dev b9 {state}")

    as_root = [("8", "Designated", "Forwarding"), ("9", "Designated", "Forwarding")]
    below = [("8", "Root", "Forwarding"), ("9", "Alternate", "Discarding")]
    disabled = [(number, "Disabled", "Discarding") for number in "89"]
    views = []
    for root, other in (ours, theirs), (theirs, ours):
        set_links("down")
        for side in sides:
            view(side, disabled)
        other.vsctl("remove Bridge @0 other_config rstp-priority")
        root.vsctl("set Bridge @0 other_config:rstp-priority=4096")
        set_links("up")
        views.append([view(other, below), view(root, as_root)])
        assert_each_frame_crosses_once(ours, theirs)
    assert views[0] == views[1]

    sh("ip link set dev b8 down")
    until(lambda: ("9", "Root", "Forwarding") in roles(ours))
    assert_each_frame_crosses_once(ours, theirs)

    # Open vSwitch's STP learns of our root only if we speak STP to it.
    ours.vsctl("set Bridge @0 other_config:rstp-priority=0")
    theirs.vsctl("set Bridge @0 rstp_enable=false stp_enable=true other_config:stp-hello-time=1")
    until(lambda: "root-port       @9" in theirs.appctl("stp/show"), 30)
    until(lambda: re.search(r"rx_count=[1-9]\d*, rstp_tx_count=[1-9]", ours.vsctl("list Port @9")))
    ours.vsctl("set Bridge @0 rstp_enable=false stp_enable=true")
    until(lambda: ours.vsctl("get Port @9 rstp_status rstp_statistics").split() == ["{}", "{}"])
    layouts = [re.findall(r"  stp-\S+ +|  Interface.*\n.*", s.appctl("stp/show")) for s in sides]
    assert layouts[0] == layouts[1] != []


class Mesh(Topo):
    """Four switches that are all joined to each other, and two hosts."""

    def build(self):
        switches = [self.addSwitch(f"s{n}") for n in range(1, 5)]
        for ends in itertools.combinations(switches, 2):
            self.addLink(*ends)
        self.addLink(self.addHost("h1"), "s1")
        self.addLink(self.addHost("h2"), "s4")


class RapidBridge(OVSBridge):
    def bridgeOpts(self):
        return super().bridgeOpts() + " rstp_enable=true"


@pytest.mark.both_link_modes
def test_a_mininet_mesh_with_rstp_forwards_without_a_storm_and_survives_a_failed_link(mininet):
    network = mininet(Mesh(), switch=RapidBridge)
    until(lambda: pings(*network.hosts), 40)
    assert packets("s2") < 500
    network.configLinkStatus("s1", "s4", "down")
    until(lambda: pings(*network.hosts), 40)
    assert_tcp_arrives_intact(*network.hosts)


def add_marker_rule(side):
    assert side.run("ovs-ofctl add-flow @0 dl_type=0x88b5,actions=all") == ""


VLAN_MODES = [
    "vlan_mode=trunk",
    "vlan_mode=trunk other_config:priority-tags=always",
    "tag=5 other_config:priority-tags=if-nonzero",
    "tag=5 vlan_mode=native-untagged",
    "tag=5 vlan_mode=dot1q-tunnel",
    "tag=5 vlan_mode=dot1q-tunnel cvlans=0,7 other_config:qinq-ethtype=802.1q",
    "tag=5 vlan_mode=dot1q-tunnel cvlans=7",
]


@pytest.mark.parametrize("limit", [1, 2])
def test_every_pair_of_vlan_modes_gives_the_frames_of_open_vswitch(sides, limit):
    numbers = range(1, len(VLAN_MODES) + 1)
    for side in sides:
        side.vsctl(f"set Open_vSwitch . other_config:vlan-limit={limit}")
        side.add_hosts(*numbers)
        side.vsctl(" -- ".join(f"set Port @{n} {VLAN_MODES[n - 1]}" for n in numbers))
        add_marker_rule(side)
    for number in numbers:
        plain = broadcast(number)
        frames = [plain, *(tagged(plain, 0x8100, tci) for tci in (5, 7, 8, 0x6005, 0x6000))]
        if "dot1q" not in VLAN_MODES[number - 1]:
            frames += [tagged(tagged(plain, 0x8100, inner), 0x88A8, 5) for inner in (7, 8)]
            frames += [tagged(plain, 0x8100, 0)]
        for earlier in range(1, number):
            frames += [broadcast(earlier)[6:12] + data[6:] for data in frames if data[0] == 0xFF]
        ours, theirs = (side.forward(number, frames) for side in sides)
        assert any(ours.values())
        for port in ours:
            assert ours[port] == theirs[port], f"from port {number} to port {port}"


def multicast(group, protocol, *layers, source=None):
    if ":" in group:
        link = ethernet.ethernet("33:33:00:00:00:01", "02:00:00:00:00:01", 0x86DD)
        return frame(link, ipv6.ipv6(nxt=protocol, src=source or "fe80::1", dst=group), *layers)
    link = ethernet.ethernet("01:00:5e:00:00:01", "02:00:00:00:00:01")
    return frame(link, ipv4.ipv4(proto=protocol, src=source or "10.0.0.1", dst=group), *layers)


def report(generator, group, is_join):
    """A report or a leave, in a random version of IGMP or MLD."""
    kind, is_new = 4 if is_join else generator.choice([1, 3]), generator.random() < 0.5
    if ":" in group and is_new:
        records = icmpv6.mldv2_report(records=[icmpv6.mldv2_report_group(kind, address=group)])
        return multicast("ff02::16", 58, icmpv6.icmpv6(143, data=records))
    if ":" in group:
        message = icmpv6.icmpv6(131 if is_join else 132, data=icmpv6.mld(address=group))
        return multicast(group, 58, message)
    if is_new:
        records = [igmp.igmpv3_report_group(kind, address=group)]
        return multicast("224.0.0.22", 2, igmp.igmpv3_report(records=records))
    old_type = generator.choice([0x12, 0x16]) if is_join else 0x17
    return multicast(group, 2, igmp.igmp(old_type, address=group))


def test_snooping_learns_and_forwards_as_open_vswitch_does(sides):
    generator = random.Random(1)
    groups = ["239.0.0.1", "239.0.0.2", "ff05::1:3", "ff02::1:ff00:1"]
    data = [multicast(g, 17, udp.udp(), bytes(20)) for g in [*groups, "224.0.0.9", "ff02::1"]]

    def compare(number, frames):
        ours, theirs = (side.forward(number, frames) for side in sides)
        assert ours == theirs
        tables = [re.sub(r"\d+$", "", s.appctl("mdb/show @0"), flags=re.M) for s in sides]
        assert sorted(tables[0].splitlines()) == sorted(tables[1].splitlines())
        return tables[0]

    for side in sides:
        side.add_hosts(1, 2, 3, 4, 5, 6)
        side.vsctl(
            "set Bridge @0 mcast_snooping_enable=true"
            " -- set Port @5 other_config:mcast-snooping-flood=true"
            " -- set Port @6 other_config:mcast-snooping-flood-reports=true"
        )
        add_marker_rule(side)
    compare(1, data)
    damaged = multicast(groups[0], 2, igmp.igmp(0x16, csum=1, address=groups[0]))
    anonymous = multicast("224.0.0.1", 2, igmp.igmp(0x11), source="0.0.0.0")
    assert compare(2, [damaged, anonymous]).count("\n") == 1
    query = multicast("ff02::1", 58, icmpv6.icmpv6(130, data=icmpv6.mld()))
    assert "querier" in compare(4, [query])
    # Open vSwitch keeps a group without members for a while, so port 6 stays in all but one.
    compare(6, [report(generator, group, is_join=True) for group in groups[1:]])
    for step in range(12):
        reports = [report(generator, group, generator.random() < 0.6) for group in groups[1:]]
        compare(generator.randint(1, 6), reports + data)
        if step == 6:
            key = "mcast-snooping-disable-flood-unregistered"
            for side in sides:
                side.vsctl(f"set Bridge @0 other_config:{key}=true")
    assert_same_answers(*sides, "mdb/flush @0", "mdb/show @0")
    assert "querier" in compare(3, [multicast("224.0.0.1", 2, igmp.igmpv3_query()), *data])
