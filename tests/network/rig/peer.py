"""A controller's end of a connection. os-ken encodes and decodes the messages."""

import itertools
import socket
import struct

from os_ken.ofproto import ofproto_parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from .process import sh

# os-ken has no OpenFlow 1.1.
V10, V12, V13, V14, V15 = VERSIONS = [1, 3, 4, 5, 6]


def raw(version, message_type, body=b"", xid=7):
    """Returns the bytes of a message with any type (`OFPT_*`) and body."""
    return struct.pack("!BBHI", version, message_type, 8 + len(body), xid) + body


def printed(message):
    """Returns what `ovs-ofctl ofp-print` prints for a message, on one line."""
    text = sh("ovs-ofctl -m ofp-print -", bytes(message.buf).hex(" "))
    if kind(message) == "ErrorMsg":
        return text.splitlines()[0]  # The other lines show the refused message.
    assert "***" not in text, text
    return " ".join(text.split("\n00000000  ")[0].split())


def kind(message):
    """Returns os-ken's name for the type of a message, such as `PacketIn`."""
    return type(message).__name__.removeprefix("OFP")


class Peer(ProtocolDesc):
    """`peer.FlowMod(...)` makes a message in the peer's version, and `peer.OFPP_ANY` a constant."""

    def __init__(self, stream, version=V13, greet=True):
        super().__init__(version)
        self.stream, self.version, self.xids = stream, version, itertools.count(1)
        self.events = []
        stream.settimeout(10)
        self.hello = self.read()
        if greet:
            self.send(raw(version, 0))
            self.barrier()

    @classmethod
    def connect_unix(cls, path, *arguments, **options):
        """Connects to a Unix socket."""
        stream = socket.socket(socket.AF_UNIX)
        stream.connect(str(path))
        return cls(stream, *arguments, **options)

    def __getattr__(self, name):
        if name.startswith("OFP"):
            return getattr(self.ofproto, name)
        maker = getattr(self.ofproto_parser, name if name.startswith("NX") else f"OFP{name}")
        if isinstance(maker, type) and issubclass(maker, ofproto_parser.MsgBase):
            return lambda *arguments, **options: maker(self, *arguments, **options)
        return maker

    def output(self, port, length=0xFFFF):
        return self.ActionOutput(port, length)

    def flow(self, *actions, match=None, then=(), meter=None, **options):
        """A flow-mod that applies `actions`, in any version."""
        match, options = self.Match(**match or {}), {"priority": 1} | options
        if self.version == V10:
            return self.FlowMod(match=match, actions=list(actions), **options)
        if meter and self.version >= V15:
            actions = self.ActionMeter(meter), *actions
        elif meter:
            then = self.InstructionMeter(meter), *then
        applied = [self.InstructionActions(self.OFPIT_APPLY_ACTIONS, actions)] if actions else []
        options = {"out_port": self.OFPP_ANY, "out_group": self.OFPG_ANY} | options
        return self.FlowMod(match=match, instructions=[*applied, *then], **options)

    def packet_out(self, *actions, data=None, buffer_id=0xFFFFFFFF):
        port = self.OFPP_CONTROLLER
        source = self.Match(in_port=port) if self.version >= V15 else port
        return self.PacketOut(buffer_id, source, list(actions), data)

    # os-ken's classes for OpenFlow 1.5 take other arguments. These three take the earlier ones.
    def Bucket(self, weight, watch_port, watch_group, actions):
        parser = self.ofproto_parser
        if self.version < V15:
            return parser.OFPBucket(weight, watch_port, watch_group, actions)
        properties = [parser.OFPGroupBucketPropWeight(0, weight=weight)]
        for kind, watched in (1, watch_port), (2, watch_group):
            properties.append(parser.OFPGroupBucketPropWatch(kind, watch=watched))
        return parser.OFPBucket(0, actions, properties)

    def GroupMod(self, command, kind, number, buckets):
        for position, bucket in enumerate(buckets if self.version >= V15 else ()):
            bucket.bucket_id = position
        return self.ofproto_parser.OFPGroupMod(self, command, kind, number, buckets=buckets)

    def RoleRequest(self, role, generation):
        short_id = [0] if self.version >= V15 else []
        return self.ofproto_parser.OFPRoleRequest(self, role, *short_id, generation)

    def describe_all(self, number):
        """An OFPMP_GROUP_DESC (7) or OFPMP_PORT_DESC (13) request, which has a body from 1.5 on."""
        everything = self.OFPG_ALL if number == 7 else 0xFFFFFFFF
        return self.multipart(number, struct.pack("!I4x", everything) * (self.version >= V15))

    def multipart(self, number, body=b"", flags=0):
        if self.version == V10:
            return raw(V10, 16, struct.pack("!HH", number, flags) + body)
        return raw(self.version, 18, struct.pack("!HH4x", number, flags) + body)

    def flow_stats_request(self, number=1):
        """An OFPMP_FLOW request for all rules. With `number` 2, it is OFPMP_AGGREGATE."""
        if self.version == V10:
            return self.multipart(number, struct.pack("!I36xBxH", (1 << 22) - 1, 0xFF, 0xFFFF))
        return self.multipart(number, struct.pack("!B3xii20xHH4x", 0xFF, -1, -1, 1, 4))

    def rules(self):
        return [rule for part in self.exchange(self.flow_stats_request()) for rule in part.body]

    def role(self, name, generation=0):
        return self.RoleRequest(getattr(self, f"OFPCR_ROLE_{name}"), generation)

    def group(self, number, *actions, command=0, kind=0):
        """A group with one bucket."""
        bucket = self.Bucket(0, self.OFPP_ANY, self.OFPG_ANY, list(actions))
        return self.GroupMod(command, kind, number, [bucket])

    def bundle(self, *messages, number=1):
        """The messages that open a bundle, fill it and commit it."""
        control = [self.BundleCtrlMsg(number, step, 3, []) for step in (0, 4)]
        additions = [self.BundleAddMsg(number, 3, message, []) for message in messages]
        return [control[0], *additions, control[1]]

    def encode(self, message):
        if isinstance(message, bytes):
            return message
        if message.xid is None:
            message.set_xid(next(self.xids))
        if message.buf is None:
            message.serialize()
        return bytes(message.buf)

    def send(self, *messages):
        self.stream.sendall(b"".join(map(self.encode, messages)))

    def read(self):
        """Returns the next message's bytes, which are empty if the switch has disconnected."""
        data, length = b"", 8
        while len(data) < length:
            if not (more := self.stream.recv(length - len(data))):
                return b""
            data += more
            length = int.from_bytes(data[2:4], "big") if len(data) >= 8 else 8
        return data

    def parse(self, data):
        assert data, "the switch has disconnected"
        message = ofproto_parser.msg(self, *ofproto_parser.header(data), data)
        assert message is not None, f"os-ken cannot read {data.hex()}"
        return message

    def receive(self):
        message = self.parse(self.read())
        if kind(message) == "EchoRequest":
            self.send(raw(self.version, 3, xid=message.xid))
        return message

    def exchange(self, *messages):
        """Sends messages and a barrier, and returns the replies. Other messages go to `events`."""
        barrier, replies = self.BarrierRequest(), []
        self.send(*messages, barrier)
        while (message := self.receive()).xid != barrier.xid or kind(message) != "BarrierReply":
            (replies if message.xid else self.events).append(message)
        return replies

    def barrier(self):
        """Waits until the switch has handled all earlier messages, and returns their replies."""
        return self.exchange()

    def request(self, message):
        """Sends a message, and returns its only reply."""
        [reply] = self.exchange(message)
        return reply

    def send_checked(self, *messages):
        """Sends messages that must all be accepted."""
        assert [printed(reply) for reply in self.exchange(*messages)] == []

    def error(self, message):
        """Sends a message that must be refused, and returns the type and code of its error."""
        reply = self.request(message)
        assert kind(reply) == "ErrorMsg", printed(reply)
        assert bytes(reply.data)[:64] == self.encode(message)[:64]
        return reply.type, reply.code

    def event(self, wanted):
        """Waits for the next asynchronous message of one type, such as `PacketIn`."""
        while not (found := [event for event in self.events if kind(event) == wanted]):
            self.events.append(self.receive())
        self.events.remove(found[0])
        return found[0]

    def take_events(self):
        """Returns the asynchronous messages so far, other than echo requests, and forgets them."""
        self.barrier()
        events, self.events = self.events, []
        return [event for event in events if kind(event) != "EchoRequest"]
