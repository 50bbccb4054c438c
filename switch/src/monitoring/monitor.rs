//! The part of monitoring that the forwarding threads see.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::ipfix::IpfixInput;
use super::netflow::FlowTable;
use super::settings::BridgeIpfixSettings;
use super::sflow::SflowInput;

/// The inputs of a bridge's exporters. A bridge without exporters has no `Monitor`.
pub(crate) struct Monitor {
    pub(crate) sflow: Option<Arc<SflowInput>>,
    pub(crate) netflow: Option<Arc<FlowTable>>,
    pub(crate) ipfix: Option<BridgeIpfix>,
    pub(crate) collector_sets: BTreeMap<u32, Arc<IpfixInput>>,
}

pub(crate) struct BridgeIpfix {
    pub(crate) settings: BridgeIpfixSettings,
    pub(crate) input: Arc<IpfixInput>,
}
