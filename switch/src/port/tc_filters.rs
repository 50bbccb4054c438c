//! Lets a user's own `tc` ingress filters drop, police and rewrite a port's frames.
//!
//! A packet socket gets its copy of a frame before those filters run, and Open vSwitch gets the
//! frame after them. So while a port has such filters, its sockets receive nothing. Its
//! nftables chain copies what the filters have passed to a TAP, and the switch reads from that.

use std::io;

use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::tc::{TcHandle, TcMessage};

use super::ingress::IngressDrop;
use super::netlink::{MESSAGE_HEADER, dump, u32_at};
use super::{Device, Link, link};

/// TC_H_MAKE(TC_H_INGRESS, TC_H_MIN_INGRESS), where both `ingress` and `clsact` keep the filters.
const INGRESS: TcHandle = TcHandle { major: 0xffff, minor: 0xfff2 };

/// What an interface has at its ingress.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum IngressFilters {
    #[default]
    Absent,
    Present,
    /// One of them sends frames through the `ifb` interface of this name. Those come back past
    /// every hook that we have.
    ThroughIfb(String),
}

impl IngressFilters {
    pub(super) fn of(index: u32) -> io::Result<Self> {
        let mut request = TcMessage::with_index(index as i32);
        request.header.parent = INGRESS;
        let filters = dump(RouteNetlinkMessage::GetTrafficFilter(request))?;
        let targets = filters.iter().flat_map(|filter| redirect_targets(filter));
        let ifb = targets.filter_map(|index| Link::by_index(index).ok()).find(|link| link.is_ifb);
        Ok(match ifb {
            Some(ifb) => Self::ThroughIfb(ifb.name),
            None if filters.is_empty() => Self::Absent,
            None => Self::Present,
        })
    }
}

/// Makes `device` receive its frames after `filters`, or says why that cannot be.
pub(super) fn follow(device: &Device, filters: &IngressFilters) -> io::Result<()> {
    let Some(IngressDrop::Nftables(chain)) = &device.ingress_drop else {
        return match filters {
            IngressFilters::Absent => Ok(()),
            _ => Err(io::Error::other("that needs nftables")),
        };
    };
    // In the moment of a change, a frame may come both ways, but none is lost.
    if *filters == IngressFilters::Present {
        let tap = match device.after_filters.get() {
            Some(tap) => tap,
            None => {
                let (tap, _) =
                    Device::tap(&format!("fs-tc{}", device.index)).map_err(io::Error::other)?;
                link::silence(tap.index)?;
                link::set_up(tap.index, true)?;
                device.after_filters.get_or_init(|| tap)
            }
        };
        chain.copy_to(Some(tap.index))?;
        return device.mute();
    }
    device.unmute()?;
    chain.copy_to(None)?;
    match filters {
        IngressFilters::ThroughIfb(name) => Err(io::Error::other(format!(
            "one redirects to {}, from where frames also reach this machine's stack",
            name.escape_debug()
        ))),
        _ => Ok(()),
    }
}

/// The interfaces that a filter's `mirred` actions redirect to. Each kind of filter nests its
/// actions in its own way, so they are found by their name and their TCA_MIRRED_PARMS.
fn redirect_targets(filter: &[u8]) -> impl Iterator<Item = u32> {
    const TCA_MIRRED_PARMS: u16 = 2;
    const TCA_EGRESS_REDIR: u32 = 1;
    // The attribute's header, and then `struct tc_mirred`, which ends with the two that we read.
    const LENGTH: u16 = 4 + 28;
    let words = move |from| (from..filter.len()).step_by(4).map(move |at| (at, &filter[at..]));
    let names = words(MESSAGE_HEADER).filter(|(_, rest)| rest.starts_with(b"mirred\0"));
    names.filter_map(move |(at, _)| {
        let header = [LENGTH.to_ne_bytes(), TCA_MIRRED_PARMS.to_ne_bytes()];
        let (_, parameters) =
            words(at).find(|(_, rest)| rest.starts_with(header.as_flattened()))?;
        u32_at(parameters, 28).filter(|_| u32_at(parameters, 24) == Some(TCA_EGRESS_REDIR))
    })
}
