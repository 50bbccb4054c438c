//! The bridge settings of one port, in the form that forwarding uses.

use super::settings::PortSettings;
use crate::link_protocols::LinkProtocols;
use crate::meter::Meter;
use crate::{Band, BandAction, MeterFlags, Time};

#[derive(Default)]
pub(crate) struct BridgePort {
    pub(crate) settings: PortSettings,
    /// Ingress policing: one meter with a drop band for each rate limit.
    pub(crate) policers: Vec<Meter>,
    /// A bit for each mirror that selects the packets that the port receives.
    pub(crate) ingress_mirrors: u32,
    /// A bit for each mirror that selects the packets that the port sends.
    pub(crate) egress_mirrors: u32,
    pub(crate) is_mirror_output: bool,
    /// The position of the port's bond in the bridge's list.
    pub(crate) bond: Option<usize>,
    /// The protocols other than spanning tree whose frames the port takes before the tables.
    pub(crate) link_protocols: LinkProtocols,
}

impl BridgePort {
    /// Replaces the settings. The policers start again with full token buckets.
    pub(super) fn set_settings(&mut self, settings: PortSettings, now: Time) {
        let policer = |unit: MeterFlags, limit: Option<(u32, u32)>| {
            let band = limit.map(|(rate, burst)| Band { rate, burst, action: BandAction::Drop })?;
            Meter::new(unit | MeterFlags::BURST, vec![band], now).ok()
        };
        let by_bits = policer(MeterFlags::KBPS, settings.police_kilobits);
        let by_packets = policer(MeterFlags::PKTPS, settings.police_packets);
        self.policers = by_bits.into_iter().chain(by_packets).collect();
        self.settings = settings;
    }
}
