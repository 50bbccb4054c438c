"""Real controllers on networks of several switches. ovs-testcontroller is in test_mininet.py."""

import json
import os
from pathlib import Path

import pytest
from mininet.topo import LinearTopo
from rig.process import TARGET, is_listening, until
from rig.switch import Remote, flows, packets
from rig.traffic import assert_tcp_arrives_intact, pings

APPS = Path(__file__).parent / "apps"


@pytest.mark.both_link_modes
def test_os_ken_steers_offloaded_tcp_through_tags_and_tables(mininet, processes):
    command = "/usr/bin/osken-manager", "--ofp-listen-host=127.0.0.1", "--ofp-tcp-listen-port=6653"
    app = processes.start(*command, APPS / "detour.py", stdout=-1, text=True)
    until(lambda: is_listening(6653), 30)
    h1, h2 = mininet(LinearTopo(2), controller=Remote).hosts
    until(lambda: len(flows("s1")) == len(flows("s2")) == 3)
    assert "tx-checksumming: on" in h1.cmd("ethtool -k h1-eth0")
    assert_tcp_arrives_intact(h1, h2)

    reports = (json.loads(app.stdout.readline()) for _ in range(2))
    there, back = sorted(reports, key=lambda report: report["switch"])
    assert there.pop("byte_count") > 16 << 20
    assert there == {
        "switch": 1,
        "cookie": 0xC0FFEE,
        "priority": 1,
        "reason": 0,
        "table_id": 0,
        "match": {"in_port": 1, "eth_type": 0x800, "ip_proto": 6},
        "packet_count": packets("s2", "table=1"),
    }
    assert back["packet_count"] == packets("s1", "table=1")


@pytest.mark.both_link_modes
def test_faucet_switches_filters_and_routes(mininet, processes, folder):
    settings = {
        "FAUCET_CONFIG": APPS / "faucet.yaml",
        "FAUCET_LOG": folder / "log",
        "FAUCET_EXCEPTION_LOG": folder / "exceptions",
        "FAUCET_PROMETHEUS_ADDR": "127.0.0.1",
        "PATH": f"{TARGET / 'python/bin'}:{os.environ['PATH']}",
    }
    listen = "--ryu-ofp-listen-host=127.0.0.1", "--ryu-ofp-tcp-listen-port=6653"
    processes.start(TARGET / "python/bin/faucet", *listen, env=os.environ | settings)
    until(lambda: is_listening(6653), 60)
    network = mininet(LinearTopo(2, 2), controller=Remote)
    for vlan in (1, 2):
        for switch in (1, 2):
            host = network[f"h{vlan}s{switch}"]
            host.setIP(f"10.0.{vlan}.{switch}/24")
            host.cmd(f"ip route add default via 10.0.{vlan}.254")
    office, colleague, lab = network.get("h1s1", "h1s2", "h2s2")

    until(lambda: pings(office, colleague), 60)
    until(lambda: pings(office, lab), 30)
    assert "ttl=63" in office.cmd(f"ping -c1 {lab.IP()}"), "routed"
    assert_tcp_arrives_intact(office, lab)

    lab.cmd("ip address add 10.0.1.9/32 dev h2s2-eth0")
    assert not pings(office, "10.0.1.9"), "the VLANs are isolated"

    def telnet_status(port):
        return office.pexec(["timeout", "1", "telnet", colleague.IP(), str(port)])[2]

    assert (telnet_status(22), telnet_status(23)) == (1, 124), (
        "refused by the host; dropped by the ACL"
    )
    assert packets("s1", "tcp,tp_dst=23") > 0
    assert "OFError" not in (folder / "log").read_text()
