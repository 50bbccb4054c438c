"""Traffic between Mininet hosts."""

import hashlib
import json
import random
import subprocess

SINK = """
import hashlib, socket
server = socket.create_server(("", 5001), family=socket.AF_INET6, dualstack_ipv6=True)
print(flush=True)
print(hashlib.sha256(server.accept()[0].makefile("rb").read()).hexdigest())
"""
SOURCE = """
import random, socket, sys
socket.create_connection((sys.argv[1], 5001), 20).sendall(random.Random(1).randbytes(16 << 20))
"""


def pings(source, destination, count=1):
    address = destination if isinstance(destination, str) else destination.IP()
    return source.pexec(["ping", f"-c{count}", "-i0.02", "-W1", address])[2] == 0


def assert_tcp_arrives_intact(source, sink, address=None):
    """Sends 16 MiB of random bytes, and compares their hash."""
    with sink.popen(["python3", "-c", SINK], text=True) as server:
        try:
            server.stdout.readline()
            _, stderr, status = source.pexec(["python3", "-c", SOURCE, address or sink.IP()])
            assert status == 0, stderr
            digest = server.communicate(timeout=30)[0].strip()
        finally:
            server.kill()
    assert digest == hashlib.sha256(random.Random(1).randbytes(16 << 20)).hexdigest()


def iperf(client, server, options):
    """The totals of an iperf3 run."""
    with server.popen(["iperf3", "-s", "-1", "--forceflush"], stderr=subprocess.STDOUT) as listener:
        try:
            listener.stdout.readline()
            command = f"timeout 30 iperf3 -J -c {server.IP()} {options}"
            report = json.loads(client.pexec(command.split())[0])
        finally:
            listener.kill()
    assert "error" not in report, report["error"]
    return report["end"]
