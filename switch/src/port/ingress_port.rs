//! The switch and the port number at which a netdev's frames enter the pipeline.

use std::sync::Arc;

use super::{PortCounters, UpcallQueue};
use crate::{Forwarder, PortNo};

/// What a forwarding thread needs to pass a port's received frames to the port's switch.
pub struct IngressPort {
    /// The frames' `in_port`.
    pub(super) number: PortNo,
    pub(super) counters: Arc<PortCounters>,
    pub(super) forwarder: Forwarder,
    pub(super) upcalls: Arc<UpcallQueue>,
}

impl IngressPort {
    /// Describes port `number` of the switch that `forwarder` and `upcalls` belong to. `counters`
    /// are those that [`Switch::add_port`](crate::Switch::add_port) returned.
    pub fn new(
        number: PortNo,
        counters: Arc<PortCounters>,
        forwarder: Forwarder,
        upcalls: Arc<UpcallQueue>,
    ) -> Arc<Self> {
        Arc::new(Self { number, counters, forwarder, upcalls })
    }
}
