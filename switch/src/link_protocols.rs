//! Names the protocols that a port can speak with its neighbour.

bitflags::bitflags! {
    /// A set of the protocols that a port speaks with its neighbour.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct LinkProtocols: u8 {
        /// Spanning tree, rapid or not.
        const STP = 1;
        /// The Link Aggregation Control Protocol.
        const LACP = 1 << 1;
        /// Bidirectional Forwarding Detection.
        const BFD = 1 << 2;
    }
}
