"""What a table reports is true, and a table option that cannot take effect is named."""

import json
import re
import time

import pytest
from rig.peer import V14, printed
from rig.process import attempt, sh, stderr_of_failure, until
from rig.switch import add_flows, flows, metrics, ofctl, tables
from rig.wire import datagram

FLOW_TABLE = "ovs-vsctl -- --id=@t create Flow_Table {} -- set Bridge s1 flow_tables=0=@t"


@pytest.fixture
def start_logged(start_database, folder):
    """Starts the bridge s1 at the default log level, and returns a function that reads the log."""

    def start(*specs):
        with open(folder / "log", "w") as log:
            start_database(*(f"--table={spec}" for spec in specs), stderr=log)
        sh("ovs-vsctl add-br s1 -- set-fail-mode s1 secure")
        return (folder / "log").read_text

    return start


def refuse_rule(rule, options=""):
    assert "TABLE_FULL" in stderr_of_failure(f"ovs-ofctl {options} add-flow s1 {rule},actions=drop")


@pytest.mark.parametrize("options", ["", "--bundle"])
def test_a_table_full_of_permanent_rules_says_once_why_it_does_not_evict(start_logged, options):
    log = start_logged("0=tcam,capacity=2,overflow=evict")
    add_flows("s1", "in_port=1,actions=drop", "in_port=2,actions=drop")
    assert "permanent" not in log()
    for port in (3, 4, 5):
        refuse_rule(f"in_port={port}", options)
    tables("s1")
    [line] = [line for line in log().splitlines() if "permanent" in line]
    assert "table 0" in line and "idle_timeout" in line and "policy=lru" in line

    tables("s1", "--set 0=tcam,capacity=2,overflow=evict,policy=lru")
    add_flows("s1", "in_port=3,actions=drop")
    assert flows("s1") == ["in_port=2 actions=drop", "in_port=3 actions=drop"]


def test_permanent_rules_from_a_learn_action_get_the_same_explanation(start_logged):
    log = start_logged("1=tuple,capacity=1,overflow=evict")
    add_flows("s1", "actions=learn(table=1,eth_dst=eth_src)")
    for host in (1, 2):
        frame = f"ffffffffffff02000000000{host}88b50000"
        ofctl("packet-out", "s1", f"'in_port=controller packet={frame} actions=table'")
    until(lambda: "never evicts a permanent rule" in log())
    assert tables("s1")[1]["refusals"] == 1


def test_a_table_with_room_only_for_its_table_miss_rule_says_so(start_logged):
    log = start_logged("0=tcam,capacity=1,overflow=evict,policy=lru")
    add_flows("s1", "priority=0,actions=controller")
    refuse_rule("in_port=1")
    until(lambda: "The table-miss rule takes a slot" in log())
    assert "permanent" not in log()


def test_misses_survive_every_change_to_the_table_miss_rule_and_the_backend(start_switch, wires):
    switch = start_switch("--metrics", "9100")
    miss_rule, sent = "priority=0,actions=output:3", 0

    def send(port):
        nonlocal sent
        wires[port].send(datagram())
        sent += 1
        until(lambda: tables(switch)[0]["lookups"] == sent)
        return tables(switch)[0]["hits"], tables(switch)[0]["misses"]

    assert send(1) == (0, 1)
    add_flows(switch, miss_rule, "priority=2,in_port=2,actions=output:1")
    assert send(1) == (1, 2)
    assert send(2) == (2, 2)
    add_flows(switch, f"reset_counts,{miss_rule}")
    assert send(1) == (3, 3)
    ofctl("--strict mod-flows", switch, f"reset_counts,{miss_rule}")
    assert send(1) == (4, 4)
    tables(switch, "--set 0=hash")
    assert send(1) == (5, 5)
    ofctl("--strict del-flows", switch, "priority=0")
    assert send(1) == (5, 6)
    add_flows(switch, "priority=1,actions=output:3")
    assert send(1) == (6, 6)
    assert send(1) == (7, 6)

    heading, row = sh(f"flowswitch tables {switch}").splitlines()
    assert dict(zip(heading.split(), row.split(), strict=False))["misses"] == "6"
    assert [s.value for s in metrics() if s.name == "flowswitch_table_misses_total"] == [6]
    assert "lookup=9, matched=7" in ofctl("dump-tables", switch)


def test_top_shows_the_rate_of_misses_and_tells_rules_from_slots(start_switch, wires, processes):
    switch = start_switch("--table", "0=tcam,width=32,capacity=8")
    add_flows(switch, "priority=0,actions=drop", "dl_dst=02:00:00:00:00:77,actions=drop")
    top = processes.start("flowswitch", "top", switch, "--interval", "0.5", stdout=-1, text=True)
    while top.poll() is None:
        wires[1].send(datagram())
        time.sleep(0.005)
    heading, row = top.stdout.read().splitlines()[:2]
    assert heading.split()[-4:] == ["LOOKUPS/S", "MISSES/S", "REFUSED", "EVICTED"]
    lookups, misses = row.split()[-4:-2]
    assert "2 (3/8 slots)" in row and misses == lookups != "0"


def test_evictions_that_a_failed_bundle_reverses_are_not_counted(start_switch):
    switch = start_switch("--table", "0=tcam,capacity=1,overflow=evict")
    peer = switch.connect(V14)
    peer.send_checked(peer.flow(priority=1, hard_timeout=90))
    replies = peer.exchange(*peer.bundle(peer.flow(priority=2), peer.flow(priority=3)))
    assert "OFPFMFC_TABLE_FULL" in printed(replies[1])
    table = tables(switch)[0]
    assert (table["rules"], table["evictions"], table["refusals"]) == (1, 0, 1)


def test_tables_lists_one_of_the_unused_tables_that_share_a_spec(start_switch):
    listed = tables(start_switch("--table", "1-253=tcam,capacity=5"))
    assert {number: table["capacity"] for number, table in listed.items()} == {0: None, 1: 5}


def field_features(switch):
    """Returns the fields that table 0 can match, can mask and can omit."""
    peer = switch.connect()
    replies = peer.exchange(peer.TableFeaturesStatsRequest(0, []))
    properties = {each.type: each for each in replies[0].body[0].properties}
    match, wildcards = (
        properties[kind].oxm_ids for kind in (peer.OFPTFPT_MATCH, peer.OFPTFPT_WILDCARDS)
    )
    masks = {field.type for field in match if field.hasmask}
    return {field.type for field in match}, masks, {field.type for field in wildcards}


def test_table_features_follow_strict(switch):
    unrestricted = field_features(switch)
    for spec in ("hash,fields=eth_dst", "patricia", "tcam,strict", "hash,strict"):
        tables(switch, f"--set 0={spec}")
        assert field_features(switch) == unrestricted

    add_flows(switch, "in_port=1,ip,nw_dst=10.0.0.0/8,actions=drop")
    # ARP's target address has the same place in the key as the IPv4 destination.
    addresses = {"ipv4_dst", "arp_tpa"}
    assert field_features(switch) == ({"in_port", "eth_type", *addresses}, addresses, set())
    add_flows(switch, "in_port=1,arp,arp_tpa=10.0.0.0/8,actions=drop")
    ofctl("del-flows", switch)
    assert field_features(switch) == unrestricted

    tables(switch, "--set 0=hash,fields=in_port+eth_dst,strict")
    assert field_features(switch) == ({"in_port", "eth_dst"}, set(), set())
    table0 = {v: ofctl("dump-tables", switch, version=v).split("table 1")[0] for v in (10, 12)}
    assert table0[12].split("matching:")[1].strip() == "must exact match: in_port_oxm eth_dst"
    assert "wildcard: eth_{src,type} vlan" in table0[10]

    tables(switch, "--set 0=patricia,field=ipv4_dst,strict")
    match, masks, wildcards = field_features(switch)
    assert match - wildcards == {"eth_type", "ipv4_dst"} and "ipv4_dst" in masks
    assert {"in_port", "tcp_dst"} <= wildcards
    assert not match & {"ipv6_dst", "arp_tpa", "mpls_label", "icmpv6_type"}
    add_flows(switch, "in_port=1,tcp,nw_dst=10.0.0.0/8,tp_dst=80,actions=drop")


def surviving_ports(timeouts):
    """Adds a rule for each port, from 1 up, to a table of three that has a group for each port."""
    sh(FLOW_TABLE.format("""flow_limit=3 overflow_policy=evict groups='"NXM_OF_IN_PORT[]"'"""))
    for port, timeout in timeouts.items():
        add_flows("s1", f"in_port={port},hard_timeout={timeout},actions=drop")
    return {int(port) for port in re.findall(r"in_port=(\d+)", " ".join(flows("s1")))}


@pytest.mark.parametrize(
    ("timeouts", "survivors"),
    [
        ({1: 90, 2: 90, 3: 90, 4: 90, 5: 90}, {3, 4, 5}),
        ({5: 90, 4: 90, 3: 90, 2: 90, 1: 90}, {1, 2, 3}),
        ({1: 900, 2: 90, 3: 900, 4: 900}, {1, 3, 4}),
    ],
)
def test_equal_groups_lose_the_rule_that_expires_first(start_logged, timeouts, survivors):
    """This is the algorithm in ovs-vswitchd.conf.db(5), under Flow_Table."""
    start_logged()
    assert surviving_ports(timeouts) == survivors


def test_specs_on_the_command_line_that_do_not_take_effect_are_named(start_logged):
    log = start_logged("0=tcam,capacity=5", "0=hash", "1=tuple,strict")
    assert "the tcam spec for table 0 has no effect" in log()
    assert "the tuple spec for table 1: option strict has no effect" in log()


def test_set_names_a_removed_capacity_and_ignored_options(start_switch):
    switch = start_switch("--table", "0=tcam,capacity=5")
    done = attempt(f"flowswitch tables {switch} --json --set 0=hash --set 0=tcam,strict")
    assert json.loads(done.stdout)[0]["backend"] == "tcam"
    for message in ("had capacity=5", "the hash spec for table 0 has no", "strict has no effect"):
        assert message in done.stderr
    assert attempt(f"flowswitch tables {switch} --set 0=hash").stderr == ""
    for bridge in (switch, "absent"):
        message = stderr_of_failure(
            f"flowswitch tables {bridge} --set 0=hash,capacity=5,policy=lru"
        )
        assert "--set 0=hash" in message and "no effect without overflow=evict" in message


def test_set_reports_a_removed_capacity_only_for_tables_that_lost_it(start_switch):
    switch = start_switch("--table", "1-3=tcam,capacity=5")
    command = f"flowswitch tables {switch} --set"
    # Afterwards all tables share one spec, so tables 1 to 3 are not listed but are still limited.
    assert attempt(f"{command} hash,capacity=5").stderr == ""
    sh(f"{command} 1-3=tcam,capacity=7")
    first, second = attempt(f"{command} tuple").stderr.splitlines()
    assert "table 0 had capacity=5" in first and "tables 1, 2, 3 had capacity=7" in second


def other_config(**specs):
    keys = (f"""other_config:{key.replace("_", "-")}='"{spec}"'""" for key, spec in specs.items())
    return f"ovs-vsctl set Bridge s1 {' '.join(keys)}"


def test_a_source_of_specs_that_overrides_another_is_named(start_logged):
    log = start_logged("0=tcam,capacity=9,overflow=spill")
    assert "table" not in log()
    sh(FLOW_TABLE.format("flow_limit=5 overflow_policy=evict"))
    until(lambda: "flow_limit of Flow_Table replaces capacity=9 of --table" in log())
    until(lambda: "overflow_policy of Flow_Table replaces overflow=spill of --table" in log())
    assert tables("s1")[0]["capacity"] == 5

    sh(other_config(table_0="hash,capacity=7"))
    until(lambda: "other_config:table-0 replaces the whole spec that --table gave" in log())
    for column in ("flow_limit", "overflow_policy"):
        until(lambda: f"{column} of Flow_Table has no effect, because other_config" in log())  # noqa: B023
    assert tables("s1")[0]["capacity"] == 7


def test_database_settings_that_have_no_effect_are_named(start_logged):
    log = start_logged()
    sh(FLOW_TABLE.format("overflow_policy=evict"))
    until(lambda: "overflow_policy=evict of Flow_Table has no effect without" in log())
    sh(FLOW_TABLE.format("""flow_limit=5 groups='"NXM_OF_IN_PORT[]"'"""))
    until(lambda: "groups of Flow_Table has no effect until" in log())
    sh(other_config(table_7="tcam,strict"))
    until(lambda: "table 7: option strict has no effect" in log())
    sh("""ovs-vsctl set Bridge s1 'other_config:"table-s2:8"=hash'""")
    until(lambda: "table-s2:8 has no effect" in log())
    assert 8 not in tables("s1")


def test_a_key_for_one_table_overrides_a_key_for_a_range(start_logged):
    start_logged()
    sh(other_config(table_1="hash", table_1_3="tcam"))
    assert [tables("s1")[number]["backend"] for number in (1, 2, 3)] == ["hash", "tcam", "tcam"]
