"""Features that OVSDB configures: spanning tree, queues, policing, patch ports and tunnels."""

import re
import subprocess
import time
from functools import partial

import pytest
from mininet.link import TCLink
from mininet.node import OVSBridge
from mininet.nodelib import LinuxBridge
from mininet.topo import SingleSwitchTopo, Topo
from rig.bridge import Bridge
from rig.process import attempt, sh, until
from rig.switch import Database, add_flows, drops, flows, ofctl, packets, port_counters
from rig.traffic import assert_tcp_arrives_intact, iperf, pings
from rig.wire import datagram, tagged

FAST_STP = (
    "other_config:stp-forward-delay=4 other_config:stp-max-age=6 other_config:stp-hello-time=1"
)


class Ring(Topo):
    """Two of our bridges and one of the kernel's."""

    def build(self):
        s1, s2 = (self.addSwitch(name, cls=OVSBridge, stp=True) for name in ("s1", "s2"))
        s3 = self.addSwitch("s3", cls=LinuxBridge, stp=True)
        for ends in [
            (self.addHost("h1"), s1),
            (self.addHost("h2"), s2),
            (s1, s2),
            (s1, s3),
            (s2, s3),
        ]:
            self.addLink(*ends)


@pytest.mark.both_link_modes
def test_spanning_tree_breaks_a_loop_shared_with_a_linux_bridge_and_recovers(mininet):
    network = mininet(Ring())
    sh(f"ovs-vsctl set Bridge s1 {FAST_STP} other_config:stp-priority=0x1000")
    sh("ip link set s3 type bridge forward_delay 400 priority 61440")
    assert not pings(*network.hosts)
    until(lambda: network["s1"].connected() and network["s2"].connected(), 30)
    assert pings(*network.hosts, count=5) and packets("s1") < 200
    assert sh("cat /sys/class/net/s3/bridge/root_id").startswith("1000.")
    until(lambda: "state blocking" in sh("bridge link show dev s3-eth2"))
    status = "{stp_role=root, stp_state=forwarding}\n"
    until(lambda: sh("ovs-vsctl get Port s2-eth2 status") == status)
    network.configLinkStatus("s1", "s2", "down")
    until(lambda: pings(*network.hosts), 45)


def test_spanning_tree_blocks_one_end_of_a_loop(database, wires):
    sh(f"ovs-vsctl add-br s1 -- set Bridge s1 stp_enable=true {FAST_STP}")
    sh("ovs-vsctl add-port s1 p1 -- add-port s1 p1-far -- add-port s1 p2")

    def states():
        return re.findall(r"STP_\w+", ofctl("show", "s1", version=10))

    until(lambda: sorted(states()) == ["STP_BLOCK", "STP_FORWARD", "STP_FORWARD"], 15)
    wires[2].send(datagram())
    until(lambda: packets("s1"))
    time.sleep(0.2)
    assert packets("s1") == 1


def megabits(client, server, options):
    return iperf(client, server, f"-t 2 -O 1 {options}")["sum_received"]["bits_per_second"] / 1e6


def test_queues_and_mininets_own_limit_both_hold(mininet):
    h1, h2 = mininet(SingleSwitchTopo(2), switch=OVSBridge, link=partial(TCLink, bw=50)).hosts
    # Only the qdisc of the port with the queues is left to limit anything.
    h1.cmd("tc qdisc del dev h1-eth0 root")
    sh(
        "ovs-vsctl set Port s1-eth2 qos=@q"
        " -- --id=@q create QoS type=linux-htb other-config:max-rate=200000000 queues=1=@a,2=@b"
        " -- --id=@a create Queue other-config:max-rate=10000000"
        " -- --id=@b create Queue other-config:min-rate=100000000"
    )
    for queue, limit in [(1, 10), (2, 50)]:
        add_flows("s1", f"in_port=1,ip,actions=set_queue:{queue},normal")
        assert 0.5 * limit < megabits(h1, h2, "") < 1.1 * limit
    sent = dict(re.findall(r"port 2 queue (\d): bytes=(\d+)", ofctl("queue-stats", "s1")))
    assert list(sent) == ["0", "1", "2"] and int(sent["2"]) > int(sent["1"]) > 1e6
    assert "queue 2: min_rate:1.0%" in ofctl("queue-get-config", "s1", "2")


def test_a_packet_keeps_its_queue_across_a_patch_port(wires, start_database, cleanup):
    start_database()
    cleanup(Bridge(wires))
    sh(
        "ovs-vsctl set Port p2 qos=@q -- --id=@q create QoS type=linux-htb queues=1=@a"
        " -- --id=@a create Queue other-config:max-rate=10000000"
        " -- add-port s1 a -- set Interface a type=patch options:peer=b ofport_request=8"
        " -- add-port s1 b -- set Interface b type=patch options:peer=a ofport_request=9"
    )
    add_flows("s1", "in_port=1,udp,actions=set_queue:1,output:8", "in_port=9,actions=output:2")
    wires[1].send(datagram())
    assert wires[2].receive() == datagram()
    until(lambda: re.search(r"port 2 queue 1: bytes=\d+, pkts=1,", ofctl("queue-stats", "s1")))


def test_policing_drops_and_counts_the_excess(database, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2")
    sh("ovs-vsctl set Interface p1 ingress_policing_rate=1 ingress_policing_burst=80")
    for _ in range(30):
        wires[1].send(datagram(1000))
    assert len(list(iter(partial(wires[2].receive, 0.3), None))) == 10
    assert port_counters("s1", "p1")["rx_drop"] == 20


def patch(here, there, name):
    ends = [(here, f"{name}-a", f"{name}-b"), (there, f"{name}-b", f"{name}-a")]
    steps = (
        f"add-port {b} {n} -- set Interface {n} type=patch options:peer={p}" for b, n, p in ends
    )
    sh(f"ovs-vsctl {' -- '.join(steps)}")


def test_tcp_crosses_patch_ports_between_access_ports(mininet):
    network = mininet(SingleSwitchTopo(2), switch=OVSBridge)
    sh("ovs-vsctl add-br s2 -- del-port s1-eth2")
    sh("ovs-vsctl add-port s2 s1-eth2 tag=7 -- set Port s1-eth1 tag=7")
    patch("s1", "s2", "x")
    assert_tcp_arrives_intact(*network.hosts)
    assert re.search(r" 7  00:00:00:00:00:01", sh("ovs-appctl fdb/show s2"))
    sh("ovs-vsctl set Port s1-eth2 tag=8")
    assert not pings(*network.hosts)
    sh("ovs-vsctl del-br s2")
    assert "No usable peer 'x-b'" in sh("ovs-vsctl get Interface x-a error")


@pytest.mark.parametrize("kind", ["patch", "vxlan"])
def test_a_virtual_port_that_is_down_neither_sends_nor_receives(database, wires, kind):
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-br s2 -- add-port s2 p2")
    if kind == "patch":
        patch("s1", "s2", "x")
    else:
        for bridge, name, local, remote in [("s1", "x-a", 1, 2), ("s2", "x-b", 2, 1)]:
            ends = f"options:local_ip=127.0.0.{local} options:remote_ip=127.0.0.{remote}"
            sh(f"ovs-vsctl add-port {bridge} {name} -- set Interface {name} type=vxlan {ends}")
    add_flows("s1", "actions=output:x-a")
    add_flows("s2", "actions=output:p2")
    for bridge, name, cause in [("s1", "x-a", "refused"), ("s2", "x-b", "no_receive")]:
        ofctl("mod-port", bridge, f"{name} down")
        wires[1].send(datagram())
        until(lambda bridge=bridge, cause=cause: drops(bridge).get(cause) == 1)
        assert wires[2].is_silent()
        ofctl("mod-port", bridge, f"{name} up")
        wires[1].send(datagram())
        assert wires[2].receive() == datagram()


def test_loops_of_patches_and_resubmits_are_bounded(database, wires):
    def settled_count():
        before = packets("s1")
        time.sleep(0.3)
        return packets("s1") == before and before

    sh("ovs-vsctl add-br s1 -- add-br s2 -- add-port s1 p1")
    for name in "abc":
        patch("s1", "s2", name)
    for rule in ["actions=flood", "actions=resubmit(,0),resubmit(,0)"]:
        add_flows("s1", rule)
        add_flows("s2", "actions=flood")
        wires[1].send(datagram())
        assert 60 < until(settled_count) < 3 * 4096
        ofctl("del-flows", "s1")


def test_a_reply_always_finds_the_rule_that_was_learned_from_its_request(mininet):
    h1, h2 = mininet(SingleSwitchTopo(2), autoStaticArp=True).hosts
    reply = "eth_type=0x800,ip_proto=1,ip_dst=ip_src,output:in_port"
    add_flows("s1", f"in_port=1,icmp,actions=learn(table=0,hard_timeout=1,{reply}),output:2")
    assert not pings(h2, h1)
    for _ in range(30):
        ofctl("del-flows", "s1", "ip,nw_dst=10.0.0.1")
        assert pings(h1, h2)
    assert "100 received" in h1.cmd(f"ping -qc100 -i0.02 {h2.IP()}")
    assert packets("s1", "ip,nw_dst=10.0.0.1") == 101, "each packet has renewed the rule"
    until(lambda: len(flows("s1")) == 1, 3)


def test_the_mac_table_keeps_to_mac_table_size(database, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- set Bridge s1 other_config:mac-table-size=16")
    for number in range(100):
        wires[1].send(datagram()[:11] + bytes([number]) + datagram()[12:])
    until(lambda: packets("s1") == 100)
    listed = sh("ovs-appctl fdb/show s1").splitlines()[1:]
    assert 14 <= len(listed) <= 16 and "02:00:00:00:00:63" in listed[-1]


def test_a_mirror_counts_its_copies(database, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 tag=5 -- add-port s1 p3")
    sh(
        "ovs-vsctl -- --id=@p get Port p3 -- set Bridge s1 mirrors=@m"
        " -- --id=@m create Mirror name=m select_all=true output_port=@p"
    )
    wires[1].send(datagram())
    assert (wires[3].receive(), wires[3].is_silent()) == (tagged(datagram(), 0x8100, 5), True)
    until(lambda: sh("ovs-vsctl get Mirror m statistics") == "{tx_bytes=100, tx_packets=1}\n")


def test_vxlan_with_keys_from_rules_works_with_a_kernels_vxlan_device(mininet):
    h1, h2 = mininet(SingleSwitchTopo(2), switch=OVSBridge).hosts
    # h2 becomes another machine, at the far end of a plain link.
    sh("ovs-vsctl del-port s1-eth2; ip address add 192.168.9.1/24 dev s1-eth2")
    h2.cmd("ip address flush h2-eth0; ip address add 192.168.9.2/24 dev h2-eth0")
    h2.cmd("ip link add vx up type vxlan id 77 remote 192.168.9.1 dstport 4789")
    h2.cmd("ip address add 10.0.0.2/8 dev vx")
    options = "type=vxlan options:remote_ip=192.168.9.2 options:key=flow"
    sh(f"ovs-vsctl add-port s1 vx -- set Interface vx ofport_request=9 {options}")
    ofctl("del-flows", "s1")
    add_flows("s1", "in_port=1,actions=set_tunnel:77,output:9", "tun_id=77,actions=output:1")
    assert_tcp_arrives_intact(h1, h2)
    assert_tcp_arrives_intact(h2, h1)
    attempt(f"ovs-vsctl add-port s1 twin -- set Interface twin {options}")
    assert "the same remote address and key" in sh("ovs-vsctl get Interface twin error")
    sh("ovs-vsctl del-port twin -- set Interface vx options:key=77")
    assert pings(h2, h1)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("ovs-vsctl add-port s1 g -- set Interface g type=stt", "type stt are not supported"),
        ("ovs-vsctl -- --id=@s create sFlow target=x -- set Bridge s1 sflow=@s", 'target "x" is'),
        ("ovs-vsctl set Bridge s1 other_config:stp-priority=high", "stp-priority needs a number"),
        ("ovs-vsctl set Port s1 qos=@q -- --id=@q create QoS type=linux-sfq", "linux-sfq is not"),
        ("ovs-vsctl set Open_vSwitch . other_config:vlan-limit=1", "affects only NORMAL"),
        ("ovs-vsctl add-port s1 v -- set Interface v type=vxlan", "remote_ip needs an IP address"),
        ("ovs-ofctl add-flow s1 'ip,actions=decap()'", "OFPBAC_BAD_VENDOR_TYPE"),
        (
            "ovs-ofctl -O OpenFlow13 add-flow s1 'dl_type=0x894f,nsh_spi=1,actions=1'",
            "OFPBMC_BAD_FIELD",
        ),
        ("ovs-appctl dpctl/dump-flows", "has no flow cache"),
    ],
)
def test_an_unsupported_feature_gets_an_error_or_a_warning(
    wires, processes, cleanup, command, message
):
    database = Database(processes, stderr=subprocess.PIPE)
    stderr = attempt(f"ovs-vsctl add-br s1; {command}").stderr
    database.close()
    assert message in stderr + database.process.stderr.read()
