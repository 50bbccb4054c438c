"""TLS with the certificates that lab instructions produce, against Open vSwitch's own programs."""

import socket
import ssl
import subprocess

import pytest
from rig.peer import Peer
from rig.process import attempt, is_listening, sh, stderr_of_failure, until

MAKE_CERTIFICATES = """
    set -e
    key() { openssl genpkey -quiet -algorithm ${2:-EC -pkeyopt ec_paramgen_curve:P-256} >$1.key; }
    root() { openssl req -x509 -key $1.key -subj /CN=${2:-$1} -out $1.pem; }
    # Without extensions, the result is X.509 version 1.
    sign() {
        name=$1 issuer=$2; shift 2
        openssl req -new -key $name.key -subj /CN=$name |
            openssl x509 -req -CA $issuer.pem -CAkey $issuer.key -set_serial 7 "$@" >$name.pem
    }
    extended() { echo "$3" >extensions; key $1; sign $1 $2 -extfile extensions; }
    key ca RSA; root ca
    key switch RSA; sign switch ca
    key v1 RSA; sign v1 ca
    key ec; sign ec ca
    key self; root self
    key v1ca
    openssl req -new -key v1ca.key -subj /CN=old | openssl x509 -req -key v1ca.key >v1ca.pem
    key under_v1ca; sign under_v1ca v1ca
    extended marked_ca ca basicConstraints=critical,CA:true
    key chained; sign chained marked_ca; cat marked_ca.pem >>chained.pem
    key forged_ca RSA; root forged_ca ca
    key forged; sign forged forged_ca; cat forged_ca.pem >>forged.pem
    key under_leaf; sign under_leaf v1; cat v1.pem >>under_leaf.pem
    key expired; sign expired ca -days -1
    extended mail ca extendedKeyUsage=emailProtection
    extended strange ca 1.2.3.4=critical,ASN1:NULL
    extended last_ca ca basicConstraints=critical,CA:true,pathlen:0
    extended extra_ca last_ca basicConstraints=critical,CA:true
    key too_deep; sign too_deep extra_ca; cat extra_ca.pem last_ca.pem >>too_deep.pem
"""
# The peer's certificate, the file that the switch trusts, and whether they connect.
PEERS = [
    ("v1", "ca", True),
    ("ec", "ca", True),
    ("self", "self", True),
    ("under_v1ca", "v1ca", True),
    ("marked_ca", "ca", True),
    ("chained", "ca", True),
    ("self", "ca", False),
    ("forged", "ca", False),
    ("under_leaf", "ca", False),
    ("expired", "ca", False),
    ("mail", "ca", False),
    ("strange", "ca", False),
    ("too_deep", "ca", False),
]


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    sh(f"cd {folder}; sh", MAKE_CERTIFICATES)
    return folder


def identity(pki, name):
    return [f"--private-key={pki}/{name}.key", f"--certificate={pki}/{name}.pem"]


def handshake(pki, name, stream, side, newest):
    """Whether the switch talks OpenFlow with a peer that shows the certificate `name`."""
    context = ssl.SSLContext(side)
    context.check_hostname, context.maximum_version = False, newest
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(pki / "ca.pem")
    context.load_cert_chain(pki / f"{name}.pem", pki / f"{name}.key")
    try:
        with context.wrap_socket(stream, server_side=side == ssl.PROTOCOL_TLS_SERVER) as secure:
            return Peer(secure).barrier() == []
    except OSError:
        return False


@pytest.mark.parametrize(("peer", "trusted", "connects"), PEERS)
def test_the_switch_accepts_the_peers_that_ovs_accepts(processes, pki, peer, trusted, connects):
    keys = *identity(pki, "switch"), f"--ca-cert={pki}/{trusted}.pem"
    processes.start("ovs-testcontroller", *keys, "pssl:7003:127.0.0.1")
    targets = "--listen=pssl:7002:127.0.0.1", "--controller=ssl:127.0.0.1:7001", "--max-backoff=50"
    processes.start("flowswitch", "switch", "--dpid=1", *targets, *keys)
    until(lambda: is_listening(7002) and is_listening(7003))

    oracle = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    oracle.check_hostname, oracle.verify_mode = False, ssl.CERT_NONE
    oracle.load_cert_chain(pki / f"{peer}.pem", pki / f"{peer}.key")
    try:
        with oracle.wrap_socket(socket.create_connection(("127.0.0.1", 7003))) as secure:
            ovs_connects = bool(secure.recv(8))
    except OSError:
        ovs_connects = False
    assert ovs_connects == connects

    with socket.create_server(("127.0.0.1", 7001)) as server:
        for version in (ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3):
            stream = socket.create_connection(("127.0.0.1", 7002))
            assert handshake(pki, peer, stream, ssl.PROTOCOL_TLS_CLIENT, version) == connects
            stream = server.accept()[0]
            assert handshake(pki, peer, stream, ssl.PROTOCOL_TLS_SERVER, version) == connects


def start_controller(processes, pki, name, *options):
    # Given the CA certificate to verify with, OpenSSL would also send it as part of its own chain.
    keys = *identity(pki, name), "--ca-cert=none", *options
    controller = processes.start("ovs-testcontroller", *keys, "pssl:6653:127.0.0.1")
    until(lambda: is_listening(6653))
    return controller


def set_ssl(pki, ca_cert, option=""):
    sh(f"ovs-vsctl {option} set-ssl {pki}/switch.key {pki}/switch.pem {ca_cert}")
    controller = "set-controller s1 ssl:127.0.0.1 -- set Controller s1 max_backoff=1000"
    sh(f"ovs-vsctl add-br s1 -- {controller}")


def wait_for_status(text):
    until(lambda: text in sh("ovs-vsctl get Controller s1 status"), 20)


def test_ca_cert_none_accepts_any_peer_and_says_so(start_database, processes, folder, pki):
    with open(folder / "log", "w") as log:
        start_database(stderr=log)
    start_controller(processes, pki, "self")
    set_ssl(pki, "none")
    wait_for_status("ACTIVE")
    assert "any TLS peer is accepted" in (folder / "log").read_text()


def test_bootstrap_trusts_the_first_authority_and_no_other(database, processes, folder, pki):
    saved = folder / "ca.pem"
    controller = start_controller(processes, pki, "v1")
    set_ssl(pki, saved, "--bootstrap")
    wait_for_status("cannot bootstrap")
    assert not saved.exists()
    controller.kill(), controller.wait()

    controller = start_controller(processes, pki, "v1", f"--peer-ca-cert={pki}/ca.pem")
    wait_for_status("ACTIVE")
    assert saved.read_text() == (pki / "ca.pem").read_text()
    connection = sh("ss -Htn state established dport = :6653").split()[2]
    sh("ovs-vsctl add-br s2")
    assert connection in sh("ss -Htn state established"), "the new file is no reason to reconnect"
    controller.kill(), controller.wait()

    start_controller(processes, pki, "self")
    wait_for_status("UnknownIssuer")


def test_the_command_line_bootstraps_too(processes, folder, pki):
    start_controller(processes, pki, "self")
    targets = "--controller=ssl:127.0.0.1", "--listen=pssl:7002:127.0.0.1"
    bootstrap = f"--bootstrap-ca-cert={folder}/ca.pem"
    processes.start(
        "flowswitch", "switch", "--dpid=1", *targets, *identity(pki, "switch"), bootstrap
    )
    show = "ovs-ofctl {} {} --ca-cert=none show ssl:127.0.0.1:7002"
    until(lambda: attempt(show.format(*identity(pki, "self"))).returncode == 0)
    stderr_of_failure(show.format(*identity(pki, "v1")))


def test_keys_that_cannot_be_used_are_explained(processes, pki):
    command = f"flowswitch switch --dpid 1 --ca-cert {pki}/ca.pem --private-key {pki}/switch.key"
    assert "does not belong to the key" in stderr_of_failure(
        f"{command} --certificate {pki}/v1.pem"
    )
    assert "holds no certificate" in stderr_of_failure(f"{command} --certificate {pki}/v1.key")
    unused = f"{command} --certificate {pki}/switch.pem".split()
    switch = processes.start(*unused, stderr=subprocess.PIPE, text=True)
    assert "no effect without an ssl: or pssl: target" in switch.stderr.readline()
