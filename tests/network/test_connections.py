"""Version negotiation, TCP and TLS, controller roles, and controllers that read slowly."""

import contextlib
import socket
import ssl
import struct
import time

import pytest
from rig import bulk
from rig.peer import V10, V12, V13, V14, V15, Peer, kind, raw
from rig.process import sh, until
from rig.switch import add_flows, ofctl
from rig.wire import datagram


def hello_with_bitmap(version, *offered):
    return raw(version, 0, struct.pack("!HHI", 1, 8, sum(1 << number for number in offered)))


@pytest.mark.parametrize(
    ("protocols", "hello", "agreed"),
    [
        ("OpenFlow10,OpenFlow13", raw(6, 0), V13),
        ("OpenFlow10,OpenFlow13", raw(V12, 0), V10),
        ("OpenFlow10,OpenFlow12,OpenFlow14", hello_with_bitmap(V13, V10, V12, V13), V12),
        ("OpenFlow13,OpenFlow15", hello_with_bitmap(V15, V10, V13, V14, V15), V15),
        ("OpenFlow13", raw(V10, 0), None),
        ("OpenFlow13", hello_with_bitmap(V14, V10, V14), None),
    ],
)
def test_the_highest_common_version_is_agreed(start_switch, protocols, hello, agreed):
    peer = start_switch("--protocols", protocols).connect(agreed or hello[0], greet=False)
    assert peer.hello[0] == int(protocols[-1]) + 1, "ONOS reads only the version in the header"
    peer.send(hello)
    if agreed:
        assert peer.request(peer.FeaturesRequest()).version == agreed
    else:
        assert struct.unpack_from("!xB6xHH", peer.read()) == (1, 0, 0), "OFPET_HELLO_FAILED"
        assert peer.read() == b""


def test_floodlight_finds_output_among_the_table_miss_actions(switch):
    peer = switch.connect()
    tables = [table for part in peer.exchange(peer.multipart(12)) for table in part.body]
    assert [table.table_id for table in tables] == list(range(254))
    [miss] = [p for p in tables[0].properties if p.type == peer.OFPTFPT_APPLY_ACTIONS_MISS]
    assert peer.OFPAT_OUTPUT in [action.type for action in miss.action_ids]


def test_opendaylight_sends_a_barrier_with_xid_zero_and_reads_the_generation_first(switch):
    peer = switch.connect()
    peer.send(raw(V13, 20, xid=0))
    assert peer.read() == raw(V13, 21, xid=0)
    generation = peer.request(peer.role("NOCHANGE")).generation_id
    reply = peer.request(peer.role("MASTER", (generation + 1) % 2**64))
    assert reply.role == peer.OFPCR_ROLE_MASTER


def test_a_new_master_makes_the_old_one_a_slave(switch, wires):
    first, second, old = switch.connect(), switch.connect(), switch.connect(V10)
    first.request(first.role("MASTER", 5))
    assert second.error(second.role("MASTER", 4)) == (11, 0), "OFPRRFC_STALE"
    second.request(second.role("MASTER", 6))
    assert first.request(first.role("NOCHANGE")).role == first.OFPCR_ROLE_SLAVE
    assert first.error(first.flow()) == (1, 10), "OFPBRC_IS_SLAVE"

    second.send_checked(second.flow(second.output(second.OFPP_CONTROLLER)))
    wires[1].send(datagram())
    second.event("PacketIn")
    sh("ip link set p3-far down")
    second.event("PortStatus")
    assert {kind(event) for event in first.take_events()} == {"PortStatus"}
    assert {kind(event) for event in old.take_events()} == {"PacketIn", "PortStatus"}

    first.send_checked(first.SetAsync([0, 3], [0, 0], [0, 0]))
    wires[1].send(datagram())
    assert first.event("PacketIn").data == datagram()
    old.request(old.NXTRoleRequest(1))
    assert second.error(second.flow()) == (1, 10), "as ONOS and Floodlight do on 1.0"


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_tcp_in_both_directions(start_switch, host):
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    start_switch("--controller", f"tcp:{host}:7001", "--listen", f"ptcp:7002:{host}")
    assert "1(p1)" in ofctl("show", f"tcp:{host}:7002")
    with socket.create_server((host.strip("[]"), 7001), family=family) as server:
        server.settimeout(3)
        for _ in range(2):
            with server.accept()[0] as stream:
                assert Peer(stream).barrier() == []


@pytest.fixture
def keys(folder):
    """Made by ovs-pki: a key, a certificate and a CA certificate for each side."""
    pki = f"cd {folder}; ovs-pki --dir={folder}/pki --log={folder}/log"
    sh(f"{pki} init; {pki} req+sign switch switch; {pki} req+sign controller controller")
    files = "{0}/{1}-privkey.pem {0}/{1}-cert.pem {0}/pki/{2}ca/cacert.pem"
    sides = ["switch", "controller"]
    return {side: files.format(folder, side, other).split() for side, other in [sides, sides[::-1]]}


def flags(key, certificate, authority):
    return [f"--private-key={key}", f"--certificate={certificate}", f"--ca-cert={authority}"]


def test_tls_checks_the_peer(start_switch, keys):
    targets = "--listen", "pssl:7002:127.0.0.1", "--controller", "ssl:127.0.0.1:7001"
    start_switch(*targets, *flags(*keys["switch"]))
    tool = " ".join(flags(*keys["controller"]))
    assert "1(p1)" in sh(f"ovs-ofctl {tool} show ssl:127.0.0.1:7002")

    def tls_handshake(identity, stream, serving):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if serving else ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_REQUIRED
        context.load_verify_locations(keys["controller"][2])
        if identity:
            context.load_cert_chain(keys[identity][1], keys[identity][0])
        with context.wrap_socket(stream, server_side=serving) as secure:
            return Peer(secure).barrier()

    for untrusted in ("switch", None):
        with pytest.raises(OSError):
            tls_handshake(untrusted, socket.create_connection(("127.0.0.1", 7002)), False)
    with socket.create_server(("127.0.0.1", 7001)) as server:
        with pytest.raises(ssl.SSLError, match="(?i)unknown.ca"):
            tls_handshake("switch", server.accept()[0], True)
        assert tls_handshake("controller", server.accept()[0], True) == []


def test_tls_is_configured_with_set_ssl(database, processes, keys):
    processes.start("ovs-testcontroller", *flags(*keys["controller"]), "pssl:6653:127.0.0.1")
    sh(f"ovs-vsctl set-ssl {' '.join(keys['switch'])}")
    sh("ovs-vsctl add-br s1 -- set-controller s1 ssl:127.0.0.1:6653")
    sh("ovs-vsctl --timeout=10 wait-until Controller s1 is_connected=true")


def test_the_management_socket_speaks_every_version(database):
    sh("ovs-vsctl add-br s1 -- set Bridge s1 protocols=OpenFlow13")
    assert "actions=NORMAL" in sh("ovs-ofctl dump-flows s1")


def test_a_slow_controller_loses_no_flow_removed(switch):
    count = 30_000
    add_flows(switch, *(f"send_flow_rem,metadata={n},cookie={n},actions=" for n in range(count)))
    peer = switch.connect()
    ofctl("del-flows", switch)
    time.sleep(1)
    cookies = [struct.unpack_from("!Q", bulk.next_message(peer), 8)[0] for _ in range(count)]
    assert sorted(cookies) == list(range(count))


def test_a_controller_that_reads_5000_flow_removed_a_second_stays_connected(start_switch):
    """TCP's buffers hold more messages than the controller reads in two inactivity probes."""
    count = 100_000
    with socket.create_server(("127.0.0.1", 7001)) as server:
        start_switch("--controller", "tcp:127.0.0.1:7001")
        peer = Peer(server.accept()[0])
    with contextlib.closing(peer.stream):
        rules = [bulk.rule(number, flags=peer.OFPFF_SEND_FLOW_REM) for number in range(count)]
        assert bulk.refusals(peer, rules) == []
        peer.send(peer.flow(command=peer.OFPFC_DELETE, table_id=peer.OFPTT_ALL, priority=0))
        start, cookies = time.monotonic(), []
        for number in range(count):
            cookies += struct.unpack_from("!Q", bulk.next_message(peer), 8)
            if number % 500 == 0:
                time.sleep(max(0, start + number / 5000 - time.monotonic()))
        assert sorted(cookies) == list(range(count))
        assert peer.barrier() == []


def test_packet_ins_can_be_rate_limited(database, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- set-controller s1 punix:control")
    limits = "controller_rate_limit=100 controller_burst_limit=25"
    sh(f"ovs-vsctl set Controller s1 type=primary {limits}")
    peer = Peer.connect_unix(f"{database.folder}/control", V10)
    with contextlib.closing(peer.stream):
        start = time.monotonic()
        for _ in range(200):
            wires[1].send(datagram())
        time.sleep(0.2)
        passed = peer.take_events()
        assert 25 <= len(passed) <= 26 + 100 * (time.monotonic() - start)
        dropped = f'packet-in-dropped="{200 - len(passed)}"'
        until(lambda: peer.barrier() or dropped in sh("ovs-vsctl get Controller s1 status"))
