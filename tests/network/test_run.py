"""Inside `flowswitch run` the tools find us, whatever happens to their environment."""

import shlex
import subprocess
from pathlib import Path

import pytest
from rig.ovs import OpenVswitch
from rig.process import attempt, sh, stderr_of_failure, until

SYSTEM = Path("/run/openvswitch")
LAB_SCRIPT = """
import os
from mininet.net import Mininet
from mininet.topo import SingleSwitchTopo
topology = SingleSwitchTopo(2)
topology.nodeInfo("s1").update(failMode="secure")
net = Mininet(topology, controller=None)
net.start()
os.system("sudo ovs-ofctl add-flow s1 in_port=1,actions=output:2")
net["h1"].cmd("sudo ovs-ofctl add-flow s1 in_port=2,actions=output:1")
print("lost", net.pingAll(timeout=5))
print(net["s1"].cmd("env -i /usr/bin/ovs-appctl version; sudo ovs-vsctl list-br"))
net.stop()
"""


def inside(script):
    return attempt(f"flowswitch run -- sh -ec {shlex.quote(script)}")


@pytest.fixture(params=["private", "shared"])
def propagation(request):
    """Containers have private mounts. Under systemd they are shared."""
    sh(f"mount --make-r{request.param} /")
    yield
    sh("mount --make-rprivate /")


@pytest.fixture
def system_ovs(cleanup, processes, monkeypatch):
    """The machine's own Open vSwitch, in its usual place and with one bridge."""
    ovs = OpenVswitch(processes, SYSTEM)
    for name in ovs.settings:
        monkeypatch.delenv(name)
    sh("ovs-vsctl add-br real -- set Bridge real datapath_type=netdev")
    yield ovs
    ovs.close()
    for name in ("conf.db", ".conf.db.~lock~"):
        (SYSTEM / name).unlink(missing_ok=True)


@pytest.fixture
def start_run(processes):
    """Starts a run that lasts until the test ends, and returns it once `script` is done."""

    def start(script, *prefix):
        run = processes.start(
            *(*prefix, "flowswitch", "run", "--", "sh", "-ec", f"{script}; echo ready; exec cat"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert run.stdout.readline() == b"ready\n"
        return run

    return start


def run_lab_script(folder):
    (folder / "lab.py").write_text(LAB_SCRIPT)
    return sh(f"flowswitch run -- /usr/bin/python3 {folder}/lab.py").split()


def test_a_lab_script_with_sudo_runs_where_no_ovs_has_ever_run(folder):
    SYSTEM.rename("/run/openvswitch.away")
    try:
        assert run_lab_script(folder) == ["lost", "0.0", *sh("flowswitch --version").split(), "s1"]
        assert not list(SYSTEM.iterdir())
    finally:
        Path("/run/openvswitch.away").rename(SYSTEM)


def test_a_lab_script_with_sudo_leaves_a_running_ovs_alone(folder, propagation, system_ovs):
    before = sh("ovs-vsctl show; ovs-appctl version; findmnt -rn | grep -v netns")
    assert run_lab_script(folder) == ["lost", "0.0", *sh("flowswitch --version").split(), "s1"]
    assert sh("ovs-vsctl show; ovs-appctl version; findmnt -rn | grep -v netns") == before


def test_hosts_from_ip_netns_are_seen_inside_and_outside(propagation, start_run):
    start_run("ip netns add inner; ip -n inner link add in0 type bridge")
    sh("ip netns add outer; ip -n outer link add out0 type bridge")
    try:
        assert "in0" in sh("ip -n inner link")
        assert "out0" in sh("flowswitch exec -- ip -n outer link")
        assert not list(SYSTEM.glob("db.sock"))
        assert "ovs_ctl" in Path("/etc/init.d/openvswitch-switch").read_text()
    finally:
        sh("ip netns delete inner; ip netns delete outer")


def test_a_run_inside_a_run_has_its_own_switches():
    inner = "ovs-vsctl add-br b; service openvswitch-switch restart >&2; sudo ovs-vsctl list-br"
    done = inside(f"ovs-vsctl add-br a; flowswitch run -- sh -ec '{inner}'; sudo ovs-vsctl list-br")
    assert done.stdout.split() == ["b", "a"], done.stderr


def test_without_a_mount_namespace_the_user_is_warned():
    done = attempt("setpriv --bounding-set -sys_admin flowswitch run -- ovs-vsctl add-br s1")
    assert done.returncode == 0
    assert "as under sudo" in done.stderr and "CAP_SYS_ADMIN" in done.stderr


def test_exec_sees_the_only_run(start_run, folder):
    assert "no `flowswitch run` is going" in stderr_of_failure("flowswitch exec -- true")
    start_run("ovs-vsctl add-br s1")
    assert sh("flowswitch exec -- sudo ovs-vsctl list-br") == "s1\n"
    assert "s1" in sh("flowswitch exec flowswitch top --once")
    assert sh(f"cd {folder}; flowswitch exec -- pwd") == f"{folder}\n"
    assert attempt("flowswitch exec -- sh -c 'exit 7'").returncode == 7
    assert attempt("flowswitch exec -- no-such-program").returncode == 127
    assert "flowswitch exec" in stderr_of_failure("flowswitch tables s1")
    program = sh(f"chmod 755 {folder}; cp $(which flowswitch) {folder}; echo {folder}/flowswitch")
    assert "try sudo" in stderr_of_failure(f"setpriv --reuid=nobody {program.strip()} exec true")


def test_a_tool_that_finds_no_switch_or_port_says_what_to_do():
    done = inside("ovs-vsctl add-br s1 -- add-br s2; flowswitch tables S1")
    assert "the bridges here are s1, s2" in done.stderr
    ended = stderr_of_failure("OVS_RUNDIR=/run/flowswitch-gone flowswitch tables s1")
    assert "a `flowswitch run` that has ended" in ended
    traces = (f"flowswitch trace s1 in_port={port}" for port in (1, "LOCAL", 99))
    port = "add-port s1 p1 -- set Interface p1 type=internal"
    done = inside("; ".join([f"ovs-vsctl add-br s1 -- {port}", *traces]))
    assert done.stderr.count("has no port") == 1 and "s1 has no port 99" in done.stderr


def test_exec_lists_several_runs_and_enters_their_namespaces(start_run):
    first = start_run("ovs-vsctl add-br first")
    apart = "unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"
    start_run("ovs-vsctl add-br second", *apart)
    heading, *rows, advice = stderr_of_failure("flowswitch exec -- true").splitlines()
    assert heading.split() == ["PID", "COMMAND"] and "--pid" in advice
    assert len(rows) == 2 and rows[0].startswith(f"{first.pid} ") and "add-br first" in rows[0]
    view = "sh -c 'ovs-vsctl list-br; ip -br link | cut -d \" \" -f 1; cat /proc/1/comm'"
    second = sh(f"flowswitch exec --pid {rows[1].split()[0]} -- {view}")
    assert second.split() == ["second", "lo", "second", "flowswitch"]
    nested = f"flowswitch exec --pid {first.pid} -- flowswitch exec -- ovs-vsctl list-br"
    assert sh(nested) == "first\n"
    assert "process 1 is not" in stderr_of_failure("flowswitch exec --pid 1 -- true")
    first.kill()
    until(lambda: attempt("flowswitch exec -- ovs-vsctl list-br").stdout == "second\n")
    sh(f"kill {rows[1].split()[0]}")


@pytest.mark.parametrize(
    "service",
    [
        "sudo service openvswitch-switch",
        "/etc/init.d/openvswitch-switch",
        "/usr/share/openvswitch/scripts/ovs-ctl --system-id=random",
    ],
)
def test_the_service_commands_act_on_the_switches_of_the_run(system_ovs, service):
    done = inside(f"""
        {service} start; {service} status
        ovs-vsctl add-br s1; ovs-ofctl add-flow s1 arp,actions=drop
        {service} restart
        echo "after the restart: $(ovs-ofctl --no-stats dump-flows s1)"
        ovs-appctl version
        {service} stop
        {service} status || echo "status $?"
        ovs-ofctl show s1 || echo no switch
        {service} start
        ovs-vsctl --timeout=20 add-br s2
        echo switches: $(ovs-appctl ofproto/list)
    """)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert "after the restart:  priority=0 actions=NORMAL" in lines
    assert {sh("flowswitch --version").strip(), "status 3", "no switch"} <= {*lines}
    assert lines[-1] == "switches: s1 s2"
    assert sh("pgrep -x ovs-vswitchd") == f"{system_ovs.switch.pid}\n"
    assert sh("ovs-vsctl list-br") == "real\n"
