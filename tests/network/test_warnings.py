"""Whatever a flag or a column of the database asks for takes effect, or is named in a message."""

import json
import re
import socket
import subprocess
from pathlib import Path

import pytest
from rig.ovs import SystemDatabase
from rig.peer import Peer
from rig.process import ROOT, attempt, sh, until

SCHEMA = json.loads(Path("/usr/share/openvswitch/vswitch.ovsschema").read_text())["tables"]
REQUIRED_COLUMN = {"AutoAttach": "system_name=x"}
# One row in each table that flowswitch follows.
NETWORK = """add-br s1 -- add-port s1 p1 -- set Interface p1 type=internal
    -- set-controller s1 punix:control -- set-ssl /no/key /no/cert /no/ca
    -- --id=@q create Queue other_config:priority=1
    -- --id=@o create QoS type=linux-htb queues:0=@q -- set Port p1 qos=@o
    -- --id=@t create Flow_Table name=t -- set Bridge s1 flow_tables:0=@t
    -- --id=@m create Mirror name=m select_all=true output_vlan=9 -- set Bridge s1 mirrors=@m"""


@pytest.fixture
def log(start_database, folder):
    """Starts a run. The result returns what the run has logged since the last call."""
    with open(folder / "log", "w") as file:
        start_database(stderr=file)
    with open(folder / "log") as file:
        file.read()
        yield file.read


def documented_columns():
    """The columns that the manual lists as followed, as status, or as not meant for the switch."""
    columns = set()
    for line in (ROOT / "docs/ovs.md").read_text().splitlines():
        if line.startswith("| `") and line.count("|") == 5:
            tables, rest = line[1:].split("|", 1)
            names = re.findall(r"`(\w+)", rest)
            columns |= {(t, name) for t in re.findall(r"`(\w+)`", tables) for name in names}
    return columns


def atom(kind):
    """The smallest value of a type, other than a default, with the commands that it needs first."""
    kind = kind if isinstance(kind, dict) else {"type": kind}
    if table := kind.get("refTable"):
        required = REQUIRED_COLUMN.get(table, "external_ids:x=y")
        return "@row", f"--id=@row create {table} {required} --"
    if choices := kind.get("enum"):
        return choices[1][0], ""
    values = {"boolean": "true", "string": "x", "integer": str(kind.get("minInteger", 1))}
    return values[kind["type"]], ""


def test_every_column_of_the_schema_is_documented_or_gets_a_warning(log):
    sh("ovs-vsctl " + NETWORK.replace("\n", " "))
    assert log() == ""
    documented, silent, tried = documented_columns(), [], []
    unsupported_tables = set()
    assert ("Bridge", "fail_mode") in documented
    for table, definition in SCHEMA.items():
        rows = sh(f"ovs-vsctl --bare --columns=_uuid list {table}").split()
        for column, details in definition["columns"].items() if rows else ():
            if (table, column) in documented or column == "external_ids":
                continue
            kind = details["type"]
            kind = kind if isinstance(kind, dict) else {"key": kind}
            value, first = atom(kind["key"])
            if "value" in kind:
                mapped, first = atom(kind["value"])
                value = f"'{{{value}={mapped}}}'"
            sh(f"ovs-vsctl {first} set {table} {rows[0]} {column}={value}")
            tried.append(column)
            logged = log()
            unsupported_tables.update(re.findall(r"(\w+): this table is not supported", logged))
            is_named = re.search(f"{column}(:x|=x)? (is not supported|has no effect)", logged)
            if not is_named and table not in unsupported_tables:
                silent.append(f"{table}.{column}")
    assert silent == []
    assert {"bond_fake_iface", "prefixes", "controller_queue_size", "dscp", "auto_attach"} <= {
        *tried
    }
    assert {"AutoAttach"} <= unsupported_tables

    # The other tables are reached through the columns above.
    roots = {table for table, definition in SCHEMA.items() if definition.get("isRoot")}
    assert roots <= {table for table, _ in documented}


def test_settings_that_cannot_take_effect_are_named(log):
    sh("ovs-vsctl " + NETWORK.replace("\n", " ") + " -- add-br s2")
    for change, warning in [
        ("set Bridge s1 datapath_type=netdev", "datapath_type=netdev has no effect"),
        ("set Bridge s1 other_config:mac-aging-time=1", "so 15 is used"),
        ("set Interface p1 bfd:min_rx=5", "bfd has no effect without bfd:enable=true"),
        ("--id=@i create IPFIX sampling=9 -- set Bridge s1 ipfix=@i", "without targets"),
        ("--id=@n create NetFlow targets=127.0.0.1 -- set Bridge s1 netflow=@n", "and a port"),
        ("set Bridge s1 other_config:mac-table-size=2", "so 10 is used"),
        ("set Controller s1 connection_mode=in-band", "target with an IPv4 address"),
        ("set Bridge s1 other_config:disable-in-band=true", "the bridge has other_config:disable"),
        ("set Controller s1 local_gateway=10.0.0.1", "no effect without local_ip"),
        ("set Open_vSwitch . other_config:max-idle=9", "other_config:max-idle is not supported"),
        ("set Port p1 vlan_mode=trunk tag=5", "tag has no effect on a trunk port"),
        ("set Interface p1 other_config:colour=red", "other_config:colour is not supported"),
        ("set Interface p1 ingress_policing_burst=9", "without ingress_policing_rate"),
        ("set Interface s1 mac='\"02:00:00:00:00:01\"'", "set the bridge's other_config:hwaddr"),
        ("set Interface s1 ofport_request=7", "its number is always LOCAL"),
        (
            "add-port s1 p2 -- set Interface p2 type=internal ofport_request=3"
            " -- set Interface p1 ofport_request=3",
            "p1 and p2 both have ofport_request=3",
        ),
        ("set QoS p1 type='\"\"'", "QoS needs a type"),
        ("set Controller s1 controller_burst_limit=50", "without controller_rate_limit"),
        ("set Controller s1 inactivity_probe=30", "is in milliseconds"),
        ("set Controller s1 other_config:dscp=8", "other_config:dscp is not supported"),
        ("--id=@p get Port p2 -- set Mirror m output_port=@p", "output_vlan has no effect"),
        ("--id=@p get Port s2 -- set Mirror m select_src_port=@p", "is not on this bridge"),
        ("clear Mirror m select_src_port -- set Mirror m select_all=false", "selects nothing"),
    ]:
        sh(f"ovs-vsctl {change}")
        assert warning in log(), change
    sh("ovs-vsctl set Bridge s2 datapath_type=netdev external_ids:note=x")
    assert log() == "", "each warning is logged once"


def test_layer_2_settings_that_cannot_take_effect_are_named(log):
    interfaces = " -- ".join(f"set Interface {name} type=tap" for name in ("m1", "m2", "p1"))
    sh(f"ovs-vsctl add-br s1 -- add-bond s1 b m1 m2 -- add-port s1 p1 -- {interfaces}")
    assert log() == ""
    for change, warning in [
        ("Port p1 bond_mode=balance-slb", "no effect on a port with one interface"),
        ("Port b other_config:bond-primary=p1", "is not one of its interfaces"),
        ("Port b bond_mode=balance-tcp", "drops everything without LACP"),
        ("Port b other_config:lacp-time=quick", "no effect without lacp=active"),
        ("Port b lacp=active", "needs one of fast, slow"),
        ("Port b other_config:bond-detect-mode=miimon", "miimon has no effect"),
        ("Bridge s1 rstp_enable=true", "a bond takes no part in spanning tree"),
        ("Bridge s1 other_config:stp-priority=0", "whose keys start with rstp-"),
        ("Bridge s1 other_config:rstp-priority=5000", "so 4096 is used"),
        ("Bridge s1 other_config:rstp-forward-delay=4", "so 20 and 15 are used"),
        ("Bridge s1 other_config:mcast-snooping-aging-time=1", "so 15 is used"),
        ("Port p1 cvlans=5", "no effect without vlan_mode=dot1q-tunnel"),
        ("Port p1 vlan_mode=dot1q-tunnel", "needs other_config:vlan-limit=2"),
    ]:
        sh(f"ovs-vsctl set {change}")
        assert warning in log(), change


def test_a_plain_mininet_network_gets_no_warning():
    done = attempt("flowswitch run --table s2:0=tcam -- mn --topo linear,2 --test pingall")
    assert ": 0% dropped" in done.stderr and "WARN" not in done.stderr


def test_a_table_for_a_bridge_that_never_appears_is_named(start_database, folder):
    tables = "--table=s9:0=tcam", "--table=s1:0=hash"
    done = attempt(f"flowswitch run {' '.join(tables)} -- true")
    assert "there never was a bridge named s9" in done.stderr
    assert "made no Open vSwitch bridge" in done.stderr
    with open(folder / "log", "w") as file:
        start_database(*tables, stderr=file)
    sh("ovs-vsctl add-br s1")
    until(
        lambda: "no bridge named s9 (the first bridge was s1)" in (folder / "log").read_text(), 20
    )
    assert "named s1" not in (folder / "log").read_text()


def test_a_controller_that_is_not_reached_is_named_once(log):
    bridges = (f"-- add-br s{n} -- set-controller s{n} tcp:127.0.0.1:7001" for n in range(3))
    sh(f"ovs-vsctl {' '.join(bridges)}")
    [line] = until(log, 20).splitlines()
    assert "cannot reach the controller tcp:127.0.0.1:7001: Connection refused" in line
    with socket.create_server(("127.0.0.1", 7001)) as server:
        peers = [Peer(server.accept()[0]) for _ in range(3)]
        [line] = until(log).splitlines()
        assert "tcp:127.0.0.1:7001 is reached now" in line
        for peer in peers:
            peer.stream.close()


def test_a_short_run_names_the_controller_that_it_never_reached():
    script = "ovs-vsctl add-br s1 -- set-controller s1 tcp:127.0.0.1:7001; "
    script += "until ovs-vsctl get Controller s1 status | grep -q last_error; do sleep 0.05; done"
    done = attempt("flowswitch run -- sh", script)
    assert re.search("(never reached|cannot reach) the controller tcp:127.0.0.1:7001", done.stderr)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--threads 4096", "--threads 4096 is cut to"),
        ("--protocols OpenFlow13", "--protocols has no effect without --controller"),
        ("--max-backoff 50", "--max-backoff has no effect without --controller"),
    ],
)
def test_flags_that_cannot_take_effect_are_named(processes, options, warning):
    command = "flowswitch", "switch", "--dpid=1", *options.split()
    assert warning in processes.start(*command, stderr=subprocess.PIPE, text=True).stderr.readline()


def test_the_daemon_stops_when_another_switch_takes_its_database(cleanup, processes, folder):
    (folder / "own").mkdir()
    database = cleanup(SystemDatabase(processes, folder))
    daemon = processes.start(
        *("env", f"OVS_RUNDIR={folder}/own", "flowswitch", "daemon", f"--db=unix:{folder}/db.sock"),
        stderr=subprocess.PIPE,
        text=True,
    )
    sh("ovs-vsctl add-br s1")
    processes.start("ovsdb-client", "steal", f"unix:{database.folder}/db.sock", "ovs_vswitchd")
    assert daemon.wait(20) == 1
    assert "has taken over the database" in daemon.stderr.read()
    assert not Path("/sys/class/net/s1").exists()
