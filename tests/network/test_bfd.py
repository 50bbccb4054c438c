"""BFD, with Open vSwitch at the other end of the wire."""

import itertools
import re

import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp
from rig.bridge import Bridge
from rig.ovs import OpenVswitch
from rig.process import sh, stderr_of_failure, until
from rig.wire import datagram

# A busy machine may stall for a second without ending a session.
FAST = "bfd:enable=true bfd:min_tx=50 bfd:min_rx=60 bfd:mult=40"


class End:
    """One end of a session."""

    def __init__(self, folder, interface):
        self.prefix, self.interface = f"OVS_RUNDIR={folder} ", interface

    def run(self, command):
        return sh(self.prefix + command)

    def set(self, settings):
        self.run(f"ovs-vsctl set Interface {self.interface} {settings}")

    def status(self):
        text = self.run(f"ovs-vsctl get Interface {self.interface} bfd_status")
        return {key: value.strip('"') for key, value in re.findall(r"(\w+)=([^,}]+)", text)}

    def wait_for(self, **wanted):
        until(lambda: wanted.items() <= self.status().items(), 20)

    def show(self):
        return self.run(f"ovs-appctl bfd/show {self.interface}")


@pytest.fixture
def theirs(wires, cleanup, processes, folder):
    """Open vSwitch, at the far end of wire 2."""
    cleanup(OpenVswitch(processes, folder))
    sh(
        "ovs-vsctl add-br far -- set Bridge far datapath_type=netdev fail_mode=secure"
        " -- add-port far p2-far"
    )
    return End(folder, "p2-far")


def next_state(controller):
    """The state in the next port status of port 2."""
    while (port := controller.event("PortStatus").desc).port_no != 2:
        pass
    return port.state


def test_a_fast_failover_group_follows_a_session_with_open_vswitch(
    theirs, start_database, wires, cleanup
):
    ours = End(start_database().folder, "p2")
    bridge = cleanup(Bridge(wires))
    bridge.set_controller()
    sh("ovs-vsctl set Controller s1 inactivity_probe=0")
    controller = bridge.controller(ofp.OFP_VERSION)
    buckets = "bucket=watch_port:2,output:2,bucket=watch_port:3,output:3"
    sh(f"ovs-ofctl -O OpenFlow13 add-group s1 group_id=1,type=ff,{buckets}")
    sh("ovs-ofctl -O OpenFlow13 add-flow s1 in_port=1,actions=group:1")

    udp_ports = itertools.count(1)

    def assert_uses(port, state):
        assert next_state(controller) == state
        wires[1].send(sent := datagram(port=next(udp_ports)))
        until(lambda: wires[port].receive() == sent)

    ours.set(FAST)
    assert_uses(3, 0)
    ours.wait_for(state="down", forwarding="false", flap_count="0")
    assert sh("ovs-vsctl get Interface p2 link_state") == "up\n"
    assert theirs.status() == {}

    theirs.set(FAST)
    assert_uses(2, ofp.OFPPS_LIVE)
    for end in ours, theirs:
        end.wait_for(state="up", remote_state="up", forwarding="true")
    assert ours.status() == theirs.status()
    varying = re.compile(r"now [+-]\d+ms|0x\w+")
    until(lambda: varying.sub("", ours.show()) == varying.sub("", theirs.show()))

    # New intervals take a poll sequence, which either end may start.
    ours.set("bfd:min_rx=80")
    theirs.set("bfd:min_rx=70")
    until(lambda: "TX Interval: Approx 70ms\n  RX Interval: Approx 80ms" in ours.show())
    until(lambda: "TX Interval: Approx 80ms\n  RX Interval: Approx 70ms" in theirs.show())

    ours.set("bfd:cpath_down=true")
    theirs.wait_for(forwarding="false", remote_diagnostic="Concatenated Path Down")
    ours.set("bfd:cpath_down=false")
    theirs.wait_for(forwarding="true")

    assert sh("ovs-appctl bfd/set-forwarding p2 false") == "OK\n"
    assert_uses(3, 0)
    sh("ovs-appctl bfd/set-forwarding normal")
    assert_uses(2, ofp.OFPPS_LIVE)
    for arguments in "show p1", "set-forwarding p1 true", "set-forwarding maybe":
        errors = [
            stderr_of_failure(f"{e.prefix} ovs-appctl bfd/{arguments}") for e in (ours, theirs)
        ]
        assert errors[0].splitlines()[0] == errors[1].splitlines()[0]

    # The other end falls silent, and the link keeps its carrier.
    theirs.set("bfd:enable=false")
    assert_uses(3, 0)
    ours.wait_for(state="down", diagnostic="Control Detection Time Expired", flap_count="2")

    ours.set("bfd:enable=false")
    assert_uses(2, ofp.OFPPS_LIVE)
    until(lambda: ours.status() == {})
