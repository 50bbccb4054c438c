"""Mininet as people use it."""

import re
import time
from functools import partial

import pytest
from mininet.link import TCLink
from mininet.node import OVSBridge, RemoteController
from mininet.topo import LinearTopo, SingleSwitchTopo, Topo
from mininet.topolib import TorusTopo
from rig.peer import V10, Peer, printed
from rig.process import attempt, sh, until
from rig.switch import add_flows, flows, ofctl, packets, port_counters, port_names, status
from rig.traffic import assert_tcp_arrives_intact, iperf, pings

ACROSS = ["in_port=1,actions=output:2", "in_port=2,actions=output:1"]


@pytest.mark.parametrize(
    "command",
    [
        "-- mn --controller ovsc --switch ovs,protocols=OpenFlow10",
        "-- mn --controller ovsc --switch ovs,protocols=OpenFlow13",
        "-- mn --switch ovsbr --controller none",
        "--io pnet --buffers 256 -- mn --controller ovsc --switch ovs,protocols=OpenFlow10",
        "--threads 2 --table hash -- mn --controller ovsc --switch ovs,protocols=OpenFlow12",
        "--table tcam -- mn --controller ovsc --switch ovs,protocols=OpenFlow14",
        "--table patricia -- mn --controller ovsc",
    ],
)
@pytest.mark.both_link_modes
def test_pingall_drops_nothing(command, link_mode, folder):
    # All links of s1 lead to other switches.
    (folder / "post").write_text("sh grep . /sys/class/net/s1-eth?/statistics/tx_packets\n")
    test = f"--topo tree,2,3 --test pingall --post {folder}/post"
    done = attempt(f"flowswitch run --link-mode {link_mode} {command} {test}")
    assert done.returncode == 0
    assert "Results: 0% dropped (72/72 received)" in done.stderr
    assert "WARN" not in done.stderr
    # Each of those links carries 36 echo requests and replies in each direction.
    sent_by_kernel = map(int, re.findall(r"tx_packets:(\d+)", done.stdout))
    assert [count >= 18 for count in sent_by_kernel] == [link_mode == "kernel"] * 3


@pytest.mark.parametrize("driver", ["ring", "pnet"])
def test_tcp_works_with_offloads_on(mininet, driver):
    h1, h2 = mininet(SingleSwitchTopo(2), "--io", driver, switch=OVSBridge).hosts
    assert "tcp-segmentation-offload: on" in h1.cmd("ethtool -k h1-eth0")
    assert_tcp_arrives_intact(h1, h2)
    for number, host in enumerate([h1, h2], 1):
        host.cmd(f"ip address add fd00::{number}/64 dev {host}-eth0 nodad")
    assert_tcp_arrives_intact(h2, h1, "fd00::1")
    assert pings(h1, h2)
    counted = port_counters("s1", 1)
    assert counted["rx_bytes"] / counted["rx_pkts"] <= 1514, "counted as a wire would carry them"
    assert counted["rx_bytes"] > 16 << 20


# What s1 does to TCP on its way from h1, what s2 then matches, and how s2 undoes it.
REWRITES = {
    "mpls": ("push_mpls:0x8847,set_field:7->mpls_label", "mpls,mpls_label=7", "pop_mpls:0x0800"),
    "nat": (
        "set_field:192.168.7.7->ip_dst,set_field:80->tcp_dst,dec_ttl",
        "tcp,nw_dst=192.168.7.7,tp_dst=80",
        "set_field:10.0.0.2->ip_dst,set_field:5001->tcp_dst",
    ),
    "two tags": (
        "push_vlan:0x8100,push_vlan:0x88a8,set_field:0x1007->vlan_vid",
        "dl_vlan=7",
        "pop_vlan,resubmit(,1)",
    ),
}


@pytest.mark.parametrize("checksum_by", ["receiver", "link"])
@pytest.mark.parametrize("rewrite", REWRITES)
@pytest.mark.both_link_modes
def test_offloaded_tcp_survives_rewriting(mininet, rewrite, checksum_by):
    network = mininet(LinearTopo(2))
    if checksum_by == "link":
        # The kernel now finishes the checksum from our offsets, and h2 verifies it.
        sh("ethtool -K s1-eth2 tx off; ethtool -K s2-eth1 tx off")
        network["h2"].cmd("ethtool -K h2-eth0 rx off")
    sh("ip link set s1-eth2 mtu 1600; ip link set s2-eth2 mtu 1600")
    there, match, back = REWRITES[rewrite]
    add_flows("s1", *ACROSS, f"priority=40000,in_port=1,tcp,actions={there},output:2")
    last = "" if "resubmit" in back else ",output:1"
    add_flows(
        "s2",
        *ACROSS,
        f"priority=40000,{match},actions={back}{last}",
        "table=1,dl_vlan=0,actions=pop_vlan,output:1",
    )
    assert_tcp_arrives_intact(*network.hosts)
    assert packets("s2", f"table=0,{match}") > 10_000


def test_a_hosts_own_tunnel_carries_tcp(mininet):
    h1, h2 = mininet(SingleSwitchTopo(2), switch=OVSBridge).hosts
    for number, (host, other) in enumerate([(h1, h2), (h2, h1)], 1):
        host.cmd(f"ip link add vx up type vxlan id 1 remote {other.IP()} dstport 4789")
        host.cmd(f"ip address add 10.9.0.{number}/24 dev vx; ip link set vx mtu 1450")
    assert_tcp_arrives_intact(h1, h2, "10.9.0.2")


@pytest.mark.both_link_modes
def test_shaped_links_lose_nothing_below_their_rate_and_hold_it(mininet):
    h1, h2 = mininet(LinearTopo(2), switch=OVSBridge, link=partial(TCLink, bw=100)).hosts
    assert pings(h1, h2)
    received = iperf(h1, h2, "-u -b 50M -t 3 -w 2M")["sum"]
    assert (received["lost_packets"], received["packets"] > 12_000) == (0, True)
    sh("tc qdisc replace dev s1-eth2 root tbf rate 10mbit burst 20k limit 40k")
    lost = iperf(h1, h2, "-u -b 50M -t 1 -w 2M")["sum"]["lost_packets"]
    assert 1000 < lost <= port_counters("s1", 2)["tx_drop"], "the qdisc is in force, and counted"


def test_tcpdump_sees_both_directions_of_a_port(mininet, processes):
    h1, h2 = mininet(SingleSwitchTopo(2), switch=OVSBridge).hosts
    command = ["tcpdump", "-Z", "root", "--immediate-mode", "-lnc2", "-i", "s1-eth2", "icmp"]
    capture = processes.start(*command, stdout=-1, text=True)
    until(lambda: pings(h1, h2) and capture.poll() is not None)
    assert sorted(re.findall("echo (re\\w+)", capture.stdout.read())) == ["reply", "request"]


def test_a_link_going_down_is_reported(mininet):
    network = mininet(SingleSwitchTopo(2))
    sh("ovs-vsctl set-controller s1 punix:s1.control -- set Controller s1 type=primary")
    peer = Peer.connect_unix(f"{network.database.folder}/s1.control")

    def shown():
        return re.search(r"1\(s1-eth1\).*?state: +(\S+)", ofctl("show", "s1"), re.S)[1]

    for state, word in [("down", "LINK_DOWN"), ("up", "LIVE")]:
        network.configLinkStatus("h1", "s1", state)
        while f"state: {word}" not in (text := printed(peer.event("PortStatus"))):
            pass
        assert "MOD: 1(s1-eth1)" in text
        until(lambda word=word: shown() == word)
        until(lambda state=state: sh("ovs-vsctl get Interface s1-eth1 link_state").strip() == state)


@pytest.mark.parametrize("detached", [True, False])
def test_ports_come_and_go_under_traffic(mininet, processes, detached):
    network = mininet(SingleSwitchTopo(2), switch=OVSBridge)
    (h1, h2), s1 = network.hosts, network["s1"]
    assert pings(h1, h2)
    ping = processes.start("ping", "-qc400", "-i0.005", h2.IP(), host=h1, stdout=-1, text=True)
    h3 = network.addHost("h3")
    for _ in range(3):
        link = network.addLink(h3, s1)
        s1.attach(link.intf2)
        if not detached:
            # The database has the port still, so ovs-vsctl has nothing to do or to wait for.
            until(lambda: "s1-eth3" in port_names("s1"))
        h3.setIP("10.0.0.3", intf=link.intf1)
        h2.cmd("ip neighbour flush all dev h2-eth0 to 10.0.0.3")
        assert pings(h3, h2)
        if detached:
            s1.detach(link.intf2)
        network.delLink(link)
        until(lambda: "s1-eth3" not in port_names("s1"))
    assert " 0% packet loss" in ping.communicate()[0]


class Triangle(Topo):
    def build(self):
        s1, s2, s3 = (self.addSwitch(f"s{number}") for number in (1, 2, 3))
        for ends in [(self.addHost("h1"), s1), (self.addHost("h2"), s2), (s1, s2)]:
            self.addLink(*ends)
        self.addLink(s1, s3)
        self.addLink(s2, s3)


@pytest.mark.both_link_modes
def test_fast_failover_moves_to_the_backup_link_and_back(mininet):
    network = mininet(Triangle(), autoStaticArp=True)
    for edge in ("s1", "s2"):
        buckets = "bucket=watch_port:2,output:2,bucket=watch_port:3,output:3"
        ofctl("add-group", edge, f"group_id=1,type=ff,{buckets}")
        add_flows(edge, "in_port=1,icmp,actions=group:1", "priority=1,icmp,actions=output:1")
    add_flows("s3", *ACROSS)

    def direct_link_ends():
        return [status(edge)["ports"][1]["link_up"] for edge in ("s1", "s2")]

    for state, detoured in [("up", 0), ("down", 20), ("up", 20)]:
        network.configLinkStatus("s1", "s2", state)
        until(lambda state=state: direct_link_ends() == [state == "up"] * 2)
        assert pings(*network.hosts, count=10)
        assert packets("s3") == detoured


@pytest.mark.both_link_modes
def test_no_flood_breaks_loops_and_a_storm_leaves_management_answering(mininet):
    network = mininet(TorusTopo(3, 3))
    reached, tree = {network.switches[0]}, set()
    between = [link for link in network.links if link.intf1.node in network.switches]
    while len(reached) < 9:
        link = next(k for k in between if (k.intf1.node in reached) != (k.intf2.node in reached))
        reached |= {link.intf1.node, link.intf2.node}
        tree.add(link)

    def set_links_outside_the_tree(setting):
        for link in set(between) - tree:
            for end in (link.intf1, link.intf2):
                ofctl("mod-port", end.node, f"{end} {setting}", version=10)

    set_links_outside_the_tree("no-flood")
    for switch in network.switches:
        add_flows(switch, "actions=flood", version=10)
    first, last = network.hosts[0], network.hosts[-1]
    assert pings(first, last, count=5)
    assert packets("s1x1") < 1000

    set_links_outside_the_tree("flood")
    first.cmd("ping -c1 -W0.1 10.0.0.99")
    until(lambda: packets("s1x1") > 20_000, 30)
    for switch in network.switches:
        sh(f"ovs-ofctl --timeout=5 dump-flows {switch}; ovs-vsctl --timeout=5 br-exists {switch}")
    sh("ovs-vsctl --timeout=10 add-br extra -- del-br s2x2")
    assert Peer.connect_unix(f"{network.database.folder}/extra.mgmt", V10).barrier() == []


def test_secure_mode_keeps_rules_while_the_controller_is_away(mininet, processes):
    network = mininet(SingleSwitchTopo(2))
    network["s1"].start([RemoteController("c0", ip="127.0.0.1", port=6653)])
    add_flows("s1", *ACROSS)
    time.sleep(4)
    assert pings(*network.hosts)
    assert not network["s1"].connected()
    processes.start("ovs-testcontroller", "--noflow", "--mute", "ptcp:6653:127.0.0.1")
    # Mininet sets max_backoff to a second. Doubling alone would be at three by now.
    until(network["s1"].connected, 2)
    assert set(flows("s1")) >= {flow.replace(",actions", " actions") for flow in ACROSS}
