"""`flowswitch controller` under Mininet, on our switch and on Open vSwitch."""

import functools
import http.client
import json

import pytest
from mininet.net import Mininet
from mininet.node import OVSSwitch
from mininet.topo import Topo
from rig.ovs import OpenVswitch
from rig.process import is_listening, sh, stderr_of_failure, until
from rig.switch import Remote, flows
from rig.traffic import pings

APPS = ["hub", "learning", "forwarding", "fwd", "ifwd", "pard", "aggregate"]
API = 8080


class Ring(Topo):
    """Host n is on port 1 of switch n."""

    def build(self, size, is_closed=True):
        switches = [self.addSwitch(f"s{n}") for n in range(1, size + 1)]
        for n, switch in enumerate(switches, 1):
            self.addLink(self.addHost(f"h{n}"), switch)
        for pair in zip(switches, switches[1:] + switches[:is_closed], strict=False):
            self.addLink(*pair)


@pytest.fixture
def start_network(request, processes, folder, cleanup):
    def start(topology, *arguments, kind="flowswitch"):
        processes.start("flowswitch", "controller", *arguments, "--listen", "ptcp:6653:127.0.0.1")
        until(lambda: is_listening(6653))
        if kind == "flowswitch":
            return request.getfixturevalue("mininet")(topology, controller=Remote)
        cleanup(OpenVswitch(processes, folder))
        switch = functools.partial(OVSSwitch, datapath="user")
        network = Mininet(topology, switch, controller=Remote, autoSetMacs=True)
        network.close = network.stop
        cleanup(network).start()
        assert network.waitConnected(timeout=20, delay=0.05)
        return network

    return start


@pytest.mark.parametrize("kind", ["flowswitch", "ovs"])
@pytest.mark.parametrize("app", APPS)
def test_pingall_passes_on_a_ring_and_with_a_link_down(start_network, app, kind):
    network = start_network(Ring(5), app, kind=kind)
    assert network.pingAll(timeout=3) == 0
    rules = " ".join(
        rule for n in range(1, 6) for rule in flows(f"s{n}") if "priority=0" not in rule
    )
    assert (bool(rules), "push_vlan" in rules) == (app != "hub", False)
    network.configLinkStatus("s1", "s2", "down")
    until(lambda: pings(network["h1"], network["h2"]))
    assert network.pingAll(timeout=3) == 0
    if app == "aggregate":
        assert any("pop_vlan" in rule for rule in flows("s4")), "the paths are long enough now"


def call(method, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", API, timeout=5)
    connection.request(method, path, body if isinstance(body, str) else json.dumps(body), headers)
    response = connection.getresponse()
    return response.status, json.load(response)


@pytest.mark.parametrize("kind", ["flowswitch", "ovs"])
@pytest.mark.parametrize("mode", ["st", "mt"])
def test_aggregates_from_a_file_and_the_api_reach_the_switch(start_network, folder, mode, kind):
    (folder / "a.toml").write_text(
        'version = 1\n[[aggregate]]\nname = "far"\ndestination = "10.0.0.2"\nswitch = "1"\nport = 2'
    )
    options = "--mode", mode, "--aggregates", folder / "a.toml", "--api", API
    h1, h2 = start_network(Ring(2, is_closed=False), "pard", *options, kind=kind).hosts
    aggregates = lambda: [r for r in flows("s1") if "output:2,CONTROLLER" in r]  # noqa: E731
    assert until(aggregates) and pings(h1, h2)
    table = "table=1, " if mode == "mt" else ""
    until(
        lambda: any(
            f"{table}send_flow_rem" in r.replace("idle_timeout=10, ", "") and "nw_dst=10.0.0.2" in r
            for r in flows("s1")
        )
    )
    assert (
        call("PUT", "/aggregates/far", {"destination": "10.0.0.0/24", "port": 7, "switch": "1"})[0]
        == 200
    )
    until(lambda: not aggregates())
    assert pings(h1, h2), "a running flow keeps its port"
    assert call("DELETE", "/aggregates/far")[0] == 200
    until(lambda: not any("output:7" in rule or "goto" in rule for rule in flows("s1")))
    assert pings(h1, h2)


def test_the_api_answers_bad_requests_with_the_cause(processes):
    processes.start("flowswitch", "controller", "pard", "--api", API)
    until(lambda: is_listening(API))
    good = {"name": "a", "source": "10.1.2.3/16", "port": 2}
    stored = good | {"source": "10.1.0.0/16", "destination": "0.0.0.0/0", "switch": None}
    assert call("POST", "/aggregates", good) == (201, stored)
    for request, status, cause in [
        (("POST", "/aggregates", good), 409, "name is taken"),
        (("POST", "/aggregates", good | {"name": "b"}), 409, "same source and destination"),
        (("POST", "/aggregates", good | {"port": 0}), 400, "port: "),
        (("POST", "/aggregates", good | {"port": None}), 400, "port: "),
        (("POST", "/aggregates", good | {"source": "10.0.0.0/33"}), 400, "source: "),
        (("POST", "/aggregates", good | {"name": "<b>"}), 400, "name: "),
        (("POST", "/aggregates", good | {"colour": 1}), 400, "unknown field"),
        (("POST", "/aggregates", "{"), 400, "JSON object"),
        (("POST", "/aggregates", " " * 70_000), 413, "too large"),
        (("PUT", "/aggregates/b", good), 400, "differs"),
        (("DELETE", "/aggregates/b"), 404, "no aggregate"),
        (("DELETE", "/aggregates"), 405, "GET and POST"),
        (("GET", "/"), 404, "/aggregates"),
    ]:
        response = call(*request)
        assert response[0] == status and cause in response[1]["error"], (request[:2], response)
    assert call("DELETE", "/aggregates/a", Origin="null")[0] == 403
    assert call("GET", "/aggregates", Host="example.org")[0] == 403
    assert call("GET", "/aggregates") == (200, [stored])
    assert sh(f"ss -Hltn sport = :{API}").split()[3] == f"127.0.0.1:{API}"


def test_an_error_in_an_aggregate_file_names_its_line_and_key(folder):
    (folder / "a").write_text('version = 1\n[[aggregate]]\nname = "a"\nport = 1\nsource = "x"')
    message = stderr_of_failure(f"flowswitch controller pard --aggregates {folder}/a")
    assert "line 5: aggregate[0].source" in message


def start_logged(processes, folder, *arguments):
    """Starts a controller, and returns a function that reads its log."""
    with (folder / "log").open("w") as log:
        processes.start("flowswitch", "controller", *arguments, stderr=log)
    until(lambda: is_listening(6653))
    return (folder / "log").read_text


def test_hub_says_that_it_ignores_the_idle_timeout(processes, folder):
    assert (
        "--idle-timeout: ignored" in start_logged(processes, folder, "hub", "--idle-timeout", 5)()
    )


def test_settings_that_match_no_switch_or_port_are_named(processes, folder, mininet):
    (folder / "a.toml").write_text(
        "version = 1\naggregate = [\n"
        '{name = "good", destination = "10.0.0.2/32", switch = "1", port = 2},\n'
        '{name = "no-port", destination = "10.0.1.0/24", port = 7},\n'
        '{name = "no-switch", destination = "10.0.2.9/24", switch = "a", port = 1}]'
    )
    log = start_logged(processes, folder, "pard", "--root", 9, "--aggregates", folder / "a.toml")
    assert "aggregate no-switch: 10.0.2.9/24 is read as 10.0.2.0/24" in log()
    mininet(Ring(2, is_closed=False), controller=Remote)
    until(lambda: "no-switch: switch 000000000000000a is not connected" in log(), 20)
    assert "no-port: switch 0000000000000001 has no port 7" in log()
    assert "--root: switch 0000000000000009 has not connected" in log()
    assert "good" not in log()


def test_a_live_run_names_the_equipment_that_it_ignores(folder):
    (folder / "s").write_text(
        'version = 1\n[equipment]\nlink_delay = "5ms"\ncontroller_service = "100us"'
    )
    command = f"flowswitch lab aggregation --live --topology line,1 --users 1 --scenario {folder}/s"
    output = sh(f"{command} 2>&1")
    assert "equipment.link_delay: ignored in live trials" in output
    assert "equipment.controller_service: ignored in live trials" in output


def test_aggregation_saves_as_many_rules_live(folder):
    # The aggregates depend on the order in which flows arrive. With this service time they start
    # 50 ms apart, so a busy machine does not reorder them.
    (folder / "s").write_text('version = 1\n[equipment]\ncontroller_service = "5ms"')
    command = f"flowswitch lab aggregation --topology line,5 --users 2 --json --scenario {folder}/s"
    simulated, live = (json.loads(sh(command + flag))["tables"] for flag in ("", " --live"))
    assert live == simulated


def test_pard_forwards_live_while_the_controller_is_slow_or_dead(folder):
    (folder / "s").write_text(
        'version = 1\nflows = 50\nping_intervals = ["63ms"]\nudp_rates = ["1Mb/s"]\n'
        'slow_service = "300ms"'
    )
    command = f"flowswitch lab pard --live --aggregates 3 --duration 0.5s --scenario {folder}/s"
    trials = json.loads(sh(f"{command} --json"))["tables"]["setup"]
    first = {(trial["controller"], trial["mode"]): trial["first_ping_ms"] for trial in trials}
    assert first["slow", "reactive"] >= 300 > max(first["slow", "st"], first["slow", "mt"])
    assert [first["dead", mode] is None for mode in ("reactive", "st", "mt")] == [
        True,
        False,
        False,
    ]
