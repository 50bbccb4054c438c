"""A user's Python file as the eviction policy of real switches, and as the decision of PBCE."""

import os
import random
import re
import signal
import subprocess
from pathlib import Path

import pytest
from rig.peer import V14, kind, raw
from rig.process import ROOT, attempt, sh, stderr_of_failure, stop, until
from rig.switch import add_flows, flows, tables
from rig.wire import datagram
from test_pbce import Network

EXAMPLES = ROOT / "examples/policies"
SPEC = "tcam,capacity=3,overflow=evict,policy=mine"
NEWEST = "def victim(rules, now):\n    return rules[-1]\n"
# It answers once the test has made the file `go`.
WAITING = """
import os, time
TIME_LIMIT = 60
def victim(rules, now):
    open(__file__ + ".asked", "w").close()
    while not os.path.exists(__file__ + ".go"):
        time.sleep(0.01)
    return rules[-1]
"""


@pytest.fixture
def script(folder):
    def write(text):
        (folder / "mine.py").write_text(text)
        return folder / "mine.py"

    return write


def rule(peer, port, **options):
    match = {"eth_type": 0x800, "ip_proto": 17, "udp_dst": port}
    return peer.flow(peer.output(2), match=match, **options)


def ports(switch):
    return sorted(int(port) for port in re.findall(r"tp_dst=(\d+)", " ".join(flows(switch))))


def assert_forwards(wires, port):
    wires[1].send(datagram(port=port))
    assert wires[2].receive() == datagram(port=port)


def children(process):
    return attempt(f"pgrep -P {process.pid} python3").stdout.split()


def is_running(pid):
    state = attempt(f"ps -o stat= -p {pid}").stdout
    return bool(state) and not state.startswith("Z")


@pytest.mark.parametrize("name", ["recency", "mine"])
def test_a_script_keeps_the_rules_that_lru_keeps(start_switch, wires, script, name):
    scanning = script("def victim(rules, now): return min(rules, key=lambda rule: rule.last_used)")
    file = scanning if name == "mine" else EXAMPLES / "recency.py"
    # The table is larger than the number of counters that an insertion reads by itself.
    spec = f"0=hash,capacity=100,overflow=evict,policy={name}"
    switch = start_switch("--table", spec, "--policy", file)
    peer, order = switch.tool(), []
    for port in random.Random(1).choices(range(1, 150), k=600):
        if port in order:
            order.remove(port)
            assert_forwards(wires, port)
        else:
            peer.send_checked(rule(peer, port))
        order = [*order[-99:], port]
    assert ports(switch) == sorted(order)
    assert tables(switch)[0]["evictions"] > 100
    assert tables(switch)[0]["policy_warning"] is None


def test_only_the_flow_mods_connection_waits_while_the_script_thinks(start_switch, wires, script):
    file = script(WAITING)
    switch = start_switch("--policy", file, "--table", f"0={SPEC}")
    peer, other = switch.tool(), switch.tool()
    peer.send_checked(*(rule(peer, port) for port in (1, 2, 3)))
    peer.send(rule(peer, 4), rule(peer, 5), peer.flow_stats_request())
    until(Path(f"{file}.asked").exists)
    assert_forwards(wires, 3)
    assert kind(other.request(raw(other.version, 2))) == "EchoReply"
    other.send_checked(rule(other, 9, table_id=1))
    assert ports(switch) == [1, 2, 3, 9]
    Path(f"{file}.go").touch()
    [reply] = peer.barrier()
    assert sorted(each.match["udp_dst"] for each in reply.body) == [1, 2, 5, 9]


def test_the_script_is_asked_again_if_its_choice_has_left_meanwhile(start_switch, script):
    file = script(WAITING)
    switch = start_switch("--policy", file, "--table", f"0={SPEC}")
    peer = switch.tool()
    peer.send(*(rule(peer, port) for port in (1, 2, 3, 4)))
    until(Path(f"{file}.asked").exists)
    other = switch.tool()
    other.send_checked(rule(other, 3, command=other.OFPFC_DELETE), rule(other, 7))
    Path(f"{file}.go").touch()
    peer.barrier()
    assert ports(switch) == [1, 2, 4]
    assert tables(switch)[0]["policy_warning"] is None


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "while True: print('again')",
            "mine.py:3: in victim: the script did not answer within 1 s",
        ),
        ("raise KeyError(7)", "mine.py:3: in victim: KeyError: 7"),
        ("return 'one'", "mine.py:3: victim returned 'one', which is not a rule"),
    ],
)
def test_after_a_failure_the_switch_forwards_and_evicts_by_lru(
    start_switch, wires, script, capfd, body, message
):
    file = script(f"TIME_LIMIT = 1\ndef victim(rules, now):\n    {body}")
    switch = start_switch("--policy", file, "--table", f"0={SPEC}")
    peer = switch.tool()
    peer.send_checked(*(rule(peer, port) for port in (1, 2, 3)))
    assert_forwards(wires, 1)
    peer.send(rule(peer, 4), rule(peer, 5))
    assert_forwards(wires, 1)
    assert peer.barrier() == []
    assert ports(switch) == [1, 4, 5]
    assert re.search(f"by lru instead .2 so far.*{message}", sh(f"flowswitch tables {switch}"))
    log = capfd.readouterr().err
    assert re.search(f"{message}.*policy=mine now evict by lru instead", log)
    assert len(log.splitlines()) < 1200
    assert children(switch.process) == []


def test_a_killed_script_is_reported_and_a_new_spec_starts_it_again(start_switch, script):
    switch = start_switch("--policy", script(NEWEST), "--table", f"0={SPEC}")
    peer = switch.tool()
    peer.send_checked(*(rule(peer, port) for port in (1, 2, 3, 4)))
    [child] = children(switch.process)
    os.kill(int(child), signal.SIGKILL)
    assert "killed by SIGKILL" in until(lambda: tables(switch)[0]["policy_warning"])
    done = attempt(f"flowswitch tables {switch} --set 0={SPEC.replace('tcam', 'hash')}")
    assert (done.returncode, done.stderr) == (0, "")
    peer.send_checked(rule(peer, 5))
    assert (ports(switch), tables(switch)[0]["policy_warning"]) == ([1, 2, 5], None)


def test_a_wide_rule_evicts_several_and_a_refused_rule_evicts_none(start_switch, script):
    switch = start_switch("--policy", script(NEWEST), "--table", f"0={SPEC},width=128")
    peer = switch.tool()
    peer.send_checked(*(rule(peer, port) for port in (1, 2, 3)))
    peer.error(peer.flow(peer.ActionGroup(7)))
    peer.send_checked(rule(peer, 1, cookie=5))
    assert ports(switch) == [1, 2, 3]
    add_flows(switch, "udp6,ipv6_dst=::1,tp_dst=6,actions=drop")
    assert (ports(switch), tables(switch)[0]["policy_warning"]) == ([1, 6], None)


def test_a_bundle_evicts_by_lru_and_says_so(start_switch, script, capfd):
    switch = start_switch("--policy", script(NEWEST), "--table", f"0={SPEC}")
    peer = switch.connect(V14)
    peer.send_checked(*(rule(peer, port) for port in (1, 2, 3)))
    peer.exchange(*peer.bundle(rule(peer, 4)))
    assert ports(switch) == [2, 3, 4]
    assert "lru made 1 of its evictions, because a bundle" in tables(switch)[0]["policy_warning"]
    assert "evicted by lru instead, because a bundle" in capfd.readouterr().err
    # This bundle fails, and so puts back rule 2, which is still the oldest.
    peer.exchange(*peer.bundle(rule(peer, 5), peer.flow(peer.ActionGroup(7)), number=2))
    peer.send_checked(rule(peer, 6))
    assert ports(switch) == [2, 3, 6]


def test_printed_text_gets_its_line_and_stays_off_standard_output(script):
    file = script(
        "import os, sys\nprint('a\\x1b[2J', end='b\\n')\nos.write(1, b'c\\n')\n"
        f"os.system('echo d')\nprint('e', file=sys.stderr)\n{NEWEST}"
    )
    done = attempt(f"flowswitch run --policy {file} -- true")
    assert (done.returncode, done.stdout) == (0, "")
    lines = [r":2: a\u{1b}[2Jb", ":3: c", ": d", ":5: e"]
    assert done.stderr.splitlines()[:4] == [f"flowswitch: {file}{line}" for line in lines]
    assert f"--policy {file} has no effect until a table names it" in done.stderr


def test_many_bridges_share_one_python_and_ovsdb_chooses_only_loaded_policies(
    start_database, script, monkeypatch
):
    monkeypatch.setenv("SUDO_USER", "student")
    file = script(f"import atexit\natexit.register(print, 'ended')\n{NEWEST}")
    database = start_database("--policy", file, stderr=subprocess.PIPE)
    names = [f"s{number}" for number in range(8)]
    bridge = """-- add-br {0} -- set Bridge {0} fail_mode=secure other_config:table-0='"{1}"'"""
    sh("ovs-vsctl " + " ".join(bridge.format(name, SPEC) for name in names))
    for name in names:
        add_flows(name, *(f"udp,tp_dst={port},actions=drop" for port in range(1, 6)))
        assert ports(name) == [1, 2, 5]
    assert len(children(database.process)) == 1
    assert "needs one of" in stderr_of_failure(
        f"flowswitch tables s0 --set 0=tcam,capacity=3,overflow=evict,policy={file}"
    )
    database.close()
    log = database.process.stderr.read()
    assert f"{file} runs as root, in /" in log
    assert log.count("ended") == len(names)


def test_a_script_outlives_ctrl_c_but_not_the_switch(processes, folder, wires, script):
    file = script(
        "import subprocess\nTIME_LIMIT = 60\ndef victim(rules, now):\n"
        "    subprocess.Popen(['sleep', '98765'])\n    sum(range(10**14))"
    )
    socket = folder / "mgmt"
    switch = processes.start(
        *("flowswitch", "switch", "--dpid", 1, "--port", "p1", "--listen", f"punix:{socket}"),
        *("--policy", file, "--table", "0=tcam,capacity=1,overflow=evict,policy=mine"),
        *("--fail-mode", "secure"),
    )
    until(socket.exists)
    add_flows(f"unix:{socket}", "ip,actions=drop")
    processes.start("ovs-ofctl", "add-flow", f"unix:{socket}", "arp,actions=drop")
    [child] = until(lambda: children(switch))
    [grandchild] = until(lambda: attempt(f"pgrep -P {child}").stdout.split())
    # The terminal sends Ctrl-C to the switch's process group.
    assert os.getpgid(int(child)) != os.getpgid(switch.pid)
    switch.kill()
    until(lambda: not is_running(child) and not is_running(grandchild))


def test_a_bad_file_or_flag_stops_the_command_before_it_starts(script):
    file = script("def victim(rules):\n    pass")
    for options, message in [
        (f"--table 0={SPEC} --policy {file}", "mine.py:1: victim has the wrong parameters"),
        ("--policy nowhere.py", "cannot read the policy nowhere.py: No such file"),
        ("--policy lru", "to choose lru, give a table a spec"),
        (f"--policy {EXAMPLES}/largest.py", "`decide` is for PBCE"),
    ]:
        assert message in stderr_of_failure(f"flowswitch run {options} -- true")
    program = sh("command -v flowswitch").strip()
    assert "cannot start python3" in stderr_of_failure(f"PATH=/ {program} daemon --policy {file}")


@pytest.mark.parametrize("hangs", [False, True])
def test_the_proxy_delegates_with_a_script_and_after_it_has_failed(request, script, hangs):
    hanging = script("import time\ndef decide(switch, now):\n    time.sleep(99)")
    file = hanging if hangs else EXAMPLES / "largest.py"
    network = Network(request, "flowswitch", "testcontroller")
    network.connect("--policy", file, "--cycle", "200ms")
    network.assert_forwards(60)
    until(lambda: network.udp_rules("ds") < 150 and network.udp_rules("es") > 0)
    network.assert_forwards(60)
    assert stop(network.proxy) == 0
    log = (network.folder / "proxy.log").read_text()
    failure = re.search("mine.py:3: in decide: .* did not answer.*with the policy trend", log)
    assert bool(failure) == hangs
