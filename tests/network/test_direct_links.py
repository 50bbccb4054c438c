"""`--link-mode direct`: a link in memory must do what the veth pair would."""

import contextlib
import ctypes
import itertools
import os
import platform
import re
import socket
import struct
import subprocess
import time
from pathlib import Path

import pytest
from mininet.node import OVSBridge
from mininet.topo import LinearTopo
from rig.links import OVER_THE_LINK, Stream, ports, sent_by_kernel, veth_pairs, wait_until_direct
from rig.process import attempt, resident_megabytes, sh, stop, until
from rig.switch import add_flows, ofctl, packets
from rig.traffic import assert_tcp_arrives_intact, pings
from rig.wire import ALL_PROTOCOLS, SO_RCVBUFFORCE, datagram, tagged

# A change holds for every frame that is sent 3 ms after it, or a little more in a debug build.
NOTICE_TIME = 0.05


@pytest.fixture
def link_mode():
    return "direct"


@pytest.fixture
def start_linked(start_switch, wires):
    """Starts a switch that has both ends of the link c0a-c0b as ports."""

    def start(*options, mode="direct"):
        switch = start_switch("--link-mode", mode, *options, "--port", *names)
        add_flows(switch, *OVER_THE_LINK)
        if mode == "direct":
            wait_until_direct(switch, *names)
        return switch

    wires[2].socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
    with veth_pairs(1) as names:
        yield start


def wait_for_reason(switch, reason):
    def reasons():
        return [port["link"]["reason"] for name, port in ports(switch).items() if name[0] == "c"]

    until(lambda: reasons() == [reason] * 2)


def crosses(wires, data=None):
    data = data or datagram()
    wires[1].send(data)
    return wires[2].receive() == data


@pytest.mark.parametrize("driver", ["ring", "pnet"])
def test_a_link_goes_to_the_kernel_and_back_without_loss_or_reordering(start_linked, wires, driver):
    switch, stream = start_linked("--io", driver, "--threads", "2"), Stream(wires)
    obstacles = {
        "c0a has an IP address": ("ip address add 10.9.0.1/24 dev c0a", "ip address flush c0a"),
        "c0b has an IP address": ("ip address add fd09::1/64 dev c0b", "ip address flush c0b"),
        "c0b has a qdisc for tc filters": (
            "tc qdisc add dev c0b clsact",
            "tc qdisc del dev c0b clsact",
        ),
        "c0a has an upper device": ("ip link add up0 link c0a type macvlan", "ip link del up0"),
        "c0b has a master device": (
            "ip link add br9 type bridge; ip link set c0b master br9",
            "ip link del br9",
        ),
    }
    sh("sysctl net.ipv6.conf.c0b.disable_ipv6=0")
    with stream.running():
        stream.assert_direct(switch)
        for reason, (add, remove) in obstacles.items():
            sh(add)
            wait_for_reason(switch, reason)
            assert stream.frames_through_kernel() >= 300, reason
            sh(remove)
            stream.assert_direct(switch)
        for _ in range(10):
            with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as capture:
                capture.bind(("c0b", ALL_PROTOCOLS))
                wait_for_reason(switch, "c0b has a capture")
                assert stream.frames_through_kernel() >= 300
            stream.assert_direct(switch)
        sh("tc qdisc add dev c0a root pfifo")
        wait_for_reason(switch, "c0a has a qdisc")
        assert stream.frames_through_kernel() >= 300
    # The kernel itself drops frames while it removes a qdisc.
    sh("tc qdisc del dev c0a root")
    with stream.running():
        stream.assert_direct(switch)
    until(lambda: ports(switch)["p2"]["tx_packets"] == stream.sent)
    ends = ports(switch)
    for counter in ("packets", "bytes"):
        assert ends["c0a"][f"tx_{counter}"] == ends["p1"][f"rx_{counter}"]
        assert ends["p2"][f"tx_{counter}"] == ends["p1"][f"rx_{counter}"]
    assert ends["c0a"]["tx_packets"] == stream.sent


@pytest.mark.parametrize("options", ["-i c0a", "-p -i c0b", "-i any"])
def test_tcpdump_sees_the_first_frame_on_an_idle_network(start_linked, wires, processes, options):
    switch = start_linked()
    assert crosses(wires)
    before = sent_by_kernel("c0a")
    # On all interfaces, the frame is seen at both ends of each of three veth pairs.
    count = 6 if "any" in options else 1
    command = f"tcpdump -Z root --immediate-mode -lnc{count} {options} udp"
    capture = processes.start(*command.split(), stdout=-1, stderr=-1, text=True)
    while "listening on" not in capture.stderr.readline():
        assert capture.poll() is None
    time.sleep(NOTICE_TIME)
    assert crosses(wires)
    assert sent_by_kernel("c0a") == before + 1
    assert capture.communicate(timeout=10)[0].count("UDP") == count
    wait_until_direct(switch, "c0a", "c0b")


def test_a_capture_that_replaces_another_sees_the_first_frame(start_switch, wires):
    with veth_pairs(2) as names:
        switch = start_switch("--link-mode", "direct", "--port", *names)
        add_flows(switch, "in_port=p1,actions=output:c0a,output:c1a")
        wait_until_direct(switch, *names)
        for name in ["c0b", "c1a", "c0a", "c1b"]:
            with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as capture:
                capture.bind((name, ALL_PROTOCOLS))
                capture.settimeout(5)
                time.sleep(NOTICE_TIME)
                wires[1].send(datagram())
                assert capture.recv(999) == datagram()


def test_a_tc_filter_applies_until_it_is_deleted(start_linked, wires):
    switch = start_linked()
    assert crosses(wires)
    sh("tc qdisc add dev c0a clsact")
    sh("tc filter add dev c0a egress u32 match u32 0 0 action mirred egress redirect dev p3")
    time.sleep(NOTICE_TIME)
    wires[1].send(datagram())
    assert wires[3].receive() == datagram() and wires[2].is_silent()
    sh("tc qdisc del dev c0a clsact")
    wait_until_direct(switch, "c0a", "c0b")
    assert crosses(wires)


def bpf(command, attributes):
    """A call of bpf(2) that returns a descriptor."""
    number = {"x86_64": 321, "aarch64": 280}[platform.machine()]
    result = ctypes.CDLL(None, use_errno=True).syscall(number, command, attributes, len(attributes))
    if result < 0:
        pytest.skip(f"this kernel refuses the program: {os.strerror(ctypes.get_errno())}")
    return open(result, "rb", buffering=0)


@pytest.mark.parametrize(
    ("kind", "attach_type", "drop"), [(3, 47, 2), (6, 37, 1)], ids=["tcx", "xdp"]
)
def test_a_bpf_program_is_found_without_a_notification(
    start_linked, wires, monkeypatch, kind, attach_type, drop
):
    # A debug build then has a tcx program of its own on each port, which does not count.
    monkeypatch.setenv("FLOWSWITCH_NO_NFTABLES", "1")
    switch, end = start_linked(), "c0a" if kind == 3 else "c0b"
    # r0 = drop; exit
    code = ctypes.create_string_buffer(struct.pack("BBhiBBhi", 0xB7, 0, 0, drop, 0x95, 0, 0, 0))
    licence = ctypes.create_string_buffer(b"MIT")
    load = struct.pack("IIQQ", kind, 2, ctypes.addressof(code), ctypes.addressof(licence))
    with bpf(5, load) as program:
        target = program.fileno(), socket.if_nametoindex(end), attach_type, 0
        with bpf(28, struct.pack("IIII", *target)):
            until(lambda: wires[1].send(datagram()) or wires[2].is_silent())
            wait_for_reason(switch, f"{end} has an XDP or tcx program")
    wait_until_direct(switch, "c0a", "c0b")
    assert crosses(wires)


def test_frames_are_delivered_dropped_and_counted_as_on_a_kernel_link(start_linked, wires):
    plain = [datagram(size) for size in [60, *range(1012, 1024), *range(1512, 1524)]]
    frames = plain + [tagged(data, tpid, 0xB007) for tpid in (0x8100, 0x88A8) for data in plain]
    frames += [
        data[:length]
        for data in (plain[0], tagged(plain[0], 0x8100, 0))
        for length in range(14, 23)
    ]
    last, results = datagram(port=99), {}
    for mode in ("kernel", "direct"):
        switch, arrived = start_linked(mode=mode), []
        peer = switch.tool()
        for sender, receiver in [(1500, 1500), (1000, 1500), (1500, 1000)]:
            sh(f"ip link set c0a mtu {sender}; ip link set c0b mtu {receiver}")
            if mode == "direct":
                wait_until_direct(switch, "c0a", "c0b")
            outputs = [peer.packet_out(peer.output(4), data=data) for data in [*frames, last]]
            for output in outputs:
                peer.send_checked(output)
            arrived.append(list(itertools.takewhile(last.__ne__, iter(wires[2].receive, None))))
        ends = [ports(switch)[name] for name in ("c0a", "c0b")]
        results[mode] = arrived, [{key: end[key] for key in end if key != "link"} for end in ends]
        assert stop(switch.process) == 0
    assert results["direct"] == results["kernel"]
    assert all(0 < len(arrived) < len(frames) for arrived in results["direct"][0])


def test_only_the_frame_crosses_as_it_was_when_it_was_output(start_linked, wires):
    switch = start_linked()
    state = "set_field:1->pkt_mark,set_field:2->reg0,set_field:3->metadata,set_field:4->tun_id"
    after = "set_field:10.7.7.7->ip_src,push_vlan:0x8100,set_field:0x1007->vlan_vid"
    add_flows(
        switch,
        "in_port=p1,ip,priority=50000,actions=ct(commit,table=1)",
        f"table=1,ip,actions={state},output:c0a,{after},output:c0a",
        "in_port=c0b,actions=drop",
        "in_port=c0b,priority=50000,pkt_mark=0,reg0=0,metadata=0,tun_id=0,ct_state=-trk,actions=2",
        f"in_port=p1,udp,tp_dst=7,priority=60000,actions={state},output:c0a,{after},output:c0a",
    )
    before = sent_by_kernel("c0a")
    for port in (9, 7):
        assert crosses(wires, datagram(port=port))
        assert wires[2].receive() == tagged(datagram(port=port, source="10.7.7.7"), 0x8100, 7)
    assert sent_by_kernel("c0a") == before


@pytest.mark.parametrize("end", ["c0a", "c0b"])
def test_a_link_that_is_down_carries_nothing(start_linked, wires, end):
    switch = start_linked()
    for change in [
        lambda state: sh(f"ip link set {end} {state}"),
        lambda state: ofctl("mod-port", switch, f"{end} {state}"),
    ]:
        assert crosses(wires)
        change("down")
        time.sleep(NOTICE_TIME)
        wires[1].send(datagram())
        assert wires[2].is_silent()
        until(lambda: ports(switch)[end]["link"]["reason"].endswith(" is down"))
        change("up")
        wait_until_direct(switch, "c0a", "c0b")
        until(lambda: all(port["link_up"] for port in ports(switch).values()))
    assert crosses(wires)


def test_other_namespaces_are_not_mistaken_for_ours(start_switch, wires, cleanup):
    sh("ip netns add far")
    cleanup(undo := contextlib.ExitStack())
    undo.callback(attempt, "ip netns del far")
    undo.callback(attempt, "ip link del x1; ip link del x2")
    # The peer of each has the ifindex of the other.
    sh("ip link add x1 up index 9001 type veth peer y1 index 9002 netns far")
    sh("ip link add x2 up index 9002 type veth peer y2 index 9001 netns far")
    sh("ip -n far link set y1 up; ip -n far link set y2 up")
    with veth_pairs(1) as names:
        switch = start_switch("--link-mode", "direct", "--port", "x1", "x2", *names)
        add_flows(switch, *OVER_THE_LINK)
        wait_until_direct(switch, *names)

        def reason(name):
            return ports(switch)[name]["link"]["reason"]

        until(lambda: reason("x1") == reason("x2") == "the peer is in another namespace")
        assert reason("p1") == "the peer is not one of our ports"
        sh("ip link add up0 link c0a netns far type macvlan; ip -n far link set up0 up")
        until(lambda: crosses(wires) and reason("c0b") == "c0a has a promiscuous listener")
        sh("ip -n far link del up0")
        wait_until_direct(switch, *names)

        sh("ip link set c0b netns far")
        until(lambda: reason("c0a") == "the peer is in another namespace")
        sh("ip -n far link set c0b netns 1; ip link set c0b up")
        until(lambda: "c0b" in ports(switch))
        wait_until_direct(switch, *names)
        add_flows(switch, *OVER_THE_LINK)
        until(lambda: wires[1].send(datagram()) or wires[2].receive(0.2))


def test_a_path_of_200_switches_is_direct_and_idle_without_frames(start_database, wires):
    database, count = start_database("--link-mode", "direct"), 200
    with veth_pairs(count - 1) as names:
        ends = ["p1", *names, "p2"]
        steps = (
            f"add-br s{n} -- add-port s{n} {ends[2 * n]} -- add-port s{n} {ends[2 * n + 1]}"
            for n in range(count)
        )
        sh(f"ovs-vsctl {' -- '.join(steps)}")
        until(
            lambda: sh("flowswitch top --once --interval 0.1").count(" direct ") == len(names), 60
        )
        before, stream = sent_by_kernel(*names), Stream(wires)
        wires[2].socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        with stream.running():
            until(lambda: stream.received > 500, 60)
        assert sent_by_kernel(*names) - before < stream.sent
        assert ports("s100")[ends[200]]["rx_packets"] == stream.sent

        def wakeups():
            tasks = Path(f"/proc/{database.process.pid}/task").iterdir()
            texts = [attempt(f"cat {task}/status").stdout for task in tasks]
            ours = [text for text in texts if re.match(r"Name:\s+(links|forward)", text)]
            return [re.findall(r"ctxt_switches:\s+(\d+)", text) for text in ours]

        until(lambda: (wakeups(), time.sleep(1.2))[0] == wakeups() != [], 30)


def test_a_frame_may_gain_a_tag_at_each_of_many_hops(start_switch, wires):
    with veth_pairs(70) as names:
        switch = start_switch("--link-mode", "direct", "--port", *names)
        wait_until_direct(switch, *names)
        inputs = [1, *range(5, 4 + len(names), 2)]
        outputs = [*range(4, 4 + len(names), 2), 2]
        hops = zip(inputs, outputs, strict=True)
        add_flows(switch, *(f"in_port={a},actions=push_vlan:0x8100,output:{b}" for a, b in hops))
        wires[1].send(datagram())
        assert wires[2].receive() == datagram()[:12] + b"\x81\0\0\0" * 71 + datagram()[12:]


@pytest.mark.parametrize("size", [60, 8000])
def test_a_storm_is_bounded_spares_other_links_and_ends_with_its_loops(start_switch, wires, size):
    with veth_pairs(9) as names:
        loops = names[2:]
        sh("ip -batch -", "".join(f"link set {name} mtu 9000\n" for name in names))
        switch = start_switch("--link-mode", "direct", "--port", *names)
        wait_until_direct(switch, *names)
        everywhere = ",".join(f"output:{name}" for name in loops)
        add_flows(switch, *OVER_THE_LINK, f"priority=1,actions={everywhere}")
        wires[2].socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        memory, stream = resident_megabytes(switch.process.pid), Stream(wires)
        wires[3].send(datagram(size))
        until(lambda: all(ports(switch)[name]["drops"]["ring_full"] > 5000 for name in loops), 60)
        with stream.running():
            until(lambda: stream.received > 300, 60)
        assert resident_megabytes(switch.process.pid) < memory + 200

        def storm_starts():
            before = packets(switch)
            wires[3].send(datagram(size))
            return until(lambda: packets(switch) > before + 5000, 60)

        def is_all_counted():
            ends = ports(switch)
            sent = sum(ends[name]["tx_packets"] for name in loops)
            return sent == sum(ends[n]["rx_packets"] + ends[n]["rx_dropped"] for n in loops)

        add_flows(switch, "priority=1,actions=drop")
        until(is_all_counted, 60)
        add_flows(switch, f"priority=1,actions={everywhere}")
        assert storm_starts()
        sh("ip -batch -", "".join(f"link set {name} down\n" for name in loops[::2]))
        until(lambda: packets(switch) == packets(switch), 60)
        sh("ip -batch -", "".join(f"link set {name} up\n" for name in loops[::2]))
        wait_until_direct(switch, *names)
        assert storm_starts() and stop(switch.process) == 0


def test_queues_and_policing_hold_and_top_says_why(mininet):
    h1, h2 = mininet(LinearTopo(2), switch=OVSBridge).hosts

    def row(port):
        top = sh("flowswitch top --once --interval 0.1").partition(" WHY")[2]
        return " ".join(re.search(rf"^{port} .*", top, re.M)[0].split()[1:])

    until(lambda: row("s1-eth1") == "- kernel the peer is in another namespace")
    assert row("s1-eth2") == "s2-eth2 direct both ends are plain ports of ours"
    sh("ovs-vsctl set Port s1-eth2 qos=@q -- --id=@q create QoS type=linux-htb")
    assert row("s2-eth2") == "s1-eth2 kernel s1-eth2 has QoS queues"
    # The fixture's check leaves out a link that has changed, and the kernel announces no QoS.
    sh("ip link set s1-eth2 alias shaped")
    before = sent_by_kernel("s1-eth2")
    assert pings(h1, h2) and sent_by_kernel("s1-eth2") > before
    sh("ovs-vsctl clear Port s1-eth2 qos")
    wait_until_direct("s1", "s1-eth2")
    assert_tcp_arrives_intact(h1, h2)
    sh("ovs-vsctl set Interface s2-eth2 ingress_policing_rate=8 ingress_policing_burst=16")
    h1.cmd(f"ping -c20 -i0.002 -W0.1 -s1400 {h2.IP()}")
    sender, receiver = ports("s1")["s1-eth2"], ports("s2")["s2-eth2"]
    assert receiver["drops"]["policed"] > 0 and receiver["link"]["mode"] == "direct"
    assert sender["tx_bytes"] > 16 << 20
    until(lambda: ports("s1")["s1-eth2"]["tx_bytes"] == ports("s2")["s2-eth2"]["rx_bytes"])


def test_the_start_says_once_what_direct_links_do_to_counters():
    def stderr(options):
        return subprocess.getoutput(f"flowswitch run {options} -- true")

    assert stderr("--link-mode direct").count("interface counters") == 1
    assert "interface counters" not in stderr("--link-mode kernel")
    assert "--link-mode direct has no effect" in stderr("--link-mode direct --sandbox")
