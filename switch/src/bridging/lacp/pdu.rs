//! Parses and builds the frames of LACP, and of its companion, the Marker protocol.

/// The Ethernet type of both.
pub(crate) const SLOW_PROTOCOLS: u16 = 0x8809;
const DESTINATION: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 2];
const SUBTYPE_LACP: u8 = 1;
const SUBTYPE_MARKER: u8 = 2;
const VERSION: u8 = 1;
/// The length of either message, from its subtype on.
const PDU_LEN: usize = 110;
// The type and the length with which each part of a message starts.
const ACTOR: [u8; 2] = [1, 20];
const PARTNER: [u8; 2] = [2, 20];
const COLLECTOR: [u8; 2] = [3, 16];
const MARKER_REQUEST: [u8; 2] = [1, 16];
const MARKER_RESPONSE: [u8; 2] = [2, 16];

bitflags::bitflags! {
    /// The state of one end of a link. The names are those that `ovs-appctl lacp/show` prints.
    #[doc(hidden)]
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct LacpState: u8 {
        /// It sends without being asked.
        const ACTIVITY = 1;
        /// It wants a message every second, and not every 30.
        const TIMEOUT = 1 << 1;
        /// The link may be bonded with others.
        const AGGREGATION = 1 << 2;
        /// The link is attached to its aggregator.
        const SYNCHRONIZED = 1 << 3;
        const COLLECTING = 1 << 4;
        const DISTRIBUTING = 1 << 5;
        const DEFAULTED = 1 << 6;
        const EXPIRED = 1 << 7;
    }
}

/// One end of a link, as an LACPDU describes it.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LacpInfo {
    pub system_priority: u16,
    pub system: [u8; 6],
    pub key: u16,
    pub port_priority: u16,
    pub port: u16,
    pub state: LacpState,
}

impl LacpInfo {
    /// Reads the part of a message that starts at `bytes`, if it has this `header`.
    fn parse(bytes: &[u8], header: [u8; 2]) -> Option<Self> {
        let bytes: &[u8; 15] = bytes.strip_prefix(&header)?.first_chunk()?;
        let word = |at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]);
        Some(Self {
            system_priority: word(0),
            system: *bytes[2..].first_chunk()?,
            key: word(8),
            port_priority: word(10),
            port: word(12),
            state: LacpState::from_bits_retain(bytes[14]),
        })
    }

    fn write(self, header: [u8; 2], frame: &mut Vec<u8>) {
        frame.extend(header);
        frame.extend(self.system_priority.to_be_bytes());
        frame.extend(self.system);
        for word in [self.key, self.port_priority, self.port] {
            frame.extend(word.to_be_bytes());
        }
        frame.extend([self.state.bits(), 0, 0, 0]);
    }
}

/// The requester's port, system and transaction, which a Marker response repeats.
pub(super) type MarkerId = [u8; 12];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pdu {
    Lacp {
        actor: LacpInfo,
        partner: LacpInfo,
    },
    /// Asks for a response, which proves that all earlier frames on the link have arrived.
    MarkerRequest(MarkerId),
    MarkerResponse(MarkerId),
}

impl Pdu {
    pub(super) fn parse(frame: &[u8]) -> Option<Self> {
        // Later versions add to the end of a message, so the version does not matter.
        let [subtype, _version, body @ ..] = frame.get(14..)?.first_chunk::<PDU_LEN>()?;
        let (header, marker) = (*body.first_chunk()?, *body[2..].first_chunk()?);
        match (*subtype, header) {
            (SUBTYPE_LACP, _) => Some(Self::Lacp {
                actor: LacpInfo::parse(body, ACTOR)?,
                partner: LacpInfo::parse(&body[20..], PARTNER)?,
            }),
            (SUBTYPE_MARKER, MARKER_REQUEST) => Some(Self::MarkerRequest(marker)),
            (SUBTYPE_MARKER, MARKER_RESPONSE) => Some(Self::MarkerResponse(marker)),
            _ => None,
        }
    }

    pub(super) fn to_frame(self, source: [u8; 6]) -> Vec<u8> {
        let subtype = if matches!(self, Self::Lacp { .. }) { SUBTYPE_LACP } else { SUBTYPE_MARKER };
        let mut frame =
            [&DESTINATION[..], &source, &SLOW_PROTOCOLS.to_be_bytes(), &[subtype, VERSION]]
                .concat();
        match self {
            Self::Lacp { actor, partner } => {
                actor.write(ACTOR, &mut frame);
                partner.write(PARTNER, &mut frame);
                frame.extend(COLLECTOR);
            }
            Self::MarkerRequest(id) => frame.extend(MARKER_REQUEST.into_iter().chain(id)),
            Self::MarkerResponse(id) => frame.extend(MARKER_RESPONSE.into_iter().chain(id)),
        }
        frame.resize(14 + PDU_LEN, 0);
        frame
    }
}
