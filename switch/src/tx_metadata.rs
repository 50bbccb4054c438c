//! The metadata that the pipeline passes to an output port with each frame.

/// What an output port needs to know about a frame, besides its bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TxMetadata {
    /// The queue that `OFPAT_SET_QUEUE` or `OFPAT_ENQUEUE` chose. The default queue is 0.
    pub queue: u32,
    /// The packet's `tun_id`. A tunnel port with `key=flow` sends it as the tunnel's key.
    pub tunnel_id: u64,
    /// Whether a Geneve tunnel marks the frame as a control message, as `tun_flags=+oam` does.
    pub(crate) is_oam: bool,
    /// The packet's `pkt_mark`, which a patch port passes on to its peer.
    pub(crate) mark: u32,
}
