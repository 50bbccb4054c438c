//! Our copy of the database's configuration, and reading its values.

use std::collections::{BTreeMap, HashMap};

use serde_json::{Map, Value, json};

use super::DATABASE;

/// The columns that we follow. None of them is one that we write.
const COLUMNS: [(&str, &str); 10] = [
    (DATABASE, "bridges next_cfg ssl other_config"),
    (
        "Bridge",
        "name ports controller protocols fail_mode flow_tables other_config stp_enable rstp_enable \
         mcast_snooping_enable mirrors netflow sflow ipfix flood_vlans auto_attach",
    ),
    ("Port", "name interfaces tag trunks vlan_mode cvlans qos protected lacp mac other_config"),
    (
        "Interface",
        "name type options other_config ofport_request mac mtu_request bfd cfm_mpid lldp \
         ingress_policing_rate ingress_policing_burst ingress_policing_kpkts_rate \
         ingress_policing_kpkts_burst",
    ),
    ("QoS", "type queues other_config"),
    ("Queue", "dscp other_config"),
    (
        "Mirror",
        "name select_all select_src_port select_dst_port select_vlan output_port output_vlan snaplen",
    ),
    (
        "Controller",
        "target type max_backoff inactivity_probe enable_async_messages controller_rate_limit \
         controller_burst_limit local_ip connection_mode other_config",
    ),
    ("Flow_Table", "name flow_limit overflow_policy groups"),
    ("SSL", "private_key certificate ca_cert bootstrap_ca_cert"),
];

/// Rows by table and UUID.
#[derive(Default)]
pub(super) struct Replica(HashMap<String, BTreeMap<String, Value>>);

impl Replica {
    /// What to ask the `monitor` method for: those of our columns that this schema has.
    pub(super) fn subscription(schema: &Value) -> Map<String, Value> {
        let request = |(table, columns): (&str, &str)| {
            let known = &schema["tables"][table]["columns"];
            let columns: Vec<_> =
                columns.split(' ').filter(|column| known.get(column).is_some()).collect();
            (table.to_owned(), json!({"columns": columns}))
        };
        COLUMNS.into_iter().map(request).collect()
    }

    pub(super) fn update(&mut self, tables: Value) {
        let Value::Object(tables) = tables else { return };
        for (table, rows) in tables {
            let (held, Value::Object(rows)) = (self.0.entry(table).or_default(), rows) else {
                continue;
            };
            for (uuid, mut change) in rows {
                match change.get_mut("new") {
                    Some(row) => held.insert(uuid, row.take()),
                    None => held.remove(&uuid),
                };
            }
        }
    }

    /// The one row from which all others hang.
    pub(super) fn root(&self) -> Option<Row<'_>> {
        let (uuid, columns) = self.0.get(DATABASE)?.first_key_value()?;
        Some(Row { replica: self, uuid, columns })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Row<'r> {
    replica: &'r Replica,
    pub(super) uuid: &'r str,
    columns: &'r Value,
}

impl<'r> Row<'r> {
    /// A set's members or a map's pairs. A plain value is a set of one.
    pub(super) fn values(self, column: &str) -> &'r [Value] {
        match &self.columns[column] {
            Value::Null => &[],
            value if value[0] == "set" || value[0] == "map" => {
                value[1].as_array().map_or(&[], Vec::as_slice)
            }
            value => std::slice::from_ref(value),
        }
    }

    /// Whether a column holds anything other than nothing, zero or false.
    pub(super) fn is_set(self, column: &str) -> bool {
        self.values(column).iter().any(|value| *value != false && *value != 0 && *value != "")
    }

    /// Empty if there is none.
    pub(super) fn text(self, column: &str) -> &'r str {
        self.texts(column).next().unwrap_or_default()
    }

    pub(super) fn texts(self, column: &str) -> impl Iterator<Item = &'r str> + use<'r> {
        self.values(column).iter().filter_map(Value::as_str)
    }

    pub(super) fn number(self, column: &str) -> Option<u64> {
        self.values(column).first()?.as_i64().map(|number| number.max(0) as u64)
    }

    /// A number, or the largest of 32 bits if it has more.
    pub(super) fn small_number(self, column: &str) -> Option<u32> {
        self.number(column).map(|number| number.try_into().unwrap_or(u32::MAX))
    }

    pub(super) fn flag(self, column: &str) -> Option<bool> {
        self.values(column).first()?.as_bool()
    }

    pub(super) fn options(
        self,
        column: &str,
    ) -> impl Iterator<Item = (&'r str, &'r str)> + use<'r> {
        self.values(column).iter().filter_map(|pair| pair[0].as_str().zip(pair[1].as_str()))
    }

    fn follow(self, reference: &Value, table: &str) -> Option<Self> {
        let (uuid, columns) = self.replica.0.get(table)?.get_key_value(reference[1].as_str()?)?;
        Some(Self { replica: self.replica, uuid, columns })
    }

    /// The rows of `table` that a column refers to.
    pub(super) fn rows(
        self,
        column: &str,
        table: &'static str,
    ) -> impl Iterator<Item = Self> + use<'r> {
        self.values(column).iter().filter_map(move |reference| self.follow(reference, table))
    }

    /// The same for a map from numbers to rows.
    pub(super) fn numbered_rows(
        self,
        column: &str,
        table: &'static str,
    ) -> impl Iterator<Item = (u64, Self)> + use<'r> {
        self.values(column)
            .iter()
            .filter_map(move |pair| pair[0].as_u64().zip(self.follow(&pair[1], table)))
    }
}
