"""Open vSwitch's own actions, where random pipelines cannot compare them.

Each test runs on flowswitch and on Open vSwitch, which shows that its expectation is right.
"""

import re
import subprocess

import pytest
from os_ken.lib.packet import ethernet, ipv4, tcp
from rig.process import sh, stderr_of_failure, until
from rig.switch import add_flows, flows, ofctl
from rig.wire import datagram, frame

pytestmark = pytest.mark.usefixtures("bridge")


def test_ovs_ofctl_resumes_a_paused_packet(wires, processes, folder):
    add_flows(
        "s1",
        "udp,actions=push:eth_src,resubmit(,1),pop:eth_dst,output:reg0",
        "table=1,cookie=5,actions=load:2->reg0,output:3,controller(pause,userdata=01.02),output:3",
    )
    printed = folder / "printed"
    with printed.open("w") as output:
        monitor = processes.start(
            *("ovs-ofctl", "-O", "OpenFlow13", "-P", "nxt_packet_in2", "--no-names"),
            *(f"--unixctl={folder}/monitor", "monitor", "s1", "65535", "resume"),
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    until((folder / "monitor").exists)
    sh(f"ovs-appctl -t {folder}/monitor ofctl/barrier")
    wires[1].send(datagram())
    assert wires[2].receive() == datagram()[6:12] + datagram()[6:]
    assert [wires[3].receive(), wires[3].receive()] == [datagram()] * 2
    sh(f"ovs-appctl -t {folder}/monitor exit")
    monitor.wait(10)
    assert re.search(
        r"NXT_PACKET_IN2 .* total_len=100 reg0=0x2,in_port=1 \(via action\).*"
        r"\n userdata=01.02\n continuation.bridge=.*"
        r"\n continuation.stack=\(top\) 0x20000000001 \(bottom\)"
        r"\n continuation.actions=unroll_xlate\(table=1, cookie=5\),output:3,"
        r".*pop:NXM_OF_ETH_DST\[\],.*output:NXM_NX_REG0\[\]\n",
        printed.read_text(),
    ), printed.read_text()


def test_an_action_set_refuses_the_actions_that_have_no_place_in_it():
    for action in ("clone(1)", "pop:reg0", "learn(eth_src)", "controller(pause)", "note:00"):
        rule = f"'actions=write_actions({action})'"
        assert "OFPBAC_BAD_TYPE" in stderr_of_failure(f"ovs-ofctl -O OpenFlow13 add-flow s1 {rule}")
    assert flows("s1") == []


def segment(host, flags):
    return frame(
        ethernet.ethernet(src=f"02:00:00:00:00:0{host}"), ipv4.ipv4(proto=6), tcp.tcp(bits=flags)
    )


def test_the_options_of_learn(wires):
    options = "cookie=7,limit=2,result_dst=reg0[0],delete_learned"
    learn = f"learn(table=1,idle_timeout=900,fin_idle_timeout=300,{options},eth_src)"
    add_flows(
        "s1",
        f"tcp,tcp_flags=+syn,actions=load:2->reg0,{learn},output:reg0",
        "tcp,tcp_flags=-syn,actions=resubmit(,1)",
    )
    for host, port in [(1, 3), (2, 3), (3, 2)]:
        wires[1].send(segment(host, tcp.TCP_SYN))
        assert wires[port].receive() == segment(host, tcp.TCP_SYN)
    wires[1].send(segment(2, tcp.TCP_FIN))
    expected = [
        f"cookie=0x7, table=1, idle_timeout={timeout}, dl_src=02:00:00:00:00:0{host} "
        "actions=fin_timeout(idle_timeout=300)"
        for timeout, host in [(300, 2), (900, 1)]
    ]
    until(lambda: flows("s1")[:2] == expected)
    ofctl("del-flows", "s1", "table=0")
    assert flows("s1") == []


def test_pkt_mark_crosses_a_patch_port_and_registers_do_not(wires):
    steps = ["add-port s1 a", "add-port s1 b"]
    steps += ["set Interface a type=patch options:peer=b ofport_request=8"]
    steps += ["set Interface b type=patch options:peer=a ofport_request=9"]
    sh(f"ovs-vsctl {' -- '.join(steps)}")
    add_flows(
        "s1",
        "in_port=1,actions=set_field:5->pkt_mark,set_field:1->reg0,output:8",
        "in_port=9,pkt_mark=5,reg0=0,actions=output:2",
    )
    wires[1].send(datagram())
    assert wires[2].receive() == datagram()
