"""A minimal OpenFlow 1.3 controller for timing a switch. Messages are encoded in advance."""

import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager

from .switches import sh

PORT = 6653
OFPT_HELLO, OFPT_ERROR, OFPT_ECHO_REQUEST, OFPT_ECHO_REPLY = 0, 1, 2, 3
OFPT_PACKET_IN, OFPT_FLOW_MOD, OFPT_BARRIER_REQUEST, OFPT_BARRIER_REPLY = 10, 14, 20, 21
OFPP_FLOOD, OFPP_CONTROLLER = 0xFFFFFFFB, 0xFFFFFFFD
# OFP_NO_BUFFER, OFPP_ANY and OFPG_ANY.
NONE = 0xFFFFFFFF


def message(kind: int, body: bytes = b"") -> bytes:
    return struct.pack("!BBHI", 4, kind, 8 + len(body), 0) + body


BARRIER = message(OFPT_BARRIER_REQUEST)


def flow_mod(priority: int, port: int, fields: bytes = b"", hard_timeout: int = 0) -> bytes:
    fixed = struct.pack("!16xBBHHHIII4x", 0, 0, 0, hard_timeout, priority, NONE, NONE, NONE)
    match = struct.pack("!HH", 1, 4 + len(fields)) + fields + bytes(-(4 + len(fields)) % 8)
    return message(
        OFPT_FLOW_MOD, fixed + match + struct.pack("!HH4xHHIH6x", 4, 24, 0, 16, port, 0xFFFF)
    )


def host_route(number: int, hard_timeout: int = 0) -> bytes:
    """A rule for one IPv4 destination from 11.0.0.0 on."""
    fields = struct.pack("!IHII", 0x80000A02, 0x800, 0x80001804, 0x0B000000 + number)
    return flow_mod(100, 2, fields, hard_timeout)


class Connection:
    def __init__(self, stream: socket.socket) -> None:
        self.stream, self.input = stream, stream.makefile("rb", 1 << 20)
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.send_with_barrier(message(OFPT_HELLO))

    def next_type(self) -> int:
        _, kind, length, _ = struct.unpack("!BBHI", self.input.read(8))
        body = self.input.read(length - 8)
        if kind == OFPT_ERROR:
            raise RuntimeError(f"the switch refused a message: {body[:4].hex()}")
        if kind == OFPT_ECHO_REQUEST:
            self.stream.sendall(message(OFPT_ECHO_REPLY, body))
        return int(kind)

    def send_with_barrier(self, messages: bytes) -> None:
        """Sends messages and a barrier, and waits for its reply."""
        self.stream.sendall(messages + BARRIER)
        while self.next_type() != OFPT_BARRIER_REPLY:
            pass


@contextmanager
def connect(bridge: str) -> Iterator[Connection]:
    with socket.create_server(("127.0.0.1", PORT)) as server:
        set_controller(bridge)
        with server.accept()[0] as stream:
            connection = Connection(stream)
            with connection.input:
                yield connection
        sh(f"ovs-vsctl del-controller {bridge}")


def set_controller(bridge: str) -> None:
    """Empties the tables of a bridge, and connects it to a controller on loopback."""
    settings = "fail_mode=secure other_config:disable-in-band=true"
    sh(f"ovs-vsctl set Bridge {bridge} {settings} -- set-controller {bridge} tcp:127.0.0.1:{PORT}")
