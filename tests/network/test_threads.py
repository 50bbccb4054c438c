"""Ports that move between forwarding threads, with receive rings of both sizes."""

import socket
import time

import pytest
from rig.links import sent_by_kernel, veth_pairs, wait_until_direct
from rig.process import until
from rig.switch import add_flows, packets
from rig.wire import SO_RCVBUFFORCE, datagram


@pytest.mark.parametrize("count", [4, 40])
@pytest.mark.both_link_modes
def test_frames_that_keep_all_threads_busy_stay_whole_and_in_order(
    start_switch, wires, count, link_mode
):
    with veth_pairs(count) as names:
        wires[2].socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 20)
        switch = start_switch("--link-mode", link_mode, "--threads", "2", "--port", *names)
        if link_mode == "direct":
            wait_until_direct(switch, *names)
        first, last = 4, 3 + len(names)
        # Each veth pair leads to the next, and the last to the first.
        onward = [f"in_port={port},actions={port + 1}" for port in range(first + 1, last, 2)]
        add_flows(switch, *onward, f"in_port=1,actions={first}", f"in_port={last},actions={first}")
        frames = [datagram(size=60 + 140 * (port % 11), port=port) for port in range(1, 101)]
        for data in frames:
            wires[1].send(data)
        until(lambda: packets(switch, "in_port=1") == len(frames))
        # The frames now circle through the ports. Copy one round of them, to record their order.
        add_flows(switch, f"in_port={last},actions={first},2")
        before = [wires[2].receive() for _ in frames]
        add_flows(switch, f"in_port={last},actions={first}")
        while wires[2].receive(0.1):
            pass
        time.sleep(1.5)
        add_flows(switch, f"in_port={last},actions=2")
        after = [wires[2].receive() for _ in frames]
        assert sorted(before) == sorted(frames) and wires[2].is_silent()
        offset = before.index(after[0])
        assert after == before[offset:] + before[:offset]
        assert (2 * sent_by_kernel(*names) > packets(switch)) == (link_mode == "kernel")
