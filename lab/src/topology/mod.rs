//! Networks as graphs: built-in shapes, and GML, GraphML and GEXF files such as the Topology Zoo's.
//!
//! ```
//! let ring: lab::topology::Topology = "ring,6".parse()?;
//! assert_eq!(ring.hops_from(0), [0, 1, 2, 3, 2, 1]);
//! # Ok::<(), lab::topology::TopologyError>(())
//! ```

mod element;
mod error;
mod gml;
mod graph;
mod link_properties;
mod os3e;
mod raw_graph;
mod read;
mod shapes;
mod xml;

pub use error::TopologyError;
pub use graph::Topology;
