"""Collectors of sFlow, NetFlow and IPFIX, which have tshark or nfdump decode what they get."""

import re
import socket
import struct
import subprocess
from typing import NamedTuple
from xml.etree import ElementTree

from .process import sh, stop, until
from .wire import SO_RCVBUFFORCE

LINKTYPE_RAW = 101
FLOW_SAMPLE, COUNTERS_SAMPLE = 1, 2
# The titles that tshark gives to samples and to the records of flows.
RECORD = re.compile(r"Flow sample|pdu \d|Flow \d")


class Sample(NamedTuple):
    # The version, the agent's address and the sub-agent.
    agent: bytes
    # The sequence number and the source. A flow sample also has the sampling rate, the pool, the
    # drops, and the input and output interfaces.
    words: tuple
    records: dict


class Collector:
    """`dissector` is `sflow`, or `cflow` for NetFlow and IPFIX."""

    def __init__(self, dissector, port=0):
        self.dissector, self.datagrams = dissector, []
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        self.socket.bind(("127.0.0.1", port))
        self.socket.setblocking(False)
        self.port = self.socket.getsockname()[1]
        self.targets = f"targets='\"127.0.0.1:{self.port}\"'"

    def received(self):
        """All datagrams so far, joined."""
        try:
            while True:
                self.datagrams.append(self.socket.recv(1 << 16))
        except BlockingIOError:
            return b"".join(self.datagrams)

    def records(self):
        """The fields of each record, with those of its datagram's header, by name."""
        self.received()
        capture = struct.pack("=IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 16, LINKTYPE_RAW)
        for data in self.datagrams:
            ip = struct.pack("!BxH4xBB2x4B4B", 0x45, 28 + len(data), 64, 17, *[127, 0, 0, 1] * 2)
            packet = ip + struct.pack("!HHH2x", 1, 9, 8 + len(data)) + data
            capture += struct.pack("=IIII", 0, 0, len(packet), len(packet)) + packet
        command = f"tshark -n -r - -d udp.port==9,{self.dissector} -T pdml"
        # A sampled header is cut short, so tshark would find it malformed.
        command += " -o sflow.enable_dissection:FALSE"
        pdml = subprocess.run(command.split(), input=capture, capture_output=True, check=True)
        assert b"_ws.malformed" not in pdml.stdout
        records = []
        for datagram in ElementTree.fromstring(pdml.stdout).iterfind(
            f"*/*[@name='{self.dissector}']"
        ):
            header = [field for field in datagram if field.get("name")]
            for record in datagram.iter("field"):
                if not record.get("name") and RECORD.match(record.get("show")):
                    records.append(by_name([*header, *record.iter("field")]))
        return records

    def sflow_samples(self, wanted):
        """The sFlow samples of one format, undecoded. tshark 4.0 misreads counter samples that
        have the record for an OpenFlow port, even those of Open vSwitch."""
        self.received()
        samples = []
        for data in self.datagrams:
            for kind, body in entries(data[28:]):
                if kind == wanted:
                    length = 7 if kind == FLOW_SAMPLE else 2
                    words = struct.unpack_from(f"!{length}I", body)
                    samples.append(Sample(data[:16], words, dict(entries(body[4 * length + 4 :]))))
        return samples

    def close(self):
        self.socket.close()


class Nfcapd:
    """nfdump's collector of NetFlow and IPFIX."""

    def __init__(self, processes, folder, port):
        self.folder, self.query = folder / str(port), f"ss -Huln sport = :{port}"
        self.folder.mkdir()
        options = "-b", "127.0.0.1", "-p", port, "-B", 8 << 20, "-w", self.folder
        self.process = processes.start("nfcapd", *options)
        until(lambda: sh(self.query) and any(self.folder.iterdir()))

    def totals(self, condition):
        """Stops the collector, and returns the packets and bytes of the flows that match."""
        until(lambda: sh(self.query).split()[1] == "0")
        stop(self.process)
        sums = sh(f"nfdump -R {self.folder} -q -N -A proto -o 'fmt:%pkt %byt' '{condition}'")
        return tuple(map(int, sums.split()))


def entries(data):
    """The format and the body of each entry in one of sFlow's lists."""
    while data:
        kind, length = struct.unpack_from("!II", data)
        assert length % 4 == 0 and 8 + length <= len(data)
        yield kind, data[8 : 8 + length]
        data = data[8 + length :]


def by_name(fields):
    """A field that occurs several times has its values joined by commas."""
    values = {}
    for field in fields:
        if name := field.get("name"):
            values.setdefault(name, []).append(field.get("show", ""))
    return {name: ",".join(shown) for name, shown in values.items()}
