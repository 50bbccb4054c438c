//! The BFD control packet (RFC 5880, 4.1), and the frame that carries it (RFC 5881).

use std::time::Duration;

use bytes::{Buf, BufMut};
use flowtable::{Field, Key};

use super::settings::BfdSettings;
use crate::frame::{Frame, ether_type, protocol};

const UDP_PORT: u16 = 3784;
const VERSION: u8 = 1;
const PACKET_LEN: usize = 24;
const UDP_LEN: usize = 8;
const IP_LEN: usize = 20;
/// A packet with another TTL has passed a router (RFC 5881, 5).
const TTL: u8 = 255;
/// The IP precedence "internetwork control".
const TOS: u8 = 0xc0;

/// The state of one end of a session.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// The session is held down on purpose.
    AdminDown,
    /// This end has not heard from the other.
    #[default]
    Down,
    /// This end hears the other, but does not know yet that it is heard.
    Init,
    /// Both ends hear each other.
    Up,
}

impl State {
    /// The name in `bfd_status`.
    pub fn name(self) -> &'static str {
        ["admin_down", "down", "init", "up"][self as usize]
    }
}

/// The reason for a session's last change of state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Diagnostic(pub(super) u8);

impl Diagnostic {
    pub(super) const NONE: Self = Self(0);
    pub(super) const DETECTION_TIME_EXPIRED: Self = Self(1);
    pub(super) const NEIGHBOR_SIGNALED_DOWN: Self = Self(3);
    pub(super) const CONCATENATED_PATH_DOWN: Self = Self(6);

    /// The name in RFC 5880.
    pub fn name(self) -> &'static str {
        const NAMES: [&str; 9] = [
            "No Diagnostic",
            "Control Detection Time Expired",
            "Echo Function Failed",
            "Neighbor Signaled Session Down",
            "Forwarding Plane Reset",
            "Path Down",
            "Concatenated Path Down",
            "Administratively Down",
            "Reverse Concatenated Path Down",
        ];
        NAMES.get(usize::from(self.0)).unwrap_or(&"Invalid Diagnostic")
    }

    /// Whether this is one of the three "Path Down" codes, whose sender wants no traffic.
    pub(super) fn is_path_down(self) -> bool {
        matches!(self.0, 5 | 6 | 8)
    }
}

bitflags::bitflags! {
    /// The flags of a control packet.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Flags: u8 {
        /// The session has several receivers.
        const MULTIPOINT = 1;
        /// The sender wants no periodic packets.
        const DEMAND = 1 << 1;
        /// An authentication section follows.
        const AUTH = 1 << 2;
        /// The sender's BFD does not depend on its control plane.
        const CTL = 1 << 3;
        /// The packet answers one that had `POLL`.
        const FINAL = 1 << 4;
        /// The sender wants to know that its new intervals have arrived.
        const POLL = 1 << 5;
    }
}

/// The shortest intervals at which one end sends and receives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Intervals {
    /// Desired Min TX Interval.
    pub tx: Duration,
    /// Required Min RX Interval. Zero asks for no periodic packets.
    pub rx: Duration,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ControlPacket {
    pub(super) diagnostic: Diagnostic,
    pub(super) state: State,
    pub(super) flags: Flags,
    pub(super) mult: u8,
    pub(super) my_discriminator: u32,
    pub(super) your_discriminator: u32,
    pub(super) intervals: Intervals,
}

/// Whether a received packet belongs to the session with these settings, and not to the tables.
pub(crate) fn is_for_session(key: &Key, settings: &BfdSettings) -> bool {
    let has = |field, value: u128| key.get(field) == value;
    has(Field::UdpDst, UDP_PORT.into())
        && has(Field::EthType, ether_type::IPV4.into())
        && has(Field::IpProto, protocol::UDP.into())
        && (settings.src_ip == BfdSettings::DEFAULT_SRC_IP
            || has(Field::Ipv4Dst, settings.src_ip.to_bits().into()))
        && (settings.remote_dst_mac)
            .is_none_or(|mac| has(Field::EthDst, (&mac[..]).get_uint(6).into()))
        && (!settings.check_tnl_key || has(Field::TunnelId, 0))
}

impl ControlPacket {
    /// Reads a frame that [`is_for_session`]. Returns `None` if RFC 5880, 6.8.6 discards it.
    pub(crate) fn from_frame(frame: &[u8]) -> Option<Self> {
        let mut key = Key::default();
        let headers = Frame::parse_into(frame, &mut key)?;
        let ip = frame.get(headers.network_at..)?;
        let udp = ip.get(usize::from(ip.first()? & 0xf) * 4..)?;
        let payload = udp.get(UDP_LEN..headers.transport_len)?;
        let mut bytes = payload.get(..PACKET_LEN)?;
        let (first, second, mult, length) =
            (bytes.get_u8(), bytes.get_u8(), bytes.get_u8(), bytes.get_u8());
        let packet = Self {
            diagnostic: Diagnostic(first & 0x1f),
            state: [State::AdminDown, State::Down, State::Init, State::Up]
                [usize::from(second >> 6)],
            flags: Flags::from_bits_truncate(second),
            mult,
            my_discriminator: bytes.get_u32(),
            your_discriminator: bytes.get_u32(),
            intervals: Intervals {
                tx: Duration::from_micros(bytes.get_u32().into()),
                rx: Duration::from_micros(bytes.get_u32().into()),
            },
        };
        let is_valid = key.get(Field::IpTtl) == TTL.into()
            && first >> 5 == VERSION
            && (PACKET_LEN..=payload.len()).contains(&length.into())
            && mult != 0
            && !packet.flags.intersects(Flags::MULTIPOINT | Flags::AUTH)
            && packet.my_discriminator != 0
            && (packet.your_discriminator != 0 || !matches!(packet.state, State::Init | State::Up));
        is_valid.then_some(packet)
    }

    pub(crate) fn to_frame(self, settings: &BfdSettings, port_address: [u8; 6]) -> Vec<u8> {
        let mut ip = vec![0x45, TOS];
        ip.put_u16((IP_LEN + UDP_LEN + PACKET_LEN) as u16);
        ip.put_slice(&[0, 0, 0, 0, TTL, protocol::UDP, 0, 0]);
        ip.put_u32(settings.src_ip.to_bits());
        ip.put_u32(settings.dst_ip.to_bits());
        let checksum = pnet::util::checksum(&ip, 5);
        ip[10..12].copy_from_slice(&checksum.to_be_bytes());

        let source = settings.local_src_mac.unwrap_or(port_address);
        let mut frame = [settings.local_dst_mac, source].concat();
        frame.put_u16(ether_type::IPV4);
        frame.put_slice(&ip);
        // A session keeps one source port, from 49152 on (RFC 5881, 4).
        for word in [0xc000 | self.my_discriminator as u16, UDP_PORT] {
            frame.put_u16(word);
        }
        frame.put_u16((UDP_LEN + PACKET_LEN) as u16);
        frame.put_u16(0);
        frame.put_u8(VERSION << 5 | self.diagnostic.0);
        frame.put_slice(&[
            (self.state as u8) << 6 | self.flags.bits(),
            self.mult,
            PACKET_LEN as u8,
        ]);
        frame.put_u32(self.my_discriminator);
        frame.put_u32(self.your_discriminator);
        // The last interval is that of the echo function, which zero declines.
        for interval in [self.intervals.tx, self.intervals.rx, Duration::ZERO] {
            frame.put_u32(interval.as_micros().try_into().unwrap_or(u32::MAX));
        }
        frame
    }
}
