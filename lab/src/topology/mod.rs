//! Networks as graphs: built-in shapes, and GML, GraphML and GEXF files such as the Topology Zoo's.
//!
//! ```
//! let ring: lab::topology::Topology = "ring,6".parse()?;
//! assert_eq!(ring.hops_from(0), [0, 1, 2, 3, 2, 1]);
//! # Ok::<(), lab::topology::TopologyError>(())
//! ```

mod attributes;
mod draft;
mod error;
mod gml;
mod link_properties;
mod network;
mod os3e;
mod read;
mod shapes;
mod xml;

pub use error::TopologyError;
pub use network::Topology;
