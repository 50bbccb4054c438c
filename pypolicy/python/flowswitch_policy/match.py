"""A rule's match, as text whose fields are decoded only if the script asks for them."""

from __future__ import annotations

import ipaddress
from functools import cached_property
from typing import NamedTuple


class FieldInfo(NamedTuple):
    names: list[str]
    bits: int
    notation: str

    def show(self, value: int, mask: int) -> int | str:
        full = (1 << self.bits) - 1
        if self.notation not in ("Mac", "Ipv4", "Ipv6"):
            return value if mask == full else f"{value:#x}/{mask:#x}"
        if mask == full:
            return self.address(value)
        length = bin(mask).count("1")
        is_prefix = self.notation != "Mac" and mask == full ^ (full >> length)
        return f"{self.address(value)}/{length if is_prefix else self.address(mask)}"

    def address(self, value: int) -> str:
        if self.notation == "Mac":
            return value.to_bytes(6, "big").hex(":")
        return str((ipaddress.IPv4Address if self.bits == 32 else ipaddress.IPv6Address)(value))


# The fields of the crate flowtable, in its order.
FIELDS: list[FieldInfo] = []
# The fields that each name may mean. In ovs-ofctl, these names depend on the protocol.
MEANINGS: dict[str, list[str]] = {
    "tp_src": ["udp_src", "sctp_src"],
    "tp_dst": ["udp_dst", "sctp_dst"],
    "icmp_type": ["icmpv6_type"],
    "icmp_code": ["icmpv6_code"],
}


def define_fields(fields: list[FieldInfo]) -> None:
    FIELDS.extend(fields)
    for field in fields:
        for name in field.names:
            MEANINGS.setdefault(name, []).append(field.names[0])


class Match(str):
    """The text that ovs-ofctl prints, such as `tcp,nw_dst=10.0.0.0/8,tp_dst=80`.

    Each field is also an attribute, under OpenFlow's name and under Open vSwitch's. It is None if
    the rule does not match on it.
    """

    _packed = b""

    @cached_property
    def fields(self) -> dict[str, int | str]:
        """The matched fields, by their names in OpenFlow."""
        fields, data, start = {}, self._packed, 0
        while start < len(data):
            field = FIELDS[data[start]]
            size = (field.bits + 7) // 8
            middle, end = start + 1 + size, start + 1 + 2 * size
            value = int.from_bytes(data[start + 1 : middle], "little")
            fields[field.names[0]] = field.show(value, int.from_bytes(data[middle:end], "little"))
            start = end
        return fields

    def __getattr__(self, name: str) -> int | str | None:
        if name not in MEANINGS:
            raise AttributeError(f"a match has no field {name!r} (try nw_dst, tp_dst or in_port)")
        for meaning in MEANINGS[name]:
            if meaning in self.fields:
                return self.fields[meaning]
        return None


def unpack_match(data: bytes) -> Match:
    """Reads what `pack_match` in `encoding.rs` has written."""
    text, _, packed = data.partition(b"\0")
    match = Match(text.decode())
    match._packed = packed
    return match
