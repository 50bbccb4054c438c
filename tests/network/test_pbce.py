"""`flowswitch pbce` between real switches and unmodified controllers."""

import functools
import json
from pathlib import Path

import pytest
from os_ken.lib.packet import ethernet, ipv4, udp
from rig.ovs import OpenVswitch
from rig.process import attempt, is_listening, sh, stderr_of_failure, stop, until
from rig.switch import flows
from rig.wire import Wire, frame

CONTROLLERS = {
    "testcontroller": ("ovs-testcontroller", "-voff", "-OOpenFlow13", "ptcp:6653:127.0.0.1"),
    "os-ken": (
        *("/usr/bin/osken-manager", "--ofp-listen-host=127.0.0.1", "--ofp-tcp-listen-port=6653"),
        Path(__file__).parent / "apps/per_flow.py",
    ),
}
# The port of the host that all flows go to.
SINK = 4


@functools.cache
def datagram(source, destination, port):
    return frame(
        ethernet.ethernet(f"02:00:00:00:00:0{destination}", f"02:00:00:00:00:0{source}"),
        ipv4.ipv4(proto=17, src=f"10.0.0.{source}", dst=f"10.0.0.{destination}", tos=port % 64 * 4),
        udp.udp(1024, port),
        bytes(30),
    )


class Network:
    """The delegation switch `ds` has a table for 300 rules, and hosts on ports 1 to 4.

    Its port 5 leads to the extension switch `es`.
    """

    def __init__(self, request, kind, controller, es_capacity=10_000):
        self.processes, self.folder, cleanup = map(
            request.getfixturevalue, ("processes", "folder", "cleanup")
        )
        self.wires = {port: cleanup(Wire(f"h{port}")) for port in range(1, 5)}
        sh("ip link add to-es up type veth peer to-ds && ip link set to-ds up")
        request.addfinalizer(lambda: attempt("ip link del to-es"))
        if kind == "ovs":
            cleanup(OpenVswitch(self.processes, self.folder))
        else:
            request.getfixturevalue("start_database")(
                *("--table", "ds:0=tcam,capacity=300"),
                *("--table", f"es:0=tcam,capacity={es_capacity}"),
            )
        ports = {"ds": ["h1", "h2", "h3", "h4", "to-es"], "es": ["to-ds"]}
        for number, (bridge, names) in enumerate(ports.items(), 1):
            sh(
                f"ovs-vsctl add-br {bridge} -- set bridge {bridge} datapath_type=netdev "
                f"fail_mode=secure other_config:datapath-id={number:016x} "
                "other_config:disable-in-band=true"
                + "".join(
                    f" -- add-port {bridge} {name} -- set interface {name} ofport_request={port}"
                    for port, name in enumerate(names, 1)
                )
            )
        if kind == "ovs":
            sh("ovs-vsctl --id=@t create Flow_Table flow_limit=300 -- set br ds flow_tables:0=@t")
        self.processes.start(*CONTROLLERS[controller])
        until(lambda: is_listening(6653), 30)

    def start_proxy(self, *options):
        with (self.folder / "proxy.log").open("w") as log:
            self.proxy = self.processes.start(
                *("flowswitch", "pbce", "--listen", "ptcp:6654:127.0.0.1"),
                *("--controller", "tcp:127.0.0.1:6653", "--threshold", "150", *options),
                stderr=log,
            )
        until(lambda: is_listening(6654))

    def connect(self, *options):
        self.start_proxy(*options)
        for bridge in ("ds", "es"):
            sh(f"ovs-vsctl set-controller {bridge} tcp:127.0.0.1:6654")
            sh(f"ovs-vsctl set controller {bridge} max_backoff=1000")
        until(lambda: all("priority=0 " in " ".join(flows(bridge)) for bridge in ("ds", "es")))
        if "--links" not in options:
            self.await_log("has a link to")
        # The controller learns where the sink is.
        self.wires[SINK].send(datagram(SINK, 1, 1))
        assert self.receive(1) == datagram(SINK, 1, 1)
        return self

    def await_log(self, words):
        until(lambda: words in (self.folder / "proxy.log").read_text())

    def receive(self, port):
        while (data := self.wires[port].receive()) and data[12:14] == b"\x88\xcc":
            pass
        return data

    def assert_forwards(self, flows_per_port):
        """Sends one packet of each flow from ports 1 to 3, and checks that it arrives unchanged."""
        for first in range(0, flows_per_port, 10):
            batch = [(host, 2000 + first + n) for host in (1, 2, 3) for n in range(10)]
            for host, port in batch:
                self.wires[host].send(datagram(host, SINK, port))
            wanted = sorted(datagram(host, SINK, port) for host, port in batch)
            assert sorted(self.receive(SINK) or b"" for _ in batch) == wanted

    def assert_forwards_by_rules(self, flows_per_port):
        """Does the same, and checks that no packet goes to the controller."""
        misses = (
            "for b in ds es; do ovs-ofctl dump-flows $b | grep CONTROLLER | grep -v 0x88cc; done"
        )
        count = lambda: sh(f"{misses} | grep -o 'n_packets=[0-9]*'")  # noqa: E731
        before = count()
        self.assert_forwards(flows_per_port)
        assert count() == before

    def udp_rules(self, bridge):
        return sum("udp" in rule for rule in flows(bridge))


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("kind", ["flowswitch", "ovs"])
def test_900_flows_pass_unchanged_through_a_table_of_300(request, kind, controller):
    network = Network(request, kind, controller).connect()
    network.assert_forwards(300)
    until(
        lambda: len(flows("ds")) <= 150 and network.udp_rules("ds") + network.udp_rules("es") == 900
    )
    network.assert_forwards_by_rules(300)
    assert stop(network.proxy) == 0


def test_a_restarted_proxy_recovers_delegations_and_a_lost_link_revokes_them(request):
    network = Network(request, "flowswitch", "os-ken").connect()
    network.assert_forwards(90)
    until(lambda: network.udp_rules("ds") < 150)
    network.proxy.kill()
    network.proxy.wait()
    network.assert_forwards_by_rules(90)
    network.start_proxy()
    network.await_log("evicted before this connection")
    network.assert_forwards_by_rules(90)
    sh("ip link set to-es down")
    network.await_log("is lost, so the delegation of port")
    until(lambda: (network.udp_rules("ds"), network.udp_rules("es")) == (270, 0))
    network.assert_forwards_by_rules(90)


def test_a_full_extension_switch_is_logged_and_links_can_come_from_a_file(request, folder):
    (folder / "links.toml").write_text('version = 1\nlinks = [["1:5", "2:1"]]\n')
    network = Network(request, "flowswitch", "testcontroller", es_capacity=200)
    network.connect("--links", folder / "links.toml").assert_forwards(60)
    until(lambda: network.udp_rules("es") > 0)
    network.assert_forwards(300)
    until(
        lambda: any(
            words in (folder / "proxy.log").read_text()
            for words in ("is full", "no neighbour has room")
        )
    )
    network.assert_forwards(300)
    assert not any("0x88cc" in rule for rule in flows("ds")), "there is no discovery rule"


def start_lone_proxy(processes, folder, *options):
    """Starts a proxy whose controller does not exist. Returns it, and a function for its log."""
    path = folder / "proxy.log"
    with path.open("w") as log:
        proxy = processes.start(
            *("flowswitch", "pbce", "--listen", f"punix:{folder}/proxy", "--threshold", "9"),
            *("--controller", f"unix:{folder}/absent", *options),
            stderr=log,
        )
    until(lambda: "listening" in path.read_text())
    return proxy, path.read_text


def test_a_proxy_that_no_switch_connects_to_says_so_while_it_runs_and_at_exit(processes, folder):
    proxy, log = start_lone_proxy(processes, folder)
    warning = f"no switch has connected to punix:{folder}/proxy"
    until(lambda: warning in log(), 30)
    assert stop(proxy) == 0
    assert log().count(warning) == 2


def test_an_unreached_controller_and_an_unused_link_are_named(processes, folder):
    (folder / "links.toml").write_text('version = 1\nlinks = [["2:1", "1:5"]]\n')
    proxy, log = start_lone_proxy(processes, folder, "--links", folder / "links.toml")
    processes.start("flowswitch", "switch", "--dpid", "1", "--controller", f"unix:{folder}/proxy")
    until(lambda: "no connection to the controller" in log())
    assert stop(proxy) == 0
    assert f"the controller at unix:{folder}/absent was never reached" in log()
    assert "is not used: switch 0000000000000002 has not connected" in log()
    assert "no switch has connected" not in log()


def test_a_wrong_link_file_is_named_with_its_line(folder):
    (folder / "links.toml").write_text('version = 1\nlinks = [\n["1:5", "2:1"],\n["1:5", "3:1"]]')
    complaint = stderr_of_failure(
        f"flowswitch pbce --controller tcp:[::1] --threshold 9 --links {folder}/*"
    )
    assert "line 4: links[1]: an earlier link is on the same port" in complaint


def test_a_live_experiment_uses_the_tables_as_its_simulation_does():
    tables = json.loads(sh("flowswitch lab pbce --live --duration 8s --rate 120 --json"))["tables"]
    assert len(tables["twins"]) == 5
    for twin in tables["twins"]:
        assert twin["live_rules"] == pytest.approx(twin["simulated_rules"], rel=0.1), twin
    pbce = tables["responses"][-1]
    assert (pbce["flows_lost"], pbce["flows_altered"]) == (0, 0)
    assert pbce["extra_link_mbit_s"] > 0.1
