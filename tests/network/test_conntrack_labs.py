"""The labs of docs/conntrack.md, with real programs on Mininet's hosts and their offloads on."""

import random
import re
import socket
from collections import Counter

import pytest
from mininet.topo import SingleSwitchTopo
from rig.conversations import SYN, TCP, Tuple
from rig.hosts import Host, assert_stream_arrives, datagram_pair, raw_socket
from rig.process import ROOT, sh, until
from rig.switch import add_flows, metrics, ofctl
from rig.traffic import assert_tcp_arrives_intact, pings

EXAMPLES = ROOT / "examples/conntrack"
# Tells each client the address that it was reached at, and the address that the client has.
NAMES = """
import socket
server = socket.create_server(("", 80))
print(flush=True)
while True:
    with server.accept()[0] as stream:
        stream.sendall(f"{stream.getsockname()[0]} {stream.getpeername()[0]}\\n".encode())
"""
ASK = """
import socket, sys
for _ in range(int(sys.argv[2])):
    print(socket.create_connection((sys.argv[1], 80), 20).makefile().read(), end="")
"""
CLOSED_UDP_PORT = """
import socket
client = socket.socket(type=socket.SOCK_DGRAM)
client.settimeout(20)
client.connect(("10.0.0.2", 9))
client.send(b"hello")
client.recv(99)
"""
# Each PORT command grows by two bytes in NAT, so the later ones need their sequence numbers moved.
FTP = """
import ftplib, hashlib
with ftplib.FTP("10.0.0.2", "anonymous", timeout=20) as client:
    for is_passive in (False, True, False, False):
        client.set_pasv(is_passive)
        parts = []
        client.retrbinary("RETR file", parts.append)
        print(b"".join(parts) == open("{folder}/file", "rb").read())
"""


@pytest.fixture
def lab(mininet):
    """Starts three hosts on a switch with the rules of one example."""

    def start(name):
        hosts = mininet(SingleSwitchTopo(3)).hosts
        assert "tcp-segmentation-offload: on" in hosts[0].cmd("ethtool -k h1-eth0")
        ofctl("add-groups", "s1", EXAMPLES / "balancer.groups")
        ofctl("add-flows", "s1", EXAMPLES / f"{name}.flows")
        return hosts

    return start


def python(host, program, *arguments):
    output, errors, _ = host.pexec(["python3", "-c", program, *map(str, arguments)])
    return output + errors


def serve_names(processes, host):
    processes.start("python3", "-c", NAMES, host=host, stdout=-1).stdout.readline()


def large_pings(source, address):
    return source.pexec(["ping", "-c2", "-i0.02", "-w20", "-s5000", address])[2] == 0


def test_a_firewall_lets_only_answers_in(lab):
    h1, h2, _ = lab("firewall")
    assert_tcp_arrives_intact(h1, h2)
    assert large_pings(h1, h2.IP())
    assert "ConnectionRefusedError" in python(h1, CLOSED_UDP_PORT), "the related error came back"
    assert not pings(h2, h1)
    dump = sh("ovs-appctl dpctl/dump-conntrack")
    assert set(re.findall(r"orig=\(src=([\d.]+)", dump)) == {h1.IP()}


def test_source_nat_carries_tcp_fragments_errors_and_ftp(lab, processes, folder):
    h1, h2, _ = lab("nat")
    serve_names(processes, h2)
    assert python(h1, ASK, h2.IP(), 1) == "10.0.0.2 10.0.0.100\n"
    assert_tcp_arrives_intact(h1, h2)
    assert large_pings(h1, h2.IP())
    assert "ConnectionRefusedError" in python(h1, CLOSED_UDP_PORT)

    (folder / "file").write_bytes(random.Random(1).randbytes(300_000))
    processes.start("/usr/bin/python3", "-m", "pyftpdlib", "-p21", "-d", folder, host=h2)
    until(lambda: h2.cmd("ss -Hltn sport = :21"), 30)
    assert python(h1, FTP.format(folder=folder)) == "True\n" * 4
    dump = sh("ovs-appctl dpctl/dump-conntrack -m")
    assert (dump.count("helper=ftp"), dump.count("parent=")) == (1, 4), dump


def test_a_load_balancer_spreads_connections_and_keeps_each_on_its_server(lab, processes):
    h1, h2, h3 = lab("balancer")
    for server in (h2, h3):
        serve_names(processes, server)
    answers = Counter(python(h1, ASK, "10.0.0.200", 60).splitlines())
    assert set(answers) == {"10.0.0.2 10.0.0.1", "10.0.0.3 10.0.0.1"}
    dump = sh("ovs-appctl dpctl/dump-conntrack")
    assert Counter(re.findall(r"reply=\(src=(\S+?),dst=(\S+?),", dump)) == {
        tuple(answer.split()): count for answer, count in answers.items()
    }
    assert large_pings(h1, "10.0.0.200")
    ofctl("mod-group", "s1", "'group_id=1,type=select,bucket=ct(commit,nat(dst=10.0.0.3),table=2)'")
    assert_tcp_arrives_intact(h1, h3, "10.0.0.200")


@pytest.fixture
def pair(start_database, cleanup):
    """Two hosts whose sockets are in this process, on ports 1 and 2 of s1."""
    start_database("--metrics", "9100")
    hosts = cleanup(Host(1)), cleanup(Host(2))
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- set Interface p1 ofport_request=1")
    sh("ovs-vsctl add-port s1 p2 -- set Interface p2 ofport_request=2")
    return hosts


def test_source_nat_of_ipv6_carries_tcp_fragments_and_errors(pair):
    inside, outside = pair
    inside.ip(f"neighbour add {outside.ipv6} lladdr {outside.mac} dev eth0")
    outside.ip(f"neighbour add fd00::100 lladdr {inside.mac} dev eth0")
    add_flows(
        "s1",
        "ipv6,in_port=1,actions=ct(commit,nat(src=[fd00::100]:4000-4099)),2",
        "ipv6,in_port=2,actions=ct(nat,table=1)",
        "table=1,ipv6,ct_state=+trk+rpl,actions=1",
    )
    assert_stream_arrives(inside, outside, outside.ipv6, size=2 << 20)
    with datagram_pair(inside, outside, outside.ipv6) as (client, server):
        client.send(large := random.Random(1).randbytes(5000))
        received, source = server.recvfrom(9999)
        assert (received, source[0], source[1] // 100) == (large, "fd00::100", 40)
        server.sendto(large, source)
        assert client.recv(9999) == large
        server.close()
        client.send(b"hello")
        with pytest.raises(ConnectionRefusedError):
            client.recv(99)


def test_a_syn_flood_fills_the_table_and_harms_no_established_connection(pair, cleanup):
    inside, outside = pair
    sh("ovs-appctl dpctl/ct-set-maxconns 500")
    ofctl("replace-flows", "s1", EXAMPLES / "firewall.flows")
    server, client, flooder = map(cleanup, [outside.socket(), inside.socket(), raw_socket(inside)])
    server.bind(("", 80))
    server.listen()
    client.connect((outside.ipv4, 80))
    stream = cleanup(server.accept()[0])
    stream.settimeout(30)

    def counted(name):
        return next(each.value for each in metrics() if each.name == f"flowswitch_ct_{name}")

    port = 1024
    while counted("table_full_total") < 2000:
        assert port < 60_000
        for _ in range(500):
            flooder.send(Tuple("10.7.7.7", "10.8.8.8", TCP, port := port + 1, 80).segment(SYN, 1))
        # The firewall would drop what the server sends if it had lost the connection.
        stream.sendall(message := f"{port:5}".encode())
        assert client.recv(5, socket.MSG_WAITALL) == message
    assert counted("connections") == counted("max_connections") == 500
    assert "[ESTABLISHED]=1\n" in sh("ovs-appctl dpctl/ct-stats-show -m")
