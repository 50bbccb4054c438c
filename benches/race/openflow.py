"""A minimal OpenFlow 1.3 controller for timing a switch. Messages are encoded in advance."""

import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .switches import sh

PORT = 6653
OFPT_HELLO, OFPT_ERROR, OFPT_ECHO_REQUEST, OFPT_ECHO_REPLY = 0, 1, 2, 3
OFPT_PACKET_IN, OFPT_FLOW_MOD, OFPT_BARRIER_REQUEST, OFPT_BARRIER_REPLY = 10, 14, 20, 21
OFPT_GROUP_MOD, OFPT_MULTIPART_REQUEST, OFPT_MULTIPART_REPLY, OFPT_METER_MOD = 15, 18, 19, 29
OFPFC_ADD, OFPFC_MODIFY, OFPFC_DELETE = 0, 1, 3
OFPGC_ADD, OFPGC_DELETE, OFPMC_ADD, OFPMC_DELETE = 0, 2, 0, 2
OFPIT_APPLY_ACTIONS, OFPIT_METER = 4, 6
OFPFF_CHECK_OVERLAP, OFPMF_KBPS, OFPMP_FLOW, OFPTT_ALL = 2, 1, 1, 0xFF
# The error's type, OFPET_FLOW_MOD_FAILED, and its code.
OFPFMFC_OVERLAP = struct.pack("!HH", 5, 3)
OFPP_FLOOD, OFPP_CONTROLLER = 0xFFFFFFFB, 0xFFFFFFFD
# OFP_NO_BUFFER, OFPP_ANY and OFPG_ANY.
NONE = 0xFFFFFFFF
WHOLE_COOKIE = 2**64 - 1
# The routes lead to 11.0.0.0 and the addresses after it.
FIRST_ADDRESS = 0x0B000000


def message(kind: int, body: bytes = b"") -> bytes:
    return struct.pack("!BBHI", 4, kind, 8 + len(body), 0) + body


BARRIER = message(OFPT_BARRIER_REQUEST)


def match(fields: bytes) -> bytes:
    return struct.pack("!HH", 1, 4 + len(fields)) + fields + bytes(-(4 + len(fields)) % 8)


def destination(number: int, length: int = 32) -> bytes:
    """The match fields for an IPv4 prefix, which starts `number` addresses after the first."""
    ipv4, address = struct.pack("!IH", 0x80000A02, 0x800), FIRST_ADDRESS + number
    if length == 32:
        return ipv4 + struct.pack("!II", 0x80001804, address)
    return ipv4 + struct.pack("!III", 0x80001908, address, (1 << 32) - (1 << 32 - length))


def output_action(port: int) -> bytes:
    return struct.pack("!HHIH6x", 0, 16, port, 0xFFFF)


def group_action(group: int) -> bytes:
    return struct.pack("!HHI", 22, 8, group)


@dataclass
class FlowMod:
    fields: bytes = b""
    actions: bytes = b""
    command: int = OFPFC_ADD
    priority: int = 100
    hard_timeout: int = 0
    cookie: int = 0
    cookie_mask: int = 0
    out_port: int = NONE
    out_group: int = NONE
    flags: int = 0
    meter: int | None = None

    def encode(self) -> bytes:
        body = struct.pack("!QQxB2x", self.cookie, self.cookie_mask, self.command)
        body += struct.pack("!HHI", self.hard_timeout, self.priority, NONE)
        body += struct.pack("!IIH2x", self.out_port, self.out_group, self.flags)
        body += match(self.fields)
        if self.meter is not None:
            body += struct.pack("!HHI", OFPIT_METER, 8, self.meter)
        if self.actions:
            body += struct.pack("!HH4x", OFPIT_APPLY_ACTIONS, 8 + len(self.actions)) + self.actions
        return message(OFPT_FLOW_MOD, body)


def default_rule(port: int) -> bytes:
    return FlowMod(actions=output_action(port), priority=0).encode()


def host_route(number: int, hard_timeout: int = 0) -> bytes:
    return FlowMod(destination(number), output_action(2), hard_timeout=hard_timeout).encode()


def add_group(group: int) -> bytes:
    """A group of the type ALL, with one bucket."""
    bucket = struct.pack("!HHII4x", 32, 0, NONE, NONE) + output_action(2)
    return message(OFPT_GROUP_MOD, struct.pack("!H2xI", OFPGC_ADD, group) + bucket)


def delete_group(group: int) -> bytes:
    return message(OFPT_GROUP_MOD, struct.pack("!H2xI", OFPGC_DELETE, group))


def add_meter(meter: int) -> bytes:
    """A meter that drops what exceeds 1,000 kb/s."""
    band = struct.pack("!HHII4x", 1, 16, 1000, 0)
    return message(OFPT_METER_MOD, struct.pack("!HHI", OFPMC_ADD, OFPMF_KBPS, meter) + band)


def delete_meter(meter: int) -> bytes:
    return message(OFPT_METER_MOD, struct.pack("!H2xI", OFPMC_DELETE, meter))


def flow_stats_request(cookie: int) -> bytes:
    body = struct.pack("!H6xB3xII4xQQ", OFPMP_FLOW, OFPTT_ALL, NONE, NONE, cookie, WHOLE_COOKIE)
    return message(OFPT_MULTIPART_REQUEST, body + match(b""))


def cookies_in(flow_stats_reply: bytes) -> Iterator[int]:
    start = 8
    while start < len(flow_stats_reply):
        length, cookie = struct.unpack_from("!H22xQ", flow_stats_reply, start)
        yield cookie
        start += length


class RefusedError(Exception):
    def __init__(self, type_and_code: bytes) -> None:
        super().__init__(f"the switch refused a message: {type_and_code.hex()}")
        self.type_and_code = type_and_code


class Connection:
    def __init__(self, stream: socket.socket) -> None:
        self.stream, self.input = stream, stream.makefile("rb", 1 << 20)
        # The bodies of the multipart replies since the last barrier.
        self.replies: list[bytes] = []
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.send_with_barrier(message(OFPT_HELLO))

    def next_type(self) -> int:
        _, kind, length, _ = struct.unpack("!BBHI", self.input.read(8))
        body = self.input.read(length - 8)
        if kind == OFPT_ERROR:
            raise RefusedError(body[:4])
        if kind == OFPT_MULTIPART_REPLY:
            self.replies.append(body)
        if kind == OFPT_ECHO_REQUEST:
            self.stream.sendall(message(OFPT_ECHO_REPLY, body))
        return int(kind)

    def send_with_barrier(self, messages: bytes) -> list[bytes]:
        """Sends messages and a barrier, waits for its reply, and returns the multipart replies."""
        self.replies = []
        self.stream.sendall(messages + BARRIER)
        while self.next_type() != OFPT_BARRIER_REPLY:
            pass
        return self.replies

    def refusal_of(self, request: bytes) -> bytes | None:
        """Sends one request, and returns the type and code of the error that it gets, if any."""
        try:
            self.send_with_barrier(request)
        except RefusedError as error:
            # This reads the reply to the barrier.
            self.next_type()
            return error.type_and_code
        return None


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
