"""Requests that select a few of 100,000 rules by something other than their exact match.

A switch without an index scans its table for each. Every kind of request has its own block of the
rules, which are IPv4 host routes, and the rules are counted afterwards to check what it did.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from ipaddress import IPv4Address

from . import openflow
from .openflow import FlowMod, destination, group_action, output_action
from .switches import Line, SwitchSetup, sh

RULES = 100_000
# A block has the addresses of a /20 prefix.
BLOCK = 4096
# Each kind is sent this many times, or until a slow switch has spent this many seconds on it.
REQUESTS = 1000
COOKIE_DELETES = 40_000
SECONDS = 0.5
# The replies to this many requests fit into a socket's buffer, so sending them cannot block.
MAX_BATCH = 512

# The first rule of each block. The cookie deletes go on through the blocks that follow theirs.
LOOSE_DELETE, LOOSE_MODIFY, OUT_PORT, OUT_GROUP, GROUP, METER, COOKIE = range(0, 7 * BLOCK, BLOCK)
# The rules that are deleted by their port each have their own, from this number on.
FIRST_PORT = 1000
MODIFIED_PORT = 3


@dataclass
class Kind:
    name: str
    request: Callable[[int], bytes]
    # Flow text that selects the rules that it changes, and how many each request adds to those.
    selection: str
    gain: int
    # How many rules each request adds to the table.
    growth: int
    count: int = REQUESTS


def rule(number: int) -> bytes:
    """The cookie of a rule is its number, and so is its group or meter if it has one."""
    block, place = number - number % BLOCK, number % BLOCK
    action, meter, before = output_action(2), None, b""
    if place < REQUESTS:
        if block == OUT_PORT:
            action = output_action(FIRST_PORT + place)
        elif block in (OUT_GROUP, GROUP):
            action, before = group_action(number), openflow.add_group(number)
        elif block == METER:
            meter, before = number, openflow.add_meter(number)
    return before + FlowMod(destination(number), action, cookie=number, meter=meter).encode()


def delete(selection: FlowMod) -> bytes:
    return replace(selection, command=openflow.OFPFC_DELETE).encode()


def modify(fields: bytes) -> bytes:
    return FlowMod(fields, output_action(MODIFIED_PORT), command=openflow.OFPFC_MODIFY).encode()


def add_unless_overlapping(fields: bytes) -> bytes:
    return FlowMod(fields, output_action(2), flags=openflow.OFPFF_CHECK_OVERLAP).encode()


def prefix(first: int, length: int = 20) -> str:
    return f"ip,nw_dst={IPv4Address(openflow.FIRST_ADDRESS + first)}/{length}"


def deleting(name: str, block: int, request: Callable[[int], bytes], rules: int = 1) -> Kind:
    return Kind(name, request, prefix(block), gain=-rules, growth=-rules)


KINDS = [
    deleting(
        "Loose delete", LOOSE_DELETE, lambda n: delete(FlowMod(destination(4 * n, 30))), rules=4
    ),
    Kind(
        "Loose modify",
        lambda n: modify(destination(LOOSE_MODIFY + 4 * n, 30)),
        f"{prefix(LOOSE_MODIFY)},out_port={MODIFIED_PORT}",
        gain=4,
        growth=0,
    ),
    deleting("Delete by out_port", OUT_PORT, lambda n: delete(FlowMod(out_port=FIRST_PORT + n))),
    deleting("Delete by out_group", OUT_GROUP, lambda n: delete(FlowMod(out_group=OUT_GROUP + n))),
    deleting("Deleting a group", GROUP, lambda n: openflow.delete_group(GROUP + n)),
    deleting("Deleting a meter", METER, lambda n: openflow.delete_meter(METER + n)),
    Kind(
        "Add with check_overlap",
        lambda n: add_unless_overlapping(destination(32 * BLOCK + n)),
        prefix(32 * BLOCK),
        gain=1,
        growth=1,
    ),
    Kind(
        "Delete by cookie",
        lambda n: delete(FlowMod(cookie=COOKIE + n, cookie_mask=openflow.WHOLE_COOKIE)),
        prefix(0, 16) + ",out_port=2",
        gain=-1,
        growth=-1,
        count=COOKIE_DELETES,
    ),
]


@dataclass
class Timing:
    sent: int
    seconds: float
    replies: list[bytes]

    def microseconds_each(self) -> float:
        return 1e6 * self.seconds / self.sent


def time_requests(switch: openflow.Connection, requests: list[bytes]) -> Timing:
    """Sends batches that double in size, each with a barrier, until none or no time is left."""
    timing, size = Timing(0, 0, []), 8
    while timing.seconds < SECONDS and (batch := requests[timing.sent :][:size]):
        messages = b"".join(batch)
        start = time.perf_counter()
        timing.replies += switch.send_with_barrier(messages)
        timing.seconds += time.perf_counter() - start
        timing.sent += len(batch)
        size = min(2 * size, MAX_BATCH)
    return timing


def count(selection: str = "") -> int:
    return int(sh(f"ovs-ofctl -O OpenFlow13 dump-aggregate s1 {selection}").rpartition("=")[2])


def scans(setup: SwitchSetup, _: str) -> Iterator[tuple[str, float]]:
    with setup.network(Line(1)) as (_network, _daemon), openflow.connect("s1") as switch:
        switch.send_with_barrier(b"".join(map(rule, range(RULES))))
        total = count()
        assert total == RULES, f"{total} rules were installed"
        refusal = switch.refusal_of(add_unless_overlapping(destination(0, 24)))
        assert refusal == openflow.OFPFMFC_OVERLAP, f"an overlapping rule got the error {refusal!r}"

        # Open vSwitch has internal rules with the cookie 0.
        cookies = range(1, RULES, RULES // REQUESTS)
        timing = time_requests(switch, list(map(openflow.flow_stats_request, cookies)))
        found = [cookie for reply in timing.replies for cookie in openflow.cookies_in(reply)]
        assert found == list(cookies[: timing.sent]), f"statistics gave the cookies {found}"
        yield "Statistics by cookie, 100,000 rules, µs", timing.microseconds_each()

        for kind in KINDS:
            selected = count(kind.selection)
            timing = time_requests(switch, list(map(kind.request, range(kind.count))))
            total += kind.growth * timing.sent
            expected = [selected + kind.gain * timing.sent, total]
            counted = [count(kind.selection), count()]
            assert counted == expected, f"{kind.name} left {counted} rules, and not {expected}"
            yield f"{kind.name}, 100,000 rules, µs", timing.microseconds_each()
