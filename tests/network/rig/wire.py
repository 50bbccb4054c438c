"""The host's end of a switch port, and frames to send from it."""

import socket
import struct

from os_ken.lib.packet import ethernet, ipv4, packet, udp

from .process import attempt, sh

SOL_PACKET, AUXDATA, IGNORE_OUTGOING, ALL_PROTOCOLS = 263, 8, 23, 3
TP_STATUS_VLAN_VALID = 0x10
SO_RCVBUFFORCE = 33


def frame(*layers):
    whole = packet.Packet()
    for layer in layers:
        whole.add_protocol(layer)
    whole.serialize()
    return bytes(whole.data)


def datagram(size=100, port=9, source="10.0.0.1", **ip):
    return frame(
        ethernet.ethernet("02:00:00:00:00:02", "02:00:00:00:00:01"),
        ipv4.ipv4(proto=17, src=source, dst="10.0.0.2", **ip),
        udp.udp(1024, port),
        bytes(size - 42),
    )


def tagged(inner, tpid, tci):
    return inner[:12] + struct.pack("!HH", tpid, tci) + inner[12:]


class Wire:
    """A veth pair: `name` for a switch, and the other end for the test."""

    def __init__(self, name):
        self.name, self.host_end = name, f"{name}-far"
        sh(f"ip link add {name} up mtu 9000 type veth peer {self.host_end} mtu 9000")
        sh(f"ip link set {self.host_end} up")
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.socket.setsockopt(SOL_PACKET, AUXDATA, 1)
        self.socket.setsockopt(SOL_PACKET, IGNORE_OUTGOING, 1)
        self.socket.bind((self.host_end, ALL_PROTOCOLS))

    def send(self, data):
        self.socket.send(data)

    def receive(self, seconds=5):
        """The next frame, with the VLAN tag that the kernel stripped put back, or None."""
        self.socket.settimeout(seconds)
        try:
            data, [(_, _, details)], _, _ = self.socket.recvmsg(1 << 16, 64)
        except TimeoutError:
            return None
        status, *_, tci, tpid = struct.unpack("IIIHHHH", details)
        return tagged(data, tpid, tci) if status & TP_STATUS_VLAN_VALID else data

    def is_silent(self):
        return self.receive(0.2) is None

    def close(self):
        self.socket.close()
        attempt(f"ip link del {self.name}")
