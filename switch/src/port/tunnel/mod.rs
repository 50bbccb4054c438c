//! The netdev of a GRE, VXLAN or Geneve tunnel. It uses ordinary sockets, so it needs no kernel
//! module, and the machine's routes apply. The headers themselves are made in `crate::tunnel`.

mod messages;
mod receiver;
mod sender;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use flowtable::Field;

pub(super) use self::receiver::{Datagram, TunnelSocket};
use self::receiver::{Receiver, Tunnels};
pub(super) use self::sender::SendBuffers;
use self::sender::SourceCache;
pub use self::sender::{set_source_ports, source_ports};
use super::{DropReason, IngressPort, Netdev, PortCounters};
use crate::tunnel::{PortMatch, TlvTable, TunnelHeader, TunnelSettings};
use crate::{Frame, TxMetadata};

/// The netdev of one tunnel. [`Workers::open_tunnel`](super::Workers::open_tunnel) creates it.
pub struct Tunnel {
    /// One for each version of IP that the tunnel uses. Other tunnels may share them.
    pub(super) sockets: Vec<Arc<TunnelSocket>>,
    tunnels: Arc<Tunnels>,
    settings: TunnelSettings,
    next_sequence: AtomicU32,
    sources: SourceCache,
}

impl Tunnel {
    /// Uses those of the `open` sockets that fit, and opens the others.
    pub(super) fn open(settings: TunnelSettings, open: &[&Arc<TunnelSocket>]) -> io::Result<Self> {
        let kind = settings.kind;
        let port = if kind.uses_udp() { settings.port } else { 0 };
        let sibling = open.iter().find(|socket| socket.tunnels.serves(kind, port));
        let tunnels = sibling.map_or_else(|| Tunnels::new(kind, port), |own| own.tunnels.clone());
        tunnels.check_vacancy(&settings)?;
        let mut sockets = Vec::new();
        for any in settings.ip_versions() {
            // A raw socket takes nothing from other sockets, so GRE needs only the wildcard.
            let local = settings.fixed_local().filter(|_| kind.uses_udp()).unwrap_or(any);
            match TunnelSocket::find_or_open(SocketAddr::new(local, port), &tunnels, open) {
                Ok(socket) => sockets.push(socket),
                // With `remote_ip=flow`, IPv4 is enough on a machine without IPv6.
                Err(error) if error.kind() == io::ErrorKind::Unsupported && !sockets.is_empty() => {
                }
                Err(error) => return Err(error),
            }
        }
        let (next_sequence, sources) = Default::default();
        let tunnel = Self { sockets, tunnels, settings, next_sequence, sources };
        tunnel.connect(None);
        Ok(tunnel)
    }

    /// Sets the port at which received frames enter a switch. Without one, they are dropped.
    pub fn connect(&self, ingress: Option<Arc<IngressPort>>) {
        let receiver = Receiver { ingress, group_policy: self.settings.group_policy };
        self.tunnels.receivers.write().insert(PortMatch::of(&self.settings), receiver);
    }

    /// Returns false if that was done already.
    pub(super) fn unregister(&self) -> bool {
        self.tunnels.receivers.write().remove(&PortMatch::of(&self.settings)).is_some()
    }

    /// The outer headers for a frame that has not been through the pipeline, such as a BPDU.
    pub(super) fn header_for(&self, metadata: TxMetadata, frame: &Frame) -> Option<TunnelHeader> {
        let mut key = frame.key()?;
        key.set(Field::TunnelId, metadata.tunnel_id.into());
        key.set(Field::TunFlags, metadata.is_oam.into());
        TunnelHeader::new(&self.settings, &key, &TlvTable::default())
    }

    /// Sends each segment of `frame`, and counts it.
    pub(super) fn send(
        &self,
        header: &TunnelHeader,
        frame: &Frame,
        buffers: &mut SendBuffers,
        counters: &PortCounters,
    ) {
        let segments = frame.count().packets;
        let is_ipv4 = header.destination.is_ipv4();
        let socket = self.sockets.iter().find(|socket| socket.address.is_ipv4() == is_ipv4);
        let Some((socket, source)) = socket.zip(self.sources.source_for(header)) else {
            return counters.dropped(DropReason::Refused, segments);
        };
        let first_sequence = (self.settings.sequence_numbers)
            .then(|| self.next_sequence.fetch_add(segments as u32, Ordering::Relaxed));
        buffers.fill(header, source, first_sequence, frame);
        socket.senders.send(&socket.socket, header, source, buffers, counters);
    }
}

impl Netdev for Tunnel {
    fn tunnel_settings(&self) -> Option<&TunnelSettings> {
        Some(&self.settings)
    }

    /// The kernel counts drops for each socket, so the first of its tunnels to ask gets them all.
    fn take_lost(&self) -> u64 {
        self.sockets.iter().map(|socket| socket.take_lost()).sum()
    }
}
