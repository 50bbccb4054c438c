//! Labels: what a frame carries on its detour, and how rules write and read it.
//!
//! A VLAN id has the label's kind above the port's number. A DSCP has room for the number alone,
//! so there the direction tells the kind, a link serves one direction only, and nothing floods.

use bytes::Bytes;
use flowtable::{Field, Match};
use switch::{Action, Actions, PortNo};

use super::Carrier;
use controller::headers::{IPV4, SERVICE_VLAN, VLAN};

const FIRST_ID: u128 = 0xc00;
/// The bit by which the two outbound kinds differ.
const UNTAGGED: u128 = 0x100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Label {
    /// To the neighbour, from this port. In a match it stands for the next kind too.
    From(PortNo),
    /// The same, for a frame that is known to have had no tag of its own.
    UntaggedFrom(PortNo),
    /// Back from the neighbour, to leave by this port.
    To(PortNo),
    /// Back from the neighbour, to leave by all ports but this one.
    FloodFrom(PortNo),
}

pub(super) fn on_port(port: PortNo) -> Match {
    Match::any().with(Field::InPort, port.0.into())
}

pub(super) fn port_of(matcher: &Match) -> Option<PortNo> {
    matcher.exact(Field::InPort).map(|port| PortNo(port as u32))
}

impl Carrier {
    /// The number of ports from which a switch cannot delegate.
    pub(crate) fn too_many_ports(self) -> usize {
        match self {
            Self::Vlan => usize::MAX,
            Self::Dscp => 63,
        }
    }

    fn index(self, port: PortNo) -> Option<u128> {
        match (self, port) {
            (Self::Vlan, PortNo::LOCAL) => Some(0),
            (Self::Dscp, PortNo::LOCAL) => Some(63),
            (Self::Vlan, PortNo(number @ 1..=254)) | (Self::Dscp, PortNo(number @ 1..=62)) => {
                Some(number.into())
            }
            _ => None,
        }
    }

    pub(super) fn can_name(self, port: PortNo) -> bool {
        self.index(port).is_some()
    }

    pub(super) fn field(self) -> Field {
        match self {
            Self::Vlan => Field::VlanVid,
            Self::Dscp => Field::IpDscp,
        }
    }

    fn code(self, label: Label) -> Option<u128> {
        let (kind, port) = match label {
            Label::From(port) => (0, port),
            Label::UntaggedFrom(port) => (1, port),
            Label::To(port) => (2, port),
            Label::FloodFrom(port) => (3, port),
        };
        match self {
            Self::Vlan => Some(Field::VLAN_PRESENT | FIRST_ID | kind << 8 | self.index(port)?),
            Self::Dscp => self.index(port).filter(|_| kind % 2 == 0),
        }
    }

    /// The label with this code. A DSCP does not say which way it goes, and reads as `To`.
    pub(super) fn label(self, code: u128) -> Option<Label> {
        let index = if self == Self::Vlan { code & 0xff } else { code };
        let port = if self.index(PortNo::LOCAL) == Some(index) {
            PortNo::LOCAL
        } else {
            PortNo(index as u32)
        };
        let kinds = [Label::To, Label::From, Label::UntaggedFrom, Label::FloodFrom];
        kinds.map(|kind| kind(port)).into_iter().find(|&label| self.code(label) == Some(code))
    }

    /// The evicted port that an outbound code names.
    pub(super) fn source(self, code: u128) -> Option<PortNo> {
        match (self, self.label(code)?) {
            (Self::Dscp, Label::To(port)) | (_, Label::From(port) | Label::UntaggedFrom(port)) => {
                Some(port)
            }
            _ => None,
        }
    }

    /// The frames that evicting `port` sends on the detour.
    pub(super) fn scope(self, port: PortNo) -> Match {
        match self {
            Self::Vlan => on_port(port),
            Self::Dscp => on_port(port).with(Field::EthType, IPV4.into()),
        }
    }

    /// `matcher`, for frames that come in by `port` with `label`.
    pub(super) fn labelled(self, matcher: Match, port: PortNo, label: Label) -> Option<Match> {
        let matcher = matcher.with(Field::InPort, port.0.into());
        let mask = if (self, matches!(label, Label::From(_))) == (Self::Vlan, true) {
            !UNTAGGED
        } else {
            u128::MAX
        };
        let matcher =
            if self == Self::Dscp { matcher.with(Field::EthType, IPV4.into()) } else { matcher };
        Some(matcher.with_masked(self.field(), self.code(label)?, mask))
    }

    /// The action that overwrites a label.
    pub(super) fn write(self, label: Label) -> Option<Action> {
        Some(Action::SetField(self.field(), self.code(label)?))
    }

    /// The action that makes room for one, if any is needed.
    pub(super) fn wrap(self) -> Option<Action> {
        (self == Self::Vlan).then_some(Action::PushVlan(VLAN))
    }

    pub(super) fn unwrap(self) -> Action {
        match self {
            Self::Vlan => Action::PopVlan,
            Self::Dscp => Action::SetField(Field::IpDscp, 0),
        }
    }

    /// What an eviction rule does.
    pub(super) fn divert(self, label: Label, exit: PortNo) -> Option<Actions> {
        Some(self.wrap().into_iter().chain([self.write(label)?, Action::Output(exit, 0)]).collect())
    }

    /// The evicted port that a frame's outbound label names, and the frame without the label.
    pub(super) fn strip(self, frame: &[u8]) -> Option<(PortNo, Bytes)> {
        let word = |at: usize| Some(u16::from_be_bytes(*frame.get(at..)?.first_chunk()?));
        if self == Self::Vlan {
            let id = word(14).filter(|_| word(12) == Some(VLAN))? & 0xfff;
            let port = self.source(Field::VLAN_PRESENT | u128::from(id))?;
            return Some((port, [&frame[..12], &frame[16..]].concat().into()));
        }
        let type_at =
            (12..).step_by(4).find(|&at| !matches!(word(at), Some(VLAN | SERVICE_VLAN)))?;
        let mut frame = word(type_at).filter(|&kind| kind == IPV4).map(|_| frame.to_vec())?;
        let mut ip = pnet::packet::ipv4::MutableIpv4Packet::new(&mut frame[type_at + 2..])?;
        let port = self.source(ip.get_dscp().into())?;
        ip.set_dscp(0);
        ip.set_checksum(pnet::packet::ipv4::checksum(&ip.to_immutable()));
        Some((port, frame.into()))
    }
}
