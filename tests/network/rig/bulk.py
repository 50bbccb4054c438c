"""OpenFlow 1.3 messages as bytes, for the tests that need more than os-ken can make in time."""

import struct
from concurrent.futures import ThreadPoolExecutor

from os_ken.ofproto import ofproto_v1_3 as ofp

from .peer import V13, raw

ERROR, FLOW_REMOVED, BARRIER_REPLY = ofp.OFPT_ERROR, ofp.OFPT_FLOW_REMOVED, ofp.OFPT_BARRIER_REPLY
# OFP_NO_BUFFER, OFPP_ANY and OFPG_ANY.
ANY = 0xFFFFFFFF
ONF_EXPERIMENTER_ID, ONFT_BUNDLE_CONTROL, ONFT_BUNDLE_ADD_MESSAGE = 0x4F4E4600, 2300, 2301
DECREMENT_TTL = struct.pack("!HH4x", ofp.OFPAT_DEC_NW_TTL, 8)


def rule(number, actions=b"", command=0, table=1, timeout=0, flags=0):
    """A flow-mod whose cookie, and the metadata that it matches, are both `number`."""
    fixed = (number, table, command, timeout, 1, ANY, ANY, ANY, flags)
    match = struct.pack("!HHIQ", 1, 16, 0x80000408, number)
    apply = struct.pack("!HH4x", 4, 8 + len(actions)) + actions
    return raw(V13, ofp.OFPT_FLOW_MOD, struct.pack("!Q8xBB2xHHIIIH2x", *fixed) + match + apply)


def to_group(number):
    return struct.pack("!HHI", ofp.OFPAT_GROUP, 8, number)


def group(number, buckets=1, actions=b"", command=0):
    bucket = struct.pack("!HHII4x", 16 + len(actions), 0, ANY, ANY) + actions
    return raw(V13, ofp.OFPT_GROUP_MOD, struct.pack("!HBxI", command, 0, number) + bucket * buckets)


def chain(numbers):
    """Groups from 1 on, each forwarding to the one before: the worst case for finding loops."""
    return [group(n, actions=to_group(n - 1) if n > 1 else b"") for n in numbers]


def meter(number, command=0):
    return raw(
        V13, ofp.OFPT_METER_MOD, struct.pack("!HHIHHII4x", command, 1, number, 1, 16, 1000, 0)
    )


def bundle_step(step, number=1):
    """A bundle control. `step` 0 is OFPBCT_OPEN_REQUEST, and 4 is OFPBCT_COMMIT_REQUEST."""
    body = struct.pack("!IIIHH", ONF_EXPERIMENTER_ID, ONFT_BUNDLE_CONTROL, number, step, 3)
    return raw(V13, ofp.OFPT_EXPERIMENTER, body)


def bundled(message, number=1):
    body = struct.pack("!IIIHH", ONF_EXPERIMENTER_ID, ONFT_BUNDLE_ADD_MESSAGE, number, 0, 3)
    return raw(V13, ofp.OFPT_EXPERIMENTER, body + message)


def next_message(peer):
    """Returns the next message other than an echo request, and answers those."""
    while (message := peer.read())[1] == ofp.OFPT_ECHO_REQUEST:
        peer.send(raw(V13, ofp.OFPT_ECHO_REPLY))
    return message


def refusals(peer, messages):
    """Sends messages and a barrier, and returns each error's type and code."""
    peer.stream.settimeout(120)
    errors = []
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(
            peer.stream.sendall, b"".join(messages) + raw(V13, ofp.OFPT_BARRIER_REQUEST)
        )
        while (message := peer.read())[1] != BARRIER_REPLY:
            if message[1] == ERROR:
                errors.append(struct.unpack_from("!HH", message, 8))
        sending.result()
    return errors
