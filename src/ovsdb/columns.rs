//! What we do with each column of the schema (`man 5 ovs-vswitchd.conf.db`).
//!
//! A column is followed, or asks nothing of the switch, or is unsupported. The last is the default,
//! so a column that is not listed here gets a warning when it is set, also in a later schema.

/// The name of the database, and of the table whose one row refers to all bridges.
pub(super) const DATABASE: &str = "Open_vSwitch";

/// The columns that `translate` reads, by table. We write none of them.
pub(super) const FOLLOWED: [(&str, &str); 18] = [
    (DATABASE, "bridges next_cfg manager_options ssl datapaths other_config"),
    (
        "Bridge",
        "name ports controller protocols fail_mode flow_tables other_config stp_enable mirrors \
         flood_vlans datapath_type rstp_enable mcast_snooping_enable sflow netflow ipfix",
    ),
    (
        "Port",
        "name interfaces tag trunks cvlans vlan_mode qos protected other_config bond_mode lacp \
         bond_updelay bond_downdelay",
    ),
    (
        "Interface",
        "name type options other_config ofport_request mac mtu_request ingress_policing_rate \
         ingress_policing_burst ingress_policing_kpkts_rate ingress_policing_kpkts_burst bfd",
    ),
    ("Datapath", "ct_zones"),
    ("CT_Zone", "timeout_policy"),
    ("CT_Timeout_Policy", "timeouts"),
    ("QoS", "type queues other_config"),
    ("Queue", "other_config"),
    (
        "Mirror",
        "name select_all select_src_port select_dst_port select_vlan output_port output_vlan",
    ),
    (
        "Controller",
        "target type max_backoff inactivity_probe enable_async_messages controller_rate_limit \
         controller_burst_limit connection_mode local_ip local_netmask local_gateway other_config",
    ),
    ("Manager", "target connection_mode"),
    ("Flow_Table", "name flow_limit overflow_policy groups"),
    ("sFlow", "targets agent header polling sampling"),
    ("NetFlow", "targets engine_id engine_type active_timeout add_id_to_interface"),
    (
        "IPFIX",
        "targets sampling obs_domain_id obs_point_id cache_active_timeout cache_max_flows \
         other_config",
    ),
    ("Flow_Sample_Collector_Set", "id bridge ipfix"),
    ("SSL", "private_key certificate ca_cert bootstrap_ca_cert"),
];

/// The columns that ask nothing of the switch: those in which a switch reports its status, and
/// those that `ovs-ctl` or `ovs-vsctl` (`fake_bridge`) use.
/// `external_ids`, in every table, is one too.
const NOT_FOR_THE_SWITCH: [(&str, &str); 7] = [
    (
        DATABASE,
        "cur_cfg statistics ovs_version db_version system_type system_version datapath_types \
         iface_types dpdk_initialized dpdk_version",
    ),
    ("Bridge", "datapath_id datapath_version status rstp_status"),
    ("Port", "fake_bridge bond_active_slave status statistics rstp_status rstp_statistics"),
    (
        "Interface",
        "ofport error admin_state link_state link_resets link_speed duplex mac_in_use ifindex mtu \
         status statistics bfd_status lacp_current cfm_fault cfm_fault_status cfm_flap_count \
         cfm_health cfm_remote_mpids cfm_remote_opstate",
    ),
    ("Mirror", "statistics"),
    ("Datapath", "datapath_version capabilities"),
    ("Controller", "is_connected role status"),
];

fn is_listed(list: &[(&str, &str)], table: &str, column: &str) -> bool {
    let columns = list.iter().filter(|(name, _)| *name == table);
    columns.flat_map(|(_, columns)| columns.split(' ')).any(|listed| listed == column)
}

pub(super) fn is_followed(table: &str, column: &str) -> bool {
    is_listed(&FOLLOWED, table, column)
}

/// Whether a column configures the switch, be it followed or unsupported.
pub(super) fn is_configuration(table: &str, column: &str) -> bool {
    // `ovsdb-server` reads and writes the Manager table itself. In-band control needs a part of it.
    if table == "Manager" {
        return is_followed(table, column);
    }
    column != "external_ids" && !is_listed(&NOT_FOR_THE_SWITCH, table, column)
}
