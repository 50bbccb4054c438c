"""The packets of TCP, UDP and ICMP conversations, over IPv4 and IPv6, with right checksums."""

import struct
from dataclasses import dataclass, replace
from ipaddress import ip_address

ICMP, TCP, UDP, ICMPV6 = 1, 6, 17, 58
FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
ETHERNET_ADDRESSES = bytes.fromhex("020000000002020000000001")


def checksum(data):
    return 0xFFFF - (int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF or 0xFFFF)


@dataclass(frozen=True)
class Tuple:
    """One direction of a conversation. For ICMP, both ports are the id of the echo."""

    source: str
    destination: str
    protocol: int
    source_port: int = 0
    destination_port: int = 0

    @classmethod
    def of_frame(cls, data):
        if data[12:14] == b"\x08\x00":
            source, destination, protocol, rest = data[26:30], data[30:34], data[23], data[34:]
        else:
            source, destination, protocol, rest = data[22:38], data[38:54], data[20], data[54:]
        ports = struct.unpack("!HH", rest[:4] if protocol in (TCP, UDP) else rest[4:6] * 2)
        return cls(str(ip_address(source)), str(ip_address(destination)), protocol, *ports)

    @property
    def is_ipv6(self):
        return ":" in self.source

    def reversed(self):
        return Tuple(
            self.destination, self.source, self.protocol, self.destination_port, self.source_port
        )

    def addresses(self):
        return ip_address(self.source).packed + ip_address(self.destination).packed

    def frame(self, transport, fragment=0):
        """`fragment` is the flags and the offset of an IPv4 header."""
        if self.is_ipv6:
            header = struct.pack("!IHBB", 6 << 28, len(transport), self.protocol, 64)
            return ETHERNET_ADDRESSES + b"\x86\xdd" + header + self.addresses() + transport
        start = struct.pack("!BxHHHBB", 0x45, 20 + len(transport), 7, fragment, 64, self.protocol)
        header = start + checksum(start + self.addresses()).to_bytes(2, "big") + self.addresses()
        return ETHERNET_ADDRESSES + b"\x08\x00" + header + transport

    def with_checksum(self, before, after):
        """The frame whose transport checksum stands between `before` and `after`."""
        length = len(before) + 2 + len(after)
        pseudo_header = self.addresses() + struct.pack("!HH", self.protocol, length)
        total = checksum((b"" if self.protocol == ICMP else pseudo_header) + before + after)
        return self.frame(before + (total or 0xFFFF).to_bytes(2, "big") + after)

    def segment(self, flags, seq, ack=0, data=b"", window=8192, scale=None):
        options = b"" if scale is None else bytes([1, 3, 3, scale])
        ports = self.source_port, self.destination_port
        numbers = seq % 2**32, ack % 2**32, (20 + len(options)) << 10 | flags, window
        return self.with_checksum(
            struct.pack("!HHIIHH", *ports, *numbers), bytes(2) + options + data
        )

    def datagram(self, data=b"hello"):
        header = struct.pack("!HHH", self.source_port, self.destination_port, 8 + len(data))
        return self.with_checksum(header, data)

    def echo_request(self):
        return self.echo(128 if self.is_ipv6 else 8)

    def echo_reply(self):
        return self.echo(129 if self.is_ipv6 else 0)

    def echo(self, icmp_type):
        return self.with_checksum(bytes([icmp_type, 0]), struct.pack("!HH4x", self.source_port, 1))


def unreachable(data):
    """The ICMP error with which the receiver of the frame `data` refuses it."""
    back = Tuple.of_frame(data).reversed()
    protocol, type_and_code = (ICMPV6, b"\x01\x04") if back.is_ipv6 else (ICMP, b"\x03\x03")
    return replace(back, protocol=protocol).with_checksum(type_and_code, bytes(4) + data[14:110])
