//! The settings of a controller.

use ofagent::Version;
use switch::Dpid;

use crate::graph::SpanningTree;
use crate::packet::ConnectPoint;

/// The settings of a [`Controller`](crate::Controller).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The OpenFlow version. It is 1.3 by default. Apps that use only one table can also use 1.0.
    pub version: Version,
    /// The links, each given as its two ends and its cost. If this is `None`, the controller
    /// discovers the links with LLDP and gives them equal costs.
    pub links: Option<Vec<([ConnectPoint; 2], u64)>>,
    /// The root of the spanning tree. By default it is the switch with the lowest datapath id.
    pub root: Option<Dpid>,
    /// How the spanning tree is built.
    pub tree: SpanningTree,
    /// How many bytes of a buffered packet a switch sends in a packet-in (`miss_send_len` in
    /// OFPT_SET_CONFIG). The default is OFPCML_NO_BUFFER, which asks for the whole packet.
    pub miss_length: u16,
    /// A value that distinguishes this controller's LLDP frames from those of other controllers.
    pub token: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            version: Version::V13,
            links: None,
            root: None,
            tree: SpanningTree::default(),
            miss_length: u16::MAX,
            token: 0,
        }
    }
}
