"""The daemon, the Mininet class and the Debian package."""

import importlib.util
import os
import socket
from pathlib import Path

import pytest
from mininet.net import Mininet
from mininet.topo import SingleSwitchTopo
from rig.ovs import OpenVswitch, SystemDatabase
from rig.process import BUILD, ROOT, attempt, sh, stderr_of_failure, stop, until
from rig.switch import add_flows, flows, tables
from rig.traffic import assert_tcp_arrives_intact, pings
from rig.wire import datagram


def test_the_daemon_refuses_to_start_beside_ovs_vswitchd(cleanup, processes, folder):
    cleanup(OpenVswitch(processes, folder))
    assert "is running already, as process" in stderr_of_failure("flowswitch daemon")
    elsewhere = f"OVS_RUNDIR=/run flowswitch daemon --db unix:{folder}/db.sock"
    assert "is using it already" in stderr_of_failure(elsewhere)
    assert "Open vSwitch" in sh("ovs-appctl version")


def test_the_daemon_forwards_through_a_restart_of_its_database(cleanup, processes, folder, wires):
    database = cleanup(SystemDatabase(processes, folder))
    daemon = processes.start("flowswitch", "daemon", "--table", "0=tcam")
    sh("ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2")
    add_flows("s1", "in_port=p1,actions=output:p2")
    before = flows("s1")
    stop(database.server)
    wires[1].send(datagram())
    assert wires[2].receive() == datagram()
    database.start()
    sh("ovs-vsctl --timeout=10 add-port s1 p3")
    assert (flows("s1"), tables("s1")[0]["backend"]) == (before, "tcam")
    assert sh("ovs-appctl version") == sh("flowswitch --version")
    sh("ovs-appctl exit")
    assert daemon.wait(10) == 0
    assert not [*folder.glob("s1.*"), *folder.glob("ovs-vswitchd*")]


@pytest.mark.parametrize(
    ("kind", "underlay"),
    [("gre", "192.168.9.{}"), ("geneve", "192.168.9.{}"), ("vxlan options:key=5", "fd09::{}")],
)
def test_two_daemons_carry_tcp_over_a_tunnel(cleanup, processes, folder, kind, underlay):
    network = Mininet(controller=None)
    machines = [network.addHost(name, ip=None) for name in ("m1", "m2")]
    guests = [network.addHost(f"h{number}", ip=f"10.0.0.{number}/8") for number in (1, 2)]
    for ends in [machines, *zip(machines, guests, strict=True)]:
        network.addLink(*ends)
    network.close = network.stop
    cleanup(network).start()
    for number, machine in enumerate(machines, 1):
        (folder / machine.name).mkdir()
        cleanup(SystemDatabase(processes, folder / machine.name))
        machine.cmd(f"ip address flush {machine}-eth0 scope global")
        machine.cmd(f"ip address add {underlay.format(number)}/24 dev {machine}-eth0 nodad")
        processes.start("flowswitch", "daemon", host=machine)
        tunnel = f"""type={kind} 'options:remote_ip="{underlay.format(3 - number)}"'"""
        sh(f"ovs-vsctl add-br br -- add-port br {machine}-eth1")
        sh(f"ovs-vsctl add-port br vx -- set Interface vx {tunnel}")
    assert_tcp_arrives_intact(*guests)


@pytest.fixture
def custom(folder, monkeypatch):
    """The class's file, on a path that has no tool of Open vSwitch but its test controller."""
    sh(f"flowswitch mininet-class >{folder}/flowswitch.py")
    monkeypatch.setenv("OVS_RUNDIR", str(folder))
    for tool in ("ovs-vsctl", "ovs-ofctl", "ovsdb-server", "ovsdb-tool"):
        (folder / tool).symlink_to("/bin/false")
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    return folder / "flowswitch.py"


@pytest.mark.parametrize(
    "options", ["--controller ovsc", "--controller ovsc --innamespace", "--controller none"]
)
def test_mn_runs_the_class(custom, options):
    switch = "--switch flowswitch,table=0=tcam,capacity=500"
    done = attempt(f"mn --custom {custom} {switch} --topo tree,2,2 --test pingall {options}")
    assert "Results: 0% dropped (12/12 received)" in done.stderr, done.stderr


@pytest.fixture
def module(custom):
    source = importlib.util.spec_from_file_location("flowswitch", custom)
    module = importlib.util.module_from_spec(source)
    source.loader.exec_module(module)
    return module


def test_mn_names_a_parameter_that_the_class_does_not_use(custom):
    command = f"mn --custom {custom} --controller none --test none --switch flowswitch"
    assert "does not use" not in attempt(command).stderr
    assert "does not use the parameter capcity" in attempt(f"{command},capcity=5").stderr


@pytest.mark.parametrize("in_namespace", [False, True])
def test_the_class_attaches_and_detaches_ports(module, cleanup, in_namespace):
    network = Mininet(SingleSwitchTopo(2), switch=module.FlowSwitch, controller=None, build=False)
    network.topo.nodeInfo("s1").update(inNamespace=in_namespace)
    network.close = network.stop
    cleanup(network).start()
    s1, h1, h3 = network["s1"], network["h1"], network.addHost("h3")
    s1.dpctl("add-flow", "priority=9,udp,actions=drop")
    link = network.addLink(h3, s1, port2=7)
    h3.setIP("10.0.0.3/8")
    s1.attach(link.intf2)
    assert "7(s1-eth7)" in s1.dpctl("show")
    until(lambda: pings(h1, h3))
    with pytest.raises(RuntimeError, match="is a port already"):
        s1.attach("s1-eth7")
    with pytest.raises(RuntimeError, match="no such interface"):
        s1.attach("eth9")
    s1.detach("s1-eth7")
    assert not pings(h1, h3) and pings(h1, network["h2"])
    with pytest.raises(RuntimeError, match="is not a port"):
        s1.detach("s1-eth7")
    assert "priority=9,udp" in s1.dpctl("dump-flows")
    s1.start([])
    assert "s1-eth7" not in s1.dpctl("show")


def test_a_script_uses_the_class(module, cleanup):
    topology = SingleSwitchTopo(2)
    topology.nodeInfo("s1").update(tables=["0=tcam,capacity=2"], failMode="secure")
    network = Mininet(topology, switch=module.FlowSwitch, controller=None, listenPort=6654)
    network.close = network.stop
    cleanup(network).start()
    s1 = network["s1"]
    assert s1.connected() and not pings(*network.hosts)
    for port in (1, 2):
        assert s1.dpctl("add-flow", f"in_port={port},actions=output:{3 - port}") == ""
    assert "the table is full" in s1.dpctl("add-flow", "actions=drop")
    until(lambda: pings(*network.hosts))  # ARP tries again only once a second.
    assert "in_port=2 actions=output:1" in s1.dpctl("dump-flows -O OpenFlow13")
    assert tables("tcp:127.0.0.1:6654")[0]["refusals"] == 1
    with pytest.raises(RuntimeError, match="did not start"):
        network.addSwitch("s2", tables="nonsense").start([])
    s1.stop()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", 6654))


def test_the_package_works_away_from_the_checkout(folder):
    program = BUILD / "flowswitch"
    package = sh(f"CARGO_TARGET_DIR={folder} {ROOT}/scripts/deb {program}").strip()
    assert "libc6" in sh(f"dpkg-deb --field {package} Depends")
    sh(f"dpkg-deb --extract {package} {folder}/root")
    assert Path(folder, "root/lib/systemd/system/flowswitch.service").exists()
    done = attempt(f"cd /; {folder}/root/usr/bin/flowswitch run -- mn --test pingall")
    assert "Results: 0% dropped" in done.stderr
    completions = folder / "root/usr/share/bash-completion/completions/flowswitch"
    typed = "COMP_WORDS=(flowswitch dae); COMP_CWORD=1; _flowswitch flowswitch dae flowswitch"
    assert sh("bash", f". {completions}; {typed}; echo $COMPREPLY") == "daemon\n"
    until(lambda: not Path("/sys/class/net/s1").exists())
