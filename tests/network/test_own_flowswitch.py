"""A program built like `examples/own_flowswitch` accepts its backend and policy in any spec."""

import json

import pytest
from rig.process import TARGET, attempt, sh, stderr_of_failure, until
from rig.switch import add_flows, flows, tables
from rig.wire import datagram

OWN = TARGET / "debug/examples/own_flowswitch"
SPEC = "partition,field=in_port,capacity=3,overflow=evict,policy=second-chance"


@pytest.fixture(autouse=True)
def example_is_built():
    assert OWN.exists(), "build it first, with `cargo build --examples` or `cargo test`"


@pytest.mark.parametrize("source", ["--table", "other_config", "--set"])
def test_the_added_backend_forwards_and_the_added_policy_evicts(
    processes, wires, monkeypatch, source
):
    options = ["--table", f"0={SPEC}"] if source == "--table" else []
    command = ["sh", "-c", 'echo "$OVS_RUNDIR"; cat']
    run = processes.start(OWN, "run", *options, "--", *command, stdin=-1, stdout=-1, text=True)
    monkeypatch.setenv("OVS_RUNDIR", run.stdout.readline().strip())
    sh("ovs-vsctl add-br s1 -- set-fail-mode s1 secure")
    for port in (1, 2):
        sh(f"ovs-vsctl add-port s1 p{port} -- set Interface p{port} ofport_request={port}")
    # The oldest rule has the lowest priority, so that age and priority give different orders.
    add_flows("s1", *(f"priority={port},in_port={port},actions=output:2" for port in (1, 7, 8)))
    if source == "other_config":
        sh(f"""ovs-vsctl set Bridge s1 other_config:table-0='"{SPEC}"'""")
    elif source == "--set":
        # The ordinary program does not know these names, and leaves the decision to the switch.
        done = attempt(f"flowswitch tables s1 --set 0={SPEC} --set 1=tcam,strict")
        assert "this program lacks its backend" in done.stderr
        assert "strict has no effect" in done.stderr

    wires[1].send(datagram())
    assert wires[2].receive() == datagram()
    add_flows("s1", "priority=9,in_port=9,actions=output:2")
    assert flows("s1") == [f"priority={n},in_port={n} actions=output:2" for n in (1, 8, 9)]
    table = tables("s1")[0]
    assert (table["backend"], table["policy"]) == ("partition", "second-chance")

    run.stdin.close()
    until(lambda: run.poll() is not None, 30)
    assert run.returncode == 0


def test_compare_includes_the_added_backend():
    rules = "in_port=1,actions=2\nin_port=2,ip,actions=1\npriority=40000,arp,actions=drop"
    results = json.loads(sh(f"{OWN} compare - --json", rules))
    assert {result["backend"]: result["mismatches"] for result in results}["partition"] == 0


def test_replay_takes_the_added_backend_and_policy():
    options = "--flows 300 --capacity 20 --table partition,field=ipv4_src --json"
    results = sh(f"{OWN} replay model:agh_2015 {options} --policy second-chance,clock,fifo")
    misses = {run["policy"]: run["misses"] for run in json.loads(results)["runs"]}
    # Second chance is another name for CLOCK.
    assert misses["second-chance"] == misses["clock"] != misses["fifo"]


@pytest.mark.parametrize(
    ("spec", "choice"),
    [
        ("trie", "tuple, partition"),
        ("tuple,capacity=1,overflow=evict,policy=best", "tinylfu, second-chance"),
        ("partition,size=1", "strict, field"),
    ],
)
def test_errors_list_the_added_choices(spec, choice):
    assert choice in stderr_of_failure(f"{OWN} run --table {spec} -- true")
