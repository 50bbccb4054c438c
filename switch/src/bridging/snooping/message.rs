//! Parses IGMP versions 1 to 3 (RFC 1112, 2236, 3376) and MLD versions 1 and 2 (RFC 2710, 3810).
//!
//! MLD is IGMP with longer addresses and other type numbers, so one parser serves both.

use std::net::IpAddr;

// The types of group records that matter here. They run from 1 to 6.
const MODE_IS_INCLUDE: u8 = 1;
const CHANGE_TO_INCLUDE_MODE: u8 = 3;
const BLOCK_OLD_SOURCES: u8 = 6;
/// Every message has this many bytes at least.
const HEADER_LEN: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Igmp,
    Mld,
}

impl Protocol {
    fn address_len(self) -> usize {
        if self == Self::Igmp { 4 } else { 16 }
    }

    fn address(self, bytes: &[u8]) -> Option<IpAddr> {
        match self {
            Self::Igmp => bytes.first_chunk::<4>().map(|&address| address.into()),
            Self::Mld => bytes.first_chunk::<16>().map(|&address| address.into()),
        }
    }
}

/// What a host says about one group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Membership {
    Join(IpAddr),
    Leave(IpAddr),
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Message {
    Query,
    /// A report or a leave, with as much as could be read of it.
    Report(Vec<Membership>),
}

impl Message {
    /// Returns `None` for a message of any other type.
    pub(crate) fn parse(protocol: Protocol, bytes: &[u8]) -> Option<Self> {
        let group_at = if protocol == Protocol::Igmp { 4 } else { HEADER_LEN };
        let group = bytes.get(group_at..).and_then(|bytes| protocol.address(bytes));
        let mut memberships = match (protocol, bytes.first()?) {
            (Protocol::Igmp, 0x11) | (Protocol::Mld, 130) => return Some(Self::Query),
            (Protocol::Igmp, 0x12 | 0x16) | (Protocol::Mld, 131) => {
                Vec::from_iter(group.map(Membership::Join))
            }
            (Protocol::Igmp, 0x17) | (Protocol::Mld, 132) => {
                Vec::from_iter(group.map(Membership::Leave))
            }
            (Protocol::Igmp, 0x22) | (Protocol::Mld, 143) => group_records(protocol, bytes),
            _ => return None,
        };
        memberships
            .retain(|(Membership::Join(group) | Membership::Leave(group))| group.is_multicast());
        Some(Self::Report(memberships))
    }
}

fn group_records(protocol: Protocol, bytes: &[u8]) -> Vec<Membership> {
    let mut memberships = Vec::new();
    let Some((&[.., high, low], mut rest)) = bytes.split_first_chunk::<HEADER_LEN>() else {
        return memberships;
    };
    for _ in 0..u16::from_be_bytes([high, low]) {
        let Some((&[kind, extra_words, high, low], body)) = rest.split_first_chunk() else { break };
        let Some(group) = protocol.address(body) else { break };
        let sources = usize::from(u16::from_be_bytes([high, low]));
        match kind {
            // A host that wants no source does not want the group.
            MODE_IS_INCLUDE | CHANGE_TO_INCLUDE_MODE if sources == 0 => {
                memberships.push(Membership::Leave(group))
            }
            MODE_IS_INCLUDE..=BLOCK_OLD_SOURCES => memberships.push(Membership::Join(group)),
            _ => {}
        }
        let length = (1 + sources) * protocol.address_len() + 4 * usize::from(extra_words);
        rest = body.get(length..).unwrap_or_default();
    }
    memberships
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_are_found_behind_sources_auxiliary_data_and_unknown_records() {
        let report = [
            &[0x22, 0, 0, 0, 0, 0, 0, 9][..],
            &[5, 1, 0, 2, 239, 0, 0, 1, 10, 0, 0, 1, 10, 0, 0, 2, 7, 7, 7, 7],
            &[9, 0, 0, 0, 239, 0, 0, 2],
            &[4, 0, 0, 0, 10, 0, 0, 3],
            &[3, 0, 0, 0, 239, 0, 0, 4],
            &[4, 0, 0, 0, 239, 0],
        ];
        let expected =
            vec![Membership::Join([239, 0, 0, 1].into()), Membership::Leave([239, 0, 0, 4].into())];
        assert_eq!(
            Message::parse(Protocol::Igmp, &report.concat()),
            Some(Message::Report(expected))
        );
    }
}
