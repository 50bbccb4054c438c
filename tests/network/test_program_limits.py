"""Switches that exceed the limits of a controller app or the PBCE proxy, whose memory is capped."""

import contextlib
import re
import resource
import socket
import struct

import pytest
from rig.peer import V13, Peer, raw
from rig.process import cap_memory, descriptors, stop, until

ECHO, FEATURES, PACKET_IN, PORT_STATUS, PACKET_OUT, FLOW_MOD = 2, 6, 10, 12, 13, 14
MULTIPART_REQUEST, MULTIPART_REPLY = 18, 19
PROGRAMS = ["controller hub", "pbce --threshold 9 --controller unix:none"]


class Server:
    def __init__(self, processes, folder, program):
        self.path, self.log = folder / "listener", folder / "log"
        command = f"flowswitch {program} --listen punix:{self.path}".split()
        with self.log.open("w") as log:
            self.process = processes.start(*command, stderr=log)
        until(lambda: "listening" in self.log.read_text())
        cap_memory(self.process)

    def connect(self, dpid=1):
        """Connects as a switch. Returns the connection, and the xid of OFPMP_PORT_DESC."""
        switch = Peer.connect_unix(self.path, greet=False)
        switch.send(raw(V13, 0), raw(V13, FEATURES, struct.pack("!Q16x", dpid)))
        while (message := switch.read())[1] != MULTIPART_REQUEST:
            pass
        return switch, int.from_bytes(message[4:8], "big")

    def finish(self):
        """Checks that the program still accepts a switch, stops it, and returns its log."""
        self.connect()[0].stream.close()
        assert stop(self.process) == 0
        return self.log.read_text()


def port_list(entries, xid, more=False):
    return raw(V13, MULTIPART_REPLY, struct.pack("!HH4x", 13, more) + entries, xid)


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("excess", ["port list", "new ports"])
def test_a_switch_that_reports_too_many_ports_is_disconnected(processes, folder, program, excess):
    server = Server(processes, folder, program)
    switch, xid = server.connect()
    link_down = struct.pack("!I24x", 1)
    with switch.stream, pytest.raises(ConnectionError):
        switch.send(port_list(b"", xid, excess == "port list"))
        for number in range(1_000_000):
            port = raw(V13, PORT_STATUS, struct.pack("!8xI32x", number) + link_down)
            switch.send(port_list(bytes(64_000), xid, True) if excess == "port list" else port)
    assert re.search("more ports than a switch can|reply does not end", server.finish())


@pytest.mark.parametrize("program", PROGRAMS)
def test_switches_that_never_read_share_one_limit_on_unsent_output(processes, folder, program):
    server, megabyte = Server(processes, folder, program), raw(V13, ECHO, bytes(62_500)) * 16
    switches, dropped = [server.connect(dpid)[0].stream for dpid in range(1, 13)], 0
    for stream in switches:
        with contextlib.suppress(ConnectionError):
            for _ in range(100):
                stream.sendall(megabyte)
    for stream in switches:
        try:
            stream.sendall(raw(V13, ECHO))
        except ConnectionError:
            dropped += 1
    assert dropped == 10, "the limit of 256 MB is enough for two of them"
    assert "it stopped reading" in server.finish()


def test_connections_beyond_the_limit_are_refused(processes, folder):
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if most < 17_000:
        pytest.skip("it needs 17,000 descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    server, accepted = Server(processes, folder, "controller hub"), 0
    with contextlib.ExitStack() as stack:
        for _ in range(16_400):
            stream = stack.enter_context(socket.socket(socket.AF_UNIX))
            stream.connect(str(server.path))
            if stream.recv(99):
                stream.sendall(raw(V13, 0))
                accepted += 1
        assert accepted == 16_384
    until(lambda: descriptors(server.process.pid) < 100, 30)
    assert "16384 are open already" in server.finish()


def test_hosts_are_forgotten_when_there_are_too_many(processes, folder):
    server = Server(processes, folder, "controller forwarding")
    switch, xid = server.connect()
    switch.stream.settimeout(60)
    switch.send(port_list(struct.pack("!I60xI60x", 1, 2), xid))

    def packet_in(port, source, destination):
        frame = struct.pack("!HIHIH", 0x200, destination, 0x200, source, 0x88B5)
        match = struct.pack("!HHII6x", 1, 12, 0x80000004, port)
        return raw(V13, PACKET_IN, struct.pack("!iH10x", -1, len(frame)) + match + frame)

    def rules_for(*packets):
        """Sends packet-ins, and counts the flow-mods until each has had its packet-out."""
        switch.send(*packets)
        left, rules = len(packets), 0
        while left:
            message = switch.read()
            left -= message[1] == PACKET_OUT and message.endswith(b"\x88\xb5")
            rules += message[1] == FLOW_MOD
        return rules

    unknown_host = 0xFFFFFFFF
    rules_for(packet_in(1, 0, unknown_host))
    rules_for(*(packet_in(2, host, unknown_host) for host in range(1, 262_000)))
    assert rules_for(packet_in(2, 1, 0)) == 1
    rules_for(*(packet_in(2, host, unknown_host) for host in range(262_000, 263_000)))
    assert rules_for(packet_in(2, 1, 0)) == 0
    server.finish()
