//! What sFlow and IPFIX report of a tunnel's outer headers. Their records have only IPv4.

use std::net::{IpAddr, Ipv4Addr};

use flowtable::{Field, Key};

use crate::port::Port;
use crate::tunnel::{TunnelHeader, TunnelKind};

/// A value that the pipeline does not know is zero. That includes the UDP source port.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SampledTunnel {
    pub(super) kind: TunnelKind,
    pub(super) source: Ipv4Addr,
    pub(super) destination: Ipv4Addr,
    pub(super) destination_port: u16,
    pub(super) tos: u8,
    pub(super) key: u64,
}

impl SampledTunnel {
    /// The tunnel through which a packet with this key has come to `port`, if any.
    pub(crate) fn of_input(port: &Port, key: &Key) -> Option<Self> {
        let destination = Some(key.get(Field::TunDst) as u32).filter(|&address| address != 0)?;
        let settings = port.netdev.tunnel_settings()?;
        Some(Self {
            kind: settings.kind,
            source: (key.get(Field::TunSrc) as u32).into(),
            destination: destination.into(),
            destination_port: settings.port,
            tos: 0,
            key: key.get(Field::TunnelId) as u64,
        })
    }

    pub(crate) fn of_output(header: &TunnelHeader) -> Option<Self> {
        let ipv4 = |address| if let IpAddr::V4(address) = address { Some(address) } else { None };
        Some(Self {
            kind: header.kind,
            source: header.source.and_then(ipv4).unwrap_or(Ipv4Addr::UNSPECIFIED),
            destination: ipv4(header.destination)?,
            destination_port: header.port,
            tos: header.tos,
            key: header.key.unwrap_or(0),
        })
    }
}
