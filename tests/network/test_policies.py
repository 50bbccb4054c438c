"""The eviction policies that keep queues, in a live switch."""

from mininet.topo import SingleSwitchTopo
from rig.process import sh
from rig.switch import add_flows, flows, ofctl, tables
from rig.wire import datagram


def add_rule(port):
    add_flows("s1", f"udp,udp_src={port},actions=drop")


def send_through_table(port):
    frame = bytearray(datagram())
    frame[34:36] = port.to_bytes(2, "big")
    ofctl("packet-out", "s1", f"'in_port=1 packet={frame.hex()} actions=table'")


def test_each_policy_keeps_the_rule_that_matched_more_than_its_first_packet(mininet):
    mininet(SingleSwitchTopo(2))
    for policy in ["clock", "sieve", "s3-fifo", "arc", "tinylfu"]:
        ofctl("del-flows", "s1")
        spec = f"tuple,capacity=3,overflow=evict,policy={policy}"
        sh(f"""ovs-vsctl set Bridge s1 other_config:table-0='"{spec}"'""")
        # As a controller would, this sends each rule's first packet back. Only rule 1 gets more.
        for port, packets in [(1, 3), (2, 1), (3, 1), (4, 1)]:
            add_rule(port)
            for _ in range(packets):
                send_through_table(port)
        table = tables("s1")[0]
        assert (table["policy"], table["rules"]) == (policy, 3)
        assert "udp,tp_src=1 actions=drop" in flows("s1"), policy
