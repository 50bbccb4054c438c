//! What a trace needs to know of the bridges of a process.

use switch::port::PortInfo;
use switch::{PortNo, Snapshot, Trace, TraceStart, Tracer};

/// A port of a named bridge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BridgePort {
    pub bridge: String,
    pub port: PortNo,
}

/// The bridges of a process.
pub trait Network {
    /// The ports of a bridge, or `None` if there is no such bridge.
    fn ports(&self, bridge: &str) -> Option<Vec<PortInfo>>;

    /// The other end, if the port with this name is a patch port that is connected.
    fn peer(&self, name: &str) -> Option<BridgePort>;

    /// The number of the port with this name in the datapath. A patch port has none.
    fn datapath_number(&self, name: &str) -> Option<u32>;

    /// The port that has this number or this name in the datapath.
    fn datapath_port(&self, number_or_name: &str) -> Option<BridgePort>;

    /// Whether `name` is a name of the datapath, such as `ovs-system`.
    fn is_datapath(&self, name: &str) -> bool;

    /// Traces one pass through a bridge, and carries out its side effects if the tracer has any.
    fn pass(
        &self,
        bridge: &str,
        packet: &Snapshot,
        start: TraceStart<'_>,
        tracer: &mut Tracer,
    ) -> Result<Trace, switch::Error>;
}
