"""`flowswitch run` and `flowswitch switch` as programs: status, signals, errors, clean-up."""

import os
import pty
import subprocess

import pytest
from rig.links import without_notice
from rig.process import attempt, sh, stderr_of_failure
from rig.switch import add_flows, ofctl
from rig.wire import datagram


@pytest.mark.parametrize(
    ("command", "status"),
    [("true", 0), ("sh -c 'exit 42'", 42), ("sh -c 'kill -9 $$'", 137), ("no-such-program", 127)],
)
def test_run_returns_the_status_of_its_command(command, status):
    assert attempt(f"flowswitch run -- {command}").returncode == status


def test_a_second_terminal_reaches_the_switches(processes):
    script = "ovs-vsctl add-br br7; echo >&2; cat"
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    run = processes.start("flowswitch", "run", "--", "sh", "-c", script, **pipes)
    advice = next(without_notice(run.stderr)).split(": ")[-1].strip()
    run.stderr.readline()
    assert "LOCAL(br7)" in sh(f"{advice}; ovs-ofctl show br7")


def test_mininet_gets_the_terminal_and_ctrl_c(processes):
    ours, theirs = pty.openpty()
    terminal = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    run = processes.start("setsid", "--ctty", "flowswitch", "run", "--", "mn", "-w", **terminal)
    transcript = b""

    def type_after(prompt, keys):
        nonlocal transcript
        start = len(transcript)
        while prompt not in transcript[start:]:
            transcript += os.read(ours, 4096)
        os.write(ours, keys)

    type_after(b"mininet> ", b"h1 ping h2\n")
    type_after(b"icmp_seq=1", b"\x03")
    type_after(b"mininet> ", b"pingall\n")
    type_after(b": 0% dropped", b"exit\n")
    type_after(b"completed in", b"")
    assert run.wait(10) == 0
    assert b"WARN" not in transcript


WITHOUT_CAPABILITIES = "setpriv --bounding-set -all --inh-caps -all"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{WITHOUT_CAPABILITIES} flowswitch run -- true", "needs CAP_NET_RAW; try sudo"),
        (
            f"{WITHOUT_CAPABILITIES} flowswitch switch --dpid 1 --port lo",
            "needs CAP_NET_RAW; try sudo",
        ),
        (
            "setpriv --bounding-set -net_admin flowswitch switch --dpid 1 --port tap:t",
            "cannot open t: permission denied (needs CAP_NET_ADMIN",
        ),
        ("flowswitch switch --dpid 1 --port eth9", "cannot open eth9: no such interface"),
        ("flowswitch switch --dpid 1 --port 1=tap:a 1=tap:b", "port number 1 is given twice"),
        ("flowswitch switch --dpid 1 --listen punix:/run/no/such", "cannot listen on punix:"),
        ("flowswitch switch --dpid 1 --controller ssl:127.0.0.1", "needs a private key"),
        ("flowswitch tables s9", "cannot reach s9"),
        (
            "unshare -m sh -c 'mount --bind /dev/null /usr/bin/ovsdb-tool; flowswitch run true'",
            "cannot run ovsdb-tool",
        ),
    ],
)
def test_a_start_that_fails_prints_one_line_with_the_cause(command, message):
    [line] = without_notice(stderr_of_failure(command).splitlines())
    assert message in line


def test_a_bad_spec_is_explained():
    assert "tcam, hash, patricia" in stderr_of_failure("flowswitch run --table 0=tcma -- true")


def test_a_tap_port_carries_frames(start_switch, wires):
    switch = start_switch("--port", "9=tap:tap9")
    sh("ip link set tap9 address 02:00:00:00:00:02; ip address add 10.0.0.2/24 dev tap9")
    sh("ip neighbour add 10.0.0.1 lladdr 02:00:00:00:00:01 dev tap9")
    add_flows(switch, "in_port=1,actions=output:9", "in_port=9,actions=output:1")
    wires[1].send(datagram())
    answer = wires[1].receive()
    assert (answer[23], answer[34:36]) == (1, b"\x03\x03"), "ICMP, port unreachable"
    assert "9(tap9)" in ofctl("show", switch)
