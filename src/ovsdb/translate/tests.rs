//! Every column that is listed as followed changes the switches, or gets a warning. Translating
//! only a change has the same result as translating everything.

use serde_json::{Value, json};

use super::{Defaults, Translation, Translator};
use crate::ovsdb::columns::FOLLOWED;
use crate::ovsdb::replica::Replica;

fn uuid(name: &str) -> Value {
    json!(["uuid", name])
}

fn map(key: impl Into<Value>, value: impl Into<Value>) -> Value {
    json!(["map", [[key.into(), value.into()]]])
}

/// A database that has a row named `1` in each followed table.
fn database() -> Value {
    json!({
        "Open_vSwitch": {"1": {
            "bridges": uuid("1"),
            "ssl": uuid("1"),
            "manager_options": uuid("1"),
            "datapaths": map("system", uuid("1")),
        }},
        "Bridge": {"1": {
            "name": "s1",
            "ports": ["set", [uuid("1"), uuid("2")]],
            "controller": ["set", [uuid("1"), uuid("2")]],
            "mirrors": uuid("1"),
            "flow_tables": map(0, uuid("1")),
            "sflow": uuid("1"),
            "netflow": uuid("1"),
            "ipfix": uuid("1"),
        }},
        "Port": {
            "1": {"name": "p1", "interfaces": uuid("1"), "qos": uuid("1"), "trunks": 5},
            "2": {"name": "p2", "interfaces": uuid("2")},
        },
        "Interface": {
            "1": {
                "name": "p1",
                "type": "internal",
                "ingress_policing_rate": 10,
                "ingress_policing_kpkts_rate": 10,
            },
            "2": {"name": "p2"},
        },
        "QoS": {"1": {"type": "linux-htb", "queues": map(0, uuid("1"))}},
        "Queue": {"1": {}},
        "Mirror": {"1": {"name": "m", "output_vlan": 9}},
        "Controller": {
            "1": {"target": "tcp:127.0.0.1", "controller_rate_limit": 100},
            "2": {"target": "ssl:127.0.0.1"},
        },
        "Manager": {"1": {"target": "tcp:192.0.2.1"}},
        "Flow_Table": {"1": {}},
        "Datapath": {"1": {"ct_zones": map(5, uuid("1"))}},
        "CT_Zone": {"1": {"timeout_policy": uuid("1")}},
        "CT_Timeout_Policy": {"1": {"timeouts": map("udp_first", 7)}},
        "sFlow": {"1": {"targets": "127.0.0.1:6343"}},
        "NetFlow": {"1": {"targets": "127.0.0.1:2055"}},
        "IPFIX": {"1": {"targets": "127.0.0.1:4739"}},
        "Flow_Sample_Collector_Set": {"1": {"id": 1, "bridge": uuid("1"), "ipfix": uuid("1")}},
        "SSL": {"1": {"private_key": "/no/key", "certificate": "/no/cert", "ca_cert": "/no/ca"}},
    })
}

/// A value that differs from the one in [`database`]. `None` is for a column whose effect shows
/// only in a running switch.
fn other_value(table: &str, column: &str) -> Option<Value> {
    Some(match (table, column) {
        // Every `ovs-vsctl` command of the network tests waits for this one to take effect.
        ("Open_vSwitch", "next_cfg") => return None,
        // tests/network/test_tls.py covers these.
        ("SSL", "certificate" | "ca_cert" | "bootstrap_ca_cert") => return None,
        // A port's name appears in its warnings, and the switch uses its interface's name.
        ("Port", "name") => return None,
        (_, "bridges" | "ssl" | "ports" | "controller" | "mirrors" | "interfaces" | "qos") => {
            json!(["set", []])
        }
        (_, "sflow" | "netflow" | "ipfix" | "timeout_policy" | "bridge") => json!(["set", []]),
        (_, "flow_tables" | "queues" | "datapaths" | "ct_zones" | "timeouts") => json!(["map", []]),
        (_, "bfd") => map("enable", "true"),
        (_, "targets") => "127.0.0.1:9".into(),
        (_, "add_id_to_interface") => true.into(),
        (_, "other_config" | "options") => map("colour", "red"),
        (_, "select_src_port" | "select_dst_port" | "output_port") => uuid("2"),
        (
            _,
            "stp_enable" | "rstp_enable" | "mcast_snooping_enable" | "protected" | "select_all",
        ) => true.into(),
        (_, "enable_async_messages") => false.into(),
        ("Interface", "type") => "system".into(),
        ("QoS", "type") => "linux-sfq".into(),
        ("Controller", "type") => "service".into(),
        (_, "name" | "private_key" | "datapath_type" | "agent") => "other".into(),
        (_, "protocols") => "OpenFlow13".into(),
        (_, "fail_mode") => "secure".into(),
        (_, "vlan_mode") => "native-tagged".into(),
        (_, "bond_mode") => "balance-slb".into(),
        (_, "lacp") => "active".into(),
        (_, "mac") => "02:00:00:00:00:09".into(),
        (_, "target") => "tcp:127.0.0.2".into(),
        (_, "manager_options") => json!(["set", []]),
        ("Manager", "connection_mode") => "out-of-band".into(),
        (_, "local_ip" | "local_netmask" | "local_gateway") => "192.0.2.9".into(),
        (_, "connection_mode") => "in-band".into(),
        (_, "overflow_policy") => "evict".into(),
        (_, "groups") => "NXM_OF_IN_PORT[]".into(),
        _ => 2000.into(),
    })
}

fn translator() -> Translator {
    let run_directory = "run".into();
    Translator::new(Defaults { run_directory, tables: Vec::new(), buffers: 0, is_sandbox: false })
}

fn replica(mut database: Value) -> Replica {
    for rows in database.as_object_mut().unwrap().values_mut() {
        for row in rows.as_object_mut().unwrap().values_mut() {
            *row = json!({"new": row});
        }
    }
    let mut replica = Replica::default();
    replica.update(database);
    replica
}

fn translate(database: Value) -> Translation {
    translator().translate(&replica(database))
}

#[test]
fn every_followed_column_has_an_effect_or_a_warning() {
    let before = translate(database());
    assert_eq!(before, translate(database()));
    for (table, columns) in FOLLOWED {
        for column in columns.split(' ') {
            let Some(value) = other_value(table, column) else { continue };
            let mut changed = database();
            changed[table]["1"][column] = value;
            assert!(translate(changed) != before, "{table}.{column} changes nothing");
        }
    }
}

#[test]
fn translating_a_change_of_any_column_gives_what_translating_everything_does() {
    for (table, columns) in FOLLOWED {
        for column in columns.split(' ') {
            let Some(value) = other_value(table, column) else { continue };
            let mut changed = database();
            changed[table]["1"][column] = value;
            for [from, to] in [[database(), changed.clone()], [changed, database()]] {
                let (mut translator, mut replica) = (translator(), replica(from));
                let before = translator.translate(&replica);
                let rows = replica.update(json!({table: {"1": {"new": to[table]["1"]}}}));
                let (step, whole) = (translator.translate_changes(&replica, &rows), translate(to));
                let mut bridges = before.bridges;
                bridges.retain(|bridge| !step.obsolete.contains(&bridge.name));
                bridges.extend(step.bridges);
                assert_eq!(bridges, whole.bridges, "{table}.{column}");
                assert_eq!(step.timeout_policies, whole.timeout_policies, "{table}.{column}");
                assert_eq!(step.problems, &whole.problems - &before.problems, "{table}.{column}");
            }
        }
    }
}

#[test]
fn a_change_translates_only_its_bridges_and_repeats_no_warning() {
    let bridge = |name, controller| json!({"name": name, "controller": uuid(controller), "datapath_type": "netdev"});
    let root = |uuids: &[&str]| json!({"bridges": ["set", Vec::from_iter(uuids.iter().copied().map(uuid))]});
    let controller = |port: u16| json!({"target": format!("tcp:127.0.0.1:{port}")});
    let mut replica = replica(json!({
        "Open_vSwitch": {"1": root(&["1", "2", "3"])},
        "Bridge": {"1": bridge("s1", "1"), "2": bridge("s2", "1"), "3": bridge("s3", "2")},
        "Controller": {"1": controller(1), "2": controller(2)},
    }));
    let mut translator = translator();
    assert_eq!(translator.translate(&replica).problems.len(), 1);
    let mut change = |update: Value| {
        let rows = replica.update(update);
        let step = translator.translate_changes(&replica, &rows);
        let names = Vec::from_iter(step.bridges.into_iter().map(|bridge| bridge.name));
        let gone = Vec::from_iter(step.obsolete.into_iter().filter(|name| !names.contains(name)));
        format!("changed {names:?}, gone {gone:?}, {} problems", step.problems.len())
    };
    assert_eq!(
        change(json!({"Controller": {"1": {"new": controller(3)}}})),
        r#"changed ["s1", "s2"], gone [], 0 problems"#
    );
    // This is `del-br s2 -- del-br s3 -- add-br s3`.
    assert_eq!(
        change(json!({
            "Open_vSwitch": {"1": {"new": root(&["0", "1"])}},
            "Bridge": {"0": {"new": bridge("s3", "2")}, "2": {}, "3": {}},
        })),
        r#"changed ["s3"], gone ["s2"], 0 problems"#
    );
    assert_eq!(
        change(json!({"Open_vSwitch": {"1": {"new": root(&[])}}})),
        r#"changed [], gone ["s1", "s3"], 0 problems"#
    );
    assert_eq!(
        change(json!({"Open_vSwitch": {"1": {"new": root(&["1"])}}})),
        r#"changed ["s1"], gone [], 1 problems"#
    );
    assert_eq!(replica.bridge("s3").map(|row| row.uuid), Some("0"));
    assert!(replica.bridge("s2").is_none());
}
