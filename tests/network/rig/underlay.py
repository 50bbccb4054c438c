"""The network under a bridge's tunnels, in which the test is the other end.

The switch's address is on the local port of a second bridge, as Open vSwitch's userspace tunnels
require, so a test that uses this runs on both switches.
"""

import ipaddress
import struct

from .process import attempt, sh, until

HERE = {4: "192.168.9.1", 6: "fd09::1"}
THERE = {4: "192.168.9.2", 6: "fd09::2"}
OUR_MAC, THEIR_MAC = "02:00:00:00:09:01", "02:00:00:00:09:02"
GRE, UDP, VXLAN_PORT, GENEVE_PORT = 47, 17, 4789, 6081


def checksum(data):
    total = sum(struct.unpack(f"!{(len(data) + 1) // 2}H", data + bytes(len(data) % 2)))
    return struct.pack("!H", 0xFFFF - (total % 0xFFFF or 0xFFFF))


def gre(inner, key=None, has_checksum=False, sequence=None):
    words = {0x80: 0 if has_checksum else None, 0x20: key, 0x10: sequence}
    words = {flag: word for flag, word in words.items() if word is not None}
    data = struct.pack(f"!BxH{len(words)}I", sum(words), 0x6558, *words.values()) + inner
    return GRE, data[:4] + checksum(data) + data[6:] if has_checksum else data


def udp(port, payload):
    return UDP, struct.pack("!4H", 50000, port, 8 + len(payload), 0) + payload


def vxlan(inner, key=0, first_word=0x08000000):
    return udp(VXLAN_PORT, struct.pack("!II", first_word, key << 8) + inner)


def geneve(inner, key=0, options="", flags=0):
    data = bytes.fromhex(options)
    header = struct.pack("!BBHI", len(data) // 4, flags, 0x6558, key << 8)
    return udp(GENEVE_PORT, header + data + inner)


def add_tunnel(name, settings, number=None):
    """Adds a port to s1. `settings` is a type and then options, such as `gre key=5`."""
    kind, *options = settings.split()
    columns = [f"type={kind}", *("'options:{}=\"{}\"'".format(*o.split("=")) for o in options)]
    columns += [f"ofport_request={number}"] if number else []
    return attempt(f"ovs-vsctl add-port s1 {name} -- set Interface {name} {' '.join(columns)}")


class Underlay:
    """Moves `wire` from s1 to the bridge `phy`, whose local port has the addresses `HERE`."""

    def __init__(self, wire):
        self.wire = wire
        self.is_ours = "flowswitch" in sh("ovs-appctl version")
        sh(
            f"ovs-vsctl del-port {wire.name} -- add-br phy -- add-port phy {wire.name}"
            f" -- set Bridge phy datapath_type=netdev other_config:hwaddr={OUR_MAC};"
            "echo 0 >/proc/sys/net/ipv6/conf/phy/disable_ipv6"
        )
        commands = ["link set phy addrgenmode none", "link set phy up"]
        commands += [f"address add {HERE[4]}/24 dev phy"]
        commands += [f"address add {HERE[6]}/64 dev phy nodad"]
        commands += [f"neighbour replace {to} lladdr {THEIR_MAC} dev phy" for to in THERE.values()]
        sh("ip -batch -", "\n".join(commands))
        for version, address in THERE.items():
            expected = f"src {HERE[version]}\ngateway ::\ndev phy\n"
            until(
                lambda a=address, e=expected: (
                    attempt(f"ovs-appctl ovs/route/lookup {a}").stdout == e
                )
            )
            if not self.is_ours:
                sh(f"ovs-appctl tnl/arp/set phy {address} {THEIR_MAC}")

    def send(self, packet, version=4, tos=0, source=None):
        """Sends the result of `gre`, `vxlan` or `geneve` to the switch."""
        protocol, payload = packet
        ends = source or THERE[version], HERE[version]
        addresses = b"".join(ipaddress.ip_address(end).packed for end in ends)
        if version == 4:
            header = struct.pack("!BBH4xBB", 0x45, tos, 20 + len(payload), 64, protocol)
            header = b"\x08\x00" + header + checksum(header + addresses)
        else:
            header = struct.pack("!HIHBB", 0x86DD, 6 << 28 | tos << 20, len(payload), protocol, 64)
        ethernet = bytes.fromhex((OUR_MAC + THEIR_MAC).replace(":", ""))
        self.wire.send(ethernet + header + addresses + payload)

    def receive(self):
        """The next frame of a tunnel. The machine's own frames are passed over."""
        while True:
            data = self.wire.receive()
            assert data, "the switch has sent nothing"
            protocol = {b"\x08\x00": data[23], b"\x86\xdd": data[20]}.get(data[12:14])
            if protocol in (GRE, UDP) and not data[0] & 1:
                return data
