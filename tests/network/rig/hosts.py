"""Hosts in network namespaces, whose sockets belong to the test's own process.

They start no shell and no Python, so they are quick enough for an emulated machine.
"""

import contextlib
import ctypes
import os
import random
import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor

from .process import attempt, sh
from .wire import ALL_PROTOCOLS, IGNORE_OUTGOING, SO_RCVBUFFORCE, SOL_PACKET

CLONE_NEWNET, UDP_SEGMENT = 0x40000000, 103
IS_EMULATED = "FLOWSWITCH_STOCK_KERNEL" in os.environ
TIMEOUT = 30
libc = ctypes.CDLL(None, use_errno=True)


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


class Host:
    """Host N has 10.0.0.N and fd00::N on `eth0`, whose other end is the interface `pN`."""

    def __init__(self, number):
        self.name, self.port = f"h{number}", f"p{number}"
        self.ipv4, self.ipv6 = f"10.0.0.{number}", f"fd00::{number}"
        self.mac = f"02:00:00:00:00:{number:02x}"
        peer = f"eth0 address {self.mac} netns {self.name}"
        sh("ip -batch -", f"netns add {self.name}\nlink add {self.port} up type veth peer {peer}")
        self.ip(
            "link set eth0 addrgenmode none",
            "link set eth0 up",
            f"address add {self.ipv4}/24 dev eth0",
            f"address add {self.ipv6}/64 dev eth0 nodad",
        )

    def ip(self, *commands):
        return sh(f"ip -netns {self.name} -batch -", "\n".join(commands))

    def run(self, command):
        return sh(f"ip netns exec {self.name} {command}")

    @contextlib.contextmanager
    def entered(self):
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as there:
            assert libc.setns(there.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                assert libc.setns(home.fileno(), CLONE_NEWNET) == 0

    def socket(self, *arguments):
        with self.entered():
            return Machine().socket(*arguments)

    def close(self):
        attempt("ip -force -batch -", f"link del {self.port}\nnetns del {self.name}")


class Machine:
    """The network stack of the namespace that the switch runs in."""

    def socket(self, *arguments):
        made = socket.socket(*arguments)
        made.settimeout(TIMEOUT)
        return made


def assert_stream_arrives(source, sink, address, protocol=0, size=None):
    """Sends random bytes over TCP or SCTP to `address`."""
    payload = random.Random(1).randbytes(size or (1 << 19 if IS_EMULATED else 8 << 20))
    kind = family_of(address), socket.SOCK_STREAM, protocol
    with sink.socket(*kind) as server, source.socket(*kind) as client:
        server.bind((address, 0))
        server.listen()
        client.connect(server.getsockname())

        def send():
            for start in range(0, len(payload), piece := 60_000 if protocol else len(payload)):
                client.sendall(payload[start : start + piece])

        with server.accept()[0] as stream, ThreadPoolExecutor() as pool:
            stream.settimeout(TIMEOUT)
            sending = pool.submit(send)
            is_intact = stream.makefile("rb").read(len(payload)) == payload
            sending.result()
    assert is_intact


@contextlib.contextmanager
def datagram_pair(source, sink, address, alias=None):
    """Two connected UDP sockets. The source sends to `alias` if the switch rewrites addresses."""
    kind = family_of(address), socket.SOCK_DGRAM
    with source.socket(*kind) as client, sink.socket(*kind) as server:
        server.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        server.bind((address, 0))
        client.connect((alias or address, server.getsockname()[1]))
        yield client, server


def arrives(source, sink, address, seconds=0.5):
    """Whether a UDP datagram arrives within `seconds`."""
    with datagram_pair(source, sink, address) as (client, server):
        client.send(b"hello")
        server.settimeout(seconds)
        try:
            return server.recv(99) == b"hello"
        except TimeoutError:
            return False


def assert_segmented_datagrams_arrive(source, sink, address):
    """Mixes UDP_SEGMENT writes, as in QUIC, with plain datagrams. All must arrive in order."""
    generator, expected = random.Random(2), []
    # On one core, the kernel itself keeps the frames in order.
    cores = os.sched_getaffinity(0)
    with datagram_pair(source, sink, address) as (client, server):
        client.send(b"first")
        assert server.recv(99) == b"first"
        os.sched_setaffinity(0, {min(cores)})
        try:
            for size, length in [(1200, 12_000), (1200, 50), (500, 1100), (1000, 12_000)] * 5:
                client.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, size)
                client.send(data := generator.randbytes(length))
                expected += [data[start : start + size] for start in range(0, length, size)]
        finally:
            os.sched_setaffinity(0, cores)
        arrived = [server.recv(1 << 16) for _ in expected]
    assert [len(data) for data in arrived] == [len(data) for data in expected]
    assert arrived == expected


def raw_socket(host):
    made = host.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    made.setsockopt(SOL_PACKET, IGNORE_OUTGOING, 1)
    made.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
    made.bind(("eth0", ALL_PROTOCOLS))
    return made


def next_frame(receiver):
    """The next frame that is not one of the hosts' own IPv6 multicasts."""
    while (data := receiver.recv(9999)).startswith(b"\x33\x33"):
        pass
    return data


def tcp_megabits(source, sink, seconds, congestion_control="cubic"):
    """The goodput of a TCP connection in Mb/s, over `seconds` after its first second."""
    with sink.socket() as server, source.socket() as client:
        server.bind((sink.ipv4, 0))
        server.listen()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, congestion_control.encode())
        client.connect(server.getsockname())
        client.setblocking(False)
        with server.accept()[0] as stream:
            data, received, start = bytes(1 << 18), 0, time.monotonic() + 1
            while (now := time.monotonic()) < start + seconds:
                readable, writable, _ = select.select([stream], [client], [], 0.1)
                if writable:
                    client.send(data)
                if readable:
                    length = len(stream.recv(1 << 20))
                    received += length if now >= start else 0
    return 8 * received / seconds / 1e6
