//! The names of release 0.1.0 for methods that have since been renamed. That release had these
//! types in the `lab` crate, whose own `compat` module keeps their paths.

use std::net::Ipv4Addr;

use flowtable::Match;
use ofagent::controller::ToSwitch;
use switch::{Action, Dpid, PortNo};

use crate::headers::{Headers, Mac};
use crate::network::Network;
use crate::packet::{ConnectPoint, Packet};
use crate::rule::{Hop, Rule};
use crate::runtime::{ChannelId, Channels};

#[doc(hidden)]
impl Network<'_> {
    #[deprecated(note = "use `mac_of`")]
    pub fn owner(&self, address: Ipv4Addr) -> Option<Mac> {
        self.mac_of(address)
    }

    #[deprecated(note = "use `out_port`")]
    pub fn exit(&mut self, from: Dpid, destination: ConnectPoint) -> Option<PortNo> {
        self.out_port(from, destination)
    }

    #[deprecated(note = "use `send_message`")]
    pub fn ask(&mut self, switch: Dpid, message: &ToSwitch) -> u32 {
        self.send_message(switch, message)
    }

    #[deprecated(note = "use `install_persistent`")]
    pub fn install_lasting(&mut self, switch: Dpid, rule: Rule) {
        self.install_persistent(switch, rule);
    }

    #[deprecated(note = "use `packet_out`")]
    pub fn send(&mut self, packet: &Packet, actions: impl IntoIterator<Item = Action>) {
        self.packet_out(packet, actions);
    }

    #[deprecated(note = "use `packet_out_at`")]
    pub fn send_at(&mut self, point: ConnectPoint, packet: &Packet) {
        self.packet_out_at(point, packet);
    }
}

#[doc(hidden)]
impl Rule {
    #[deprecated(note = "use `with_send_flow_rem`")]
    #[must_use]
    pub fn reported(self, cookie: u64) -> Self {
        self.with_send_flow_rem(cookie)
    }
}

#[doc(hidden)]
impl Hop {
    #[deprecated(note = "use `with_in_port`")]
    pub fn entering(&self, matcher: Match) -> Match {
        self.with_in_port(matcher)
    }
}

#[doc(hidden)]
impl Headers {
    #[deprecated(note = "use `mac_match`")]
    pub fn pair(&self) -> Match {
        self.mac_match()
    }

    #[deprecated(note = "use `mac_and_type_match`")]
    pub fn typed_pair(&self) -> Match {
        self.mac_and_type_match()
    }
}

#[doc(hidden)]
impl Channels {
    #[deprecated(note = "use `connect`")]
    pub fn dial(&mut self) -> ChannelId {
        self.connect()
    }
}
