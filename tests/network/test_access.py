"""Who can reach the switch, what it needs of the system, and control characters in names."""

import os
import shlex
import shutil
import stat
import subprocess
from pathlib import Path

import pytest
from rig.process import attempt, is_listening, sh, stderr_of_failure, until
from rig.switch import metrics
from rig.wire import datagram

NOBODY = "setpriv --reuid=nobody --regid=nogroup --clear-groups"
CAPABILITIES = "--inh-caps=+net_raw,+net_admin --ambient-caps=+net_raw,+net_admin"


def is_private(path):
    return not path.stat().st_mode & 0o077


def test_directories_and_sockets_are_private_whatever_the_umask(processes, folder):
    script = "ovs-vsctl add-br s1; cd $OVS_RUNDIR; stat -c '%a %n' $PWD s1.* ovs-vswitchd*ctl"
    listings = [sh(f"umask 0; flowswitch run -- sh -c {shlex.quote(script)}") for _ in range(2)]
    first, second = ([line.split() for line in text.splitlines()] for text in listings)
    assert [mode for mode, _ in first] == ["700", "600", "600", "600"]
    assert first[0][1] != second[0][1]

    made = folder / "new"
    command = "flowswitch", "switch", "--dpid=1", "--name=s1"
    processes.start(*command, env=os.environ | {"OVS_RUNDIR": str(made)}, umask=0)
    until(lambda: attempt(f"OVS_RUNDIR={made} ovs-ofctl show s1").returncode == 0)
    assert all(is_private(path) for path in [made, *made.iterdir()])


def test_a_link_in_place_of_the_pid_file_is_not_followed(folder):
    (folder / "precious").write_text("kept")
    (folder / "ovs-vswitchd.pid").symlink_to(folder / "precious")
    assert "ovs-vswitchd.pid" in stderr_of_failure(f"OVS_RUNDIR={folder} flowswitch daemon")
    assert (folder / "precious").read_text() == "kept"


@pytest.mark.parametrize(
    ("command", "addresses"),
    [
        ("controller pard --api 8080", ["127.0.0.1:6653", "127.0.0.1:8080"]),
        ("pbce --controller tcp:127.0.0.1 --threshold 9", ["127.0.0.1:6652"]),
        ("switch --dpid 1 --metrics 9100 --listen ptcp:7000", ["0.0.0.0:7000", "127.0.0.1:9100"]),
    ],
)
def test_only_a_bare_ptcp_listens_beyond_loopback(processes, command, addresses):
    processes.start("flowswitch", *command.split())
    until(lambda: all(is_listening(address.split(":")[1]) for address in addresses))
    assert sorted(line.split()[3] for line in sh("ss -Hltn").splitlines()) == addresses


def test_cap_net_raw_and_cap_net_admin_are_enough_without_root(processes, folder, wires):
    folder.chmod(0o755)
    program = shutil.copy(shutil.which("flowswitch"), folder)
    assert "needs CAP_NET_RAW" in stderr_of_failure(f"{NOBODY} {program} run -- true")
    # Most systems open the TAP device to everyone. This does so in our mount namespace alone.
    sh("mount -t tmpfs -o mode=755 tmpfs /dev/net")
    try:
        os.mknod("/dev/net/tun", stat.S_IFCHR, os.makedev(10, 200))
        Path("/dev/net/tun").chmod(0o666)
        script = (
            "ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2; "
            "ovs-ofctl show s1; echo .; cat"
        )
        command = f"{NOBODY} {CAPABILITIES} {program} run -- sh -c".split()
        run = processes.start(
            *command, script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd="/"
        )
        assert b"LOCAL(s1)" in b"".join(iter(run.stdout.readline, b".\n"))
        assert Path(f"/proc/{run.pid}/status").read_text().count("Uid:\t65534") == 1
        wires[1].send(datagram())
        assert wires[2].receive() == datagram()
        run.stdin.close()
        assert run.wait(10) == 0
    finally:
        sh("umount -l /dev/net")


def test_control_characters_in_names_are_escaped(start_database, folder):
    name, port = "a\x1b[2J\nWARN\x9b$(id)", "b\x1b]0;\x07\r\nforged"
    with open(folder / "log", "wb") as log:
        start_database("-v", "--metrics=9100", stderr=log)
    patch = ["--", "set", "Interface", port, "type=patch", "options:peer=x", "options:colour=red"]
    table = ["--", "set", "Bridge", name, "other_config:table-0=tcam"]
    subprocess.run(
        ["ovs-vsctl", "add-br", name, "--", "add-port", name, port, *patch, *table], check=True
    )
    bridge = shlex.quote(name)
    sh(f"flowswitch ctl add-flow {bridge} actions=all")
    views = [f"ctl show {bridge}", "top --interval 0.1", f"trace {bridge} in_port=9"]
    texts = [sh(f"flowswitch {view}") for view in views]
    texts += [(folder / "log").read_text(), sh("ovs-appctl ofproto/list")]
    for text in texts:
        assert "\\u{1b}" in text and text.replace("\n", "").isprintable(), text
        assert not any(line.startswith(("WARN", "forged")) for line in text.splitlines()), text
    samples = metrics("/")
    assert {sample.labels["bridge"] for sample in samples} == {name}
    assert port in {sample.labels.get("port") for sample in samples}
