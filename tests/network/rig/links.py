"""Links between two of our ports: making them, and checking which way their frames take."""

import contextlib
import os
import socket
import struct
from dataclasses import dataclass
from pathlib import Path

from mininet.node import OVSSwitch

from .load import repeating
from .process import attempt, sh, until
from .switch import status
from .wire import SO_RCVBUFFORCE, datagram

RTMGRP_LINK, RTMGRP_TC = 1, 8

# Frames from port 1 leave through c0a, come back in at c0b, and leave through port 2.
OVER_THE_LINK = ["in_port=p1,actions=output:c0a", "in_port=c0b,actions=output:p2"]

# Stands first in PATH under `pytest --link-mode direct`.
WRAPPER = """#!/bin/bash
case " $* " in *" --link-mode "* | *" --sandbox "*) exec -a flowswitch {program} "$@" ;; esac
case $1 in run | daemon | switch)
    command=$1
    shift
    exec -a flowswitch {program} "$command" --link-mode direct "$@"
esac
exec -a flowswitch {program} "$@"
"""


def without_notice(lines):
    """The lines of a program's messages, except the one that direct links add at the start."""
    return (line for line in lines if "stand still on direct links" not in line)


def make_direct_the_default(build, folder):
    """Gives every `flowswitch run`, `daemon` and `switch` the option `--link-mode direct`."""
    folder.mkdir()
    (folder / "flowswitch").write_text(WRAPPER.format(program=build / "flowswitch"))
    (folder / "flowswitch").chmod(0o755)
    os.environ["PATH"] = f"{folder}:{os.environ['PATH']}"


@contextlib.contextmanager
def veth_pairs(count):
    """Creates veth pairs, and yields the names of all their ends."""
    pairs = [(f"c{number}a", f"c{number}b") for number in range(count)]
    sh(
        "ip -batch -",
        "".join(f"link add {a} up group 7 type veth peer {b}\nlink set {b} up\n" for a, b in pairs),
    )
    try:
        yield [name for pair in pairs for name in pair]
    finally:
        attempt("ip link del group 7")


def sent_by_kernel(*interfaces):
    counters = (Path(f"/sys/class/net/{name}/statistics/tx_packets") for name in interfaces)
    return sum(int(counter.read_text()) for counter in counters)


def ports(*bridges):
    return {port["name"]: port for bridge in bridges for port in status(bridge)["ports"]}


def wait_until_direct(bridge, *names):
    def are_direct():
        found = ports(bridge)
        return all(found.get(name, {}).get("link", {}).get("mode") == "direct" for name in names)

    until(are_direct)


class Stream:
    """Numbered frames from port 1 to port 2, of which some dozens are always on their way."""

    def __init__(self, wires):
        self.wires, self.sent, self.received = wires, 0, 0
        self.starts = [datagram(size)[:-8] for size in (60, 1400, 60, 200)]

    def frame(self, number):
        return self.starts[number % 4] + number.to_bytes(8, "big")

    def receive_up_to(self, count):
        while self.received < count:
            assert self.wires[2].receive() == self.frame(self.received), "lost or out of order"
            self.received += 1

    def step(self, _):
        for _ in range(32):
            self.wires[1].send(self.frame(self.sent))
            self.sent += 1
        self.receive_up_to(self.sent - 64)

    @contextlib.contextmanager
    def running(self):
        with repeating(self.step):
            yield
        self.receive_up_to(self.sent)

    def frames_through_kernel(self):
        """Waits for 400 more frames, and returns how many the kernel has sent in that time."""
        before = sent_by_kernel("c0a")
        goal = self.sent + 400
        until(lambda: self.received >= goal)
        return sent_by_kernel("c0a") - before

    def assert_direct(self, switch):
        wait_until_direct(switch, "c0a", "c0b")
        until(lambda: self.frames_through_kernel() == 0)


@dataclass
class Sent:
    """The frames that one end of a link has sent."""

    peer: str
    is_direct: bool
    in_all: int
    by_kernel: int


def sent_between_switches():
    """What each port has sent whose peer is a port too."""
    return {
        name: Sent(link["peer"], link["mode"] == "direct", port["tx_packets"], sent_by_kernel(name))
        for name, port in ports(*sh("ovs-vsctl list-br").split()).items()
        if (link := port.get("link")) and link["peer"]
    }


class DirectLinks:
    """Checks that the plain links between a Mininet's switches are direct, until it is closed.

    The kernel must send no frame at all on a link that the test leaves alone. A link goes through
    the kernel for a moment after each change, so the others must only carry most frames directly.
    """

    def __init__(self, network):
        def is_plain(end):
            return isinstance(end.node, OVSSwitch) and "noqueue" in sh(f"ip link show {end}")

        def all_direct():
            self.at_start = {
                n: sent for n, sent in sent_between_switches().items() if sent.is_direct
            }
            return self.at_start.keys() == plain

        pairs = ([link.intf1, link.intf2] for link in network.links)
        plain = {end.name for pair in pairs if all(map(is_plain, pair)) for end in pair}
        until(all_direct)
        self.changes = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.changes.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
        self.changes.bind((0, RTMGRP_LINK | RTMGRP_TC))
        until(all_direct)

    def changed_interfaces(self):
        indexes = set()
        with self.changes, contextlib.suppress(BlockingIOError):
            while True:
                indexes.add(struct.unpack_from("I", self.changes.recv(1 << 16), 20)[0])
        return {name for index, name in socket.if_nameindex() if index in indexes}

    def close(self):
        at_end, changed = sent_between_switches(), self.changed_interfaces()
        in_all = by_kernel = 0
        for name in self.at_start.keys() & at_end.keys():
            before, after = self.at_start[name], at_end[name]
            in_all += after.in_all - before.in_all
            by_kernel += after.by_kernel - before.by_kernel
            if not {name, after.peer} & changed:
                assert after.by_kernel == before.by_kernel, f"{name} was not direct"
        assert not self.at_start or in_all > 2 * by_kernel, "the links were not direct"
