//! The names that release 0.1.0 had in the `port` module, which re-exports them.

use std::io;
use std::sync::Arc;

use crate::port::{
    Attachment, DropReason, Link, Netdev, Port, PortCounters, PortInfo, PortStats, Qos, Workers,
};
pub use crate::port::{
    DropReason as Loss, IngressPort as Inlet, Netdev as Medium, Upcall as Punt,
    UpcallQueue as PuntQueue,
};

#[doc(hidden)]
impl Port {
    #[deprecated(note = "use `netdev`")]
    pub fn medium(&self) -> &Arc<dyn Netdev> {
        self.netdev()
    }
}

#[doc(hidden)]
impl PortCounters {
    #[deprecated(note = "use `dropped`")]
    pub fn lost(&self, cause: DropReason, packets: u64) {
        self.dropped(cause, packets);
    }
}

#[doc(hidden)]
impl PortStats {
    #[deprecated(note = "use `drops`")]
    pub fn losses(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        self.drops()
    }
}

#[doc(hidden)]
impl Link {
    #[deprecated(note = "use `update_port_info`")]
    pub fn describe(&self, port: &mut PortInfo) {
        self.update_port_info(port);
    }
}

#[doc(hidden)]
impl Workers {
    #[deprecated(note = "use `set_qos`")]
    pub fn shape(&mut self, attachment: &mut Attachment, qos: Option<&Qos>) -> io::Result<()> {
        self.set_qos(attachment, qos)
    }
}
