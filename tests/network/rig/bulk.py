"""OpenFlow 1.3 messages by the hundred thousand, which os-ken is too slow to make."""

import struct
from concurrent.futures import ThreadPoolExecutor

from .peer import V13, raw

ERROR, FLOW_REMOVED, BARRIER_REPLY, ANY = 1, 11, 21, 0xFFFFFFFF
DECREMENT_TTL = struct.pack("!HH4x", 24, 8)


def rule(number, actions=b"", command=0, table=1, timeout=0, flags=0):
    """Its cookie and the metadata that it matches are `number`."""
    fixed = (number, table, command, timeout, 1, ANY, ANY, ANY, flags)
    match = struct.pack("!HHIQ", 1, 16, 0x80000408, number)
    apply = struct.pack("!HH4x", 4, 8 + len(actions)) + actions
    return raw(V13, 14, struct.pack("!Q8xBB2xHHIIIH2x", *fixed) + match + apply)


def to_group(number):
    return struct.pack("!HHI", 22, 8, number)


def group(number, buckets=1, actions=b"", command=0):
    bucket = struct.pack("!HHII4x", 16 + len(actions), 0, ANY, ANY) + actions
    return raw(V13, 15, struct.pack("!HBxI", command, 0, number) + bucket * buckets)


def chain(numbers):
    """Groups from 1 on, each forwarding to the one before: the worst case for finding loops."""
    return [group(n, actions=to_group(n - 1) if n > 1 else b"") for n in numbers]


def meter(number, command=0):
    return raw(V13, 29, struct.pack("!HHIHHII4x", command, 1, number, 1, 16, 1000, 0))


def bundle_step(step, number=1):
    """0 opens it, and 4 commits it."""
    return raw(V13, 4, struct.pack("!IIIHH", 0x4F4E4600, 2300, number, step, 3))


def bundled(message, number=1):
    return raw(V13, 4, struct.pack("!IIIHH", 0x4F4E4600, 2301, number, 0, 3) + message)


def next_message(peer):
    """Answers echo requests meanwhile."""
    while (message := peer.read())[1] == 2:
        peer.send(raw(V13, 3))
    return message


def refusals(peer, messages):
    """Sends them and a barrier, and returns each error's type and code."""
    peer.stream.settimeout(120)
    errors = []
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(peer.stream.sendall, b"".join(messages) + raw(V13, 20))
        while (message := peer.read())[1] != BARRIER_REPLY:
            if message[1] == ERROR:
                errors.append(struct.unpack_from("!HH", message, 8))
        sending.result()
    return errors
