"""Processes that are killed, run out of descriptors, or panic."""

import contextlib
import os
import resource
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from rig.peer import Peer
from rig.process import attempt, descriptors, sh, until
from rig.switch import add_flows, flows, port_names
from rig.wire import datagram


def living_processes():
    listing = sh("ps -eo pid,stat").splitlines()[1:]
    fields = [line.split() for line in listing]
    return {int(pid) for pid, state in fields if state[0] != "Z" and Path("/proc", pid).exists()}


@pytest.mark.parametrize("signal_name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL", None])
def test_run_leaves_nothing_behind(processes, wires, signal_name):
    script = 'ovs-vsctl add-br br7 -- add-port br7 p1; echo "$OVS_RUNDIR"; exec cat'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    before, number = living_processes(), signal_name and signal.Signals[signal_name]
    run = processes.start(
        "flowswitch", "run", "--", "sh", "-c", script, start_new_session=True, **pipes
    )
    left = [Path(run.stdout.readline().strip()), Path("/sys/class/net/br7")]
    assert all(path.exists() for path in left) and "promiscuity 1" in sh("ip -d link show p1")
    run.send_signal(number) if signal_name else run.stdin.close()
    assert run.wait(10) == {None: 0, "SIGKILL": -9}.get(signal_name, 128 + (number or 0))

    def is_clean():
        return not any(path.exists() for path in left) and living_processes() <= before

    until(is_clean, 5 if signal_name == "SIGKILL" else 0)
    assert "promiscuity 0" in sh("ip -d link show p1")
    sh(f"flowswitch run -- sh -c '{script}'")


def test_a_killed_switch_starts_again_over_its_old_sockets(processes, folder):
    command = f"flowswitch switch --dpid 1 --port tap:guest --listen punix:{folder}/mgmt".split()
    killed = processes.start(*command)
    until((folder / "mgmt").exists)
    killed.kill()
    killed.wait()
    assert not Path("/sys/class/net/guest").exists()
    processes.start(*command)
    until(lambda: "guest" in attempt(f"ovs-ofctl show unix:{folder}/mgmt").stdout)


def test_a_killed_database_is_started_again(database, background_traffic, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 by1 -- add-port s1 by2")
    with background_traffic.crossing("s1"):
        before = flows("s1")
        for port in ("p1", "p2"):
            server = int(Path(database.folder, "ovsdb-server.pid").read_text())
            os.kill(server, signal.SIGKILL)
            until(lambda server=server: server not in living_processes())
            sh(f"ovs-vsctl --retry --timeout=20 add-port s1 {port}")
            assert port in port_names("s1")
        assert flows("s1") == before


def test_descriptors_run_out_and_come_back(database, background_traffic, wires):
    sh("ovs-vsctl add-br s1 -- add-port s1 by1 -- add-port s1 by2")
    pid, path = database.process.pid, f"{database.folder}/s1.mgmt"
    with background_traffic.crossing("s1"), contextlib.ExitStack() as sockets:
        peer = Peer.connect_unix(path)
        limit = descriptors(pid) + 10
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (limit, limit))
        for _ in range(30):
            sockets.enter_context(socket.socket(socket.AF_UNIX)).connect(path)
        until(lambda: descriptors(pid) == limit)
        # The switch gets a netlink event, and has no descriptor to look the interface up with.
        sh("ip link set by1 mtu 2000")
        attempt("ovs-vsctl --timeout=10 add-port s1 p1 -- add-br s2")
        assert "too many open files" in sh("ovs-vsctl get Interface p1 error").lower()
        background_traffic.wait_for_more()
        assert len(peer.rules()) == 2
        sockets.close()
        peer.stream.close()
        until(lambda: attempt("ovs-ofctl show s2").returncode == 0 and "p1" in port_names("s1"))


def test_a_panic_in_a_forwarding_thread_ends_the_whole_switch(processes, folder, wires):
    switch = processes.start(
        *f"flowswitch switch --dpid 1 --port p1 --listen punix:{folder}/mgmt".split(),
        env=os.environ | {"FLOWSWITCH_POISON": "poison"},
        stderr=subprocess.PIPE,
        cwd=folder,
    )
    until((folder / "mgmt").exists)
    add_flows(f"unix:{folder}/mgmt", "actions=drop")
    peer = Peer.connect_unix(folder / "mgmt")
    wires[1].send(datagram() + b"poison")
    assert (switch.wait(10), peer.read()) == (-signal.SIGABRT, b"")
    assert b"thread 'forward-0'" in switch.stderr.read()
